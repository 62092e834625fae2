"""What the pool and the default method set out to reach, beside what this run measured."""

from collections.abc import Iterator
from math import isnan, nan
from typing import NamedTuple

import pandas as pd

from reports import blocks
from reports.blocks import Table
from reports.numbers import DASH, duration, fixed, percent, plural, significant
from reports.sections.scaling.timings import TITLES, Timings
from suites.scaling import CLASSIC, FITS, PARTS, ROBUST, SOLVED
from suites.scaling.published import WORKERS

EFFICIENCY = {CLASSIC: 0.95, ROBUST: 0.90}
COSTLY_CALL, MANY_PARAMETERS, LONG_FIT = 0.020, 17, 20.0
WARM_GAIN, PROJECTION_ERROR, TIME_SHARE = 1.6, 0.10, 0.5
PARTS_SHARE, PARTS_GAIN = 0.93, 26
NUMERIC = [name for name in FITS if name != "joint-analytic"]
VERDICTS: dict[bool | None, blocks.Cell]
VERDICTS = {True: ("met", "good"), False: ("missed", "bad"), None: ("not measured", "muted")}


class Target(NamedTuple):
    what: str
    goal: str
    measured: str = DASH
    met: bool | None = None


def _efficiencies(timings: Timings) -> Iterator[Target]:
    for solver, goal in EFFICIENCY.items():
        found = False
        for problem in timings.problems:
            costly = timings.ceiling(problem, 2, "call_seconds") >= COSTLY_CALL
            if not (costly and timings.typical(problem, solver, "parameters") >= MANY_PARAMETERS):
                continue
            long = timings.typical(problem, solver, "seconds", 1) > LONG_FIT
            share = timings.speed_up(problem, solver, 2, long) / timings.ceiling(problem, 2)
            if not isnan(share):
                found, how = True, "with" if long else "after"
                what = f"Share of the ceiling on 2 workers, {how} start-up: {solver}"
                yield Target(
                    f"{what} ({TITLES[problem]})", f"≥ {goal:.0%}", percent(share), share >= goal
                )
        if not found:
            yield Target(f"Share of the ceiling on 2 workers: {solver}", f"≥ {goal:.0%}")


def _pools(timings: Timings) -> Iterator[Target]:
    what, goal = "Speed-up of a 2 ms objective on a running pool of 2", f"≥ {WARM_GAIN}"
    warm = timings.warm()
    for solver, gain in zip(warm.solver, warm.measured, strict=True):
        yield Target(f"{what}: {solver}", goal, fixed(gain), gain >= WARM_GAIN)
    if warm.empty:
        yield Target(what, goal)
    what, goal = "Largest error of the projection on real pools", f"≤ {PROJECTION_ERROR:.0%}"
    error = timings.waiting().error.abs().max()
    yield Target(what, goal, percent(error), None if isnan(error) else error <= PROJECTION_ERROR)


def _with_parts(timings: Timings) -> Iterator[Target]:
    fit = "joint-analytic"
    share = timings.speed_up(fit, PARTS, 2, start_up=False) / timings.ceiling(fit, 2)
    what = f"Share of the ceiling on 2 workers, after start-up: {PARTS} ({TITLES[fit]})"
    met = None if isnan(share) else share >= PARTS_SHARE
    yield Target(what, f"≥ {PARTS_SHARE:.0%}", percent(share), met)
    fit, workers = "classes-4", WORKERS[-1]
    gain = timings.at_published_cost(fit, PARTS, workers)
    what = f"Projected speed-up on {workers} workers at the paper's cost of a call: {PARTS}"
    met = None if isnan(gain) else gain >= PARTS_GAIN
    yield Target(f"{what} ({TITLES[fit]})", f"≥ {PARTS_GAIN}", fixed(gain, 1), met)


def _against_classic(timings: Timings) -> Iterator[Target]:
    """Only all six fits count: a missing one makes the figure NaN."""

    def over_fits(solver: str, column: str, workers: int | None = None) -> pd.Series:
        return pd.Series([timings.typical(name, solver, column, workers) for name in NUMERIC])

    for workers in sorted({1, max(timings.counts, default=1)}):
        ours, classic = (
            over_fits(solver, "seconds", workers).sum(skipna=False) for solver in (ROBUST, CLASSIC)
        )
        share = ours / classic if classic else nan
        what = f"{ROBUST}'s time over {CLASSIC}'s, six numeric fits, {plural(workers, 'worker')}"
        if isnan(share):
            yield Target(what, f"≤ {TIME_SHARE}")
        else:
            measured = f"{fixed(share)} ({duration(ours)} / {duration(classic)})"
            yield Target(what, f"≤ {TIME_SHARE}", measured, share <= TIME_SHARE)
    excess = (over_fits(ROBUST, "fun") - over_fits(CLASSIC, "fun")).max(skipna=False)
    yield Target(
        f"Most by which {ROBUST}'s minimum lies above {CLASSIC}'s in those fits",
        f"≤ {SOLVED.absolute}",
        significant(excess, 2),
        None if isnan(excess) else excess <= SOLVED.absolute,
    )


def targets(timings: Timings) -> list[Target]:
    same = timings.same_iterates()
    what = "Pairs of fit and solver with identical iterates on every number of workers"
    iterates = Target(what, "all", f"{same.sum()} of {len(same)}", bool(same.all()))
    return [
        iterates if len(same) else Target(what, "all"),
        *_efficiencies(timings),
        *_pools(timings),
        *_with_parts(timings),
        *_against_classic(timings),
    ]


def table(timings: Timings, seconds: float) -> Table:
    note = (
        f"The share of the ceiling is held to its target where a call takes at least "
        f"{COSTLY_CALL * 1e3:.0f} ms and there are {MANY_PARAMETERS} parameters or more. "
        f"Start-up counts if the fit takes over {LONG_FIT:.0f} s on one worker. The suite's "
        f"jobs took {duration(seconds)} in all, without simulating and scoring."
    )
    caption = "Targets for parallel fits, and what this run measured"
    lines = [(*one[:3], VERDICTS[one.met]) for one in targets(timings)]
    return blocks.table(
        "targets", caption, ["Figure", "Target", "Measured", "Verdict"], lines, note
    )
