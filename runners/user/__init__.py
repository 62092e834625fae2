"""A user's own problems and solvers: checked, fingerprinted, and carried to the workers.

It may import `suites`, the solver contract, `solvers` and `store`.
"""
