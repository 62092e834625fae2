"""Figures published in the fitdistrplus vignette (Delignette-Muller and Dutang, 2024)."""

NEGATIVE_BINOMIAL_FIT = (61.944, 3.425)
"""Size and mu of its sample, by BFGS."""

BOOTSTRAP_CONVERGED = (76, 100)
"""The resamples of that fit on which R's BFGS claimed convergence, and all resamples."""
