"""A linear mixed model by maximum likelihood: Tables 1, 2 and 8 of Philipps et al."""

from functools import partial

import numpy as np

from suites.case import (
    NEAR_LOG_LIKELIHOOD,
    Array,
    Case,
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
from suites.data.panel import TERMS, Panel, design_of, read_panel
from suites.mixed import published
from suites.mixed.model import RandomIntercept

PARAMETERS = (*TERMS, "SD of the intercept", "SD of the error")
START = (0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0)
NUMERIC, ANALYTIC = "numeric gradient", "analytic gradient"
REPLICATES = 10
EVALUATIONS, QUICK_EVALUATIONS = 20_000, 4_000
SOLVED = Tolerance(absolute=1e-4)
"""A log-likelihood has no natural zero. This leaves each estimate within 1.5% of its SE."""

LOCAL = ("marqlev", "marqlev-classic", "l-bfgs-b-parallel")
PARALLEL = (*LOCAL, "marqlev-terms", "marqlev-parts", "differential-evolution")
PARTS = 2
"""One for each worker."""
SERIAL = ("nlopt-crs2", "nlopt-isres", "nlopt-esch")


def simulate(rng: np.random.Generator, subjects: int = 500) -> Panel:
    """A twin of `dataEx`: up to six visits two years apart, drawn from the published fit."""
    attended = rng.random((subjects, 6)) < 0.77
    attended[:, 0] = True
    subject, visit = np.nonzero(attended)
    x1, x3 = rng.binomial(1, 0.5, subjects).astype(float), rng.normal(5, 8, subjects)
    design = design_of((2 * visit).astype(float), x1[subject], x3[subject])
    *beta, tau, sigma = published.ESTIMATES
    y = rng.normal(design @ beta + rng.normal(0, tau, subjects)[subject], sigma)
    return Panel(subject, design, y)


def search_box(panel: Panel) -> tuple[Array, Array]:
    """Twice each least-squares coefficient, plus the size at which its term explains all of Y."""
    spread, sizes = panel.y.std(), np.sqrt(np.mean(panel.design**2, axis=0))
    reach = (2 * np.abs(np.linalg.lstsq(panel.design / sizes, panel.y)[0]) + spread) / sizes
    # The likelihood is zero where the error has no variance, which stops a line search dead.
    return np.append(-reach, [0, 1e-3 * spread]), np.append(reach, [2 * spread] * 2)


def build(panel: Panel, minimum: float, variant: str, evaluations: int) -> tuple[Problem, Truth]:
    model = RandomIntercept(panel)
    jac = model.gradient if variant == ANALYTIC else None
    box = search_box(panel)
    problem = Problem(
        model.objective,
        np.array(START),
        jac,
        box=box,
        maxfev=evaluations,
        terms=model.terms,
        parts=Parts.of(model.split(PARTS), variant == ANALYTIC),
    )
    truth = Truth(model.objective, minimum, model.gradient, solved=SOLVED, near=NEAR_LOG_LIKELIHOOD)
    return problem, truth


def plan(settings: Settings) -> Plan:
    path, notes = real_or_twin(settings.data, "dataEx.csv")
    panel = read_panel(path) if path else simulate(stream(settings.seed, "mixed"))
    model = RandomIntercept(panel)
    optimum = model.optimum()
    minimum = model.objective(optimum)
    evaluations = QUICK_EVALUATIONS if settings.quick else EVALUATIONS
    modes = [(NUMERIC, 1, None), (NUMERIC, 2, PARALLEL), (ANALYTIC, 1, LOCAL)]
    cases = [
        Case(
            "random intercept",
            partial(build, panel, minimum, variant, evaluations),
            variant,
            replicate,
            workers,
            solvers,
            alone=True,
        )
        for replicate in range(settings.replicates or (1 if settings.quick else REPLICATES))
        for variant, workers, solvers in modes
        if workers <= settings.cores
    ]
    facts = {
        "simulated": not path,
        "notes": notes,
        "digest": panel.digest,
        "subjects": len(model.visits),
        "visits": len(panel.y),
        "dropped": panel.dropped,
        "dropped_subjects": panel.dropped_subjects,
        "estimates": optimum.tolist(),
        "stderr": [float(se) if np.isfinite(se) else None for se in model.stderr(optimum)],
        "log_likelihood": -minimum,
        "box": [end.tolist() for end in search_box(panel)],
        "evaluations": evaluations,
    }
    return Plan(cases, facts)


SUITE = Suite("mixed", "A linear mixed model", (*PARALLEL, *SERIAL), plan)
