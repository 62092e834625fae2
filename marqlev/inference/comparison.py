"""The likelihood-ratio test."""

from typing import NamedTuple

from marqlev.inference.fitted import Fitted, require_success, warn
from marqlev.inference.surface import NOTICEABLE
from marqlev.objective.parameters import listed


class LikelihoodRatio(NamedTuple):
    statistic: float
    """Twice the gain in log-likelihood."""
    dof: int
    """The number of parameters that the full model adds."""
    pvalue: float
    """From the chi-squared distribution."""


def likelihood_ratio(restricted: Fitted, full: Fitted) -> LikelihoodRatio:
    """Test a model against a larger one that holds it, fitted to the same data.

    Each objective must be the log-likelihood, or its negative, with the same constants. For least
    squares the errors are taken as normal: the statistic is n log(RSS0 / RSS1), or with
    `absolute_sigma`, RSS0 - RSS1.
    """
    from scipy.special import chdtrc

    for which, fit in (("restricted", restricted), ("full", full)):
        if not hasattr(type(fit), "_deviance"):
            raise TypeError(f"{which} must be the result of a fit, not {fit!r:.60}")
        require_success(fit, "A likelihood-ratio test", f"the {which} one")
        if fit.recipe is not None and fit.recipe.constrained:
            raise ValueError(
                f"The {which} fit has constraints, so its degrees of freedom are not known: "
                "write the restriction with fixed, or with fewer parameters"
            )
    kinds = [getattr(fit, "absolute_sigma", None) for fit in (restricted, full)]
    if kinds[0] != kinds[1]:
        raise ValueError(
            "Both fits must be of likelihoods, or both by least squares with one absolute_sigma"
        )
    if restricted.nobs and full.nobs and restricted.nobs != full.nobs:
        raise ValueError(
            f"The fits have {restricted.nobs} and {full.nobs} observations: use the same data"
        )
    dof = full._estimated - restricted._estimated
    if dof < 1:
        raise ValueError(
            f"The full model must have more free parameters than the restricted one, but has "
            f"{full._estimated} against {restricted._estimated}: the restricted fit comes first"
        )
    statistic = restricted._deviance - full._deviance
    if statistic < -2 * NOTICEABLE:
        raise ValueError(
            f"The restricted model fits better, by {-statistic / 2:.4g} in log-likelihood: the "
            "models are not nested, or the full fit is a local optimum. Start it from the other"
        )
    if on_bounds := _on_bounds(restricted, full):
        warn(
            RuntimeWarning(
                f"With {listed(on_bounds)} on a bound, the statistic is not chi-squared, and the "
                "p-value is usually too large. For one parameter tested at its bound, halve it."
            )
        )
    statistic = max(statistic, 0.0)
    return LikelihoodRatio(statistic, dof, float(chdtrc(dof, statistic)))


def _on_bounds(restricted: Fitted, full: Fitted) -> list[str]:
    """In either fit, or held by the restricted one at a bound of the full one."""
    names = [*restricted.at_bounds, *full.at_bounds]
    if full.recipe is not None:
        values, limits = (
            dict(zip(restricted.names, restricted.x, strict=True)),
            full.recipe.parameters,
        )
        sides = zip(full.names, limits.lower, limits.upper, limits.free, strict=True)
        names += [name for name, *ends, free in sides if free and values.get(name) in ends]
    return list(dict.fromkeys(names))
