"""Fitting a joint model without marqlev: EM, the two-stage start and the reference maximum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from suites.case import Array
from suites.joint.model import JointModel, Parameters, Posterior, placement

HALVINGS = 30
WARM_UP_STEPS = 20
"""EM steps that take a crude guess to where the likelihood is near enough quadratic."""
ROUNDS = 6
SETTLED = 1e-9
"""The gain in log-likelihood that Newton's method may still predict at a maximum."""


@dataclass(frozen=True)
class Fit:
    x: Array
    stderr: Array | None
    """None unless `x` is a checked maximum."""


@np.errstate(all="ignore")
def em_step(model: JointModel, x: Array) -> Array:
    """One EM iteration, with the random coefficients as the missing data.

    The marker's parameters are maximised in closed form. The hazard's take one Newton step, halved
    until the expected log-likelihood rises.
    """
    old = model.unpack(x)
    posterior = model.posterior(old)
    terms = model.log_hazard(old, posterior)
    plain, weighted = model.quadrature.moments(terms, model.survival.event, degree=2)
    new = _maximise_marker(model, old, posterior, plain).pack()

    def expected(first: Array, hazards: Array, terms: Array) -> float:
        return float(np.sum(first * terms[:, 0] * model.survival.event) - hazards.sum())

    level = expected(plain[-1], weighted[-1, -1], terms)
    step = _newton_for_hazard(model, posterior, plain[-1], weighted)
    for _ in range(HALVINGS):
        moved = new.copy()
        moved[-len(step) :] += step
        proposal = model.log_hazard(model.unpack(moved), posterior)
        first, hazards = model.quadrature.moments(terms, model.survival.event, 1, proposal)
        if expected(first, hazards[-1], proposal) >= level:
            return moved
        step /= 2
    return new


def _maximise_marker(
    model: JointModel, old: Parameters, posterior: Posterior, moments: Array
) -> Parameters:
    marker, q = model.marker, model.effects
    covariates, spread, first = marker.covariates, posterior.spread, moments[-1, :q]
    mean = posterior.mean + np.einsum("abn,bn->an", spread, first)
    central = moments[:q, :q] - first[:, None] * first
    covariance = np.einsum("abn,bcn,dcn->adn", spread, central, spread)

    fixed = old.fixed.copy()
    fixed[:, :q] = np.linalg.lstsq(covariates.T, mean.T)[0]
    deviation = mean - fixed.T[:q] @ covariates
    between = (deviation @ deviation.T + covariance.sum(axis=-1)) / mean.shape[1]

    # The coefficients with no random part: least squares on what the random ones leave.
    shift = np.zeros_like(marker.cross)
    shift[:q] = mean - marker.pooled.T[:q] @ covariates
    right = covariates @ marker.residuals(shift)[0][q:].T
    normal = np.einsum("an,bn,cdn->acbd", covariates, covariates, marker.gram[q:, q:])
    change = np.linalg.lstsq(normal.reshape(right.size, right.size), right.ravel())[0]
    change = change.reshape(right.shape)
    fixed[:, q:] = marker.pooled[:, q:] + change
    shift[q:] = change.T @ covariates

    squares = marker.residuals(shift)[1] + np.sum(marker.gram[:q, :q] * covariance)
    return replace(
        old, fixed=fixed, sigma=np.sqrt(squares / marker.visits), root=upper_root(between)
    )


def _newton_for_hazard(
    model: JointModel, posterior: Posterior, first: Array, weighted: Array
) -> Array:
    """The step of a Poisson regression, each of whose regressors is linear in (e, 1)."""
    survival = model.survival
    risks, splines = len(survival.covariates), len(survival.baseline)
    regressors = np.zeros((risks + model.links + splines, len(first), *survival.log_weights.shape))
    regressors[:risks, -1] = survival.covariates[:, None]
    regressors[risks:-splines] = np.einsum("lasn,abn->lbsn", survival.links, placement(posterior))
    regressors[-splines:, -1] = survival.baseline

    at_end, before = regressors[:, :, 0], regressors[:, :, 1:]
    exposure = np.einsum("pasn,absn->pbsn", before, weighted)
    score = np.tensordot(at_end, first * survival.event, 2) - exposure[:, -1].sum(axis=(1, 2))
    information = exposure.reshape(len(score), -1) @ before.reshape(len(score), -1).T
    size = np.sqrt(information.diagonal()) + np.finfo(float).tiny ** 0.25
    return np.asarray(np.linalg.lstsq(information / np.outer(size, size), score / size)[0] / size)


