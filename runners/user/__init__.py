"""A user's own problems and solvers, read from their files.

It may import `suites`, the solver contract and `store.provenance`.
"""
