"""The latent class linear mixed model of Proust-Lima, Philipps and Liquet (2017).

In class g a subject's visits are y = Z (beta_g + w_g L u) + sigma e, with Z = (1, t/10, (t/10)^2)
and u and e standard normal. The class is multinomial on an intercept and three standardised
covariates. The last class is the reference: its w is 1 and its membership coefficients are 0.

Subjects with as many visits share Z = QR. The part of y outside Q's span is error alone, and the
density of the rest, Q'y, is log-linear in its three entries and their six products. So each number
of visits takes one small matrix product, and no visit is touched after the set-up.
"""

from copy import copy
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from suites.case import COMPLEX_STEP, Array, runs

if TYPE_CHECKING:
    from suites.scaling.cohort import Cohort

LOWER = np.tril_indices(3)
MULTIPLICITY = np.where(LOWER[0] == LOWER[1], 1.0, 2.0)
"""How often each entry of a symmetric matrix's lower triangle occurs in a quadratic form."""


class Parameters(NamedTuple):
    """With G classes there are 8 G + 2. Each array may have further leading axes."""

    means: Array
    """(G, 3): beta."""
    root: Array
    """(3, 3): L, lower triangular."""
    error: Array
    spreads: Array
    """(G,): w."""
    membership: Array
    """(G, 4)."""

    @classmethod
    def of(cls, x: Array) -> "Parameters":
        lead, classes = x.shape[:-1], (x.shape[-1] - 2) // 8
        rest = x[..., 3 * classes :]
        root = np.zeros((*lead, 3, 3), x.dtype)
        root[..., *LOWER] = rest[..., :6]
        spreads = np.ones((*lead, classes), x.dtype)
        spreads[..., :-1] = rest[..., 7 : 6 + classes]
        membership = np.zeros((*lead, classes, 4), x.dtype)
        membership[..., :-1, :] = rest[..., 6 + classes :].reshape(*lead, classes - 1, 4)
        means = x[..., : 3 * classes].reshape(*lead, classes, 3)
        return cls(means, root, rest[..., 6], spreads, membership)

    def vector(self) -> Array:
        parts = self.means, self.root[LOWER], self.error, self.spreads[:-1], self.membership[:-1]
        return np.concatenate([np.ravel(part) for part in parts])


def quadratic(time: Array) -> Array:
    return (time[:, None] / 10) ** np.arange(3)


