"""What a fit returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from marqlev import display
from marqlev.inference.fitted import (
    check_level,
    positions,
    read_covariance,
    recipe_of,
    require_success,
)
from marqlev.inference.plain import plain
from marqlev.inference.recipe import Recipe
from marqlev.objective import checks
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.gate import Batch
from marqlev.objective.journal import Iteration
from marqlev.objective.parameters import Selection
from marqlev.verdict.endings import Criterion, Status

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from marqlev.inference.propagation import Derived

Interval = Literal["wald", "profile"]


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

    @property
    def correlation(self) -> Array | None:
        """NaN for a parameter that is fixed or on a bound."""
        if self.cov is None:
            return None
        errors = np.where(self._errors() > 0, self._errors(), np.nan)
        correlation = (self.cov / errors / errors[:, None]).clip(-1, 1)
        np.fill_diagonal(correlation, errors / errors)
        return correlation

    @property
    def aic(self) -> float:
        """-2 log-likelihood, plus 2 for each free parameter. NaN without `success`."""
        return self._deviance + 2 * self._estimated if self.success else math.nan

    @property
    def bic(self) -> float:
        """-2 log-likelihood, plus log(`nobs`) for each free parameter. NaN without `success`."""
        penalty = math.log(self._count("bic")) * self._estimated
        return self._deviance + penalty if self.success else math.nan

    def confint(
        self,
        level: float = 0.95,
        method: Interval = "wald",
        *,
        names: Selection | None = None,
        cov: Any = None,
        **given: Any,
    ) -> Array:
        """Intervals: a row of (lower, upper) for each parameter, or for each of `names`.

        Parameters
        ----------
        method
            "wald" is symmetric, and NaN without a standard error. "profile" holds every value that
            a likelihood-ratio test, or for least squares an F test, would not reject. A side that
            never closes is the bound, or infinite. One that cannot be found is NaN, with a warning.
        cov
            For "wald": a covariance matrix to use in place of the fit's, or "sandwich".
        **given
            Arguments of the fit, such as `fun`, `args` or `workers`, to use in place of those that
            the result holds. One that was pickled may have lost its function or its data.
        """
        check_level(level)
        chosen = list(range(len(self.x))) if names is None else positions(self, names)
        if method not in ("wald", "profile"):
            raise ValueError(f"method must be 'wald' or 'profile', not {method!r}")
        if method == "profile":
            if cov is not None:
                raise ValueError("cov needs method='wald': a profile trusts the model")
            return self._profile_intervals(level, chosen, given)
        reach = self._quantile((1 + level) / 2) * self._errors(self._covariance(cov, given))
        return np.column_stack([self.x - reach, self.x + reach])[chosen]

    def profile(
        self,
        name: str | int,
        values: Any = None,
        *,
        level: float = 0.99,
        points: int = 10,
        **given: Any,
    ) -> "pd.DataFrame":
        """One parameter's values, the best objective at each (`fun`), and the others there.

        Without `values`, there are `points` on each side, as far as the interval of this `level`.
        A refit that fails leaves NaN, with a warning. `given` is as for `confint`.
        """
        import pandas as pd

        from marqlev.inference.profiles import curves

        (index,), points = positions(self, [name]), checks.count("points", points, 1)
        (curve,) = curves(self, [index], values, level, points, given)
        frame, label = pd.DataFrame(curve.x, columns=list(self.names)), "fun"
        while label in self.names:
            label += "_"
        frame.insert(0, label, curve.fun)
        frame.insert(0, self.names[index], frame.pop(self.names[index]))
        return frame

    def sandwich(self, groups: Any = None, **given: Any) -> Array:
        """The covariance that holds even if the model is wrong (HC0), shaped as `cov`.

        With `groups`, a label for each term or residual, those that share a label may be
        correlated. There is no small-sample factor. `given` is as for `confint`.
        """
        from marqlev.inference import propagation

        require_success(self, "The sandwich")
        count = self._count("The sandwich")
        if self.cov is None:
            raise ValueError(f"The sandwich needs a fit with standard errors. {self.message}")
        codes = None if groups is None else propagation.read_groups(groups, count)
        return propagation.sandwich(self, self._influences(given), codes)

    def derived(self, function: Callable[..., Any], *, cov: Any = None, **given: Any) -> "Derived":
        """A function of the parameters, with its standard error by the delta method.

        It gets them as the fit's function does, and returns a number or an array. `cov` and
        `given` are as for `confint`.
        """
        from marqlev.inference import propagation

        require_success(self, "A derived quantity")
        return propagation.derived(self, function, self._covariance(cov, given))

    def to_frame(
        self, level: float = 0.95, method: Interval = "wald", *, cov: Any = None, **given: Any
    ) -> "pd.DataFrame":
        """Estimate, SE, test of a zero value, and interval, in a row for each parameter.

        The arguments are those of `confint`.
        """
        import pandas as pd

        columns = self._columns(level, method, cov, given)
        return pd.DataFrame(columns, index=pd.Index(self.names, name="parameter"))

    def summary(
        self, level: float = 0.95, method: Interval = "wald", *, cov: Any = None, **given: Any
    ) -> str:
        """The verdict, its evidence and the estimates, as text to print. See `confint`."""
        calls = {"function": self.nfev, "jac": self.njev, "hess": self.nhev}
        cost = ", ".join(f"{number:,} {name}" for name, number in calls.items() if number)
        facts = {"Status": str(self.status), **self._facts()}
        facts["Cost"] = f"{self.nit} iterations; {cost} calls; {self.seconds:.3g} s"
        columns = self._columns(level, method, cov, given)
        if cov is not None:
            facts["Errors"] = cov if isinstance(cov, str) else "from the covariance given"
        if method == "profile":
            facts["Intervals"] = "profile"
        fixed = np.array(self.names)[~self._free].tolist()
        remarks = {"on a bound": self.at_bounds, "suspect": self.suspects, "fixed": fixed}
        bare = self.cov is None and cov is None and method == "wald"
        table = display.table(self.names, columns, remarks, level, bare=bare)
        return display.summary(self.message, facts, self.criteria, table)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data for `json.dumps`, with None for NaN and infinity."""
        stored = [field.name for field in fields(self) if field.name not in ("recipe", "batches")]
        computed = ["success", "params", "stderr", "rdm"]
        return {name: plain(getattr(self, name)) for name in (*stored, *computed)}

    def plot(
        self, names: Selection | None = None, *, level: float = 0.95, **given: Any
    ) -> "Figure":
        """The path of the fit, any residuals, and each profile beside its quadratic approximation.

        After a failure, it shows what the suspects did. `given` is as for `confint`.
        """
        from marqlev.inference.pictures import picture

        check_level(level)
        return picture(self, None if names is None else positions(self, names), level, given)

    def __repr__(self) -> str:
        shown = [f"{name}={value:.7g}" for name, value in self.params.items()]
        estimates = ", ".join(shown if len(shown) <= 8 else [*shown[:7], "..."])
        return (
            f"<{type(self).__name__} {self.status}: fun={self.fun:.10g} at {estimates}; "
            f"nit={self.nit}, nfev={self.nfev}>"
        )

    def _facts(self) -> dict[str, str]:
        return {"Objective": f"{self.fun:.10g}"}

    @property
    def _free(self) -> Mask:
        if self.recipe is not None:
            return self.recipe.parameters.free
        return ~((self._errors() == 0) & np.isnan(self.grad))

    @property
    def _estimated(self) -> int:
        return int(self._free.sum())

    @property
    def _unit(self) -> float:
        """The change in the objective that is worth 1 in log-likelihood."""
        return 1.0

    @property
    def _deviance(self) -> float:
        """-2 log-likelihood. Without a recipe, the path tells if the objective was maximised."""
        if self.recipe is None and self.history and self.history[0].fun != self.fun:
            return 2 * math.copysign(1, self.history[0].fun - self.fun) * self.fun
        return 2 * (self.recipe or recipe_of(self, {})).sign * self.fun

    @property
    def _no_profile(self) -> str:
        """Why a fit of this kind has none, even with `success`."""
        return ""

    def _count(self, purpose: str) -> int:
        if self.nobs is None:
            raise ValueError(
                f"{purpose} needs the objective's terms: let the function return one for each "
                "observation, and fit with terms=True"
            )
        return self.nobs

    def _profile_intervals(self, level: float, chosen: list[int], given: dict[str, Any]) -> Array:
        from marqlev.inference.profiles import intervals

        return intervals(self, level, chosen, given)

    def _influences(self, given: dict[str, Any]) -> Array:
        from marqlev.inference import propagation

        return propagation.term_influences(self, given)

    def _covariance(self, cov: Any, given: dict[str, Any]) -> Array | None:
        if isinstance(cov, str) and cov == "sandwich":
            return self.sandwich(**given)
        for name in given:
            raise TypeError(f"{name!r} is not an argument here, where the function is not called")
        return self.cov if cov is None else read_covariance(cov, len(self.x))

    def _errors(self, cov: Array | None = None) -> Array:
        cov = self.cov if cov is None else cov
        return np.full(len(self.x), np.nan) if cov is None else np.sqrt(cov.diagonal())

    def _quantile(self, probability: float) -> float:
        from scipy.special import ndtri

        return float(ndtri(probability))

    def _test(self, ratio: Array) -> dict[str, Array]:
        from scipy.special import ndtr

        return {"wald": ratio**2, "p_value": 2 * ndtr(-np.abs(ratio))}

    def _columns(
        self, level: float, method: Interval, cov: Any, given: dict[str, Any]
    ) -> dict[str, Array]:
        if method == "wald":
            cov, given = self._covariance(cov, given), {}
        lower, upper = self.confint(level, method, cov=cov, **given).T
        errors = self._errors(cov)
        with np.errstate(over="ignore"):
            test = self._test(self.x / np.where(errors > 0, errors, np.nan))
        return {"estimate": self.x, "stderr": errors, **test, "lower": lower, "upper": upper}
