"""Data and performance profiles, at each accuracy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports.analysis import profiles as costs
from reports.analysis.contest import Contest
from reports.blocks import Figure
from reports.plots.axes import add_key, extent, key_inches, left_out, mark_decades, power_of_ten
from reports.style import canvas, pens

MOST_STEPS = 300
"""More than these cannot be told apart in print."""

MARKERS = 4
"""On each curve. They are staggered, so that curves which coincide can still be seen."""

_KINDS = {
    "data": (costs.simplex_gradients, "Calls / (parameters + 1)"),
    "performance": (costs.performance_ratios, "Calls / fewest of any solver"),
}


def profiles(
    contest: Contest,
    name: str = "profiles",
    about: str = "",
    appendix: bool = False,
    kinds: Sequence[str] = ("data", "performance"),
) -> list[Figure]:
    """A row for each kind and a column for each accuracy; nothing if no run reached any."""
    ran = costs.traced(contest.ground)
    if paths := not ran.empty:
        hits = costs.first_hits(ran, costs.ACCURACIES)
    else:
        ran = contest.ground[contest.ground["attained"].astype(bool)]
        hits = costs.final_costs(ran).to_frame(costs.SOLVED)
    if not np.isfinite(hits.to_numpy()).any():
        return []
    solvers, pen = contest.shown, pens(contest.shown, contest.study.focus)
    shape = (len(kinds), hits.shape[1]) if paths else (1, len(kinds))
    height = 0.3 + (1.5 if shape[0] > 1 else 1.9) * shape[0] + key_inches(solvers)
    figure, panels = canvas(height=height, nrows=shape[0], ncols=shape[1], sharey=True)
    for row, kind in zip(np.reshape(panels, (len(kinds), -1)), kinds, strict=True):
        measure, label = _KINDS[kind]
        spent = hits.apply(lambda column, measure=measure: measure(ran, column))
        finite = spent.where(np.isfinite(spent))
        limits = min(1.0, finite.min().min()) / 1.15, max(12.0, 1.5 * finite.max().max())
        for axes, accuracy in zip(row, spent, strict=True):
            _panel(axes, ran, spent[accuracy], pen, limits)
            axes.set_xlabel(label)
            if paths and kind == kinds[0]:
                axes.set_title(_title(accuracy))
        row[0].set_ylabel(f"{contest.unit.capitalize()}s")
    add_key(figure, solvers, pen)

    which = " and ".join(kinds) + " profiles"
    size = extent(ran["problem"].nunique(), ran["case"].nunique())
    caption = f"{about}: {which}" if about else which.capitalize()
    caption += f" on {size}. A curve is the share " + (
        "on which a solver had reached the accuracy within a given cost."
        if paths
        else "that a solver solved within a given cost, counted to the end of its run."
    )
    caption += " Higher is more reliable, and further left is cheaper." + left_out(contest)
    return [Figure(name, caption, figure, appendix)]


def _title(accuracy: float) -> str:
    if accuracy == costs.SOLVED:
        return "Until solved"
    return f"To accuracy τ = {power_of_ten(round(np.log10(accuracy)))}"


def _panel(
    axes: Axes,
    ran: pd.DataFrame,
    spent: pd.Series,
    pen: Mapping[str, Mapping[str, Any]],
    limits: tuple[float, float],
) -> None:
    grid = np.geomspace(*limits, MOST_STEPS)
    stride = MOST_STEPS // MARKERS
    for place, solver in enumerate(pen):
        own = ran["solver"] == solver
        shares = costs.share_within(spent[own], ran["unit"][own], grid)
        every = int((place + 0.7) * stride / len(pen)), stride
        axes.plot(grid, shares, drawstyle="steps-post", markevery=every, **pen[solver])
    axes.set(xscale="log", xlim=limits, ylim=(-0.03, 1.04))
    axes.set_yticks([0, 0.5, 1], ["0%", "50%", "100%"])
    mark_decades(axes.xaxis, *limits)
