"""Sensitivity to the start: Table 9 and Figure 3 of the marqLevAlg preprint."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reports import overview
from reports.analysis.intervals import wilson_interval
from reports.analysis.solvers import timed
from reports.blocks import Block, Cell, Claim, Figure, Table, muted, table, under
from reports.marks import table_ref
from reports.numbers import DASH, count, duration, percent, plural, wilson
from reports.plots.axes import mark_decades
from reports.sections.fits import answered, claimed, contest_of, featured, finding, of
from reports.sections.paper import CLASSIC, absent, claim, counterpart
from reports.study import Study
from reports.style import OUTCOME_COLOURS, canvas, plain
from suites.least_squares import COUNTERPARTS
from suites.sensitivity import PUBLISHED, PUBLISHED_FALSE, REACH, STARTS, TRUE_BELOW

STOPS = {
    "1": "RSS stable (1)",
    "2": "Parameters stable (2)",
    "3": "Both stable (3)",
    "4": "Gradient small (4)",
    "none": "Not converged",
}
MARKERS = {"solved": "o", "false": "x", "failed": "+"}
VERDICTS = {"solved": "True", "false": "False", "failed": "Failed"}
PUBLISHED_MLA = sum(converged for converged, _ in PUBLISHED.values())
PUBLISHED_MINPACK = STARTS - sum(PUBLISHED["none"])


def blocks(study: Study) -> Iterator[Block]:
    rows = study.rows[study.rows["outcome"] != "skipped"]
    contest, peer = contest_of(study), counterpart(rows, COUNTERPARTS["nls.lm"])
    yield finding(
        f"The curve a exp(b x) + c is fitted from random starts between -{REACH:g} and {REACH:g}. "
        f"A fit is true when its residual sum of squares (RSS) is below {TRUE_BELOW:g}, and a "
        f"claim of success anywhere else is false ({table_ref('rates')}).",
        overview.finding(contest).text,
    )
    yield _rates(study, rows)
    rows = answered(rows)
    if peer and counterpart(rows, [CLASSIC]):
        yield _crossed(rows, peer)
    if kinds := _kinds_of_claim(rows, contest.name, peer):
        yield _histograms(kinds)
    if len(shown := rows[rows["solver"].isin(featured(contest, CLASSIC, peer))]):
        yield _map(shown)
    yield from _claims(study, rows, peer)


def _claims(study: Study, rows: pd.DataFrame, peer: str | None) -> Iterator[Claim]:
    def tally(runs: pd.DataFrame) -> tuple[int, int]:
        return int((runs["outcome"] == "false").sum()), int(claimed(runs).sum())

    rate = honest = absent(CLASSIC)
    if len(mla := rows[rows["solver"] == CLASSIC]):
        false, claims = tally(mla)
        low, high = wilson_interval(claims, len(mla))
        least, most = wilson_interval(PUBLISHED_MLA, STARTS)
        # Both are samples, so they agree if their intervals meet.
        rate = wilson(claims, len(mla)), bool(low <= most and least <= high)
        honest = f"{of(false, claims)} claims false", not false if claims else None
    rash = absent(*COUNTERPARTS["nls.lm"])
    if peer:
        false, claims = tally(rows[rows["solver"] == peer])
        enough = claims and wilson_interval(0, claims)[1] < PUBLISHED_FALSE / PUBLISHED_MINPACK
        rash = f"{of(false, claims)} by {peer}", bool(false) if false or enough else None
    for statement, published, evidence in [
        ("MLA converges from half of the random starts", wilson(PUBLISHED_MLA, STARTS), rate),
        ("MLA's claims from them are all true", f"{of(0, PUBLISHED_MLA)} claims false", honest),
        ("nls.lm makes false claims", of(PUBLISHED_FALSE, PUBLISHED_MINPACK), rash),
    ]:
        yield claim(study, statement, published, evidence, table_ref("rates"))


def _rates(study: Study, rows: pd.DataFrame) -> Table:
    lines: list[list[str | Cell]] = []
    for solver, runs in rows.groupby("solver", sort=False):
        total, true, false = len(runs), *((runs["outcome"] == o).sum() for o in ("solved", "false"))
        lines.append(
            [
                solver,
                percent(claimed(runs).mean(), 2),
                wilson(true, total),
                (wilson(false, total), "bad" if false else ""),
                wilson(total - true - false, total),
                count(answered(runs)["nfev"].mean()),
                duration(answered(runs)["seconds"].mean()) if timed(study, solver) else DASH,
            ]
        )
    for name, claims, false in [
        ("marqLevAlg", PUBLISHED_MLA, 0),
        ("nls.lm", PUBLISHED_MINPACK, PUBLISHED_FALSE),
    ]:
        shares = [wilson(n, STARTS) for n in (claims - false, false, STARTS - claims)]
        lines.append(
            [*muted(f"{name} (published)", percent(claims / STARTS, 2), *shares, DASH, DASH)]
        )
    note = (
        "With 95% Wilson intervals. A true fit counts whether or not the solver claimed it; the "
        "published rows count claimed ones only. Calls and time are means per start; R's solvers "
        "are compared by calls only."
    )
    if lost := len(rows) - len(answered(rows)):
        note += f" Failed includes {plural(lost, 'run')} that ended in an error or a timeout."
    columns = ["Solver", "Claimed", *VERDICTS.values(), "Calls", "Time"]
    return table("rates", "What became of the starts.", columns, lines, note)


def _stop(runs: pd.DataFrame) -> pd.Series:
    return runs["status"].where(claimed(runs), "none")


def _crossed(rows: pd.DataFrame, peer: str) -> Table:
    mla, minpack = (rows[rows["solver"] == name].set_index("replicate") for name in (CLASSIC, peer))
    mla, minpack = mla.align(minpack, join="inner", axis=0)
    stop, converged, false = _stop(minpack), claimed(mla), minpack["outcome"] == "false"

    def line(label: str, chosen: pd.Series, yes: int, no: int, wrong: str) -> list[str | Cell]:
        here = [chosen & converged, chosen & ~converged, chosen, chosen & false]
        there = muted(count(yes), count(no), count(yes + no), wrong)
        return [label, *(count(runs.sum()) for runs in here), *there]

    lines = [
        line(label, stop == code, *PUBLISHED.get(code, (0, 0)), DASH)
        for code, label in STOPS.items()
        if code in PUBLISHED or (stop == code).any()
    ]
    totals = PUBLISHED_MLA, STARTS - PUBLISHED_MLA, count(PUBLISHED_FALSE)
    lines.append(line("Total", stop.notna(), *totals))
    parts = ["MLA converged", "MLA did not", "Total", "False"]
    columns = [("", "Stop reason (info)"), *under("Measured", *parts), *under("Published", *parts)]
    caption = f"The stop reason of {peer} against MLA's verdict on the same start."
    note = (
        f"MLA is {CLASSIC}, and the paper ran marqLevAlg and nls.lm. “False” counts the false "
        f"claims of {peer}, or of nls.lm."
    )
    return table("stop-reasons", caption, columns, lines, note, paper=9)


def _kinds_of_claim(
    rows: pd.DataFrame, subject: str, peer: str | None
) -> list[tuple[str, pd.DataFrame, int | None]]:
    """Each kind's title, claims and published number."""
    claims = rows[claimed(rows)]
    whole = {subject: None, CLASSIC: PUBLISHED_MLA}
    kinds = [(n, claims[claims["solver"] == n], known) for n, known in whole.items() if n != peer]
    kinds += [
        (f"{peer}, info {code}", runs, sum(PUBLISHED.get(code, ())))
        for code, runs in claims[claims["solver"] == peer].groupby("status")
    ]
    return [kind for kind in kinds if len(kind[1])]


