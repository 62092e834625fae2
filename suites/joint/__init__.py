"""A joint model of a trial's marker and deaths, with three links and the marker in three units."""

from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import product

import numpy as np

from suites.case import (
    NEAR_LOG_LIKELIHOOD,
    Array,
    Case,
    Facts,
    Parts,
    Plan,
    Problem,
    Settings,
    Suite,
    Tolerance,
    Truth,
    stream,
)
from suites.data.folder import real_or_twin
from suites.data.trial import Trial, read_trial
from suites.joint import twin
from suites.joint.design import interior_knot
from suites.joint.estimation import Fit, em_step, maximum, two_stage_start
from suites.joint.model import JointModel
from suites.joint.published import is_prothro
from suites.joint.trial_model import (
    LINKS,
    NODES,
    check,
    coefficients,
    estimates,
    time_basis,
    trial_model,
)

SCALES = (1.0, 0.1, 10.0)
WITH_SCORE = (
    *("marqlev", "marqlev-parts", "marqlev-classic", "bfgs", "l-bfgs-b", "em"),
    *("r-bfgs", "r-l-bfgs-b", "r-nlminb"),
)
WITHOUT_SCORE = ("marqlev", "marqlev-terms", "minuit", "r-nlminb")
PARTS = 2
"""Each part repeats the work that is not per subject, and these fits have one worker."""
SOLVED = Tolerance(absolute=1e-3)
"""In log-likelihood. No estimate is then further than 0.045 standard errors from the maximum."""


@dataclass(frozen=True)
class Size:
    fits: tuple[tuple[str, float], ...]
    maxiter: int
    maxfev: int


# The paper's runs took up to 823 iterations.
FULL = Size(tuple(product(LINKS, SCALES)), maxiter=1000, maxfev=20_000)
# Fewer nodes would be unfair to EM, whose resting point leaves the maximum as the rule coarsens.
QUICK = Size((("value", 1.0), ("both", 10.0)), maxiter=300, maxfev=1000)


@dataclass(frozen=True)
class Reference:
    """What the fits of one link share, in the marker's original unit."""

    model: JointModel
    start: Array
    best: Fit


@dataclass(frozen=True)
class Recipe:
    """Equal for equal data, so that a process finds each link's reference once."""

    trial: Trial = field(compare=False)
    digest: str
    link: str


@lru_cache(maxsize=len(LINKS))
def reference(recipe: Recipe) -> Reference:
    model = trial_model(recipe.trial, recipe.link)
    start = two_stage_start(model)
    return Reference(model, start, maximum(model, start))


def variant(scale: float, score: bool) -> str:
    return f"scale {scale:g}" + ("" if score else ", no score")


def measure(known: Reference, link: str, scale: float, x: Array, stderr: Array | None) -> Facts:
    """The answer in the original unit, and its associations' distance from the reference's."""
    model, best = known.model, known.best

    def change(values: Array, right: Array) -> dict[str, float]:
        ratios = values[model.associations] / right[model.associations]
        return dict(zip(LINKS[link], (100 * (ratios - 1)).tolist(), strict=True))

    x = model.rescale(x, 1 / scale)
    facts = {"estimates": estimates(model.unpack(x), link)}
    if best.stderr is not None:
        facts["change"] = change(x, best.x)
    if stderr is not None:
        stderr = stderr / scale ** model.powers()[0]
        marker, hazard = coefficients(model.unpack(stderr), link)
        facts["errors"] = marker | hazard
        if best.stderr is not None:
            facts["error_change"] = change(stderr, best.stderr)
    return facts


def build(recipe: Recipe, scale: float, score: bool, size: Size) -> tuple[Problem, Truth]:
    known = reference(recipe)
    original, model = known.model, trial_model(recipe.trial, recipe.link, scale)
    start = model.rescale(known.start, scale)
    problem = Problem(model.objective, start, maxiter=size.maxiter, maxfev=size.maxfev)
    problem = replace(problem, terms=model.terms, parts=Parts.of(model.split(PARTS), score))
    if score:
        problem = replace(problem, jac=model.gradient, em_step=partial(em_step, model))
    truth = Truth(
        original.objective,
        None if known.best.stderr is None else original.objective(known.best.x),
        original.gradient,
        to_original=partial(original.rescale, scale=1 / scale),
        solved=SOLVED,
        near=NEAR_LOG_LIKELIHOOD,
        measure=partial(measure, known, recipe.link, scale),
    )
    return problem, truth


def plan(settings: Settings) -> Plan:
    path, notes = real_or_twin(settings.data, "prothro.csv")
    trial = read_trial(path) if path else twin.simulate(stream(settings.seed, "joint"))
    check(trial, str(path or "The simulated trial"))
    size = QUICK if settings.quick else FULL
    cases = [
        Case(
            link,
            partial(build, Recipe(trial, trial.digest, link), scale, score, size),
            variant(scale, score),
            solvers=WITH_SCORE if score else WITHOUT_SCORE,
        )
        for link, scale in size.fits
        for score in (True, False)
    ]
    facts = {
        "simulated": not path,
        "notes": [*notes, *trial.notes],
        "prothro": is_prothro(trial),
        "digest": trial.digest,
        "subjects": len(trial.treat),
        "visits": len(trial.time),
        "deaths": int(np.sum(trial.death)),
        "dropped": trial.dropped,
        "dropped_subjects": trial.dropped_subjects,
        "arms": list(trial.arms),
        "knot": interior_knot(trial.follow_up, trial.death),
        "baseline_shift": time_basis(trial).shape[1] == 3,
        "nodes": NODES,
    }
    return Plan(cases, facts)


SUITE = Suite(
    "joint",
    "A joint model of a marker and survival",
    tuple(dict.fromkeys(WITH_SCORE + WITHOUT_SCORE)),
    plan,
)
