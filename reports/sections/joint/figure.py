"""How far below the maximum each fit of the joint model ends."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from reports.blocks import Figure
from reports.plots.axes import mark_decades
from reports.sections.joint.tables import TITLES
from reports.style import GREY, INK, OUTCOME_COLOURS, RULE, canvas, plain
from suites.joint import SOLVED

SHAPES = {0.1: ("v", -0.24), 1.0: ("o", 0.0), 10.0: ("^", 0.24)}
"""For each scale, its marker and its place within a solver's row."""
FLOOR, LEAST_CEILING, MOST_CEILING = SOLVED.absolute, 100, 1e6
PUBLISHED: dict[str, Any] = {"marker": "|", "color": GREY, "markersize": 4, "linestyle": ""}


def shortfalls(rows: pd.DataFrame, prothro: bool, label: str) -> Figure:
    solvers, links = list(rows["solver"].unique()), list(rows["problem"].unique())
    figure, (panels,) = canvas(
        height=1.0 + 0.2 * len(solvers), ncols=len(links), sharex=True, sharey=True, squeeze=False
    )
    ceiling = np.clip(np.nan_to_num(rows["shortfall"].max()), LEAST_CEILING, MOST_CEILING)
    for axes, link in zip(panels, links, strict=True):
        axes.set(xscale="log", xlim=(FLOOR / 2, 2 * ceiling), title=TITLES[link])
        axes.grid(visible=False, axis="y")
        axes.tick_params(axis="y", length=0)
        axes.hlines(np.arange(1, len(solvers)) - 0.5, FLOOR / 2, 2 * ceiling, RULE, linewidth=0.6)
        for run in rows[rows["problem"] == link].itertuples():
            marker, shift = SHAPES[run.scale]
            y = solvers.index(run.solver) + shift
            if prothro and np.isfinite(run.published):
                axes.plot(max(run.published, FLOOR), y, **PUBLISHED)
            hue = OUTCOME_COLOURS["false" if run.outcome == "false" else "solved"]
            look = _look(marker, hue if run.success else INK, filled=bool(run.success))
            axes.plot(np.clip(run.shortfall, FLOOR, ceiling), y, **look)
    mark_decades(panels[0].xaxis, FLOOR, ceiling, most=6)
    panels[len(links) // 2].set_xlabel("Log-likelihood below the maximum")
    panels[0].set_yticks(range(len(solvers)), [plain(solver, 28) for solver in solvers])
    panels[0].set_ylim(len(solvers) - 0.5, -0.5)

    scales = sorted(rows["scale"].unique())
    keys = {f"scale {scale:g}": _look(SHAPES[scale][0], GREY) for scale in scales}
    keys["claimed"] = _look("s", OUTCOME_COLOURS["solved"])
    keys["claimed falsely"] = _look("s", OUTCOME_COLOURS["false"])
    keys["not claimed"] = _look("s", INK, filled=False)
    if prothro:
        keys["published"] = PUBLISHED
    handles = [Line2D([], [], label=words, **look) for words, look in keys.items()]
    spacing = {"columnspacing": 1.2, "handletextpad": 0.1}
    figure.legend(handles=handles, loc="outside lower center", ncols=len(keys), **spacing)
    caption = (
        "Where each fit ends, by link and by the marker's scale. Further left is better, and a fit "
        f"within {FLOOR:g} of the maximum is drawn there."
    )
    return Figure("shortfall", caption + label, figure)


def _look(marker: str, hue: str, filled: bool = True) -> dict[str, Any]:
    face = hue if filled else "white"
    return {"marker": marker, "color": hue, "mfc": face, "mew": 0.6, "ms": 3.8, "linestyle": ""}
