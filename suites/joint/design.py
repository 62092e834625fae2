"""The data of a joint model, reduced once to what its likelihood needs. Subjects run last."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np
import scipy
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from suites.case import Array

HAZARD_POINTS = 15
SPLINE_DEGREE = 3

Basis = Callable[[Array], Array]
"""Functions of time, along a new last axis."""


@dataclass(frozen=True)
class Marker:
    """Sufficient statistics of a marker whose fixed effects cross covariates with a time basis.

    They are taken about the pooled least-squares fit, so that a large mean costs no digits.
    """

    covariates: Array
    """(covariates, subjects), starting with 1."""
    pooled: Array
    """(covariates, basis): the least-squares coefficients."""
    gram: Array
    """(basis, basis, subjects): the basis's products, summed over each subject's visits."""
    cross: Array
    """(basis, subjects): its products with the pooled residuals."""
    squares: float
    visits: int
    own_squares: Array
    own_visits: Array
    """Each subject's share of `squares` and of `visits`."""

    @classmethod
    def of(
        cls, subject: NDArray[np.intp], values: Array, basis: Array, covariates: Array
    ) -> "Marker":
        """From a row per visit of the first three, and a row per subject of `covariates`."""
        columns = (covariates[subject, :, None] * basis[:, None]).reshape(len(values), -1)
        pooled = np.linalg.lstsq(columns, values)[0].astype(float)
        residuals = values - columns @ pooled

        def by_subject(weights: Array) -> Array:
            return np.array([np.bincount(subject, f * weights, len(covariates)) for f in basis.T])

        return cls(
            covariates=covariates.T.copy(),
            pooled=pooled.reshape(covariates.shape[1], -1),
            gram=np.array([by_subject(f) for f in basis.T]),
            cross=by_subject(residuals),
            squares=float(residuals @ residuals),
            visits=len(values),
            own_squares=np.bincount(subject, residuals**2, len(covariates)).astype(float),
            own_visits=np.bincount(subject, minlength=len(covariates)).astype(float),
        )

    def take(self, subjects: slice) -> "Marker":
        covariates, gram, cross, squares, visits = (
            array[..., subjects].copy()
            for array in (self.covariates, self.gram, self.cross, self.own_squares, self.own_visits)
        )
        totals = float(squares.sum()), int(visits.sum())
        return Marker(covariates, self.pooled, gram, cross, *totals, squares, visits)

    def residuals(self, shift: Array) -> tuple[Array, float]:
        """`cross` and `squares` once each subject's curve has moved from the pooled one."""
        cross = self.cross - np.einsum("abn,bn->an", self.gram, shift)
        return cross, self.squares - float(np.sum(shift * (self.cross + cross)))


@dataclass(frozen=True)
class Survival:
    """What enters the hazard at the end of follow-up (time 0) and at Gauss-Legendre points."""

    event: Array
    covariates: Array
    """(covariates, subjects)."""
    baseline: Array
    """(5, times, subjects): cubic B-splines with one interior knot."""
    links: Array
    """(links, effects, times, subjects): what each link multiplies the random coefficients by."""
    log_weights: Array
    """(times, subjects), and 0 at time 0."""

    @classmethod
    def of(
        cls, follow_up: Array, event: Array, covariates: Array, links: Sequence[Basis]
    ) -> "Survival":
        """The first function of each link, the intercept's, must be constant in time."""
        points, weights = leggauss(HAZARD_POINTS)
        times = np.outer([1, *(points + 1) / 2], follow_up)
        ends = SPLINE_DEGREE + 1
        knots = [*[0.0] * ends, interior_knot(follow_up, event), *[follow_up.max()] * ends]
        spans = np.maximum(follow_up, np.finfo(float).tiny)
        splines = scipy.interpolate.BSpline(knots, np.eye(ends + 1), SPLINE_DEGREE)
        return cls(
            event=event,
            covariates=covariates.T.copy(),
            baseline=np.moveaxis(splines(times), -1, 0).copy(),
            links=np.array([np.moveaxis(link(times), -1, 0) for link in links], order="C"),
            log_weights=np.log([np.ones_like(follow_up), *np.outer(weights / 2, spans)]),
        )

    def take(self, subjects: slice) -> "Survival":
        return Survival(*(getattr(self, each.name)[..., subjects].copy() for each in fields(self)))


def interior_knot(follow_up: Array, event: Array) -> float:
    """The median follow-up; or, if that leaves no event on one side, the median time of event."""
    knot, times = np.median(follow_up), follow_up[event > 0]
    return float(knot if times.min() < knot < times.max() else np.median(times))
