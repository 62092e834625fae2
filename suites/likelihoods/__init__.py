"""Models that statisticians fit, in the units that data come in, from the starts that people type.

Each module but `model` and `reference` holds one family. A model there is a function that draws a
sample and returns its `Model`; `theta` is the vector of parameters, `x` the design matrix and `y`
the response. The package imports only `suites.case`, so its references owe nothing to marqlev.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from suites.case import (
    NEAR_LOG_LIKELIHOOD,
    Array,
    Case,
    Plan,
    Problem,
    Settings,
    Suite,
    Tolerance,
    Truth,
    stream,
)
from suites.likelihoods import (
    categories,
    counts,
    extremes,
    mixtures,
    no_optimum,
    regression,
    series,
    survival,
)
from suites.likelihoods.model import Model
from suites.likelihoods.reference import estimate


def _name(of: Callable[..., Model]) -> str:
    return of.__name__.replace("_", "-")


_FAMILIES = (regression, counts, categories, survival, extremes, mixtures, series, no_optimum)
MODELS: dict[str, Callable[[np.random.Generator], Model]] = {
    _name(model): model for family in _FAMILIES for model in family.MODELS
}
NO_OPTIMUM = tuple(map(_name, no_optimum.MODELS))
QUICK = ("gamma", "zero-inflated-poisson", "weibull", "extreme-value", "garch", "separated-logit")

AT_DEFAULTS = (
    *("marqlev", "marqlev-terms", "marqlev-classic"),
    *("r-nlminb", "r-bfgs", "minuit", "bfgs", "bfgs-central", "l-bfgs-b", "slsqp"),
    *("nelder-mead", "nlopt-bobyqa"),
)
SLOWER = ("minuit-tight", "l-bfgs-b-tight", "nlopt-bobyqa-tight", "powell", "cobyqa")
"""Not in a quick run. The tight ones are here lest loose default tolerances flatter marqlev."""
COBYQA_PARAMETERS = 12
"""With more, its own work takes minutes for one fit."""
SOLVED = Tolerance(absolute=1e-3)
"""No estimate is then more than 0.045 of its standard error from the maximum-likelihood one."""
DRAWS = 20
"""The most samples to try for one with an estimate. Nearly always the first has one."""


class Fitted(NamedTuple):
    model: Model
    minimum: float
    """The least value of `model.fun`, or its infimum where there is no estimate."""
    estimate: Array | None


@lru_cache(maxsize=len(MODELS))
def fitted(name: str, seed: int = 0, replicate: int = 0) -> Fitted:
    """The model on the first of its seeded samples for which the reference can be checked."""
    rng = stream(seed, "likelihoods", name, replicate)
    for _ in range(DRAWS):
        model = MODELS[name](rng)
        if isinstance(model.limit, float):
            return Fitted(model, model.limit, None)
        regular = model.limit or model
        if (best := estimate(regular)) is not None:
            return Fitted(model, regular.fun(best), best if model.attained else None)
    raise RuntimeError(f"None of {DRAWS} samples for {name} has a maximum-likelihood estimate.")


def pose(name: str, seed: int = 0, replicate: int = 0) -> tuple[Problem, Truth]:
    model, minimum, _ = fitted(name, seed, replicate)
    problem = Problem(model.fun, model.x0, bounds=model.bounds, terms=model.terms)
    return problem, Truth(
        model.fun,
        minimum if np.isfinite(minimum) else None,
        model.gradient,
        solved=SOLVED,
        near=NEAR_LOG_LIKELIHOOD,
        attained=model.attained,
    )


def _solvers(name: str) -> tuple[str, ...]:
    small = MODELS[name](stream(0, "likelihoods", name)).x0.size <= COBYQA_PARAMETERS
    return tuple(solver for solver in AT_DEFAULTS + SLOWER if small or solver != "cobyqa")


def _plan(settings: Settings) -> Plan:
    cases = [
        Case(
            name,
            partial(pose, name, settings.seed, replicate),
            "no-optimum" if name in NO_OPTIMUM else "values",
            replicate,
            solvers=AT_DEFAULTS if settings.quick else _solvers(name),
        )
        for name in (QUICK if settings.quick else MODELS)
        for replicate in range(settings.replicates or 1)
    ]
    families = {
        _name(model): family.__name__.rpartition(".")[2].replace("_", " ")
        for family in _FAMILIES
        for model in family.MODELS
    }
    return Plan(cases, {"families": families})


SUITE = Suite("likelihoods", "Likelihoods that statisticians fit", AT_DEFAULTS + SLOWER, _plan)
