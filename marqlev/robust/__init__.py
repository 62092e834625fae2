"""The robust method."""
