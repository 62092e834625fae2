"""The outcome of an answer, and the reference that it is judged against.

The scorer owes nothing to the optimiser.
"""