def upper_root(covariance: Array) -> Array:
    """The upper triangular R with R R' = covariance."""
    return np.linalg.cholesky(covariance[::-1, ::-1])[::-1, ::-1].astype(float)


def two_stage_start(model: JointModel) -> Array:
    """The mixed model and the proportional-hazards model, each at its own maximum; no link."""
    marker, survival, q = model.marker, model.survival, model.effects
    # Without a link the posterior is Gaussian, and two nodes give its moments exactly.
    separate = JointModel(marker, replace(survival, links=survival.links[:0]), nodes=2)
    sigma = np.sqrt(marker.squares / marker.visits / 2)
    typical = np.sqrt(marker.gram.sum(axis=-1).diagonal()[:q] / marker.visits)
    rate = survival.event.sum() / np.exp(survival.log_weights[1:]).sum()
    guess = Parameters(
        fixed=marker.pooled,
        sigma=sigma,
        root=np.diag(sigma / typical),
        risk=np.zeros(len(survival.covariates)),
        association=np.zeros(0),
        baseline=np.full(len(survival.baseline), np.log(rate)),
    )
    fitted = separate.unpack(maximum(separate, guess.pack()).x)
    return replace(fitted, association=np.zeros(model.links)).pack()


def maximum(model: JointModel, x: Array) -> Fit:
    """A few EM steps, then SciPy's BFGS in coordinates that whiten the Hessian, until settled."""
    for _ in range(WARM_UP_STEPS):
        x = em_step(model, x)
    scale = _rough_errors(model, x)
    for _ in range(ROUNDS):
        curvature, axes = np.linalg.eigh(_scaled_hessian(model.gradient, x, scale))
        floor = np.finfo(float).eps * np.abs(curvature).max()
        basis = scale[:, None] * axes / np.sqrt(np.maximum(np.abs(curvature), floor))
        slope = basis.T @ model.gradient(x)
        if slope @ slope / 2 < SETTLED:
            if curvature[0] < np.sqrt(floor):
                break
            return Fit(x - basis @ slope, np.linalg.norm(basis, axis=1))
        x = _descend(model, x, basis)
    return Fit(x, None)


def _rough_errors(model: JointModel, x: Array) -> Array:
    """Each parameter's standard error if all the others, and the random effects, were known."""
    marker, survival, parameters = model.marker, model.survival, model.unpack(x)
    subjects, events = len(survival.event), survival.event.sum()
    fixed = parameters.sigma / np.sqrt(marker.covariates**2 @ marker.gram.diagonal())
    root = np.linalg.norm(parameters.root, axis=1)[:, None] * np.ones(model.effects)
    np.fill_diagonal(root, 1.0)
    level = np.einsum("lan,an->ln", survival.links[:, :, 0], model.posterior(parameters).mean)
    regressors = np.concatenate([survival.covariates, level, np.ones_like(survival.baseline[:, 0])])
    return np.concatenate(
        [
            fixed.ravel(),
            [marker.visits**-0.5],
            root[np.triu_indices(model.effects)] / np.sqrt(subjects),
            1 / np.sqrt(events * np.mean(regressors**2, axis=1)),
        ]
    )


def _scaled_hessian(gradient: Callable[[Array], Array], x: Array, scale: Array) -> Array:
    step = 1e-3  # Of a standard error: truncation and rounding are then both negligible.
    rows = [gradient(x + probe) - gradient(x - probe) for probe in np.diag(step * scale)]
    hessian = np.array(rows) * scale / (2 * step)
    return np.asarray((hessian + hessian.T) / 2)


def _descend(model: JointModel, x: Array, basis: Array) -> Array:
    found = scipy.optimize.minimize(
        lambda z: model.objective(x + basis @ z),
        np.zeros(len(x)),
        jac=lambda z: basis.T @ model.gradient(x + basis @ z),
        method="BFGS",
        options={"gtol": 1e-6, "maxiter": 100},
    )
    return np.asarray(x + basis @ found.x)
