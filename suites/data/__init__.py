"""Readers of the real data sets. Each returns checked arrays, or raises `InputError`."""
