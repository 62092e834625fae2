"""Global search: Table 10 and Figure 4 of the marqLevAlg preprint."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.analysis.contest import Contest
from reports.analysis.solvers import timed
from reports.blocks import Block, Cell, Claim, Figure, Table, muted, table
from reports.marks import table_ref
from reports.numbers import DASH, count, duration, fixed, listed
from reports.plots.axes import add_key, key_inches
from reports.sections.fits import contest_of, featured, finding, of
from reports.sections.paper import absent, claim
from reports.study import Study
from reports.style import GREY, INK, canvas, pens
from suites import wild

GRID = "marqlev-classic-grid"
"""The paper's search: the published algorithm from a grid of starts."""
DETAIL = (-16.4, -15.1)
"""The stretch around the global minimum that is drawn enlarged."""
OPTIMA_SHOWN = 10


def blocks(study: Study) -> Iterator[Block]:
    rows = study.rows[np.isfinite(study.rows["fun"])]
    minimum, place = wild.global_minimum()
    contest = contest_of(study)
    yield finding(
        f"The wild function has some 1,000 local minima between {wild.LOW:g} and {wild.HIGH:g}. A "
        f"scan of its exact slope puts the lowest, {fixed(minimum, 4)}, at {fixed(place, 4)}.",
        _who_found_it(contest),
    )
    yield _results(study)
    yield _landscape(rows[rows["solver"].isin(featured(contest, GRID))], study.focus)
    yield _claim(study, rows[rows["solver"] == GRID])
    searches = (
        rows[[bool(details.get("optima")) for details in rows["details"]]] if len(rows) else rows
    )
    if len(searches):
        yield _optima(searches.iloc[0])


def _who_found_it(contest: Contest) -> Iterator[str]:
    scores = contest.scores
    always, never = scores["solved"] == scores["cases"], scores["solved"] == 0
    if always.any():
        calls = scores.loc[always, "median_calls"]
        yield f"It was found in every run by {listed(list(calls.index))}."
        if len(cheapest := list(calls.index[calls == calls.min()])) < len(calls):
            yield f"Of these, {listed(cheapest)} took fewest calls: {count(calls.min())}."
    if len(some := scores[~always & ~never]):
        shares = [f"{s.Index} ({of(s.solved, s.cases)})" for s in some.itertuples()]
        yield f"It was found in some runs by {listed(shares)}."
    if never.any():
        yield f"It was missed by {listed(list(scores.index[never]))}."
    if never.get("marqlev"):
        yield "Plain marqlev is a single local fit, and makes no search."


def _claim(study: Study, runs: pd.DataFrame) -> Claim:
    def point(value: float, place: float) -> str:
        return f"{fixed(value, 4)} at {fixed(place, 4)}"

    evidence = absent(GRID)
    if len(runs):
        run = runs.iloc[0]
        evidence = point(run["fun"], run["x"][0]), run["outcome"] == "solved"
    statement = "MLA from a grid finds the wild function's minimum"
    published = point(*wild.PUBLISHED["grid search MLA"])
    return claim(study, statement, published, evidence, table_ref("minima"))


def _results(study: Study) -> Table:
    rows = study.rows
    lines: list[list[str | Cell]] = []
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
                of((runs["outcome"] == "solved").sum(), len(runs)),
                count(answered["nfev"].median()),
                duration(answered["seconds"].median()) if timed(study, solver) else DASH,
            ]
        )
    lines += [
        [*muted(f"{name} (published)", fixed(value, 4), fixed(place, 4), DASH, DASH, DASH)]
        for name, (value, place) in wild.PUBLISHED.items()
    ]
    columns = ["Solver", "Minimum", "At x", "Runs that found it", "Calls", "Time"]
    return table(
        "minima",
        "The lowest point that each search found.",
        columns,
        lines,
        note=f"A random search runs once for each seed, and its median is shown. Annealing and "
        f"DIRECT have {count(wild.BUDGET)} evaluations. A single local fit starts at "
        f"{wild.START:g}, as annealing does. SANN is R's simulated annealing.",
        paper=10,
    )


def _landscape(rows: pd.DataFrame, focus: str | None) -> Figure:
    solvers = list(rows["solver"].unique())
    # Later marks are larger and all are hollow, so that those which coincide can be seen.
    marks = {
        name: pen | {"linestyle": "", "markerfacecolor": "none", "markersize": 4 + 1.2 * k}
        for k, (name, pen) in enumerate(pens(solvers, focus).items())
    }
    height = 1.9 + (key_inches(solvers) if solvers else 0)
    figure, (whole, detail) = canvas(height=height, ncols=2, width_ratios=[3, 2])
    for axes, span, title in [
        (whole, (wild.LOW, wild.HIGH), "The whole box"),
        (detail, DETAIL, "Around the global minimum"),
    ]:
        x = np.linspace(span[0], span[1], 12_000 if axes is whole else 4000)
        axes.plot(x, wild.wild(x), color=GREY, linewidth=0.3 if axes is whole else 0.9)
        for solver, runs in rows.groupby("solver", sort=False):
            ends = runs[[axes is whole or span[0] <= x[0] <= span[1] for x in runs["x"]]]
            axes.plot([x[0] for x in ends["x"]], ends["fun"], **marks[solver])
        axes.set(title=title, xlabel="x")
    whole.set_ylabel("f(x)")
    whole.axvspan(*DETAIL, color=INK, alpha=0.07, linewidth=0)
    detail.locator_params(axis="x", nbins=4)
    detail.set_ylim(67.42, 67.8)
    if solvers:
        add_key(figure, solvers, marks)
    return Figure("function", "The wild function, and where the runs ended.", figure, paper=4)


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
