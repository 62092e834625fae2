"""Sensitivity to the start: Table 9 and Figure 3 of the marqLevAlg preprint."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from reports.blocks import Block, Cell, Figure, Table, Text, muted, table
from reports.numbers import DASH, count, duration, listed, percent, plural, wilson
from reports.sections.fits import answered, claimed
from reports.study import Study
from reports.style import OUTCOME_COLOURS, canvas, plain
from suites.sensitivity import PUBLISHED, PUBLISHED_FALSE, REACH, STARTS, TRUE_BELOW

MLA, MINPACK = "marqlev-classic", "minpack"
STOPS = {
    "1": "RSS stable (1)",
    "2": "Parameters stable (2)",
    "3": "Both stable (3)",
    "4": "Gradient small (4)",
    "none": "Not converged",
}
VERDICTS = {"solved": "True", "false": "False", "failed": "Failed"}
PUBLISHED_MLA = sum(converged for converged, _ in PUBLISHED.values())
PUBLISHED_MINPACK = STARTS - sum(PUBLISHED["none"])


def blocks(study: Study) -> Iterator[Block]:
    rows = study.rows[study.rows["outcome"] != "skipped"]
    starts = plural(study.rows["replicate"].nunique(), "start")
    yield Text(
        f"The curve a exp(b x) + c is fitted from {starts}, "
        f"uniform between -{REACH:g} and {REACH:g}. A fit is true when its RSS is below "
        f"{TRUE_BELOW:g}, and a claim of success anywhere else is false. "
        + " ".join(_findings(rows))
    )
    yield _rates(rows)
    rows = answered(rows)
    if len(rows):
        yield _map(rows)
    if {MLA, MINPACK} <= set(rows["solver"]):
        yield _crossed(rows)
    if kinds := _kinds_of_claim(rows):
        yield _histograms(kinds)


def _findings(rows: pd.DataFrame) -> Iterator[str]:
    if rows.empty:
        return
    true, false = (
        (rows["outcome"] == outcome).groupby(rows["solver"], sort=False).mean()
        for outcome in ("solved", "false")
    )
    if "marqlev" in true:
        yield f"marqlev is true from {percent(true['marqlev'])} of the starts."
    peers = true[~true.index.str.startswith("marqlev")]
    if len(peers):
        best = peers.idxmax()
        yield (
            f"The best peer, {best}, is true from {percent(true[best])} "
            f"and false from {percent(false[best])}."
        )
    if honest := list(false.index[false == 0]):
        yield f"No false claim came from {listed(honest, 12)}."
    if false.max() > 0:
        yield f"The most came from {false.idxmax()}: {percent(false.max())} of its runs."


def _rates(rows: pd.DataFrame) -> Table:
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
                duration(answered(runs)["seconds"].mean()),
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
        "published rows count claimed ones only. Evaluations and time are means per start."
    )
    if lost := len(rows) - len(answered(rows)):
        note += f" Failed includes {plural(lost, 'run')} that ended in an error or a timeout."
    columns = ["Solver", "Claimed", *VERDICTS.values(), "Evaluations", "Time"]
    return table("rates", "What became of the starts.", columns, lines, note)


def _stop(runs: pd.DataFrame) -> pd.Series:
    return runs["status"].where(claimed(runs), "none")


def _crossed(rows: pd.DataFrame) -> Table:
    mla, minpack = (rows[rows["solver"] == name].set_index("replicate") for name in (MLA, MINPACK))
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
    parts = ["MLA converged", "MLA did not", "Total", "MINPACK false"]
    columns = [
        ("", "MINPACK's stop (info)"),
        *((side, p) for side in ("Measured", "Published") for p in parts),
    ]
    caption = "MINPACK's stop reason against MLA's verdict on the same start (the paper's Table 9)."
    note = f"MLA is {MLA}, and MINPACK is {MINPACK}; the paper ran marqLevAlg and nls.lm."
    return table("stop-reasons", caption, columns, lines, note)


def _kinds_of_claim(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame, int | None]]:
    """Each kind's title, claims and published number."""
    claims = rows[claimed(rows)]
    kinds = [
        (name, claims[claims["solver"] == name], published)
        for name, published in [("marqlev", None), ("marqlev-restarts", None), (MLA, PUBLISHED_MLA)]
    ]
    minpack = claims[claims["solver"] == MINPACK]
    kinds += [
        (f"{MINPACK}, info {code}", runs, sum(PUBLISHED.get(code, ())))
        for code, runs in minpack.groupby("status")
    ]
    return [kind for kind in kinds if len(kind[1])]


