"""The examples of the R packages nlmrt and minpack.lm: Tables 6 and 7 of Philipps et al."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from suites.case import Array, Case, Plan, Problem, Settings, Suite, Tolerance, Truth, stream
from suites.curve import Curve, Model

REPLICATES = 10
"""Repeats of the same fit, for its time."""

SOLVED = Tolerance(relative=1e-6, absolute=1e-10)

WEEDS = (5.308, 7.24, 9.638, 12.866, 17.069, 23.192, 31.443, 38.558, 50.156, 62.948, 75.995, 91.972)
"""Hobbs's weed infestation over twelve years, as given in nlmrt."""


def proportion(b: Array, t: Array) -> Array:
    return b[0] * t


def line(b: Array, x: Array) -> Array:
    return b[0] * x + b[1]


def hobbs(b: Array, t: Array) -> Array:
    return b[0] / (1 + b[1] * np.exp(-b[2] * t))


def scaled_hobbs(b: Array, t: Array) -> Array:
    return 100 * b[0] / (1 + 10 * b[1] * np.exp(-0.1 * b[2] * t))


def scaled_hobbs_jacobian(b: Array, t: Array) -> Array:
    decay = np.exp(-0.1 * b[2] * t)
    share = 1 / (1 + 10 * b[1] * decay)
    slope = 100 * b[0] * decay * share**2
    return np.column_stack([100 * share, -10 * slope, b[1] * t * slope])


def exponential(b: Array, x: Array) -> Array:
    return b[0] * np.exp(b[1] * x) + b[2]


def oscillation(b: Array, t: Array) -> Array:
    tau, n0, a, f0 = b
    return n0 * np.exp(-t / tau) * (1 + a * np.cos(f0 * t))


def oscillation_jacobian(b: Array, t: Array) -> Array:
    tau, n0, a, f0 = b
    decay, cosine = np.exp(-t / tau), np.cos(f0 * t)
    shape = decay * (1 + a * cosine)
    return np.column_stack(
        [n0 * shape * t / tau**2, shape, n0 * decay * cosine, -n0 * a * decay * t * np.sin(f0 * t)]
    )


def exponential_sample(noise: float, rng: np.random.Generator) -> Curve:
    """The first example of `nls.lm`, which the sensitivity study shares."""
    x = np.linspace(0, 5, 100)
    return Curve(exponential, x, rng.normal(exponential(np.array(BASINS["nls.lm 1"]), x), noise))


def curves(seed: int) -> dict[str, Curve]:
    rng = partial(stream, seed, "least-squares")
    eight, years, t = np.arange(1.0, 9), np.arange(1.0, 13), np.linspace(0, 8, 501)
    counts = rng("nls.lm 2").normal(oscillation(np.array(BASINS["nls.lm 2"]), t), 12.5)
    return {
        "One parameter": Curve(proportion, eight, 1.23 * eight + 4 * rng("one").random(8)),
        "Hobbs": Curve(hobbs, years, np.array(WEEDS)),
        "Hobbs, scaled": Curve(scaled_hobbs, years, np.array(WEEDS)),
        "Grothendieck": Curve(line, np.arange(5.0, 0, -1), np.arange(1.0, 6)),
        "nls.lm 1": exponential_sample(0.1, rng("nls.lm 1")),
        "nls.lm 2": Curve(oscillation, t, counts),
    }


BASINS = {
    "One parameter": (1.23,),
    "Hobbs": (196.0, 49.0, 0.31),
    "Hobbs, scaled": (1.96, 4.9, 3.1),
    "Grothendieck": (-1.0, 6.0),
    "nls.lm 1": (9.0, -1.0, 6.0),
    # The example adds noise whose mean is the curve itself, which doubles its N0 of 1000.
    "nls.lm 2": (2.2, 2000.0, 0.25, 8.0),
}
"""Parameters next to each minimum. Simulated data are drawn from these."""


