"""The shared random-effects joint model (Wulfsohn and Tsiatis 1997; Rizopoulos 2010).

Subject i has covariates w and x, a marker y and a hazard h:

    y(t) = f(t) . c + error,    c = fixed' w + (root v, 0),    v ~ N(0, I)
    log h(t) = baseline(t) + risk . x + sum over links of association * link(t) . u

f is a basis in time that starts with 1. Its leading coefficients, u, are the random ones.

The marker's likelihood is Gaussian, and exact. The survival likelihood is averaged over the
posterior of u given the marker, u = mean + spread e with e ~ N(0, I), by a Gauss-Hermite rule whose
nodes therefore follow the parameters. `root` and `spread` are upper triangular, so that the first
entry of e moves the intercept alone, as `Quadrature` requires. No covariance is ever inverted.
"""

from dataclasses import dataclass

import numpy as np

from suites.case import Array, runs
from suites.joint.design import Marker, Survival
from suites.joint.quadrature import Quadrature


@dataclass(frozen=True)
class Parameters:
    fixed: Array
    """(covariates, basis)."""
    sigma: float
    root: Array
    """Upper triangular; the random effects' covariance is root root'."""
    risk: Array
    association: Array
    baseline: Array

    def pack(self) -> Array:
        """The solver's vector, in which sigma and the diagonal of `root` are logarithms."""
        root = self.root.copy()
        np.fill_diagonal(root, np.log(root.diagonal()))
        return _join(self.fixed, np.log(self.sigma), root, self.hazard)

    @property
    def hazard(self) -> Array:
        """The coefficients in which the log hazard is linear."""
        return np.concatenate([self.risk, self.association, self.baseline])


@dataclass(frozen=True)
class Posterior:
    """The random coefficients given the marker alone."""

    log_likelihood: float
    """The marker's."""
    mean: Array
    spread: Array
    standard_spread: Array
    """That of v: spread = root standard_spread."""
    pull: Array
    """mean = prior mean + spread pull."""
    cross: Array
    squares: float
    """Like `cross`, of the residuals from the fixed effects, over sigma squared."""


