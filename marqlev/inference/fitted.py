"""What this package needs of a result, and the checks that all its parts share."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Protocol

import numpy as np

from marqlev.inference.recipe import MissingFunction, Recipe
from marqlev.objective import checks
from marqlev.objective.arrays import EPS, Array
from marqlev.objective.journal import Iteration
from marqlev.objective.parameters import Selection, read_parameters
from marqlev.verdict.endings import Status


class ProfileWarning(RuntimeWarning):
    """A refit failed, so that part of a profile is NaN."""


class BetterOptimumWarning(ProfileWarning):
    """Profiling found a point, `x` or `params`, whose objective `fun` is better than the fit's."""

    x: Array
    params: dict[str, float]
    fun: float


class Fitted(Protocol):
    @property
    def x(self) -> Array: ...
    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def fun(self) -> float: ...
    @property
    def status(self) -> Status: ...
    @property
    def success(self) -> bool: ...
    @property
    def message(self) -> str: ...
    @property
    def suspects(self) -> tuple[str, ...]: ...
    @property
    def at_bounds(self) -> tuple[str, ...]: ...
    @property
    def history(self) -> tuple[Iteration, ...]: ...
    @property
    def cov(self) -> Array | None: ...
    @property
    def nobs(self) -> int | None: ...
    @property
    def recipe(self) -> Recipe | None: ...
    @property
    def _unit(self) -> float: ...
    @property
    def _deviance(self) -> float: ...
    @property
    def _estimated(self) -> int: ...
    @property
    def _no_profile(self) -> str: ...
    def _quantile(self, probability: float) -> float: ...


def check_level(level: Any) -> None:
    if not isinstance(level, Real):
        raise TypeError(f"level must be a number between 0 and 1, not {level!r:.60}")
    if not 0 < float(level) < 1:
        raise ValueError(f"level must lie between 0 and 1, not {level}")


def read_covariance(cov: Any, size: int) -> Array:
    if isinstance(cov, str):
        raise ValueError(f"cov must be a matrix or 'sandwich', not {cov!r}")
    matrix = checks.reals("cov", cov)
    if matrix.shape != (size, size) or (matrix.diagonal() < 0).any():
        raise ValueError(f"cov must be a covariance matrix of shape ({size}, {size})")
    return matrix


def positions(fit: Fitted, selection: Selection) -> list[int]:
    """Of the parameters with these names or positions, in the order given."""
    everything = read_parameters(fit.x, names=fit.names)
    single = isinstance(selection, str) or not isinstance(selection, Iterable)
    items: Any = [selection] if single else selection
    return [int(everything.select("name", [item]).argmax()) for item in items]


def require_success(fit: Fitted, what: str, which: str = "this one") -> None:
    if not fit.success:
        raise ValueError(
            f"{what} needs a fit that converged, but {which} is {fit.status}. {fit.message}"
        )


def recipe_of(fit: Fitted, given: Mapping[str, Any]) -> Recipe:
    if fit.recipe is None or fit.recipe.solver is None:
        raise MissingFunction(
            "This needs the fit's function and options, which this result does not hold: "
            "it was saved by an earlier release, or built by hand. Fit again, starting from its x"
        )
    return fit.recipe.completed(given)


def as_argument(fit: Fitted, x: Array) -> Array | dict[str, float]:
    """All the parameters, in the form in which the fit's function takes them."""
    if fit.recipe is not None and fit.recipe.parameters.as_dict:
        return dict(zip(fit.names, x, strict=True))
    return x.copy()


def root(cov: Array) -> Array:
    """Rows R with R'R = cov, each one standard error long, whatever the parameters' units.

    A parameter whose variance is zero or NaN has a column of zeros.
    """
    known = cov.diagonal() > 0
    errors = np.sqrt(cov.diagonal()[known])
    values, vectors = np.linalg.eigh(cov[np.ix_(known, known)] / errors / errors[:, None])
    rows = np.zeros((len(errors), len(cov)))
    rows[:, known] = np.sqrt(np.maximum(values, EPS))[:, None] * vectors.T * errors
    return rows


def warn(warning: Warning) -> None:
    """In the name of the user's line, however deep in marqlev the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("marqlev."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
