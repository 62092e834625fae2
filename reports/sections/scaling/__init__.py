"""Parallel speed-up: the paper's Table 3 and Figure 1, time to solution, and projections."""

from collections.abc import Iterator
from dataclasses import replace
from math import isnan, nan
from statistics import median

from reports.blocks import Block, Claim, Text
from reports.marks import figure_ref, table_ref
from reports.numbers import DASH, fixed, listed, percent, plural
from reports.sections.fits import finding
from reports.sections.paper import CLASSIC, Evidence, absent, claim
from reports.sections.scaling import tables
from reports.sections.scaling.figure import speed_up_figure
from reports.sections.scaling.tables import span
from reports.sections.scaling.timings import TITLES, Timings
from reports.study import Study
from suites.scaling import PARTS, PROBES, ROBUST, WAITING
from suites.scaling.published import TABLE_3, WORKERS

Gains = dict[str, dict[str, float]]
"""For each solver, its speed-up on each of the seven fits."""


def contenders(study: Study) -> Study:
    """The seven fits once each: replicates and further workers only repeat the same iterates."""
    rows = study.rows
    fits = rows[rows.problem.isin(TABLE_3) & (rows.variant == "") & ~rows.solver.isin(PROBES)]
    most = fits.groupby("problem").workers.transform("max")
    return replace(study, rows=fits[(fits.workers == most) & (fits.replicate == 0)])


def blocks(study: Study) -> Iterator[Block]:
    timings = Timings(study.rows)
    if not timings.problems:
        yield Text("No fit finished, so there is no speed-up to report.", warning=True)
        return
    gains = {
        solver: {name: timings.at_published_cost(name, solver, WORKERS[-1]) for name in TABLE_3}
        for solver in timings.solvers
    }
    gains = {solver: own for solver, own in gains.items() if not all(map(isnan, own.values()))}
    yield finding(_measured(timings, study.focus), _projected(gains), _checked(timings))
    yield from _warnings(study, timings)
    yield speed_up_figure(timings)
    if gains:
        yield tables.at_published_cost(gains)
    yield tables.table_3(timings, study)
    yield from tables.time_to_solution(timings)
    if len(timings.counts) > 1:
        yield tables.efficiency(timings)
    if timings.overheads:
        yield from tables.projections(timings)
    yield from _claims(study, timings)


def _published(workers: int) -> list[float]:
    return [fit.speed_ups[WORKERS.index(workers)] for fit in TABLE_3.values()]


def _measured(timings: Timings, focus: str | None) -> Iterator[str]:
    most = timings.counts[-1]
    yield (
        "The paper's seven fits are rebuilt on simulated data "
        f"({figure_ref('speed-up')} and {table_ref('speed-up')})."
    )
    if len(timings.counts) == 1:
        yield "Only one number of workers was timed, so no speed-up was measured."
        return
    named = [name for name in (focus, ROBUST, CLASSIC, PARTS) if name in timings.solvers]
    for solver in dict.fromkeys(named or timings.solvers):
        whole, running = (
            [timings.speed_up(name, solver, most, start_up) for name in TABLE_3]
            for start_up in (True, False)
        )
        if span(whole, most) == DASH:
            continue
        words = f"On {most} workers, {solver} ran {span(whole, most)} times as fast as on one"
        if span(running, most) != DASH:
            words += f", or {span(running, most)} once they had started"
        if slower := sum(value < 1 for value in whole):
            words += f"; one worker finished first in {plural(slower, 'fit')}"
        yield words + "."
    if most in WORKERS:
        yield f"The paper's speed-ups on {most} cores are {span(_published(most), most)}."


def _projected(gains: Gains) -> Iterator[str]:
    """What splitting the objective is worth, on the fits that ran both ways."""
    most, whole, split = WORKERS[-1], gains.get(ROBUST, {}), gains.get(PARTS, {})
    if both := [name for name in split if not isnan(split[name] + whole.get(name, nan))]:
        ranges = [span([own[name] for name in both], most) for own in (whole, split)]
        yield (
            f"On {most} workers and at the paper's cost of a call, the projected speed-up of "
            f"{ROBUST} on {plural(len(both), 'fit')} is {ranges[0]}. With the data split into "
            f"parts, so that the workers share single calls too, it is {ranges[1]} "
            f"({table_ref('projection-published')})."
        )


def _checked(timings: Timings) -> Iterator[str]:
    check = timings.on_pools(WAITING)
    errors = [
        f"{percent(own.error.abs().max(), 0)} for {solver}"
        for solver, own in check.groupby("solver", sort=False)
    ]
    if errors:
        yield (
            f"Against real pools of up to {check.workers.max()} workers, on an objective that "
            f"waits, the projection erred by up to {listed(errors)} "
            f"({table_ref('projection-check')})."
        )


def _warnings(study: Study, timings: Timings) -> Iterator[Text]:
    if lost := int(study.rows.outcome.isin(["error", "timeout"]).sum()):
        yield Text(f"Left out for an error or a timeout: {plural(lost, 'job')}.", warning=True)
    same = timings.same_iterates()
    if strays := [f"{solver} on “{TITLES[problem]}”" for problem, solver in same.index[~same]]:
        words = f"Different numbers of workers gave different paths for {listed(strays)}."
        yield Text(words, warning=True)


def _claims(study: Study, timings: Timings) -> Iterator[Claim]:
    def evidence(workers: int) -> Evidence:
        """It holds if the median fit is no slower than the paper's slowest."""
        if CLASSIC not in timings.solvers:
            return absent(CLASSIC)
        if study.quick:
            return "a quick run's fits are too small", None
        gains = [timings.speed_up(name, CLASSIC, workers) for name in TABLE_3]
        if not (gains := [gain for gain in gains if not isnan(gain)]):
            return f"not timed on {workers} workers", None
        words = f"{span(gains, workers)}, median {fixed(median(gains))}"
        sound = round(max(gains), 2) <= workers
        return words, median(gains) >= min(_published(workers)) if sound else None

    for workers, statement in [
        (2, "Two cores make MLA almost twice as fast"),
        (WORKERS[-1], f"MLA's speed-up on {WORKERS[-1]} cores"),
    ]:
        theirs = _published(workers)
        published = f"{span(theirs, workers)}, median {fixed(median(theirs))}"
        yield claim(study, statement, published, evidence(workers), table_ref("speed-up"))
