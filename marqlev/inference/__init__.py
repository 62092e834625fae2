"""Intervals, robust errors and tests, from a finished fit.

The result classes call this package, so it knows them only by the protocol in `fitted`, and it
reaches the entry points only through a result's `Recipe`. `curve_fit` is an entry point itself.
"""
