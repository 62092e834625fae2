"""The 35 test problems of Moré, Garbow and Hillstrom (1981), each posed in six ways."""

import re
from functools import partial

from suites.case import Case, Plan, Problem, Settings, Suite, stream
from suites.more import simplex_options
from suites.more.problems import PROBLEMS
from suites.more.variants import VARIANTS, Posed

OWN = ("marqlev", "marqlev-restarts", "marqlev-classic", "marqlev-nelder-mead")
IN_R = ("r-nelder-mead", "r-bfgs", "r-cg", "r-l-bfgs-b", "r-nlminb")
PEERS = (
    *("nelder-mead", "bfgs", "bfgs-central", "cg", "l-bfgs-b", "l-bfgs-b-parallel", "nlminb-like"),
    *("powell", "slsqp", "cobyqa", "nlopt-lbfgs", "nlopt-bobyqa", "nlopt-nelder-mead", "minuit"),
)
TIGHT = tuple(f"{peer}-tight" for peer in PEERS if peer not in ("nlminb-like", "cobyqa"))
"""Those two spend milliseconds of their own on each step, so they run only at their defaults."""
RESTARTED = ("r-nlminb-restarts", "bfgs-central-restarts", "minuit-restarts")
SOLVERS = OWN + IN_R + PEERS + TIGHT + RESTARTED + simplex_options.SOLVERS

EVERYWHERE = (
    *("marqlev", "marqlev-restarts", *RESTARTED),
    *("r-nlminb", "nelder-mead", "bfgs", "bfgs-central", "l-bfgs-b", "slsqp", "minuit"),
    *("l-bfgs-b-tight", "minuit-tight", "nlopt-bobyqa-tight", "nlopt-nelder-mead-tight"),
)
"""Those that run the harder variants too, which would take too long for all.

The peers are those that users meet most, at their defaults, and a tight version of each strong
family, lest the choice flatter marqlev.
"""

ON_LARGE = {
    "marqlev-classic": ("gradient", "values"),
    "nlopt-bobyqa-tight": ("values", "noisy"),
    "cobyqa": (),
    **{name: () for name, option in simplex_options.VARIANTS.items() if not option.any_size},
}
"""The slowest solvers, and the only variants in which they run on the large problems too."""

BUDGET = "2000n"
GRADIENT_FREE = re.compile("nelder-mead|bobyqa|cobyqa|powell")
QUICK = ("rosen", "jenn_samp", "helical", "bard")


def _build(index: int, variant: str, replicate: int, seed: int) -> Posed:
    source = PROBLEMS[index]
    return VARIANTS[variant].pose(source, stream(seed, "more", source.name, variant, replicate))


def _solvers(variant: str, parameters: int) -> tuple[str, ...]:
    if variant == "values":
        chosen = SOLVERS
    elif variant == "gradient":
        # Of the others, those that ignore the gradient would only repeat their runs on values.
        chosen = (*EVERYWHERE, *IN_R, *(s for s in SOLVERS if not GRADIENT_FREE.search(s)))
    else:
        chosen = (*EVERYWHERE, "marqlev-classic", *(("cobyqa",) if variant == "noisy" else ()))
    if parameters <= simplex_options.SMALL:
        return chosen
    return tuple(name for name in chosen if variant in ON_LARGE.get(name, VARIANTS))


def _plan(settings: Settings) -> Plan:
    cases = [
        Case(
            source.name,
            partial(_build, index, name, replicate, settings.seed),
            name,
            replicate,
            solvers=_solvers(name, source.x0.size),
        )
        for name, variant in VARIANTS.items()
        for replicate in range((settings.replicates or 1) if variant.seeded else 1)
        for index, source in enumerate(PROBLEMS)
        if not settings.quick or source.name in QUICK
    ]
    return Plan(cases, facts={"maxiter": Problem.maxiter})


SUITE = Suite("more", "The problems of Moré, Garbow and Hillstrom", SOLVERS, _plan, BUDGET)