def _grid(panels: int, across: int) -> tuple:
    """A figure with that many panels on common scales."""
    nrows, ncols = math.ceil(panels / across), min(panels, across)
    figure, grid = canvas(
        height=1.5 * nrows + 0.6, nrows=nrows, ncols=ncols, sharex=True, sharey=True, squeeze=False
    )
    for spare in range(panels, grid.size):
        grid.flat[spare].remove()
        grid.flat[spare - ncols].tick_params(labelbottom=True)
    return figure, grid.flat[:panels]


def _histograms(kinds: list[tuple[str, pd.DataFrame, int | None]]) -> Figure:
    figure, panels = _grid(len(kinds), 3)
    logs = [np.log1p(runs["fun"].fillna(np.inf).clip(upper=1e300)) for _, runs, _ in kinds]
    edges = np.linspace(0, max(8.0, *(values.max() for values in logs)), 41)
    top = 20 * max(len(runs) for _, runs, _ in kinds)
    for axes, (title, runs, published), values in zip(panels, kinds, logs, strict=True):
        true = runs["outcome"] == "solved"
        for outcome, chosen in ("solved", true), ("false", ~true):
            axes.stairs(np.histogram(values[chosen], edges)[0], edges, fill=True, **_bars(outcome))
        summary = f"{plural(len(runs), 'claim')}, {count((~true).sum())} false"
        if published is not None:
            summary += f"\npublished: {count(published)} in {count(STARTS)} starts"
        axes.text(0.98, 0.98, summary, ha="right", va="top", size=7.5, transform=axes.transAxes)
        axes.set(title=plain(title, 28), yscale="log", ylim=(0.6, top))
        mark_decades(axes.yaxis, 0.6, top)
    figure.supxlabel("log(1 + RSS) at the claimed solution", size=9)
    figure.supylabel("Claims", size=9)
    keys = [Patch(label=VERDICTS[outcome], **_bars(outcome)) for outcome in ("solved", "false")]
    figure.legend(handles=keys, loc="outside upper right", ncols=2)
    caption = "The objective where success was claimed, by kind of claim."
    if any(", info " in title for title, _, _ in kinds):
        caption += " Info is MINPACK's stop reason: 1, a stable RSS; 2, stable parameters; 3, both."
    return Figure("claims", caption, figure, appendix=True, paper=3)


