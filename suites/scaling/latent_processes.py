"""Three latent processes that influence one another (Taddé et al. 2019), seen through markers.

    level(0) = u,    level(t + 1) - level(t) = drift + v + influence level(t)
    marker(t) = intercept + loading level(t) + error e

where v = coupling u + spread z, and u, z and e are standard normal. Everyone is seen at times 0 to
6, so the 21 readings are one normal vector, and their mean and covariance are sufficient.
"""

from typing import NamedTuple

import numpy as np

from suites.case import Array

TIMES, MARKERS = 7, 3


class Parameters(NamedTuple):
    """An entry for each process, but for the 3 x 3 `influence`: 27 in all."""

    drift: Array
    coupling: Array
    spread: Array
    intercept: Array
    loading: Array
    error: Array
    influence: Array

    @classmethod
    def of(cls, x: Array) -> "Parameters":
        rows = np.reshape(x, (-1, MARKERS))
        return cls._make([*rows[:-MARKERS], rows[-MARKERS:]])

    def vector(self) -> Array:
        return np.vstack(self).ravel()


TRUE = Parameters(
    drift=np.array([0.30, -0.20, 0.15]),
    coupling=np.array([0.10, -0.08, 0.12]),
    spread=np.array([0.25, 0.30, 0.20]),
    intercept=np.array([3.0, 2.5, 4.0]),
    loading=np.array([1.5, 0.8, 1.2]),
    error=np.array([0.45, 0.30, 0.50]),
    influence=np.array([[-0.25, 0.10, 0.05], [-0.08, -0.20, 0.12], [0.15, -0.06, -0.30]]),
)
"""The paper gives none, so these are ours: stable processes, each of which moves the others."""


def simulate(subjects: int, rng: np.random.Generator, model: Parameters = TRUE) -> Array:
    """Readings of shape (subjects, TIMES, MARKERS)."""
    level, own = rng.normal(size=(2, subjects, MARKERS))
    rate = model.drift + model.coupling * level + model.spread * own
    readings = []
    for _ in range(TIMES):
        readings.append(rng.normal(model.intercept + model.loading * level, model.error))
        level = level + rate + level @ model.influence.T
    return np.stack(readings, axis=1)


def start(readings: Array) -> Array:
    """From the first visit's moments, and a regression of each change on the levels before it."""
    intercept, deviation = readings[:, 0].mean(axis=0), readings[:, 0].std(axis=0)
    levels = (readings - intercept) / deviation
    changes = np.diff(levels, axis=1)
    before = levels[:, :-1].reshape(-1, MARKERS)
    design = np.column_stack([np.ones(len(before)), before])
    coefficients = np.linalg.lstsq(design, changes.reshape(before.shape))[0]
    unexplained = changes - (design @ coefficients).reshape(changes.shape)
    rates = unexplained.mean(axis=1)
    return Parameters(
        drift=coefficients[0],
        coupling=(rates * levels[:, 0]).mean(axis=0),
        spread=rates.std(axis=0),
        intercept=intercept,
        loading=deviation,
        # A change holds two errors.
        error=deviation * unexplained.std(axis=(0, 1)) / np.sqrt(2),
        influence=coefficients[1:].T,
    ).vector()


class LatentProcesses:
    """The negative log-likelihood."""

    def __init__(self, readings: Array) -> None:
        flat = readings.reshape(len(readings), -1)
        self.subjects, self.mean = len(flat), flat.mean(axis=0)
        self.covariance = np.cov(flat.T, bias=True)

    def __call__(self, x: Array) -> float:
        model, identity = Parameters.of(x), np.eye(MARKERS)
        # Each level as a linear function of (u, z, 1).
        rate = np.column_stack([identity * model.coupling, identity * model.spread, model.drift])
        step, levels = identity + model.influence, np.empty((TIMES, *rate.shape))
        levels[0] = np.eye(*rate.shape)
        for time in range(1, TIMES):
            levels[time] = step @ levels[time - 1] + rate
        markers = model.loading[:, None] * levels
        gap = self.mean - (model.intercept + markers[..., -1]).ravel()
        effects = markers[..., :-1].reshape(len(gap), -1)

        covariance = effects @ effects.T
        covariance.flat[:: len(gap) + 1] += np.tile(model.error**2, TIMES)
        try:
            log_determinant = 2 * np.log(np.linalg.cholesky(covariance).diagonal()).sum()
            misfit = np.vdot(np.linalg.inv(covariance), self.covariance + np.outer(gap, gap))
        except np.linalg.LinAlgError:
            return np.inf
        return float(self.subjects * (len(gap) * np.log(2 * np.pi) + log_determinant + misfit) / 2)
