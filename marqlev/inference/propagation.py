"""Errors from first derivatives at the estimate: the sandwich, and the delta method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from marqlev.inference.fitted import Fitted, as_argument, check_level, root, warn
from marqlev.inference.surface import open_surface
from marqlev.objective import checks
from marqlev.objective.arrays import Array

STEP = 1e-3
"""Of a standard error. Central differences then err by about 1e-7, and rounding by less."""
RESOLVED = 1e5
"""Roundings of a parameter that a step should span, if it can within a tenth of an SE."""


def _steps(fit: Fitted, axes: Array) -> tuple[Array, Array]:
    """Each axis's share for a central difference that stays within the bounds, and the steps."""
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.linalg.norm(axes, axis=0)
        rounding = np.where(errors > 0, np.spacing(np.abs(fit.x)) / errors, 0.0).max(initial=0)
        shares = np.full(len(axes), np.clip(RESOLVED * rounding, STEP, 0.1))
        if fit.recipe is not None:
            limits = fit.recipe.parameters
            room = np.minimum(fit.x - limits.lower, limits.upper - fit.x)
            shares = np.minimum(
                shares, np.where(axes != 0, room / np.abs(axes), np.inf).min(axis=1) / 2
            )
    return shares, shares[:, None] * axes


def term_influences(fit: Fitted, given: Mapping[str, Any]) -> Array:
    """H^-1 times each term's score, a row for each term."""
    assert fit.cov is not None
    axes = root(fit.cov)
    shares, steps = _steps(fit, axes)
    scores = np.zeros((len(axes), fit.nobs or 0))

    def add(index: int, terms: Array) -> None:
        side, axis = divmod(index, len(axes))
        scores[axis] += (-terms if side else terms) / (2 * shares[axis])

    with open_surface(fit, given) as surface:
        points = fit.x + np.vstack([steps, -steps])
        if not np.isfinite(surface.rises(points[:, surface.parameters.free], add)).all():
            raise ValueError("The terms are NaN or infinite right beside the estimate: give bounds")
    return scores.T @ axes


def residual_influences(jacobian: Array, residuals: Array, moving: Any) -> Array:
    """(J'J)^-1 times each row of J and its residual, without forming J'J."""
    columns = jacobian[:, moving]
    norms = np.linalg.norm(columns, axis=0)
    left, values, right = np.linalg.svd(columns / norms, full_matrices=False)
    influences = np.zeros(jacobian.shape)
    influences[:, moving] = (left * residuals[:, None] / values) @ right / norms
    return influences


def read_groups(groups: Any, count: int) -> Any:
    """A number from 0 for each label."""
    import pandas as pd

    if isinstance(groups, str | Mapping) or not hasattr(groups, "__len__"):
        raise TypeError(f"groups must be a sequence of labels, not {groups!r:.60}")
    if getattr(groups, "ndim", 1) != 1 or len(groups) != count:
        shape = getattr(groups, "shape", (len(groups),))
        raise ValueError(f"groups must have one label for each of {count} terms, not shape {shape}")
    codes, labels = pd.factorize(pd.Series(groups if hasattr(groups, "ndim") else list(groups)))
    if (codes < 0).any():
        raise ValueError(f"groups has a missing label at index {codes.argmin()}")
    if len(labels) < 2:
        raise ValueError("groups must hold at least two labels: the scores of one sum to zero")
    return codes


def sandwich(fit: Fitted, influences: Array, codes: Any) -> Array:
    if codes is not None:
        influences = np.column_stack([np.bincount(codes, column) for column in influences.T])
    unknown = np.isin(fit.names, fit.at_bounds)
    return np.where(unknown[:, None] | unknown, np.nan, influences.T @ influences)


@dataclass(frozen=True, eq=False)
class Derived:
    """A function of the parameters. If it gives an array, `value` and `stderr` have its shape."""

    value: Any
    stderr: Any
    cov: Array = field(repr=False)
    """Among its entries, in the order of `ravel`."""
    _quantile: Callable[[float], float] = field(repr=False)

    def confint(self, level: float = 0.95) -> Array:
        """The Wald interval, with (lower, upper) along the last axis."""
        check_level(level)
        reach = self._quantile((1 + level) / 2) * self.stderr
        return np.stack([self.value - reach, self.value + reach], axis=-1)


def derived(fit: Fitted, function: Callable[..., Any], cov: Array | None) -> Derived:
    checks.function("function", function)

    def at(x: Array) -> Array:
        return checks.reals("what function returns", function(as_argument(fit, x)))

    value = at(fit.x)
    slopes = np.full((1, value.size), np.nan)
    if cov is not None:
        shares, steps = _steps(fit, root(cov))
        rises = np.array([at(fit.x + step) - at(fit.x - step) for step in steps])
        slopes = rises.reshape(len(steps), value.size) / (2 * shares[:, None])
        if (unknown := _moved_by_unknown(fit, at, value, cov).ravel()).any():
            slopes = np.vstack([slopes, np.where(unknown, np.nan, 0.0)])
            warn(
                RuntimeWarning(
                    "The function depends on a parameter that is on a bound and has no standard "
                    "error, so its own is NaN. Fix that parameter to treat it as known."
                )
            )
    stderr = np.linalg.norm(slopes, axis=0).reshape(value.shape)
    if value.ndim == 0:
        return Derived(float(value), float(stderr), slopes.T @ slopes, fit._quantile)
    return Derived(value, stderr, slopes.T @ slopes, fit._quantile)


def _moved_by_unknown(fit: Fitted, at: Callable[[Array], Array], value: Array, cov: Array) -> Any:
    moved = np.zeros(value.shape, bool)
    for index in np.flatnonzero(np.isnan(cov.diagonal())):
        x, step = fit.x.copy(), STEP * (abs(fit.x[index]) or 1.0)
        if fit.recipe is not None:
            limits = fit.recipe.parameters
            room = limits.lower[index] - x[index], limits.upper[index] - x[index]
            step = np.clip(max(room, key=abs) / 2, -step, step)
        x[index] += step
        moved |= at(x) != value
    return moved