def _bars(outcome: str) -> dict[str, Any]:
    hatch = "//////" if outcome == "false" else ""
    return {"facecolor": OUTCOME_COLOURS[outcome], "edgecolor": "white", "lw": 0, "hatch": hatch}


def _map(rows: pd.DataFrame) -> Figure:
    solvers = rows.groupby("solver", sort=False)
    figure, panels = _grid(len(solvers), 4)
    for axes, (solver, runs) in zip(panels, solvers, strict=True):
        size = float(np.clip(80 / math.sqrt(len(runs)), 1.5, 4))
        for outcome, own in runs.groupby("outcome"):
            a, b, _ = np.array(own["x0"].tolist()).T
            axes.plot(b, a, markersize=size, rasterized=True, **_dots(outcome))
        axes.plot(-1, 9, "*", color="white", markeredgecolor="black", markersize=9)
        ticks = np.linspace(-REACH, REACH, 5)
        axes.set(title=plain(solver, 22), xticks=ticks, yticks=ticks)
        axes.grid(False)
    figure.supxlabel("Starting rate b", size=9)
    figure.supylabel("Starting amplitude a", size=9)
    keys = [Line2D([], [], label=label, **_dots(outcome)) for outcome, label in VERDICTS.items()]
    figure.legend(handles=keys, loc="outside upper right", ncols=len(keys))
    caption = (
        "Which starts lead where. Each mark is a start, whose offset c is not shown. The star "
        "marks the parameters from which the data were drawn."
    )
    return Figure("starts", caption, figure, appendix=True)


def _dots(outcome: str) -> dict[str, Any]:
    marker = MARKERS.get(outcome, "+")
    return {"color": OUTCOME_COLOURS[outcome], "marker": marker, "linestyle": "", "mew": 0.6}
