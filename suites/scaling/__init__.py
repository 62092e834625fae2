"""Parallel speed-up: the paper's seven fits on each number of workers, and probes of the machine.

Every worker imports this package to load its objective, and the time that takes is measured. So
the modules that need SciPy are imported only where a problem is built.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

from suites.case import (
    NEAR_LOG_LIKELIHOOD,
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
from suites.scaling import latent_processes
from suites.scaling.latent_classes import LatentClasses
from suites.scaling.paced import Paced
from suites.scaling.published import WORKERS

Build = Callable[[], tuple[Problem, Truth]]

CLASSIC, ROBUST, PEER = FITTERS = ("marqlev-classic", "marqlev", "l-bfgs-b-parallel")
TERMS, PARTS = STRUCTURED = ("marqlev-terms", "marqlev-parts")
CEILING, WARM, WAITING = PROBES = ("machine-ceiling", "machine-warm", "machine-waiting")
"""Measurements of the machine and the pool. They run as solvers do, but compete with none."""
PROBE = "probe"
"""The variant of their cases."""
COSTLY, CHEAP, ASLEEP = "busy-20ms", "busy-2ms", "waiting"
SOLVED = Tolerance(absolute=1e-3)
SMALLEST_PART = 500
"""Subjects. Each part repeats the work that is not per subject, which would then be most of it."""
WAITING_PARTS = 8
"""So that the pools of the waiting probe have fewer workers than parts, as many, and more."""


def _parts(subjects: int) -> int:
    """The same on any machine, as the iterates depend on it. At most the paper's most workers."""
    return max(2, min(WORKERS[-1], subjects // SMALLEST_PART))


@lru_cache(maxsize=1)
def _joint(subjects: int, seed: int, analytic: bool) -> tuple[Problem, Truth]:
    from suites.scaling import joint_fit

    problem, truth = joint_fit.build(
        subjects, stream(seed, "scaling", "joint"), analytic, _parts(subjects)
    )
    return problem, replace(truth, solved=SOLVED)


def _classes(subjects: int, seed: int, classes: int) -> tuple[Problem, Truth]:
    from suites.scaling.cohort import simulate

    model = LatentClasses(simulate(subjects, stream(seed, "scaling", "classes")))
    truth = Truth(model, None, model.gradient, solved=SOLVED, near=NEAR_LOG_LIKELIHOOD)
    parts = Parts.of(model.split(_parts(subjects)))
    return Problem(model, model.start(classes), terms=model.terms, parts=parts), truth


def _processes(subjects: int, seed: int) -> tuple[Problem, Truth]:
    readings = latent_processes.simulate(subjects, stream(seed, "scaling", "processes"))
    model = latent_processes.LatentProcesses(readings)
    truth = Truth(model, None, solved=SOLVED, near=NEAR_LOG_LIKELIHOOD)
    return Problem(model, latent_processes.start(readings)), truth


def _paced(seed: int, seconds: float, waits: bool = False) -> tuple[Problem, Truth]:
    model = Paced(stream(seed, "scaling", "paced"), seconds, waits)
    truth = Truth(model.at_once, None, solved=SOLVED, near=NEAR_LOG_LIKELIHOOD)
    # Each part sleeps for half of `seconds`, or the errors of the clock would dominate.
    slower = Paced(stream(seed, "scaling", "paced"), seconds * WAITING_PARTS / 2, waits)
    parts = Parts.of(slower.split(WAITING_PARTS)) if waits else None
    return Problem(model, model.start(), parts=parts), truth


def _limited(build: Build, **budget: Any) -> tuple[Problem, Truth]:
    problem, truth = build()
    return replace(problem, **budget), truth


def _unfitted(build: Build, **budget: Any) -> tuple[Problem, Truth]:
    """The ceiling's probe stays at the start, which must not pass for the best point found."""
    problem, truth = _limited(build, **budget)
    return problem, replace(truth, attained=False)


class Fit(NamedTuple):
    title: str
    build: Callable[[int, int], tuple[Problem, Truth]]
    subjects: int
    quick_subjects: int
    replicates: int


FITS = {
    "joint-analytic": Fit("Joint, analytic", partial(_joint, analytic=True), 5_000, 80, 4),
    "joint-numeric": Fit("Joint, numeric", partial(_joint, analytic=False), 5_000, 80, 1),
    "classes-1": Fit("One class", partial(_classes, classes=1), 20_000, 500, 2),
    "classes-2": Fit("Two classes", partial(_classes, classes=2), 20_000, 500, 2),
    "classes-3": Fit("Three classes", partial(_classes, classes=3), 20_000, 500, 2),
    "classes-4": Fit("Four classes", partial(_classes, classes=4), 20_000, 500, 2),
    "processes": Fit("Latent processes", _processes, 512, 512, 2),
}
QUICK_IN_FULL = "classes-2"
"""The one fit on which a quick run also times the peer and measures the ceiling."""
QUICK_ON_ONE = ("joint-numeric", "classes-3", "classes-4")
"""The longest fits, which a quick run times on one worker only."""


def _subjects(settings: Settings) -> dict[str, int]:
    return {n: fit.quick_subjects if settings.quick else fit.subjects for n, fit in FITS.items()}


def _has_peer(name: str, settings: Settings) -> bool:
    if settings.quick:
        return name == QUICK_IN_FULL
    # Its hundreds of numeric gradients take as long as ten of the other fits.
    return name != "joint-numeric" or settings.replicates is not None


def _structured(name: str, settings: Settings) -> tuple[str, ...]:
    """Terms add nothing to a gradient, and the processes' likelihood has no work per subject."""
    if name in ("processes", COSTLY) or (settings.quick and name != QUICK_IN_FULL):
        return ()
    return (PARTS,) if name == "joint-analytic" else STRUCTURED


def _timings(name: str, build: Build, replicate: int, settings: Settings) -> Iterator[Case]:
    """One fit on each number of workers, in an order that alternates, beside each ceiling."""
    most = (
        min(settings.cores, 1 if name in QUICK_ON_ONE else 2) if settings.quick else settings.cores
    )
    counts = [count for count in WORKERS if count <= most]
    for workers in reversed(counts) if replicate % 2 else counts:
        case = partial(Case, name, replicate=replicate, workers=workers, alone=True)
        peer = _has_peer(name, settings)
        yield case(build, solvers=(FITTERS if peer else FITTERS[:2]) + _structured(name, settings))
        if workers > 1 and (name == QUICK_IN_FULL or not settings.quick):
            probe = partial(_unfitted, build, maxfev=2_000 if settings.quick else 1_000_000)
            yield case(probe, variant=PROBE, solvers=(CEILING,))


def _cases(settings: Settings) -> Iterator[Case]:
    """Replicates repeat the timing, not the data."""
    quick, seed = settings.quick, settings.seed

    def replicates(default: int) -> int:
        return settings.replicates or (1 if quick else default)

    timed = {
        name: (partial(FITS[name].build, subjects, seed), replicates(FITS[name].replicates))
        for name, subjects in _subjects(settings).items()
    }
    if not quick:
        timed[COSTLY] = partial(_paced, seed, 0.020), replicates(2)
    for replicate in range(max(count for _, count in timed.values())):
        for name, (build, count) in timed.items():
            if replicate < count:
                yield from _timings(name, build, replicate, settings)

    if settings.cores > 1:
        cheap = partial(_limited, partial(_paced, seed, 0.002), maxiter=1 if quick else 500)
        for replicate in range(replicates(3)):
            yield Case(CHEAP, cheap, PROBE, replicate, workers=2, solvers=(WARM,), alone=True)
    if not quick:
        asleep = partial(_paced, seed, 0.010, waits=True)
        yield Case(ASLEEP, asleep, PROBE, solvers=(WAITING,), alone=True)


def _plan(settings: Settings) -> Plan:
    return Plan(list(_cases(settings)), {"cores": settings.cores, "subjects": _subjects(settings)})


SUITE = Suite(
    "scaling",
    "Parallel speed-up",
    (*FITTERS, *STRUCTURED, *PROBES),
    _plan,
    budget=10**9,
    fixed=("starts", "noise", "budget"),
)
