"""The best value so far against the calls, on a few of the problems."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports.analysis.contest import Contest
from reports.analysis.profiles import traced
from reports.blocks import Figure
from reports.plots.axes import add_key, key_inches, left_out, mark_decades
from reports.study import History
from reports.style import GREY, canvas, pens, plain

MOST_PANELS, COLUMNS = 6, 3

MOST_STEPS = 400
"""More than these cannot be told apart in print."""

BELOW_TOLERANCE = 1e-2
"""Where the axis ends, as a share of the tolerance. Anything closer is drawn there."""

SMALLEST_GAP, LARGEST_GAP = 1e-100, 1e200
"""A logarithmic axis overflows beyond these."""


def convergence(
    contest: Contest, name: str = "convergence", about: str = "", appendix: bool = False
) -> list[Figure]:
    """Nothing if no path was kept. The problems are chosen by their order, never by a result."""
    ran = traced(contest.ground)
    ran = ran[ran["history"].notna() & ran["minimum"].notna() & ran["solver"].isin(contest.shown)]
    firsts = ran.drop_duplicates("problem")
    if firsts.empty:
        return []
    places = np.linspace(0, len(firsts) - 1, min(len(firsts), MOST_PANELS)).round().astype(int)
    chosen = firsts.iloc[places]
    solvers, pen = contest.shown, pens(contest.shown, contest.study.focus)
    rows = math.ceil(len(chosen) / COLUMNS)
    columns = math.ceil(len(chosen) / rows)
    height = 0.6 + 1.5 * rows + key_inches(solvers)
    figure, panels = canvas(height=height, nrows=rows, ncols=columns, squeeze=False)
    for axes, case in zip(panels.flat, chosen.itertuples(), strict=False):
        _panel(axes, ran[ran["case"] == case.case], pen)
        axes.set_title(plain(case.problem, 66 // columns))
    for axes in panels.flat[len(chosen) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel("Above the reference")
    for axes in panels.flat[len(chosen) - columns : len(chosen)]:
        axes.set_xlabel("Calls")
    add_key(figure, solvers, pen)

    caption = f"{about}: the" if about else "The"
    caption += " best value so far, against the calls"
    if len(chosen) < len(firsts):
        caption += f", on {len(chosen)} of {len(firsts):,} problems taken evenly from the list"
    if ran["case"].nunique() > len(firsts):
        caption += ", in each problem's first case"
    caption += (
        ". Below the dotted line a run is solved. A marker shows where it stopped, so a flat end "
        "below the line is the cost of confirming."
    )
    return [Figure(name, caption + left_out(contest), figure, appendix)]


def _panel(axes: Axes, runs: pd.DataFrame, pen: Mapping[str, Mapping[str, Any]]) -> None:
    minimum, target = runs["minimum"].min(), runs["target"].max()
    tolerance = max(target - minimum, float(np.spacing(abs(minimum))), SMALLEST_GAP)
    floor, top, longest = BELOW_TOLERANCE * tolerance, 100 * tolerance, 10.0
    for run in runs.itertuples():
        calls, values = _steps(run.history)
        if calls.size:
            calls = np.append(calls, max(run.evaluations, calls[-1]))
            gaps = (np.append(values, values[-1]) - minimum).clip(floor, LARGEST_GAP)
            axes.plot(calls, gaps, drawstyle="steps-post", markevery=[-1], **pen[run.solver])
            top, longest = max(top, gaps[0]), max(longest, calls[-1])
    margin = (top / floor) ** 0.05
    axes.axhline(tolerance, color=GREY, linestyle=":", linewidth=0.9)
    axes.set(xscale="log", yscale="log")
    axes.set(xlim=(0.9, 1.4 * longest), ylim=(floor / margin, top * margin))
    mark_decades(axes.xaxis, 1, 1.4 * longest)
    mark_decades(axes.yaxis, floor, top, most=4)


def _steps(history: History) -> tuple[np.ndarray, np.ndarray]:
    nfev, njev, values = history.arrays()
    calls = np.maximum(nfev + njev, 1)
    if calls.size <= MOST_STEPS:
        return calls, values
    kept = np.unique(np.geomspace(1, calls.size, MOST_STEPS).round().astype(int) - 1)
    return calls[kept], values[kept]
