"""The cohort that the timed fits share: four latent classes, a yearly marker and one event.

The design is that of Philipps et al. (2021), section 5.1, which gives the class shares, knots and
covariates. It gives no coefficients, so those below are ours, chosen to resemble its sample rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from suites.case import Array

YEARS = 20
KNOTS = (5.0, 10.0, 15.0)
SHARES = np.array([0.22, 0.17, 0.34, 0.27])

# A row per class: the marker at entry, then its change by years 5, 10, 15 and 20.
TRAJECTORIES = np.array(
    [
        [40.0, -13.0, -21.0, -26.0, -29.0],
        [60.0, -7.0, -16.0, -22.0, -24.0],
        [51.0, -1.0, -4.0, -10.0, -19.0],
        [56.0, 4.0, 7.0, 8.0, 7.0],
    ]
)
EFFECT_SD = np.array([3.0, 2.0, 2.5, 3.0, 3.5])
EFFECT_CORRELATION = 0.4
"""Between neighbouring random effects; it falls geometrically with their distance."""
ERROR_SD = 1.2

WEIBULL_SHAPE = np.array([1.4, 2.0, 2.4, 1.7])
WEIBULL_SCALE = np.array([11.0, 24.0, 18.0, 32.0])
COVARIATE_MEANS = np.array([0.5, 0.0, 45.0])
LOG_HAZARD_RATIOS = np.array([0.4, -0.25, 0.03])


@dataclass(frozen=True)
class Cohort:
    """Visits are sorted by subject and time. Everyone is seen at 0, 1, 2, ... until they leave."""

    subject: NDArray[np.intp]
    """Per visit, like `time` and `marker`: an index into the arrays that follow those."""
    time: Array
    marker: Array
    covariates: Array
    """(subjects, 3): Bernoulli(0.5), N(0, 1) and N(45, 8)."""
    latent_class: NDArray[np.intp]
    """0 to 3."""
    follow_up: Array
    event: NDArray[np.bool_]


def natural_spline(time: Array, knots: Sequence[float] = KNOTS) -> Array:
    """A basis of the natural cubic splines on [0, YEARS], along a new last axis.

    The first function is 1. The others vanish at 0, and their coefficients are the curve's change
    by each knot and by the end.
    """
    points = [0.0, *knots, YEARS]
    values = np.eye(len(points))
    values[:, 0] = 1.0
    return np.asarray(CubicSpline(points, values, bc_type="natural")(time))


def simulate(subjects: int, rng: np.random.Generator) -> Cohort:
    latent_class = rng.choice(len(SHARES), size=subjects, p=SHARES)
    covariates = np.column_stack(
        [rng.binomial(1, 0.5, subjects), rng.normal(0, 1, subjects), rng.normal(45, 8, subjects)]
    )

    risk = np.exp((covariates - COVARIATE_MEANS) @ LOG_HAZARD_RATIOS)
    exposure = rng.exponential(size=subjects) / risk
    event_time = WEIBULL_SCALE[latent_class] * exposure ** (1 / WEIBULL_SHAPE[latent_class])
    follow_up = np.minimum(event_time, YEARS)

    order = np.arange(len(EFFECT_SD))
    correlation = EFFECT_CORRELATION ** np.abs(order[:, None] - order)
    root = EFFECT_SD[:, None] * np.linalg.cholesky(correlation)
    effects = TRAJECTORIES[latent_class] + rng.normal(size=(subjects, len(order))) @ root.T

    years = np.arange(YEARS + 1.0)
    subject, year = np.nonzero(years <= follow_up[:, None])
    level = (effects @ natural_spline(years).T)[subject, year]
    return Cohort(
        subject=subject,
        time=years[year],
        marker=rng.normal(level, ERROR_SD),
        covariates=covariates,
        latent_class=latent_class,
        follow_up=follow_up,
        event=event_time <= YEARS,
    )
