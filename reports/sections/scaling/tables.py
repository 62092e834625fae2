"""The measured speed-ups and times, and the projections to more workers."""

from collections.abc import Callable, Iterator
from functools import partial
from math import isnan

import pandas as pd

from reports.blocks import Block, Cell, Table, Text, muted, table
from reports.numbers import DASH, count, duration, fixed, percent, plural, significant, speed_up
from reports.overview import TONES
from reports.sections.scaling.timings import TITLES, Timings
from reports.study import Study
from suites.scaling import CLASSIC, ROBUST, STRUCTURED, WAITING, WARM
from suites.scaling.published import TABLE_3, WORKERS

PROJECTED_COUNTS = (4, 10, 30, 100, 1000)
HEADINGS = {
    **{f"joint-{kind}": ("Joint model", kind) for kind in ("analytic", "numeric")},
    **{f"classes-{number}": ("Latent classes", str(number)) for number in range(1, 5)},
    "processes": ("Latent", "processes"),
}
FLAG = "(!) marks a speed-up above the number of workers, which is a fault of measurement."


def span(values: list[float], workers: int) -> str:
    """The range of some speed-ups, flagged if it goes above the number of workers."""
    known = [value for value in values if not isnan(value)]
    if not known:
        return DASH
    low, high = fixed(min(known)), speed_up(max(known), workers)
    return high if high.startswith(low) else f"{low} to {high}"


def table_3(timings: Timings, study: Study) -> Table:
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
            flagged = partial(speed_up, workers=workers)
            line(solver, f"Speed-up on {workers}", flagged, gain)
            if recorded:
                line(solver, "… after start-up", flagged, partial(gain, start_up=False))
    for workers in timings.counts[1:]:
        ceiling = partial(timings.ceiling, workers=workers)
        line("Machine", f"Ceiling on {workers}", partial(speed_up, workers=workers), ceiling)
    measured, source = len(lines), "Published (R)"
    line(source, "Iterations", count, lambda name: TABLE_3[name].iterations)
    line(source, "Largest batch", count, lambda name: TABLE_3[name].batch)
    line(source, "Time on 1 worker", duration, lambda name: TABLE_3[name].seconds)
    for place, workers in enumerate(WORKERS[1:], 1):
        if workers in (*timings.counts, *PROJECTED_COUNTS):
            gains = {name: fit.speed_ups[place] for name, fit in TABLE_3.items()}
            line(source, f"Speed-up on {workers}", fixed, gains.get)

    columns = [("", "Source"), ("", "Figure"), *(HEADINGS[name] for name in TABLE_3)]
    cells = pd.DataFrame(lines, columns=pd.MultiIndex.from_tuples(columns))
    tones = pd.DataFrame("", cells.index, cells.columns)
    tones.iloc[measured:] = "muted"
    note = (
        "Medians over replicates. “After start-up” leaves the first parallel batch out of both "
        "times. The ceiling is the speed-up of independent processes that only call the fit's "
        "function. The published fits used other code, data and machines: their times say nothing "
        f"about the optimisers. {FLAG}"
    )
    rules = [row for row, (source, *_) in enumerate(lines) if row and source]
    caption = "Speed-up of the seven fits."
    return Table("speed-up", caption, cells, note, tones, appendix=True, paper=3, rules=rules)


def time_to_solution(timings: Timings) -> Iterator[Block]:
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
        yield Text(
            f"First to the best minimum found, on {plural(counts[-1], 'worker')}: {tally}.",
            appendix=True,
        )
    columns = ["Fit", "Solver", "Outcome", "Above best", "Values", "Gradients"]
    columns += [f"Time on {workers}" for workers in counts]
    yield Table(
        "time-to-solution",
        "Time to solution, start-up included.",
        pd.DataFrame(lines, columns=columns),
        "Every solver runs at its default tolerances. “Above best” is in units of "
        "log-likelihood. The shortest time to a solved fit is marked.",
        pd.DataFrame(tones, columns=columns),
        appendix=True,
    )


def efficiency(timings: Timings) -> Table:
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
                            *(span(whole, workers), speed_up(ceiling, workers)),
                            *(percent(gain(start_up) / ceiling) for start_up in (True, False)),
                        ]
                    )
    columns = ["Fit", "Solver", "Workers", "Replicates", "One call", "Speed-up", "Ceiling"]
    cells = pd.DataFrame(lines, columns=[*columns, "Share of it", "… after start-up"])
    note = "The speed-up is given as its range over the replicates, and its share as the median."
    return Table(
        "efficiency", "Each speed-up against the machine's ceiling.", cells, note, appendix=True
    )


def at_published_cost(gains: dict[str, dict[str, float]]) -> Table:
    """`gains` has each solver's projection for each fit."""
    lines: list[list[str | Cell]] = [
        [solver, *(fixed(own[name], 1) for name in TABLE_3)] for solver, own in gains.items()
    ]
    fits = TABLE_3.values()
    lines.append([*muted("Published, measured", *(fixed(fit.speed_ups[-1], 1) for fit in fits))])
    lines.append([*muted("Its cost of a call", *(duration(fit.call_seconds) for fit in fits))])
    caption = f"Projected speed-up on {WORKERS[-1]} workers, at the paper's cost of a call."
    note = (
        "That cost is the paper's time on one core over its derivative points. Each speed-up is "
        "over the same solver on one worker, and a dash is a fit that it did not run. The "
        "published ones were measured on cores that share memory, which a projection leaves out, "
        "so the comparison favours the projection."
    )
    columns = [("", "Solver"), *(HEADINGS[name] for name in TABLE_3)]
    return table("projection-published", caption, columns, lines, note)


def projections(timings: Timings) -> Iterator[Block]:
    trip, chunk, point = map(duration, timings.overheads or ())
    yield Text(
        "A projection replays the batches that a fit recorded on one worker, with the overheads "
        f"measured here: a worker waits {trip} between chunks, and the caller spends {chunk} on a "
        f"chunk and {point} on a point. It supposes a running pool whose workers do not slow one "
        "another. Real cores share memory and real clusters have a network, so expect less.",
        appendix=True,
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
    yield Table("projection", "Projected speed-up, not measured.", cells, appendix=True)

    probes = {WAITING: "waits", WARM: "computes"}
    check = pd.concat([timings.on_pools(p).assign(objective=does) for p, does in probes.items()])
    check = check.reset_index(drop=True)
    if not check.empty:
        cells = pd.DataFrame(
            {
                "The objective": check.objective,
                "Solver": check.solver,
                "Workers": check.workers.map(count),
                "Real pool": list(map(speed_up, check.measured, check.workers)),
                "Projected": check.projected.map(fixed),
                "Error": check.error.map(percent),
            }
        )
        caption = "The projected speed-up against real pools."
        note = (
            "Workers that wait need no core each, so those pools can be larger than the machine. "
            "The error is positive where the projection promises too much."
        )
        yield Table("projection-check", caption, cells, note, appendix=True)
