"""What a fit returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from marqlev import display
from marqlev.inference.recipe import Recipe
from marqlev.objective.arrays import Array
from marqlev.objective.gate import Batch
from marqlev.objective.journal import Iteration
from marqlev.verdict.endings import Criterion, Status

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The best point that a fit saw, whether it is an optimum, and what finding it cost."""

    x: Array
    names: tuple[str, ...]
    fun: float
    grad: Array
    """The gradient at `x`; NaN for a fixed parameter, or if the fit ended before one was taken."""
    status: Status
    message: str
    """What happened, to which parameters, and what to try."""
    suspects: tuple[str, ...]
    """The parameters that are not identified, run away, or have a wrong `jac`."""
    at_bounds: tuple[str, ...]
    nit: int
    nfev: int
    """Every call of the function, those for derivatives and restarts included."""
    njev: int
    nhev: int
    seconds: float
    history: tuple[Iteration, ...]
    batches: tuple[Batch, ...]
    criteria: dict[str, Criterion]
    """The last step's squared length (`parameters`), its gain (`objective`), and the `rdm`."""
    cov: Array | None
    """The inverse Hessian, which is the covariance if the objective is a log-likelihood (or its
    negative). None without `success`; NaN for a parameter on a bound, and 0 for a fixed one."""
    nobs: int | None = None
    """The number of terms or of residuals, where the objective has them."""
    recipe: Recipe | None = None
    """The objective and its options, for the methods that need to call it again."""

    @property
    def success(self) -> bool:
        """True only at a checked local optimum."""
        return self.status is Status.CONVERGED

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.names, self.x.tolist(), strict=True))

    @property
    def rdm(self) -> float:
        """The relative distance to the optimum, g' H^-1 g / m; NaN unless H is positive definite.

        For a log-likelihood it is the squared ratio of numerical to statistical error.
        """
        return self.criteria["rdm"].value

    @property
    def stderr(self) -> Array | None:
        return None if self.cov is None else np.sqrt(self.cov.diagonal())

    def confint(self, level: float = 0.95) -> Array:
        """Wald intervals: a row of (lower, upper) for each parameter, NaN where it has no SE."""
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, not {level}")
        reach = self._quantile((1 + level) / 2) * self._errors()
        return np.column_stack([self.x - reach, self.x + reach])

    def to_frame(self, level: float = 0.95) -> "pd.DataFrame":
        """Estimate, SE, test of a zero value, and interval, in a row for each parameter."""
        import pandas as pd

        return pd.DataFrame(self._columns(level), index=pd.Index(self.names, name="parameter"))

    def summary(self, level: float = 0.95) -> str:
        """The verdict, its evidence and the estimates, as text to print."""
        calls = {"function": self.nfev, "jac": self.njev, "hess": self.nhev}
        cost = ", ".join(f"{number:,} {name}" for name, number in calls.items() if number)
        facts = {"Status": str(self.status), **self._facts()}
        facts["Cost"] = f"{self.nit} iterations; {cost} calls; {self.seconds:.3g} s"
        columns = self._columns(level)
        fixed = np.array(self.names)[(columns["stderr"] == 0) & np.isnan(self.grad)].tolist()
        remarks = {"on a bound": self.at_bounds, "suspect": self.suspects, "fixed": fixed}
        table = display.table(self.names, columns, remarks, level, bare=self.cov is None)
        return display.summary(self.message, facts, self.criteria, table)

    def __repr__(self) -> str:
        shown = [f"{name}={value:.7g}" for name, value in self.params.items()]
        estimates = ", ".join(shown if len(shown) <= 8 else [*shown[:7], "..."])
        return (
            f"<{type(self).__name__} {self.status}: fun={self.fun:.10g} at {estimates}; "
            f"nit={self.nit}, nfev={self.nfev}>"
        )

    def _facts(self) -> dict[str, str]:
        return {"Objective": f"{self.fun:.10g}"}

    def _errors(self) -> Array:
        stderr = self.stderr
        return np.full(len(self.x), np.nan) if stderr is None else stderr

    def _quantile(self, probability: float) -> float:
        from scipy.special import ndtri

        return float(ndtri(probability))

    def _test(self, ratio: Array) -> dict[str, Array]:
        from scipy.special import ndtr

        return {"wald": ratio**2, "p_value": 2 * ndtr(-np.abs(ratio))}

    def _columns(self, level: float) -> dict[str, Array]:
        errors = self._errors()
        lower, upper = self.confint(level).T
        with np.errstate(over="ignore"):
            test = self._test(self.x / np.where(errors > 0, errors, np.nan))
        return {"estimate": self.x, "stderr": errors, **test, "lower": lower, "upper": upper}
