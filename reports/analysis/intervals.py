"""95% intervals and paired tests, in which each problem counts once.

The runs of one problem, from several starts or in several variants, are not independent. So every
function here takes the `units` that its values belong to, and first averages within each unit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, ndtri, stdtrit

from suites.case import Array

LEVEL = 0.05
"""The chance that an interval misses, and that a difference is called real when it is none."""


class Estimate(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


class SignTest(NamedTuple):
    above: int
    below: int
    p: float


def wilson_interval(successes: float, trials: float) -> tuple[float, float]:
    """The score interval of a binomial share (Wilson 1927)."""
    z = float(ndtri(1 - LEVEL / 2))
    centre = successes + z**2 / 2
    reach = z * math.sqrt(successes * (trials - successes) / trials + z**2 / 4)
    return max(0, centre - reach) / (trials + z**2), min(1, (centre + reach) / (trials + z**2))


def rate(hits: ArrayLike, units: ArrayLike) -> Estimate:
    """The share of hits, with Wilson's interval at the effective sample size (Kish 1965).

    That size is the number of independent runs whose mean would vary as much. It is the number of
    units where the runs of each agree, and never more than the number of runs.
    """
    shares = _means(hits, units)
    if not shares.size:
        return Estimate()
    share, variance, size = float(shares.mean()), float(shares.var()), float(shares.size)
    if variance > 0:
        size = min(size * share * (1 - share) / variance, np.size(hits))
    return Estimate(share, *wilson_interval(share * size, size))


def ratio(ratios: ArrayLike, units: ArrayLike) -> Estimate:
    """The geometric mean of the positive, finite ratios, with Student's interval for its log."""
    values = np.asarray(ratios, dtype=float)
    known = np.isfinite(values) & (values > 0)
    logs = _means(np.log(values[known]), np.asarray(units)[known])
    if logs.size < 2:
        return Estimate(*np.exp(logs))
    reach = stdtrit(logs.size - 1, 1 - LEVEL / 2) * logs.std(ddof=1) / math.sqrt(logs.size)
    return Estimate(*np.exp(logs.mean() + np.array([0, -reach, reach])))


def sign_test(differences: ArrayLike, units: ArrayLike) -> SignTest:
    """The exact two-sided test. With one run for each unit, it is McNemar's."""
    means = _means(differences, units)
    above, below = int((means > 0).sum()), int((means < 0).sum())
    tail = bdtr(min(above, below), above + below, 0.5) if above + below else 1
    return SignTest(above, below, min(1.0, 2 * float(tail)))


def holm(p_values: ArrayLike) -> Array:
    """The p-values, adjusted for their number (Holm 1979)."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(p)
    adjusted = np.empty_like(p)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(p.size, 0, -1))
    return adjusted.clip(max=1)


def _means(values: ArrayLike, units: ArrayLike) -> Array:
    _, unit, sizes = np.unique(np.asarray(units), return_inverse=True, return_counts=True)
    return np.asarray(np.bincount(unit, np.asarray(values, dtype=float)) / sizes, dtype=float)
