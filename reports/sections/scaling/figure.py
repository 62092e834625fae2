"""Speed-up against the number of workers: measured, projected and published."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from reports.blocks import Figure
from reports.sections.scaling.timings import TITLES, Timings
from reports.style import GREY, INK, RULE, canvas, colour
from suites.scaling import CLASSIC, ROBUST
from suites.scaling.published import TABLE_3, WORKERS

MOST = 1000
GRID = sorted({*WORKERS, *np.geomspace(30, MOST, 14).round().astype(int).tolist()})
MEASURED: dict[str, Any] = {"marker": "o", "markersize": 4, "zorder": 4}
WHOLE: dict[str, Any] = {"marker": "x", "markersize": 4.5, "linestyle": "", "zorder": 5}
PROJECTED: dict[str, Any] = {"linestyle": (0, (4, 2)), "linewidth": 1.2}
PUBLISHED: dict[str, Any] = {
    "color": GREY,
    "marker": "s",
    "markersize": 2.5,
    "linestyle": ":",
    "linewidth": 1,
}
IDEAL: dict[str, Any] = {"color": RULE, "linewidth": 2, "zorder": 1}


def _panel(axes: Any, timings: Timings, problem: str) -> None:
    axes.plot([1, MOST], [1, MOST], **IDEAL)
    axes.plot(WORKERS, TABLE_3[problem].speed_ups, **PUBLISHED)
    counts = timings.counts
    beyond = [count for count in GRID if count >= max(counts, default=1)]
    for solver in (CLASSIC, ROBUST):
        running = [timings.speed_up(problem, solver, count, start_up=False) for count in counts]
        whole = [timings.speed_up(problem, solver, count) for count in counts[1:]]
        projected = [timings.projected(problem, solver, count) for count in beyond]
        axes.plot(counts, running, color=colour(solver), **MEASURED)
        axes.plot(counts[1:], whole, color=colour(solver), **WHOLE)
        axes.plot(beyond, projected, color=colour(solver), **PROJECTED)
    axes.set_title(f"{TITLES[problem]} ({TABLE_3[problem].parameters})")


def speed_up_figure(timings: Timings) -> Figure:
    figure, grid = canvas(width=8.4, height=4.9, nrows=2, ncols=4, sharex=True, sharey=True)
    *panels, key = grid.flat
    for axes, problem in zip(panels, TABLE_3, strict=True):
        _panel(axes, timings, problem)

    drawn = [line.get_ydata() for axes in panels for line in axes.lines[1:]]
    values = np.concatenate(drawn)
    key.set(xscale="log", yscale="log", xlim=(0.85, 1.2 * MOST))
    ticks = [1, 2, 10, 30, 100, MOST]
    key.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    levels = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, MOST]
    key.set_yticks(levels, [f"{level:,}" for level in levels])
    key.set_ylim(np.nanmin(values) / 1.3, np.nanmax(values) * 1.4)
    key.minorticks_off()
    for axes in panels:
        axes.set_xlabel("Workers")
        axes.tick_params(labelbottom=True)
    for axes in grid[:, 0]:
        axes.set_ylabel("Speed-up over one worker (×)")

    key.axis("off")
    entries = {
        **{name: {"color": colour(name), "linewidth": 5} for name in (CLASSIC, ROBUST)},
        "measured, after start-up": {"color": INK, **MEASURED},
        "measured, with start-up": {"color": INK, **WHOLE},
        "projected, not measured": {"color": INK, **PROJECTED},
        "published (R)": PUBLISHED,
        "ideal": IDEAL,
    }
    handles = [Line2D([], [], label=label, **style) for label, style in entries.items()]
    key.legend(handles=handles, loc="center", handlelength=2.4).set_in_layout(False)
    caption = (
        "Speed-up of the seven fits, with their numbers of parameters (the paper's Figure 1). Only "
        "solid lines and crosses were measured here. Dashed lines are projected from each fit's "
        "recorded batches."
    )
    return Figure("speed-up", caption, figure)
