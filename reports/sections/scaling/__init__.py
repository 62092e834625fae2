"""Parallel speed-up: the paper's Table 3 and Figure 1, time to solution, and projections."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import isnan

import pandas as pd

from reports.blocks import Block, Heading, Table, Text
from reports.numbers import DASH, count, duration, fixed, percent, plural, significant
from reports.overview import TONES
from reports.sections.scaling.figure import speed_up_figure
from reports.sections.scaling.timings import TITLES, Timings
from reports.study import Study
from suites.scaling import CLASSIC, PARTS, PROBES, ROBUST, STRUCTURED
from suites.scaling.published import TABLE_3, WORKERS

PROJECTED_COUNTS = (4, 10, 30, 100, 1000)


def contenders(study: Study) -> Study:
    """The seven fits once each: replicates and further workers only repeat the same iterates."""
    rows = study.rows
    fits = rows[rows.problem.isin(TABLE_3) & (rows.variant == "") & ~rows.solver.isin(PROBES)]
    most = fits.groupby("problem").workers.transform("max")
    return replace(study, rows=fits[(fits.workers == most) & (fits.replicate == 0)])


def blocks(study: Study) -> Iterator[Block]:
    timings = Timings(study.rows)
    if lost := int(study.rows.outcome.isin(["error", "timeout"]).sum()):
        yield Text(f"Left out for an error or a timeout: {plural(lost, 'job')}.", warning=True)
    if not timings.problems:
        yield Text("No fit finished, so there is no speed-up to report.", warning=True)
        return
    yield from _summary(timings)
    yield speed_up_figure(timings)
    yield _table_3(timings, study)
    yield Heading("Time to solution")
    yield from _time_to_solution(timings)
    if len(timings.counts) > 1:
        yield _efficiency(timings)
    if timings.overheads:
        yield Heading("Beyond this machine")
        yield from _projections(timings)


def _span(values: list[float]) -> str:
    known = [value for value in values if not isnan(value)]
    if not known:
        return DASH
    low, high = fixed(min(known)), fixed(max(known))
    return low if low == high else f"{low} to {high}"


def _summary(timings: Timings) -> Iterator[Text]:
    most = timings.counts[-1]
    if most == 1:
        yield Text("Only one worker was timed, so no speed-up was measured.", warning=True)
        return
    for solver in (CLASSIC, ROBUST, PARTS):
        whole, running = (
            [timings.speed_up(name, solver, most, start_up) for name in TABLE_3]
            for start_up in (True, False)
        )
        if _span(whole) == DASH:
            continue
        text = (
            f"On {most} workers, {solver} ran {_span(running)} times as fast as on one once they "
            f"had started, and {_span(whole)} times with their start-up."
        )
        if slower := sum(value < 1 for value in whole):
            text += f" One worker finished first in {plural(slower, 'fit')}."
        if solver == CLASSIC and most in WORKERS:
            published = [fit.speed_ups[WORKERS.index(most)] for fit in TABLE_3.values()]
            text += f" The published range is {_span(published)}."
        yield Text(text)
    same = timings.same_iterates()
    for problem, solver in same.index[~same]:
        text = f"{solver} took different paths on different numbers of workers: {TITLES[problem]}."
        yield Text(text, warning=True)


def _table_3(timings: Timings, study: Study) -> Table:
    lines: list[list[str]] = []

    def line(source: str, label: str, show: Callable[..., str], of: Callable[..., object]) -> None:
        first = not any(earlier[0] == source for earlier in lines)
        lines.append([source if first else "", label, *(show(of(name)) for name in TABLE_3)])

    line("Fit", "Subjects", count, study.facts.get("subjects", {}).get)
    line("Fit", "Parameters", count, lambda name: TABLE_3[name].parameters)
    for solver in timings.solvers:
        typical = partial(timings.typical, solver=solver)
        line(solver, "Iterations", count, partial(typical, column="nit"))
        if recorded := solver in (CLASSIC, ROBUST, *STRUCTURED):
            line(solver, "Largest batch", count, partial(timings.largest_batch, solver=solver))
        line(solver, "Time on 1 worker", duration, partial(typical, column="seconds", workers=1))
        for workers in timings.counts[1:]:
            gain = partial(timings.speed_up, solver=solver, workers=workers)
            line(solver, f"Speed-up on {workers}", fixed, gain)
            if recorded:
                line(solver, "… after start-up", fixed, partial(gain, start_up=False))
    for workers in timings.counts[1:]:
        line("Machine", f"Ceiling on {workers}", fixed, partial(timings.ceiling, workers=workers))
    measured, source = len(lines), "Published (R)"
    line(source, "Iterations", count, lambda name: TABLE_3[name].iterations)
    line(source, "Largest batch", count, lambda name: TABLE_3[name].batch)
    line(source, "Time on 1 worker", duration, lambda name: TABLE_3[name].seconds)
    for place, workers in enumerate(WORKERS[1:], 1):
        if workers in (*timings.counts, *PROJECTED_COUNTS):
            gains = {name: fit.speed_ups[place] for name, fit in TABLE_3.items()}
            line(source, f"Speed-up on {workers}", fixed, gains.get)

    cells = pd.DataFrame(lines, columns=["Source", "Figure", *(TITLES[name] for name in TABLE_3)])
    tones = pd.DataFrame("", cells.index, cells.columns)
    tones.iloc[measured:] = "muted"
    note = (
        "Medians over replicates. 'After start-up' leaves the first parallel batch out of both "
        "times. The ceiling is the speed-up of independent processes that only call the fit's "
        "function. The published fits used other code, data and machines: their times say nothing "
        "about the optimisers."
    )
    return Table("speed-up", "The seven fits (the paper's Table 3)", cells, note, tones)


def _time_to_solution(timings: Timings) -> Iterator[Block]:
    counts = sorted({timings.counts[0], timings.counts[-1]})
    lines, tones, firsts = [], [], []
    for problem in timings.problems:
        ran = [solver for solver in timings.solvers if len(timings.runs(problem, solver))]
        outcomes = {name: ", ".join(timings.runs(problem, name).outcome.unique()) for name in ran}
        times = pd.Series({s: timings.typical(problem, s, "seconds", counts[-1]) for s in ran})
        arrived = times[[outcomes[solver] == "solved" for solver in ran]].dropna()
        first = arrived.idxmin() if len(arrived) else None
        firsts += [first] * (first is not None and problem in TABLE_3)
        lowest = timings.fits[timings.fits.problem == problem].fun.min()
        for solver in ran:
            typical = partial(timings.typical, problem, solver)
            lines.append(
                [
                    TITLES[problem] if solver == ran[0] else "",
                    solver,
                    outcomes[solver],
                    significant(typical("fun") - lowest, 2),
                    count(typical("nfev")),
                    count(typical("njev")),
                    *(duration(typical("seconds", workers)) for workers in counts),
                ]
            )
            tone = ["", "", TONES.get(outcomes[solver], ""), *[""] * (2 + len(counts))]
            tones.append([*tone, "good" if solver == first else ""])
    if firsts:
        wins = pd.Series(firsts).value_counts()
        tally = "; ".join(f"{solver} in {plural(n, 'fit')}" for solver, n in wins.items())
        yield Text(f"First to the best minimum found, on {plural(counts[-1], 'worker')}: {tally}.")
    columns = ["Fit", "Solver", "Outcome", "Above the best", "Values", "Gradients"]
    columns += [f"Time on {workers}" for workers in counts]
    yield Table(
        "time-to-solution",
        "Time to solution, start-up included",
        pd.DataFrame(lines, columns=columns),
        "Every solver runs at its default tolerances. 'Above the best' is in units of "
        "log-likelihood. The shortest time to a solved fit is marked.",
        pd.DataFrame(tones, columns=columns),
    )


def _efficiency(timings: Timings) -> Table:
    lines = []
    for problem in timings.problems:
        for solver in timings.solvers:
            for workers in timings.counts[1:]:
                if whole := timings.speed_ups(problem, solver, workers, start_up=True):
                    ceiling = timings.ceiling(problem, workers)
                    gain = partial(timings.speed_up, problem, solver, workers)
                    lines.append(
                        [
                            *(TITLES[problem], solver, count(workers), count(len(whole))),
                            duration(timings.ceiling(problem, workers, "call_seconds")),
                            *(_span(whole), fixed(ceiling)),
                            *(percent(gain(start_up) / ceiling) for start_up in (True, False)),
                        ]
                    )
    columns = ["Fit", "Solver", "Workers", "Replicates", "One call", "Speed-up", "Ceiling"]
    cells = pd.DataFrame(lines, columns=[*columns, "Share of it", "… after start-up"])
    note = "The speed-up is given as its range over the replicates, and its share as the median."
    return Table("efficiency", "Each speed-up against the ceiling", cells, note, appendix=True)


def _at_published_cost(timings: Timings) -> Iterator[Table]:
    most = WORKERS[-1]
    gains = {
        solver: [timings.at_published_cost(name, solver, most) for name in TABLE_3]
        for solver in timings.solvers
    }
    gains = {solver: values for solver, values in gains.items() if not all(map(isnan, values))}
    if not gains:
        return
    gains["Published (R), measured"] = [fit.speed_ups[-1] for fit in TABLE_3.values()]
    cells = pd.DataFrame(
        {
            "Fit": [TITLES[name] for name in TABLE_3],
            "One call": [duration(fit.call_seconds) for fit in TABLE_3.values()],
        }
        | {solver: [fixed(gain, 1) for gain in values] for solver, values in gains.items()}
    )
    caption = f"Projected speed-up on {most} workers, at the paper's cost of a call"
    note = (
        "That cost is the paper's time on one core over its derivative points. Each speed-up is "
        "over the same solver on one worker. The published ones were measured on cores that "
        "share memory, which a projection leaves out, so the comparison favours the projection."
    )
    yield Table("projection-published", caption, cells, note)


def _projections(timings: Timings) -> Iterator[Block]:
    trip, chunk, point = map(duration, timings.overheads or ())
    yield Text(
        "A projection replays the batches that a fit recorded on one worker, with the overheads "
        f"measured here: a worker waits {trip} between chunks, and the caller spends {chunk} on a "
        f"chunk and {point} on a point. It supposes a running pool whose workers do not slow one "
        "another. Real cores share memory and real clusters have a network, so expect less."
    )
    counts = [workers for workers in PROJECTED_COUNTS if workers > timings.counts[-1]]
    lines = [
        [TITLES[problem], solver, *(fixed(gain, 1) for gain in gains)]
        for problem in timings.problems
        for solver in timings.solvers
        if not any(map(isnan, gains := [timings.projected(problem, solver, n) for n in counts]))
    ]
    columns = [("", "Fit"), ("", "Solver"), *(("Workers", count(n)) for n in counts)]
    cells = pd.DataFrame(lines, columns=pd.MultiIndex.from_tuples(columns))
    yield Table("projection", "Projected speed-up, not measured", cells, appendix=True)

    yield from _at_published_cost(timings)

    check = timings.waiting()
    if not check.empty:
        cells = pd.DataFrame(
            {
                "Solver": check.solver,
                "Workers": check.workers.map(count),
                "Real pool": check.measured.map(fixed),
                "Projected": check.projected.map(fixed),
                "Error": check.error.map(percent),
            }
        )
        caption = "The projected speed-up against real pools, on an objective that waits"
        note = (
            "Workers that sleep need no core each, so these pools can be larger than the machine."
        )
        yield Table("projection-check", caption, cells, note)
