"""The outcome of an answer, and the reference that it is judged against.

It imports `suites` alone: the scorer owes nothing to the optimiser.
"""
