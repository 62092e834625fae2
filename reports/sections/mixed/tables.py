"""The mixed model's estimation process, estimates, Wald summary and times."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from reports.analysis.solvers import timed
from reports.blocks import Cell, Table, muted, table, under
from reports.numbers import DASH, count, duration, fixed, significant, speed_up
from reports.sections.fits import answered, claimed, judged, of, typical
from reports.sections.paper import CLASSIC, counterpart
from reports.study import Study
from suites.case import Array
from suites.mixed import ANALYTIC, NUMERIC, PARAMETERS, published

MODES = {(NUMERIC, 1): "Sequential", (NUMERIC, 2): "Two workers", (ANALYTIC, 1): "With gradient"}
CRITERIA = {"parameters": "Parameter stability", "objective": "Likelihood stability", "rdm": "RDM"}

Fits = dict[tuple[str, str], pd.DataFrame]
"""The replicates of each of marqlev's methods in each mode."""


def _caption(study: Study, subject: str) -> str:
    return f"{subject}{', on simulated data' * study.facts['simulated']}."


def is_the_papers(study: Study) -> bool:
    return bool(study.facts["digest"] == published.DIGEST)


def process(study: Study, fits: Fits) -> Table:
    lines: list[list[str | Cell]] = []
    for (solver, mode), runs in fits.items():
        run = typical(runs)
        criteria = run["details"].get("criteria", {})
        lines.append(
            [
                *(solver, mode, judged(fixed(-run["fun"], 3), run["outcome"]), count(run["nit"])),
                *(significant(criteria.get(key), 2) for key in CRITERIA),
                *(count(run["nfev"]), count(run["njev"])),
            ]
        )
    if is_the_papers(study):
        for key, (iterations, *values) in published.PROCESS.items():
            fit = MODES[key], fixed(published.LOG_LIKELIHOOD, 3), count(iterations)
            final = (significant(value, 2) for value in values)
            lines.append([*muted("marqLevAlg (published)", *fit, *final, DASH, DASH)])
    columns = ["Solver", "Mode", "Log-likelihood", "Iterations", *CRITERIA.values()]
    note = (
        "The three stopping criteria are given at the last iteration: the squared step, the change "
        "in the log-likelihood, and the relative distance to the maximum (RDM)."
    )
    caption = _caption(study, "The estimation process")
    return table("process", caption, [*columns, "Values", "Gradients"], lines, note, paper=1)


def fitted(run: pd.Series) -> tuple[Array, Array]:
    """Estimates and standard errors. The signs of the two standard deviations are arbitrary."""
    x, stderr = (np.array(run[key] or [None] * len(PARAMETERS), float) for key in ("x", "stderr"))
    return np.append(x[:-2], np.abs(x[-2:])), stderr


def estimates(study: Study, solver: str, fits: Fits, numbered: bool) -> Table:
    sources = {mode: fitted(typical(runs)) for (_, mode), runs in fits.items()}
    sources["Reference"] = study.facts["estimates"], study.facts["stderr"]
    if is_the_papers(study):
        sources["Published"] = np.array(published.ESTIMATES), np.array(published.STDERR)
    lines = [
        [name, *(fixed(values[j], 4) for pair in sources.values() for values in pair)]
        for j, name in enumerate(PARAMETERS)
    ]
    columns = [
        ("", "Parameter"),
        *((source, part) for source in sources for part in ("Coef", "SE")),
    ]
    note = (
        "The reference is the maximum of the profiled likelihood, with SEs from the exact Hessian. "
        "The standard deviations are shown without their signs, which are arbitrary."
    )
    caption = _caption(study, f"Estimates and standard errors by {solver}")
    paper = 2 if numbered else None
    return table(f"estimates-{solver}", caption, columns, lines, note, appendix=True, paper=paper)


def wald(study: Study) -> Iterator[Table]:
    rows = answered(study.rows)
    rows = rows[rows["stderr"].notna()]
    if not (solver := counterpart(rows, [CLASSIC, *rows["solver"]])):
        return

    def cells(one: published.Wald) -> list[str]:
        p = "<0.00001" if one.p < 5e-6 else fixed(one.p, 5)
        ends = f"{fixed(one.lower, 3)} to {fixed(one.upper, 3)}"
        return [fixed(one.estimate, 3), fixed(one.stderr, 3), fixed(one.statistic), p, ends]

    x, stderr = fitted(rows[rows["solver"] == solver].iloc[0])
    statistic, reach = (x / stderr) ** 2, stats.norm.ppf(0.975) * stderr
    ours = map(
        published.Wald, x, stderr, statistic, stats.chi2.sf(statistic, 1), x - reach, x + reach
    )
    lines: list[list[str | Cell]] = [
        [name, *cells(one)] for name, one in zip(PARAMETERS, ours, strict=True)
    ]
    parts = "Coef", "SE", "Wald", "p", "95% interval"
    columns = [("", "Parameter"), *under("Measured", *parts)]
    note = "Wald is the square of the estimate over its SE, and is tested against chi-squared."
    if is_the_papers(study):
        lines = [[*a, *muted(*cells(b))] for a, b in zip(lines, published.WALD, strict=True)]
        columns += under("Published", *parts)
        note += " A standard deviation's sign is arbitrary, and only the published one keeps it."
    caption = _caption(study, f"The Wald summary of the fit by {solver}")
    yield table("wald", caption, columns, lines, note, appendix=True)


def times(study: Study) -> Table:
    lines = []
    for solver, runs in study.rows[study.rows["variant"] == NUMERIC].groupby("solver", sort=False):
        run, done = typical(runs), answered(runs)
        one, two = (done.loc[done["workers"] == n, "seconds"].mean() for n in (1, 2))
        if not timed(study, solver):
            one = two = np.nan
        package, first, second = published.TIMES.get(solver, (DASH, np.nan, np.nan))
        lines.append(
            [
                solver,
                judged(fixed(-run["fun"], 3), run["outcome"]),
                of(claimed(done).sum(), (runs["outcome"] != "skipped").sum()),
                count(done["nfev"].median()),
                *(duration(one), duration(two), speed_up(one / two, 2)),
                *muted(package, duration(first), duration(second), fixed(first / second, 2)),
            ]
        )
    speed = ["1 core", "2 cores", "Gain"]
    columns = [
        ("", "Solver"),
        *(("Measured", part) for part in ["Log-likelihood", "Claims", "Calls", *speed]),
        *(("Published, for the package it stands for", part) for part in ["Package", *speed]),
    ]
    box = ", ".join(
        f"{name} in [{significant(low)}, {significant(high)}]"
        for name, low, high in zip(PARAMETERS, *study.facts["box"], strict=True)
    )
    note = (
        "Gain is the ratio of the two times, which are means without the gradient and include "
        "starting the workers. The log-likelihood is the median run's. NLopt asks for one point "
        "at a time, so it cannot use two cores. Published times are R's, on dataEx. "
        "Population methods have "
        f"{count(study.facts['evaluations'])} evaluations, and search {box}."
    )
    caption = _caption(study, "Time on one and two workers")
    return table("times", caption, columns, lines, note, paper=8)
