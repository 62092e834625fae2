"""Maximum-likelihood fits of a beta and a negative binomial sample, and their bootstraps.

After M. L. Delignette-Muller and C. Dutang (2024), "Which optimization algorithm to choose?",
a vignette of the R package fitdistrplus.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from suites.case import (
    NEAR_LOG_LIKELIHOOD,
    Array,
    Case,
    Facts,
    Plan,
    Problem,
    Settings,
    Suite,
    Tolerance,
    Truth,
    stream,
)
from suites.distributions.likelihoods import Beta, Likelihood, NegativeBinomial
from suites.distributions.published import NEGATIVE_BINOMIAL_FIT

SAMPLE_SIZE = 200
MAXITER = 1000
LOWER_BOUND = 1e-8
"""Not zero, because L-BFGS-B needs a finite value on its bounds."""
SOLVED = Tolerance(absolute=1e-6)
RESAMPLES, QUICK_RESAMPLES = 300, 20

FAMILIES: dict[str, type[Likelihood]] = {"beta": Beta, "negative-binomial": NegativeBinomial}
TRUE_VALUES = {"beta": (3.0, 0.75), "negative-binomial": (10.0, 10 / 3)}
NEAR_POISSON = "near-poisson"
"""The bootstrap from the vignette's own fit, a third of whose resamples have no finite maximum."""

_CONJUGATE = ("cg-fletcher-reeves", "cg-polak-ribiere", "cg-beale-sorenson")
_PEERS = ("bfgs", "nelder-mead", *_CONJUGATE)
_OWN = ("marqlev", "marqlev-nelder-mead")
UNBOUNDED = (*_OWN, "marqlev-classic", *_PEERS, "r-bfgs", "r-nelder-mead", "r-cg")
BOUNDED = (*_OWN, "l-bfgs-b", "r-l-bfgs-b", *(f"{peer}-barrier" for peer in _PEERS))
BOOTSTRAPPED = (*_OWN, "marqlev-classic", "bfgs", "nelder-mead", "r-bfgs")

FORMS = ("original", "bounded", "transformed")
BOOTSTRAP = "bootstrap"


def variant(form: str, gradient: bool) -> str:
    return f"{form}-gradient" if gradient else form


def _measure(likelihood: Likelihood, form: str, x: Array, stderr: Array | None) -> Facts:
    exact = likelihood.estimate()
    return {
        "estimate": (likelihood.to_original(x) if form == "transformed" else x).tolist(),
        "exact": None if exact is None else exact.tolist(),
    }


def fit(likelihood: Likelihood, start: Array, form: str, gradient: bool) -> tuple[Problem, Truth]:
    """The problem of fitting one sample from `start`, which is in the original parameters."""
    truth = Truth(
        likelihood.fun,
        likelihood.minimum(),
        solved=SOLVED,
        near=NEAR_LOG_LIKELIHOOD,
        attained=likelihood.estimate() is not None,
        measure=partial(_measure, likelihood, form),
    )
    fun: Callable[[Array], float] = likelihood.fun
    jac: Callable[[Array], Array] = likelihood.gradient
    if form == "transformed":
        fun, jac = likelihood.unconstrained_fun, likelihood.unconstrained_gradient
        start = likelihood.to_unconstrained(start)
        truth = replace(truth, to_original=likelihood.to_original)
    bounds = (np.full(2, LOWER_BOUND), np.full(2, np.inf)) if form == "bounded" else None
    return Problem(fun, start, jac if gradient else None, bounds=bounds, maxiter=MAXITER), truth


@dataclass(frozen=True)
class Bootstrap:
    """Resamples from a fitted distribution, each fitted in turn from that fit."""

    problem: str
    family: type[Likelihood]
    fitted: Array
    seed: int

    def build(self, replicate: int) -> tuple[Problem, Truth]:
        rng = stream(self.seed, "distributions", self.problem, replicate)
        resample = self.family(self.family.draw(rng, self.fitted, SAMPLE_SIZE))
        return fit(resample, self.fitted.copy(), "original", gradient=False)

    def cases(self, resamples: int) -> Iterator[Case]:
        for k in range(resamples):
            yield Case(self.problem, partial(self.build, k), BOOTSTRAP, k, solvers=BOOTSTRAPPED)


def _sample(name: str, seed: int) -> tuple[Likelihood, Array]:
    """The first sample from the true distribution that has a finite estimate, and that estimate."""
    family, rng = FAMILIES[name], stream(seed, "distributions", name)
    while True:
        likelihood = family(family.draw(rng, np.array(TRUE_VALUES[name]), SAMPLE_SIZE))
        if (estimate := likelihood.estimate()) is not None:
            return likelihood, estimate


def plan(settings: Settings) -> Plan:
    cases, bootstraps, samples = [], [], {}
    for name, family in FAMILIES.items():
        likelihood, estimate = _sample(name, settings.seed)
        samples[name] = likelihood.sample.tolist()
        bootstraps.append(Bootstrap(name, family, estimate, settings.seed))
        cases += [
            Case(
                name,
                partial(fit, likelihood, likelihood.moment_estimate(), form, gradient),
                variant(form, gradient),
                solvers=BOUNDED if form == "bounded" else UNBOUNDED,
            )
            for form in FORMS
            for gradient in (False, True)
        ]
    published_fit = np.array(NEGATIVE_BINOMIAL_FIT)
    bootstraps.append(Bootstrap(NEAR_POISSON, NegativeBinomial, published_fit, settings.seed))
    resamples = settings.replicates or (QUICK_RESAMPLES if settings.quick else RESAMPLES)
    cases += [case for bootstrap in bootstraps for case in bootstrap.cases(resamples)]
    fitted = {bootstrap.problem: bootstrap.fitted.tolist() for bootstrap in bootstraps}
    return Plan(cases, {"samples": samples, "fitted": fitted})


SUITE = Suite(
    "distributions",
    "Fitting distributions by maximum likelihood",
    tuple(dict.fromkeys(UNBOUNDED + BOUNDED)),
    plan,
)
