"""Rows in, numbers out: rates, ratios, their intervals, ranks and profiles.

A *case* is one problem in one variant from one start, and a *run* is one solver on one case. A
*call* is one evaluation of the function or of its derivative. Nothing here draws.
"""
