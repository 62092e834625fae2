"""NIST's certified nonlinear regressions, each from its two starts, without Jacobians."""

from functools import partial
from pathlib import Path

import numpy as np

from suites.case import Array, Case, Facts, Plan, Problem, Settings, Suite, Tolerance, Truth
from suites.curve import Curve
from suites.data.folder import find, locate
from suites.data.strd import Certified, read_certified
from suites.data.text import complaint, digest
from suites.nist.models import FORMS

CERTIFIED_DIGITS = 11
QUICK = ("Misra1a", "DanWood", "Nelson", "Lanczos1", "BoxBOD", "Rat43")
"""Two of each level of difficulty."""


def tolerance(curve: Curve, relative: float) -> Tolerance:
    """`relative`, plus the RSS of residuals that are 1e-10 of the data.

    The second term matters for Lanczos1 alone. Its certified RSS is 1e-25, which the certified
    estimates themselves, rounded to 11 digits, miss by a factor of thousands.
    """
    return Tolerance(relative, absolute=1e-20 * float(curve.y @ curve.y))


def correct_digits(values: Array | None, certified: Array) -> float | None:
    """The log relative error of the worst entry, from 0 to the digits that are certified."""
    if values is None:
        return None
    error = np.max(np.abs(values - certified) / np.abs(certified))
    return -float(np.log10(max(error, 10.0**-CERTIFIED_DIGITS))) if error < 1 else 0.0


def curve_of(name: str, data: Certified) -> Curve:
    form = FORMS[name]
    with np.errstate(all="ignore"):
        return Curve(form.model, data.x, np.log(data.y) if form.logarithmic else data.y)


def read(path: Path, name: str) -> Certified:
    """The file, checked against itself: a changed digit in the data shows in the RSS."""
    data = read_certified(path, name, FORMS[name].parameters, FORMS[name].predictors)
    curve = curve_of(name, data)
    rss, agreement = curve.rss(data.estimates), tolerance(curve, 1e-9)
    if not (agreement.admits(rss, data.rss) and agreement.admits(data.rss, rss)):
        problem = (
            f"the certified estimates give an RSS of {rss:.10E} on these data, not "
            f"{data.rss:.10E}, so a number has been changed. Use NIST's file as published."
        )
        raise complaint(path, problem, data.rss_line)
    return data


def build(name: str, data: Certified, start: int) -> tuple[Problem, Truth]:
    def measure(x: Array, stderr: Array | None) -> Facts:
        return {
            "digits": correct_digits(x, data.estimates),
            "stderr_digits": correct_digits(stderr, data.stderr),
        }

    curve = curve_of(name, data)
    solved = tolerance(curve, 1e-6)
    truth = Truth(curve.rss, data.rss, curve.gradient, solved=solved, measure=measure)
    return curve.problem(data.starts[start]), truth


def plan(settings: Settings) -> Plan:
    folder = settings.data and find(settings.data, "nist")
    if not folder:
        return Plan(skipped="NIST's files are needed, in a folder nist/ under --data.")
    files = {name: locate(folder, f"{name}.dat") for name in (QUICK if settings.quick else FORMS)}
    sets = {name: read(file.path, name) for name, file in files.items() if file.path}
    missing = [name for name in files if name not in sets]
    if not sets:
        return Plan(skipped=f"The folder nist/ has none of NIST's files, such as {missing[0]}.dat.")
    cases = [
        Case(name, partial(build, name, data, start), f"start {start + 1}")
        for name, data in sets.items()
        for start in (0, 1)
    ]
    numbers = [a for d in sets.values() for a in (d.starts, d.estimates, d.stderr, d.x, d.y)]
    difficulty = {name: data.difficulty for name, data in sets.items()}
    facts = {"difficulty": difficulty, "missing": missing, "digest": digest(*numbers)}
    return Plan(cases, facts | {"notes": [note for file in files.values() for note in file.notes]})


SUITE = Suite(
    "nist",
    "NIST's certified regressions",
    (
        *("marqlev", "marqlev-restarts", "marqlev-classic"),
        *("r-nls-lm", "minpack", "minpack-tight", "minpack-restarts"),
        *("trf", "trf-tight", "trf-restarts"),
        *("nelder-mead", "nelder-mead-tight", "bfgs", "bfgs-tight"),
        *("l-bfgs-b", "l-bfgs-b-tight", "r-nlminb"),
    ),
    plan,
)
