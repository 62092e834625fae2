"""What a least-squares fit returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from marqlev.objective.arrays import EPS, Array
from marqlev.result import Result

ROUNDINGS = 1e4
"""Residuals within this many roundings of the model leave a profile no digits to work with."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeastSquaresResult(Result):
    """A `Result` whose `fun` is the residual sum of squares (RSS).

    `cov` is (J'J)^-1 times RSS / `dof`, and tests and intervals use Student's t. With
    `absolute_sigma` the variance is known, so `cov` is (J'J)^-1 and they use the normal law.
    """

    residuals: Array
    """At `x`, divided by `sigma` if that was given, as is everything below."""
    jacobian: Array | None
    """At `x`, with a column of zeros for a fixed parameter. None without `success`."""
    dof: int
    """The number of residuals less the number of parameters that are not fixed."""
    rss_trace: Array
    """The RSS at the start and after each iteration."""
    reason: str
    """With `success`, the test that ended the descent: "ftol", "xtol", "gtol", or "precision" if
    rounding or noise did. Otherwise "maxiter", "maxfev", or the status."""
    absolute_sigma: bool
    log_sigma: float = 0.0
    """The sum of the logarithms of `sigma`, which is a constant of the log-likelihood."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "nobs", len(self.residuals))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle has no `nobs`."""
        vars(self).update(state)
        self.__post_init__()

    @property
    def residual_stderr(self) -> float:
        return math.sqrt(self.fun / self.dof) if self.dof > 0 else math.nan

    @property
    def _freedom(self) -> float:
        return math.inf if self.absolute_sigma else self.dof

    @property
    def _unit(self) -> float:
        return 2.0 if self.absolute_sigma else 2 * self.residual_stderr**2

    @property
    def _estimated(self) -> int:
        return len(self.residuals) - self.dof if self.dof else super()._estimated

    @property
    def _deviance(self) -> float:
        """Of normal errors, whose variance, unless it is known, is at its best."""
        count = len(self.residuals)
        constant = count * math.log(2 * math.pi) + 2 * self.log_sigma
        if self.absolute_sigma:
            return constant + self.fun
        return constant + count * (math.log(self.fun / count) + 1) if self.fun else -math.inf

    @property
    def _no_profile(self) -> str:
        if self.absolute_sigma:
            return ""
        if self.dof == 0:
            return (
                "No degrees of freedom are left to estimate the variance, so there is no profile."
            )
        return "The fit is exact, so there is no variance to profile against." * self._exact

    @property
    def _exact(self) -> bool:
        """Whether the residuals are only rounding."""
        sizes = 0.0 if self.jacobian is None else np.abs(self.jacobian) @ np.abs(self.x)
        return bool(math.sqrt(self.fun) <= ROUNDINGS * EPS * np.linalg.norm(sizes))

    def _profile_intervals(self, level: float, chosen: list[int], given: dict[str, Any]) -> Array:
        if self.cov is not None and self._no_profile:
            # Over so short a reach the model is linear, and the two kinds of interval are one.
            return self.confint(level)[chosen]
        return super()._profile_intervals(level, chosen, given)

    def _influences(self, given: dict[str, Any]) -> Array:
        from marqlev.inference.propagation import residual_influences

        if not self._free.any():
            return np.zeros((len(self.residuals), len(self.x)))
        assert self.jacobian is not None
        moving = self.jacobian.any(axis=0) & ~np.isin(self.names, self.at_bounds)
        return residual_influences(self.jacobian, self.residuals, moving)

    def _facts(self) -> dict[str, str]:
        return {
            "Stop reason": self.reason,
            "RSS": f"{self.fun:.10g}",
            "Residual SE": f"{self.residual_stderr:.5g} on {self.dof} degrees of freedom",
        }

    def _quantile(self, probability: float) -> float:
        from scipy.special import stdtrit

        if self.absolute_sigma:
            return super()._quantile(probability)
        return float(stdtrit(self.dof, probability))

    def _test(self, ratio: Array) -> dict[str, Array]:
        from scipy.special import stdtr

        return {"t": ratio, "p_value": 2 * stdtr(self._freedom, -np.abs(ratio))}
