"""The figures that suit any suite."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator, PercentFormatter
from scipy.optimize import isotonic_regression

from reports import numbers
from reports.analysis.ranking import common_ground, profile_costs
from reports.blocks import Figure
from reports.style import canvas, colour, plain
from suites.case import Array

MOST_STEPS = 400
"""More than these cannot be told apart in print."""

LABEL_INCHES = 0.145


def profiles(rows: pd.DataFrame, name: str = "profiles", about: str = "") -> list[Figure]:
    """Both profiles in one figure, on the solvers' common ground; none if nothing was solved."""
    ran = common_ground(rows)
    if not (ran["outcome"] == "solved").any():
        return []
    costs, cases, solvers = profile_costs(ran), ran["case"].nunique(), list(ran["solver"].unique())
    height = max(3.3, 1.0 + LABEL_INCHES * len(solvers))
    figure, (left, right) = canvas(width=8.2, height=height, ncols=2, sharey=True)
    for axes, column in (left, "ratio"), (right, "gradients"):
        limits = costs[column].min() / 1.1, max(10, 1.5 * costs[column].max())
        for solver in solvers:
            _curve(axes, solver, costs.loc[costs["solver"] == solver, column], cases, limits)
        axes.set(xscale="log", xlim=limits, ylim=(-0.01, 1.02))
        if limits[1] < 100 * limits[0]:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: numbers.significant(x, 1)))
        axes.xaxis.set_minor_locator(NullLocator())
    left.set(title="Performance profile", xlabel="Evaluations / fewest of any solver")
    right.set(title="Data profile", xlabel="Evaluations / (parameters + 1)")
    left.set_ylabel("Cases solved")
    left.yaxis.set_major_formatter(PercentFormatter(1))
    shares = costs["solver"].value_counts().reindex(solvers, fill_value=0) / cases
    _name_ends(right, shares, gap=LABEL_INCHES / (height - 0.75))

    caption = (
        f"{about}{': the' if about else 'The'} share of {numbers.plural(cases, 'case')} that each "
        "solver solved within a given cost, counted to the end of its run. Higher is more reliable "
        "and further left is cheaper."
    )
    if absent := [solver for solver in rows["solver"].unique() if solver not in solvers]:
        caption += f" Left out for not running all these cases: {numbers.listed(absent)}."
    return [Figure(name, caption, figure)]


def _curve(
    axes: Axes, solver: str, costs: pd.Series, cases: int, limits: tuple[float, float]
) -> None:
    ordered = np.sort(costs.to_numpy(dtype=float))
    steps = np.unique(ordered)
    if steps.size > MOST_STEPS:
        steps = np.geomspace(steps[0], steps[-1], MOST_STEPS)
    x = np.concatenate([limits[:1], steps, limits[1:]])
    axes.step(
        x,
        np.searchsorted(ordered, x, side="right") / cases,
        where="post",
        **_pen(solver),
    )


def _pen(solver: str) -> dict[str, Any]:
    return {
        "color": colour(solver),
        "linestyle": (0, (3, 1.2)) if solver.endswith("-tight") else "-",
        "linewidth": 2.2 if solver == "marqlev" else 1.2,
        "zorder": 3 if solver == "marqlev" else 2,
    }


def spread(heights: Array, gap: float) -> Array:
    """The nearest places in [0, 1] to ascending `heights` that lie at least `gap` apart."""
    offsets = gap * np.arange(heights.size)
    return isotonic_regression(heights - offsets).x.clip(0, max(0, 1 - offsets[-1])) + offsets


def _name_ends(axes: Axes, shares: pd.Series, gap: float) -> None:
    """Name each curve where it ends, so that nobody has to match colours with a legend."""
    shares = shares[::-1].sort_values(kind="stable")
    beside = axes.get_yaxis_transform()
    for (solver, share), place in zip(shares.items(), spread(shares.to_numpy(), gap), strict=True):
        axes.plot(
            [1, 1.06, 1.15],
            [share, place, place],
            transform=beside,
            clip_on=False,
            in_layout=False,
            **_pen(solver),
        )
        axes.text(1.17, place, plain(solver, 30), transform=beside, va="center", fontsize=8)