class JointModel:
    def __init__(self, marker: Marker, survival: Survival, nodes: int) -> None:
        self.marker, self.survival = marker, survival
        self.links, self.effects = survival.links.shape[:2]
        self.quadrature = Quadrature(self.effects, nodes)
        self._upper = np.triu_indices(self.effects)
        sizes = [marker.pooled.size, 1, len(self._upper[0]), len(survival.covariates), self.links]
        ends = np.cumsum([0, *sizes, len(survival.baseline)]).tolist()
        self._slices = [slice(*ends[i : i + 2]) for i in range(len(ends) - 1)]
        self.associations = self._slices[4]
        """Where they are in the solver's vector."""

    def unpack(self, x: Array) -> Parameters:
        fixed, log_sigma, upper, *hazard = (x[part] for part in self._slices)
        root = np.zeros((self.effects, self.effects))
        root[self._upper] = upper
        np.fill_diagonal(root, np.exp(root.diagonal()))
        fixed = fixed.reshape(self.marker.pooled.shape)
        return Parameters(fixed, np.exp(log_sigma[0]), root, *hazard)

    def powers(self) -> tuple[Array, Array]:
        """The power of the marker's unit in each entry of the vector, or in its exponential."""
        fixed, log_sigma, root, _, association, baseline = self._slices
        plain, logged = np.zeros((2, baseline.stop))
        plain[fixed], logged[log_sigma], plain[association] = 1, 1, -1
        logged[root] = np.equal(*self._upper)
        plain[root] = 1 - logged[root]
        return plain, logged

    def rescale(self, x: Array, scale: float) -> Array:
        """The same parameters, for a marker multiplied by `scale`."""
        plain, logged = self.powers()
        return np.asarray(x * scale**plain + logged * np.log(scale))

    @np.errstate(all="ignore")
    def objective(self, x: Array) -> float:
        """Minus the log-likelihood; infinity where that overflows."""
        parameters = self.unpack(x)
        posterior = self.posterior(parameters)
        terms = self.log_hazard(parameters, posterior)
        value = posterior.log_likelihood + self.quadrature.log_integral(terms, self.survival.event)
        return -value if np.isfinite(value) else np.inf

    @np.errstate(all="ignore")
    def terms(self, x: Array) -> Array:
        """Each subject's share of `objective`."""
        parameters, marker = self.unpack(x), self.marker
        posterior, variance = self.posterior(parameters), parameters.sigma**2
        shift = (parameters.fixed - marker.pooled).T @ marker.covariates
        explained = np.sum(shift * (marker.cross / variance + posterior.cross), axis=0)
        squares = marker.own_squares / variance - explained - np.sum(posterior.pull**2, axis=0)
        deviance = marker.own_visits * np.log(2 * np.pi * variance) + squares
        spread = np.log(posterior.standard_spread.diagonal()).sum(axis=1)
        hazard = self.log_hazard(parameters, posterior)
        terms = deviance / 2 - spread - self.quadrature.log_integrals(hazard, self.survival.event)
        return np.where(np.isfinite(terms), terms, np.inf)

    def split(self, parts: int) -> list["JointModel"]:
        """Models of runs of the subjects, each with their data alone. They sum to this one."""
        return [
            JointModel(self.marker.take(run), self.survival.take(run), len(self.quadrature.line))
            for run in runs(len(self.survival.event), parts)
        ]

    @np.errstate(all="ignore")
    def gradient(self, x: Array) -> Array:
        """The exact derivative of `objective`, the movement of the nodes included."""
        parameters, survival = self.unpack(x), self.survival
        posterior = self.posterior(parameters)
        terms = self.log_hazard(parameters, posterior)
        plain, weighted = self.quadrature.moments(terms, survival.event, degree=1)

        # by_z is the derivative of the survival log-likelihood with respect to z.
        by_terms = np.concatenate([(plain * survival.event)[:, None], -weighted], axis=1)
        by_link = np.einsum("lasn,bsn->labn", survival.links, by_terms)
        by_placement = np.tensordot(parameters.association, by_link, 1)
        by_hazard = [
            survival.covariates @ by_terms[-1].sum(axis=0),
            np.tensordot(by_link, placement(posterior), 3),
            np.tensordot(survival.baseline, by_terms[-1], 2),
        ]
        by_marker = self._marker_score(
            parameters, posterior, by_mean=by_placement[:, -1], by_spread=by_placement[:, :-1]
        )
        return -_join(*by_marker, np.concatenate(by_hazard))

    def posterior(self, parameters: Parameters) -> Posterior:
        marker, root, variance = self.marker, parameters.root, parameters.sigma**2
        q = self.effects
        cross, squares = marker.residuals((parameters.fixed - marker.pooled).T @ marker.covariates)
        cross, squares = cross / variance, squares / variance

        precision = root.T @ _left(root.T / variance, marker.gram[:q, :q])
        precision += np.eye(q)[..., None]
        standard = _inverse_root(precision)
        spread = _left(root, standard)
        pull = np.einsum("abn,an->bn", spread, cross[:q])
        mean = parameters.fixed.T[:q] @ marker.covariates + np.einsum("abn,bn->an", spread, pull)

        deviance = marker.visits * np.log(2 * np.pi * variance) + (squares - np.sum(pull**2))
        value = float(np.log(standard.diagonal()).sum() - deviance / 2)
        return Posterior(value, mean, spread, standard, pull, cross, squares)

    def log_hazard(self, parameters: Parameters, posterior: Posterior) -> Array:
        """The `terms` of `Quadrature`."""
        survival = self.survival
        terms = np.zeros((self.effects + 1, *survival.log_weights.shape))
        for association, link in zip(parameters.association, survival.links, strict=True):
            terms += np.einsum("asn,abn->bsn", link, association * placement(posterior))
        terms[-1] += _left(parameters.baseline[None], survival.baseline)[0]
        terms[-1] += survival.log_weights
        terms[-1] += parameters.risk @ survival.covariates
        return terms

    def _marker_score(
        self, parameters: Parameters, posterior: Posterior, by_mean: Array, by_spread: Array
    ) -> tuple[Array, float, Array]:
        """The score of fixed, log sigma and root: `posterior`, differentiated in reverse."""
        q, spread, pull = self.effects, posterior.spread, posterior.pull
        by_pull = pull + np.einsum("abn,an->bn", spread, by_mean)

        # For R' P R = I with R upper triangular, dR = -R U, where U is the upper triangle of
        # R' dP R with its diagonal halved (Murray 2016). `bend` is twice the derivative by R' dP R.
        halved = np.triu(np.ones((q, q))) - np.eye(q) / 2
        bend = halved[..., None] * _product(_transpose(spread), by_spread)
        bend += (np.eye(q) / 2)[..., None] + (by_pull - pull / 2)[:, None] * pull
        bend = -(bend + _transpose(bend))

        gram_spread = _product(self.marker.gram[:, :q], spread) / parameters.sigma**2
        by_curve = posterior.cross - np.einsum("abn,bn->an", gram_spread, by_pull)
        by_curve[:q] += by_mean
        through_gram = _product(gram_spread[:q], bend)
        by_log_sigma = posterior.squares - self.marker.visits
        by_log_sigma -= np.sum(through_gram * spread) + 2 * np.sum(by_pull * pull)
        total = by_spread + through_gram
        total += by_mean[:, None] * pull + posterior.cross[:q, None] * by_pull
        by_root = total.reshape(q, -1) @ posterior.standard_spread.reshape(q, -1).T
        np.fill_diagonal(by_root, by_root.diagonal() * parameters.root.diagonal())
        return self.marker.covariates @ by_curve.T, by_log_sigma, by_root


def placement(posterior: Posterior) -> Array:
    """The matrix that takes (e, 1) to the random coefficients."""
    return np.concatenate([posterior.spread, posterior.mean[:, None]], axis=1)


def _join(fixed: Array, log_sigma: float, root: Array, hazard: Array) -> Array:
    return np.concatenate([fixed.ravel(), [log_sigma], root[np.triu_indices(len(root))], hazard])


# A small matrix per subject. With subjects last, each operation is a few long vector operations,
# many times faster than NumPy's stacked linear algebra.


def _left(matrix: Array, stack: Array) -> Array:
    return (matrix @ stack.reshape(len(stack), -1)).reshape(-1, *stack.shape[1:])


def _product(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("abn,bcn->acn", first, second))


def _transpose(stack: Array) -> Array:
    return stack.swapaxes(0, 1)


def _inverse_root(precision: Array) -> Array:
    """The upper triangular R with R' precision R = I, by Gram-Schmidt on the unit vectors."""
    root = np.zeros_like(precision)
    for j in range(len(root)):
        overlap = np.einsum("abn,an->bn", root[:j, :j], precision[:j, j])
        root[j, j] = 1 / np.sqrt(precision[j, j] - np.sum(overlap**2, axis=0))
        root[:j, j] = -np.einsum("abn,bn->an", root[:j, :j], overlap) * root[j, j]
    return root
