"""The 35 test problems of Moré, Garbow and Hillstrom (1981)."""
