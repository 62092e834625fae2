"""The samples, their likelihoods with the solvers' end points, and the bootstrap's estimates."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullLocator
from scipy import stats

from reports.blocks import Figure
from reports.numbers import count
from reports.plots.axes import mark_decades
from reports.sections.fits import claimed
from reports.style import GREY, INK, OUTCOME_COLOURS, RULE, canvas, colour, pens, plain
from suites.case import Array
from suites.distributions import FAMILIES, NEAR_POISSON, TRUE_VALUES
from suites.distributions.likelihoods import Likelihood

TITLES = {
    "beta": "Beta",
    "negative-binomial": "Negative binomial",
    NEAR_POISSON: "Near-Poisson",
}
DROPS = (0.5, 2, 5, 10, 20, 50, 100, 200, 500)
"""Contours, in units of log-likelihood below the maximum."""


def estimates(rows: pd.DataFrame) -> Array:
    details = rows["details"][np.isfinite(rows["fun"])]
    return np.array([one["estimate"] for one in details], float).reshape(-1, 2)


def surface(
    name: str, likelihood: Likelihood, exact: Array, rows: pd.DataFrame, focus: str | None
) -> Figure:
    figure, (sample, contours, ends) = canvas(height=2.5, ncols=3)
    truth = np.array(TRUE_VALUES[name])
    _sample(sample, name, likelihood.sample, truth, exact)

    reach = np.array([4.0, 1.6] if name == "negative-binomial" else [2.5, 2.5])
    low, high = np.minimum(truth, exact) / reach, np.maximum(truth, exact) * reach
    first, second = np.geomspace(low, high, 45).T
    values = np.array([[likelihood.fun(np.array([a, b])) for a in first] for b in second])
    drops = values - likelihood.fun(exact)
    lines = contours.contour(first, second, drops, DROPS, colors=GREY, linewidths=0.6)
    contours.set(title="Log-likelihood", xscale="log", yscale="log")
    contours.set(xlabel=likelihood.names[0], ylabel=likelihood.names[1])
    contours.clabel(lines, fmt="%g", fontsize=6.5)
    contours.grid(False)
    _plain_ticks(contours.xaxis, contours.yaxis)
    contours.plot(*truth, "x", color=INK, label="true value")
    contours.legend(loc="upper left", frameon=True, edgecolor=RULE, framealpha=1)

    solvers = rows.groupby("solver", sort=False)
    pen = pens(rows["solver"].unique(), focus)
    for k, (solver, own) in enumerate(solvers):
        look = {"color": pen[solver]["color"], "marker": pen[solver]["marker"], "mfc": "none"}
        contours.plot(*estimates(own).T, linestyle="", scalex=False, scaley=False, **look)
        errors = np.abs(estimates(own) / exact - 1).max(axis=1)
        ends.plot(np.maximum(errors, 1e-12), np.full(len(own), k), linestyle="", **look)
    ends.set_yticks(range(len(solvers)), [plain(solver, 26) for solver, _ in solvers], fontsize=7)
    ends.set(title="End points", xscale="log", xlabel="Relative error")
    low, high = ends.get_xlim()
    mark_decades(ends.xaxis, low, high, most=4)
    ends.invert_yaxis()
    return Figure(
        f"{name}-surface",
        f"The {TITLES[name].lower()} sample; contours of its log-likelihood below the "
        "maximum, with the end points; and how far these lie from the exact estimate (errors "
        "below 1e-12 are drawn there).",
        figure,
        appendix=True,
    )


def _plain_ticks(*scales: Axis) -> None:
    """Label logarithmic axes with ordinary numbers, unless they span many decades."""
    for axis in scales:
        low, high = axis.get_view_interval()
        if high / low > 1000:
            mark_decades(axis, low, high)
            continue
        leading = (1, 3) if high / low > 60 else (1, 2, 5) if high / low > 4 else range(1, 10)
        ticks = [d * 10.0**power for power in range(-3, 8) for d in leading]
        shown = [tick for tick in ticks if low <= tick <= high]
        axis.set_ticks(shown, [f"{tick:g}" for tick in shown])
        axis.set_minor_locator(NullLocator())


def _sample(axes: Axes, name: str, sample: Array, truth: Array, exact: Array) -> None:
    discrete = name == "negative-binomial"
    x = np.arange(sample.max() + 1) if discrete else np.linspace(0.005, 0.985, 200)
    bins = np.append(x, x.size) - 0.5 if discrete else np.linspace(0, 1, 16)
    axes.hist(sample, bins.tolist(), density=True, color=RULE, edgecolor="white")
    for (a, b), label, look in [(truth, "true", INK), (exact, "fitted", OUTCOME_COLOURS["solved"])]:
        density = stats.nbinom.pmf(x, a, a / (a + b)) if discrete else stats.beta.pdf(x, a, b)
        axes.plot(
            x, density, "--" if label == "true" else "-", color=look, linewidth=1, label=label
        )
    axes.set(title="Sample", xlabel="Value", ylabel="Probability" if discrete else "Density")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=discrete))
    axes.legend()


def clouds(rows: pd.DataFrame, fitted: dict[str, list[float]]) -> Figure:
    solver, problems = rows["solver"].iloc[0], rows.groupby("problem", sort=False)
    figure, panels = canvas(height=2.2, ncols=len(problems), squeeze=False)
    for axes, (problem, own) in zip(panels[0], problems, strict=True):
        names = FAMILIES.get(problem, FAMILIES["negative-binomial"]).names
        points = estimates(own[claimed(own)])
        axes.plot(*points.T, ".", color=colour(solver), alpha=0.6, markersize=6, markeredgewidth=0)
        axes.plot(*fitted[problem], "x", color=INK, markersize=7, markeredgewidth=1.5)
        axes.set(xlabel=names[0], ylabel=names[1])
        axes.set_title(f"{TITLES[problem]}: {count(len(points))} of {count(len(own))}")
        if problem != "beta":
            axes.set_xscale("log")
            _plain_ticks(axes.xaxis)
    return Figure(
        "bootstrap",
        f"The bootstrap estimates for which {solver} claimed convergence. A cross marks the "
        "distribution that was resampled.",
        figure,
        appendix=True,
    )
