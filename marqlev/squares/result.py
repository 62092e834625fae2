"""What a least-squares fit returns."""

import math
from dataclasses import dataclass

import numpy as np

from marqlev.objective.arrays import Array
from marqlev.result import Result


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

    def __post_init__(self) -> None:
        object.__setattr__(self, "nobs", len(self.residuals))

    @property
    def residual_stderr(self) -> float:
        return math.sqrt(self.fun / self.dof) if self.dof > 0 else math.nan

    @property
    def _freedom(self) -> float:
        return math.inf if self.absolute_sigma else self.dof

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
