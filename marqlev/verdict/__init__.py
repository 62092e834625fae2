"""What counts as evidence of an optimum, and the diagnosis when there is none.

The notation is that of `calculus`, which it may import, with `objective`. It knows no method.
"""
