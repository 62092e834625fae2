"""Rows in; tables, figures and pages out. Nothing here runs a solver or opens a store.

`analysis` makes numbers of a `Study`, `sections` make blocks of them, and `formats` write those.
It may import `suites`, and nothing of `runners`.
"""
