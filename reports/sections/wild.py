"""Global search: Table 10 and Figure 4 of the marqLevAlg preprint."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.blocks import Block, Figure, Table, Text, table
from reports.numbers import DASH, count, duration, fixed, listed
from reports.study import Study
from reports.style import GREY, INK, canvas, colour, plain
from suites import wild

DETAIL = (-16.4, -15.1)
"""The stretch around the global minimum that is drawn enlarged."""
MARKERS = "osD^vPX<>"
OPTIMA_SHOWN = 10


def blocks(study: Study) -> Iterator[Block]:
    rows = study.rows[np.isfinite(study.rows["fun"])]
    minimum, place = wild.global_minimum()
    yield Text(
        f"The function has some 1,000 local minima between {wild.LOW:g} and {wild.HIGH:g}. A scan "
        f"of its exact slope puts the lowest, {fixed(minimum, 4)}, at {fixed(place, 4)}. "
        + _who_found_it(rows)
    )
    yield _results(study.rows)
    yield _landscape(rows)
    searches = (
        rows[[bool(details.get("optima")) for details in rows["details"]]] if len(rows) else rows
    )
    if len(searches):
        yield _optima(searches.iloc[0])


def _who_found_it(rows: pd.DataFrame) -> str:
    shares = (rows["outcome"] == "solved").groupby(rows["solver"], sort=False).mean()
    groups = {
        "Found in every run by": shares == 1,
        "Found in some runs by": (shares > 0) & (shares < 1),
        "Missed by": shares == 0,
    }
    return " ".join(
        f"{words} {listed(list(shares.index[chosen]))}."
        for words, chosen in groups.items()
        if chosen.any()
    )


def _results(rows: pd.DataFrame) -> Table:
    lines = []
    for solver, runs in rows.groupby("solver", sort=False):
        answered = runs[np.isfinite(runs["fun"])].sort_values("fun", kind="stable")
        if answered.empty:
            lines.append([solver, DASH, DASH, runs["outcome"].iloc[0], DASH, DASH])
            continue
        middle = answered.iloc[len(answered) // 2]
        lines.append(
            [
                solver,
                fixed(middle["fun"], 4),
                fixed(middle["x"][0], 4),
                f"{count((runs['outcome'] == 'solved').sum())} of {count(len(runs))}",
                count(answered["nfev"].median()),
                duration(answered["seconds"].median()),
            ]
        )
    lines += [
        [f"{name} (published)", fixed(value, 4), fixed(place, 4), DASH, DASH, DASH]
        for name, (value, place) in wild.PUBLISHED.items()
    ]
    columns = ["Solver", "Minimum", "At x", "Runs that found it", "Evaluations", "Time"]
    return Table(
        "minima",
        "The lowest point that each search found (the paper's Table 10).",
        pd.DataFrame(lines, columns=columns),
        note=f"A random search runs once for each seed, and its median is shown. Annealing and "
        f"DIRECT have {count(wild.BUDGET)} evaluations. A single local fit starts at "
        f"{wild.START:g}, as annealing does.",
    )


def _landscape(rows: pd.DataFrame) -> Figure:
    figure, (whole, detail) = canvas(width=7.4, height=3.6, ncols=2, width_ratios=[3, 2])
    for axes, span, title in [
        (whole, (wild.LOW, wild.HIGH), "The whole box"),
        (detail, DETAIL, "Around the global minimum"),
    ]:
        x = np.linspace(span[0], span[1], 12_000 if axes is whole else 4000)
        axes.plot(x, wild.wild(x), color=GREY, linewidth=0.3 if axes is whole else 0.9)
        for k, (solver, runs) in enumerate(rows.groupby("solver", sort=False)):
            ends = runs[[axes is whole or span[0] <= x[0] <= span[1] for x in runs["x"]]]
            axes.plot(
                [x[0] for x in ends["x"]],
                ends["fun"],
                MARKERS[k % len(MARKERS)],
                color=colour(solver),
                fillstyle="none",
                markersize=5 + 1.6 * (k % len(MARKERS)),
                label=plain(solver) if axes is whole else None,
            )
        axes.set(title=title, xlabel="x")
    whole.set_ylabel("f(x)")
    whole.axvspan(*DETAIL, color=INK, alpha=0.07, linewidth=0)
    detail.locator_params(axis="x", nbins=4)
    detail.set_ylim(67.42, 67.8)
    if len(rows):
        figure.legend(loc="outside lower center", ncols=3, labelspacing=0.9)
    return Figure(
        "function",
        "The wild function, with the end point of every run (the paper's Figure 4).",
        figure,
    )


def _optima(search: pd.Series) -> Table:
    optima = search["details"]["optima"]
    lines = [[fixed(f, 4), fixed(x[0], 4), count(times)] for f, x, times in optima[:OPTIMA_SHOWN]]
    caption = (
        f"The lowest of the {count(len(optima))} distinct minima that {search['solver']} reached."
    )
    reached, starts = sum(times for *_, times in optima), search["details"]["starts"]
    note = f"{count(reached)} of its {count(starts)} starts converged."
    columns = ["Minimum", "At x", "Starts that reached it"]
    return table("optima", caption, columns, lines, note, appendix=True)
