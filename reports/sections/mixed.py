"""The linear mixed model: Tables 1, 2 and 8 of the marqLevAlg preprint."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.blocks import Block, Cell, Table, Text, muted, table
from reports.numbers import DASH, count, duration, fixed, listed, plural, significant
from reports.sections.fits import answered, claimed, judged, typical
from reports.study import Study
from suites.mixed import ANALYTIC, NUMERIC, PARAMETERS, published

MODES = {(NUMERIC, 1): "Sequential", (NUMERIC, 2): "Two workers", (ANALYTIC, 1): "With gradient"}
OWN = ("marqlev", "marqlev-classic")
CRITERIA = {"parameters": "Parameter stability", "objective": "Likelihood stability", "rdm": "RDM"}

Fits = dict[tuple[str, str], pd.DataFrame]
"""The replicates of each of marqlev's methods in each mode."""


def blocks(study: Study) -> Iterator[Block]:
    facts, rows = study.facts, study.rows
    fits = {
        (solver, label): runs
        for solver in OWN
        for mode, label in MODES.items()
        if len(runs := _in_mode(rows[rows["solver"] == solver], *mode))
    }
    if facts["simulated"]:
        yield Text(
            "The data are simulated: a twin drawn from the published estimates. "
            "Give --data a folder with dataEx.csv to fit the paper's own.",
            warning=True,
        )
    yield Text(" ".join([*_data(study), *_findings(rows, fits)]))
    if fits:
        yield _process(study, fits)
    for solver in OWN:
        if own := {key: runs for key, runs in fits.items() if key[0] == solver}:
            yield _estimates(study, solver, own)
    yield _times(study)


def _in_mode(rows: pd.DataFrame, variant: str, workers: int) -> pd.DataFrame:
    return rows[(rows["variant"] == variant) & (rows["workers"] == workers)]


def _caption(study: Study, subject: str, number: int) -> str:
    return (
        f"{subject}{', on simulated data' * study.facts['simulated']} (the paper's Table {number})."
    )


def _is_the_papers(study: Study) -> bool:
    return bool(study.facts["digest"] == published.DIGEST)


def _data(study: Study) -> Iterator[str]:
    facts = study.facts
    yield (
        f"A random-intercept model for {plural(facts['visits'], 'visit')} of "
        f"{plural(facts['subjects'], 'subject')}. Profiling its likelihood puts the maximum at "
        f"{fixed(facts['log_likelihood'], 4)}."
    )
    if facts["dropped"]:
        yield f"Dropped for want of Y: {plural(facts['dropped'], 'row')}."
    if facts["dropped_subjects"]:
        yield f"That leaves out {plural(facts['dropped_subjects'], 'subject')} altogether."


def _findings(rows: pd.DataFrame, fits: Fits) -> Iterator[str]:
    rows = answered(rows)
    reached = rows["outcome"].isin(["solved", "near"]).groupby(rows["solver"], sort=False).all()
    for words, chosen in [
        ("Reached to 0.01 in every run", reached),
        ("Missed in some or all", ~reached),
    ]:
        if chosen.any():
            yield f"{words} by {listed(list(reached.index[chosen]), 12)}."
    for solver in OWN:
        pair = [answered(fits.get((solver, MODES[NUMERIC, n]), rows[:0])) for n in (1, 2)]
        if all(len(runs) for runs in pair):
            paths = {details.get("iterates") for runs in pair for details in runs["details"]}
            one, two = (runs["seconds"].median() for runs in pair)
            yield (
                f"On two workers, {solver} takes {'the same' if len(paths) == 1 else 'different'} "
                f"steps and, with start-up, {significant(two / one, 2)} times as long as on one."
            )


def _process(study: Study, fits: Fits) -> Table:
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
    if _is_the_papers(study):
        for key, (iterations, *values) in published.PROCESS.items():
            fit = MODES[key], fixed(published.LOG_LIKELIHOOD, 3), count(iterations)
            final = (significant(value, 2) for value in values)
            lines.append([*muted("marqLevAlg (published)", *fit, *final, DASH, DASH)])
    columns = ["Solver", "Mode", "Log-likelihood", "Iterations", *CRITERIA.values()]
    note = "The three stopping criteria are given at the last iteration."
    caption = _caption(study, "The estimation process", 1)
    return table("process", caption, [*columns, "Evaluations", "Gradients"], lines, note)


def _estimates(study: Study, solver: str, fits: Fits) -> Table:
    sources = {}
    for (_, mode), runs in fits.items():
        run = typical(runs)
        x, stderr = (
            np.array(run[key] or [None] * len(PARAMETERS), float) for key in ("x", "stderr")
        )
        sources[mode] = np.append(x[:-2], np.abs(x[-2:])), stderr
    sources["Reference"] = study.facts["estimates"], study.facts["stderr"]
    if _is_the_papers(study):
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
    caption = _caption(study, f"Estimates and standard errors by {solver}", 2)
    return table(f"estimates-{solver}", caption, columns, lines, note, appendix=solver != OWN[0])


def _times(study: Study) -> Table:
    lines = []
    for solver, runs in study.rows[study.rows["variant"] == NUMERIC].groupby("solver", sort=False):
        run, done = typical(runs), answered(runs)
        one, two = (done.loc[done["workers"] == n, "seconds"].mean() for n in (1, 2))
        package, first, second = published.TIMES.get(solver, (DASH, np.nan, np.nan))
        lines.append(
            [
                solver,
                judged(fixed(-run["fun"], 3), run["outcome"]),
                f"{claimed(done).sum()} of {(runs['outcome'] != 'skipped').sum()}",
                count(done["nfev"].median()),
                *(duration(one), duration(two), significant(one / two, 2)),
                *muted(package, duration(first), duration(second), fixed(first / second, 2)),
            ]
        )
    speed = ["1 core", "2 cores", "Gain"]
    columns = [
        ("", "Solver"),
        *(("Measured", part) for part in ["Log-likelihood", "Claims", "Evaluations", *speed]),
        *(("Published, for the R package it stands in for", part) for part in ["Package", *speed]),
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
    return table("times", _caption(study, "Time on one and two workers", 8), columns, lines, note)
