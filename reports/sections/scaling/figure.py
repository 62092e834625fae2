"""Speed-up against the number of workers: measured, projected and published."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from reports.blocks import Figure
from reports.plots.axes import mark_decades
from reports.sections.scaling.timings import TITLES, Timings
from reports.style import INK, RULE, canvas, colour
from suites.scaling import CLASSIC, PARTS, ROBUST
from suites.scaling.published import TABLE_3, WORKERS

MOST = 1000
GRID = sorted({*WORKERS, *np.geomspace(30, MOST, 14).round().astype(int).tolist()})
DASHES = {CLASSIC: (0, (1.2, 1.2)), ROBUST: (0, (4, 1.5)), PARTS: (0, (6, 1.2, 1, 1.2))}
MARKERS = {CLASSIC: "s", ROBUST: "o", PARTS: "^"}
PUBLISHED: dict[str, Any] = {"color": INK, "marker": "+", "markersize": 3.5, "linewidth": 0.5}
IDEAL: dict[str, Any] = {"color": RULE, "linewidth": 2, "zorder": 1}


def _pen(solver: str) -> dict[str, Any]:
    look = {"color": colour(solver), "linewidth": 1.2, "markersize": 3.5}
    return look | {"marker": MARKERS[solver], "linestyle": DASHES[solver]}


def _panel(axes: Any, timings: Timings, problem: str, solvers: list[str]) -> None:
    axes.plot([1, MOST], [1, MOST], **IDEAL)
    axes.plot(WORKERS, TABLE_3[problem].speed_ups, **PUBLISHED)
    counts = timings.counts
    beyond = [count for count in GRID if count >= max(counts, default=1)]
    for solver in solvers:
        running = [timings.speed_up(problem, solver, count, start_up=False) for count in counts]
        projected = [timings.projected(problem, solver, count) for count in beyond]
        axes.plot(counts, running, zorder=4, **_pen(solver) | {"linestyle": ""})
        axes.plot(beyond, projected, **_pen(solver) | {"marker": ""})
    axes.set_title(f"{TITLES[problem]} ({TABLE_3[problem].parameters})", size=8)


def speed_up_figure(timings: Timings) -> Figure:
    solvers = [solver for solver in DASHES if solver in timings.solvers]
    figure, grid = canvas(height=2.8, nrows=2, ncols=4, sharex=True, sharey=True)
    *panels, key = grid.flat
    for axes, problem in zip(panels, TABLE_3, strict=True):
        _panel(axes, timings, problem, solvers)

    values = np.concatenate([line.get_ydata() for axes in panels for line in axes.lines[1:]])
    low, high = np.nanmin(values) / 1.3, np.nanmax(values) * 1.4
    key.set(xscale="log", yscale="log", xlim=(0.8, 1.2 * MOST), ylim=(low, high))
    mark_decades(key.xaxis, 1, MOST)
    mark_decades(key.yaxis, low, high)
    for axes in grid[1]:
        axes.set_xlabel("Workers")
    for axes in grid[:, 0]:
        axes.set_ylabel("Speed-up")

    key.axis("off")
    entries = {**{name: _pen(name) for name in solvers}, "published (R)": PUBLISHED, "ideal": IDEAL}
    handles = [Line2D([], [], label=label, **style) for label, style in entries.items()]
    key.legend(handles=handles, loc="upper center", handlelength=3).set_in_layout(False)
    caption = (
        "Speed-up of the seven fits over one worker, with their numbers of parameters. For our "
        "solvers, only the marks are measured, once the workers had started. The broken lines are "
        "projected from each fit's recorded batches."
    )
    return Figure("speed-up", caption, figure, paper=1)