PARAMETERS = {"nls.lm 1": ("a", "b", "c"), "nls.lm 2": ("tau", "N0", "a", "f0")}
"""Of the examples whose RSS traces and standard errors the help page of `nls.lm` draws. It prints
no figures, since its data are random, so `r-nls-lm` on our data is what there is to compare."""

COUNTERPARTS = {"nlmrt": ("minpack",), "nls.lm": ("r-nls-lm", "minpack")}
"""The peer of each table, and our counterparts, the nearest first."""
NO_NLMRT = (
    "nlmrt itself is not run: its nlxb needs the model as an R formula to differentiate, and no "
    "code is ever given to R here. MINPACK, another Levenberg-Marquardt, stands in for it."
)


@dataclass(frozen=True)
class Published:
    rss: float | None
    """None where the run did not converge."""
    microseconds: int


@dataclass(frozen=True)
class Example:
    """A row of Table 6 or 7."""

    table: int
    problem: str
    start: tuple[float, ...]
    peer: Published
    """By nlmrt in Table 6, and by `nls.lm` in Table 7."""
    mla: Published
    derivative: Model | None = None

    @property
    def variant(self) -> str:
        start = ", ".join(f"{value:g}" for value in self.start)
        return f"from ({start})" + (" with Jacobian" if self.derivative else "")


_P = Published
EXAMPLES = (
    Example(6, "One parameter", (1,), _P(8.9296, 1731), _P(8.9296, 775)),
    Example(6, "Hobbs", (1, 1, 1), _P(2.5873, 13047), _P(None, 155910)),
    Example(6, "Hobbs", (200, 50, 0.3), _P(2.5873, 3522), _P(2.5873, 34805)),
    Example(6, "Hobbs, scaled", (1, 1, 1), _P(2.5873, 7763), _P(2.5873, 12020)),
    Example(6, "Hobbs, scaled", (2, 5, 3), _P(2.5873, 3615), _P(2.5873, 9358)),
    Example(6, "Hobbs, scaled", (100, 10, 0.1), _P(2.5873, 16344), _P(2.5873, 27588)),
    Example(
        6, "Hobbs, scaled", (1, 1, 1), _P(2.5873, 3422), _P(2.5873, 13455), scaled_hobbs_jacobian
    ),
    Example(6, "Grothendieck", (1, 6), _P(0, 1871), _P(0, 983)),
    Example(7, "nls.lm 1", (3, -0.001, 1), _P(0.7986, 313), _P(0.7986, 7062)),
    Example(7, "nls.lm 2", (2.2, 1500, 0.25, 10), _P(79237, 2374), _P(79237, 38584)),
    Example(
        7,
        "nls.lm 2",
        (2.2, 1500, 0.25, 10),
        _P(79237, 2388),
        _P(79237, 20307),
        oscillation_jacobian,
    ),
)


def build(example: Example, seed: int) -> tuple[Problem, Truth]:
    curve = curves(seed)[example.problem]
    truth = Truth(curve.rss, curve.minimum(BASINS[example.problem]), curve.gradient, solved=SOLVED)
    return curve.problem(example.start, example.derivative), truth


def plan(settings: Settings) -> Plan:
    replicates = settings.replicates or (1 if settings.quick else REPLICATES)
    cases = [
        Case(e.problem, partial(build, e, settings.seed), e.variant, replicate, alone=True)
        for replicate in range(replicates)
        for e in EXAMPLES
    ]
    drawn = curves(settings.seed)
    data = {
        name: {"x": drawn[name].x.tolist(), "y": drawn[name].y.tolist()}
        for name in ("nls.lm 1", "nls.lm 2")
    }
    return Plan(cases, {"data": data})


SUITE = Suite(
    "least-squares",
    "Small least-squares problems",
    (
        *("marqlev", "marqlev-restarts", "marqlev-classic"),
        *("r-nls-lm", "minpack", "minpack-restarts", "trf", "trf-restarts"),
        *("r-nlminb", "nelder-mead", "bfgs", "l-bfgs-b"),
    ),
    plan,
)