def _grid(panels: int, height: float) -> tuple:
    """A figure with that many panels on common scales, three to a row."""
    nrows, ncols = math.ceil(panels / 3), min(panels, 3)
    figure, grid = canvas(
        7.4, height * nrows + 0.8, nrows, ncols, sharex=True, sharey=True, squeeze=False
    )
    for spare in range(panels, grid.size):
        grid.flat[spare].remove()
        grid.flat[spare - ncols].tick_params(labelbottom=True)
    return figure, grid.flat[:panels]


def _key(*outcomes: str) -> dict:
    handles = [Patch(color=OUTCOME_COLOURS[o], label=VERDICTS[o]) for o in outcomes]
    return {"handles": handles, "loc": "outside upper right", "ncols": len(handles)}


def _histograms(kinds: list[tuple[str, pd.DataFrame, int | None]]) -> Figure:
    figure, panels = _grid(len(kinds), 2.0)
    logs = [np.log1p(runs["fun"].fillna(np.inf).clip(upper=1e300)) for _, runs, _ in kinds]
    edges = np.linspace(0, max(8.0, *(values.max() for values in logs)), 41)
    for axes, (title, runs, published), values in zip(panels, kinds, logs, strict=True):
        true = runs["outcome"] == "solved"
        colours = [OUTCOME_COLOURS["solved"], OUTCOME_COLOURS["false"]]
        axes.hist([values[true], values[~true]], edges, stacked=True, color=colours, log=True)
        summary = f"{plural(len(runs), 'claim')}, {count((~true).sum())} false"
        if published is not None:
            summary += f"\npublished: {count(published)} in {count(STARTS)} starts"
        axes.text(0.98, 0.98, summary, ha="right", va="top", size=7.5, transform=axes.transAxes)
        axes.set(title=plain(title), ylim=(0.6, 12 * max(len(runs) for _, runs, _ in kinds)))
    figure.supxlabel("log(1 + RSS) at the claimed solution", size=9)
    figure.supylabel("Claims", size=9)
    figure.legend(**_key("solved", "false"))
    caption = "The objective where success was claimed, by kind of claim (the paper's Figure 3)."
    return Figure("claims", caption, figure)


def _map(rows: pd.DataFrame) -> Figure:
    solvers = rows.groupby("solver", sort=False)
    figure, panels = _grid(len(solvers), 2.15)
    for axes, (solver, runs) in zip(panels, solvers, strict=True):
        a, b, _ = np.array(runs["x0"].tolist()).T
        area = float(np.clip(15_000 / len(runs), 1.5, 16))
        colours = runs["outcome"].map(OUTCOME_COLOURS)
        axes.scatter(b, a, area, colours, linewidths=0, rasterized=True)
        axes.plot(-1, 9, "*", color="white", markeredgecolor="black", markersize=9)
        ticks = np.linspace(-REACH, REACH, 5)
        axes.set(title=plain(solver, 28), xticks=ticks, yticks=ticks)
        axes.grid(False)
    figure.supxlabel("Starting rate b", size=9)
    figure.supylabel("Starting amplitude a", size=9)
    figure.legend(**_key(*VERDICTS))
    caption = (
        "Which starts lead where. Each dot is a start, whose offset c is not shown. The star marks "
        "the parameters from which the data were drawn."
    )
    return Figure("starts", caption, figure)
