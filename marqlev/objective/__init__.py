"""What the user gave us: parameters, bounds, functions, and the one gate for calls.

A method sees F, which it minimises, as a function of the m free parameters x. This package imports
only `workers`.
"""