class LatentClasses:
    """The negative log-likelihood. The length of its argument gives the number of classes."""

    def __init__(self, cohort: "Cohort") -> None:
        visits = np.bincount(cohort.subject)
        order = np.argsort(visits, kind="stable")
        first_rows = (np.cumsum(visits) - visits)[order]
        self.lengths, starts = np.unique(visits[order], return_index=True)
        self.groups = [slice(*ends) for ends in pairwise([*starts.tolist(), len(order)])]

        # Products of raw values would cancel, so the pooled curve is taken out first.
        design = quadratic(cohort.time)
        self.pooled = np.linalg.solve(design.T @ design, design.T @ cohort.marker)
        deviations = cohort.marker - design @ self.pooled

        # With fewer than three visits R and Q'y are padded by zeros, which act as exact readings
        # of the error. The count of `spare` dimensions then goes negative, and cancels them.
        self.triangles = np.zeros((len(self.lengths), 3, 3))
        scores, self.scatter = np.zeros((3, len(order))), 0.0
        self.own_scatter, self.own_visits = np.zeros(len(order)), visits[order]
        for triangle, length, group in zip(self.triangles, self.lengths, self.groups, strict=True):
            rows = first_rows[group] + np.arange(length)[:, None]
            basis, triangle[:length] = np.linalg.qr(design[rows[:, 0]])
            scores[:length, group] = inside = basis.T @ deviations[rows]
            squares = (deviations[rows] - basis @ inside) ** 2
            self.own_scatter[group] = squares.sum(axis=0)
            self.scatter += float(squares.sum())
        self.visits, self.spare = len(design), len(design) - 3 * len(order)

        covariates = cohort.covariates[order]
        standardised = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0)
        products = scores[LOWER[0]] * scores[LOWER[1]]
        self.features = np.vstack([np.ones(len(order)), standardised.T, scores, products])
        self.totals = np.add.reduceat(self.features, starts, axis=1).T

    def __call__(self, x: Array) -> float:
        model = Parameters.of(np.asarray(x, dtype=float))
        try:
            weights = self._weights(model)
        except np.linalg.LinAlgError:
            return np.inf
        if len(model.means) == 1:
            inside = float(np.vdot(weights, self.totals))
        else:
            odds = model.membership @ self.features[:4]
            inside = float(_log_sum_exp(self._joint(weights)).sum() - _log_sum_exp(odds).sum())
        return -float(inside + self._outside(model.error))

    def terms(self, x: Array) -> Array:
        """Each subject's share of the objective, in order of their numbers of visits."""
        model = Parameters.of(np.asarray(x, dtype=float))
        try:
            joint = self._joint(self._weights(model))
        except np.linalg.LinAlgError:
            return np.full(len(self.own_visits), np.inf)
        variance, visits = model.error**2, self.own_visits
        outside = visits * np.log(2 * np.pi) + (visits - 3) * np.log(variance)
        terms = (outside + self.own_scatter / variance) / 2
        if len(joint) == 1:
            return np.asarray(terms - joint[0])
        odds = model.membership @ self.features[:4]
        return np.asarray(terms - _log_sum_exp(joint) + _log_sum_exp(odds))

    def split(self, parts: int) -> list["LatentClasses"]:
        """Models of runs of the subjects, each with their data alone. They sum to this one."""
        return [self._take(run) for run in runs(len(self.own_visits), parts)]

    def _take(self, run: slice) -> "LatentClasses":
        part = copy(self)
        part.features = self.features[:, run].copy()
        part.own_visits, part.own_scatter = (
            self.own_visits[run].copy(),
            self.own_scatter[run].copy(),
        )
        part.lengths, starts = np.unique(part.own_visits, return_index=True)
        part.groups = [slice(*ends) for ends in pairwise([*starts.tolist(), len(part.own_visits)])]
        part.triangles = self.triangles[np.searchsorted(self.lengths, part.lengths)]
        part.totals = np.add.reduceat(part.features, starts, axis=1).T
        part.scatter, part.visits = float(part.own_scatter.sum()), int(part.own_visits.sum())
        part.spare = part.visits - 3 * len(part.own_visits)
        return part

    def gradient(self, x: Array) -> Array:
        """Exact: the posterior mean of the score given the class, the latter by complex step."""
        model = Parameters.of(x)
        posterior = _shares(self._joint(self._weights(model)))
        prior = _shares(model.membership @ self.features[:4])
        moments = np.array([posterior[:, g] @ self.features[:, g].T for g in self.groups])
        stepped = Parameters.of(x + 1j * COMPLEX_STEP * np.eye(len(x)))
        change = (
            np.tensordot(self._weights(stepped), moments, 3)
            - np.tensordot(stepped.membership, prior @ self.features[:4].T, 2)
            + self._outside(stepped.error)
        )
        return np.asarray(-change.imag / COMPLEX_STEP)

    def start(self, classes: int) -> Array:
        """Moments of equal groups of subjects, ranked by their height above the pooled curve."""
        sizes = [group.stop - group.start for group in self.groups]
        triangles, visits = np.repeat(self.triangles, sizes, axis=0), np.repeat(self.lengths, sizes)
        scores = self.features[4:7].T
        rank = np.argsort(scores[:, 0] / triangles[:, 0, 0])
        means, centres, deviations = [], [], []
        for members in np.array_split(rank, classes):
            design, values = triangles[members].reshape(-1, 3), scores[members].ravel()
            means.append(np.linalg.lstsq(design, values)[0])
            centres.append(self.features[:4, members].mean(axis=1))
            # A subject's own curve is too noisy unless it was followed for long.
            long = members[visits[members] >= np.median(visits)]
            own = np.linalg.solve(triangles[long], scores[long, :, None])[..., 0]
            deviations.append(own - means[-1])
        pooled = np.vstack(deviations)
        return Parameters(
            means=self.pooled + np.array(means),
            root=np.linalg.cholesky(pooled.T @ pooled / len(pooled)),
            error=np.sqrt(self.scatter / np.maximum(visits - 3, 0).sum()),
            spreads=np.ones(classes),
            membership=np.array(centres) - centres[-1],
        ).vector()

    def _weights(self, model: Parameters) -> Array:
        """(lengths, G, 13): the features' weights in the log of density times odds of the class."""
        loadings = self.triangles @ model.root[..., None, :, :]
        shared = (loadings @ loadings.mT)[..., None, :, :]
        covariance = shared * model.spreads[..., None, :, None, None] ** 2
        covariance += np.multiply.outer(model.error**2, np.eye(3))[..., None, None, :, :]
        precision = np.linalg.inv(covariance)
        centres = (model.means - self.pooled)[..., None, :, :] @ self.triangles.mT
        linear = (precision @ centres[..., None])[..., 0]

        weights = np.empty((*linear.shape[:-1], len(self.features)), linear.dtype)
        weights[..., :4] = model.membership[..., None, :, :]
        weights[..., 0] -= (np.log(np.linalg.det(covariance)) + (centres * linear).sum(axis=-1)) / 2
        weights[..., 4:7] = linear
        weights[..., 7:] = precision[..., *LOWER] * (-MULTIPLICITY / 2)
        return weights

    def _joint(self, weights: Array) -> Array:
        joint = np.empty((weights.shape[1], self.features.shape[1]))
        for weight, group in zip(weights, self.groups, strict=True):
            np.matmul(weight, self.features[:, group], out=joint[:, group])
        return joint

    def _outside(self, error: Array) -> Array:
        """The part of the log-likelihood that is the same in every class."""
        constant = self.visits * np.log(2 * np.pi)
        return -(constant + self.spare * np.log(error**2) + self.scatter / error**2) / 2


def _log_sum_exp(terms: Array) -> Array:
    """Of each column. Unlike SciPy's it works in place, which is much of the cost."""
    top = terms.max(axis=0)
    terms -= top
    top += np.log(np.exp(terms, out=terms).sum(axis=0))
    return np.asarray(top)


def _shares(terms: Array) -> Array:
    odds = np.exp(terms - terms.max(axis=0))
    return odds / odds.sum(axis=0)
