"""A fit in one figure: how it got there, and then its profiles, or else what its suspects did."""

import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from marqlev.inference.fitted import Fitted, warn
from marqlev.inference.profiles import Curve, curves
from marqlev.inference.recipe import MissingFunction
from marqlev.inference.surface import NOTICEABLE
from marqlev.objective.arrays import Array

Panel = Callable[[Axes], None]

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#69707d"
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""Okabe and Ito's, which readers with colour blindness can tell apart."""
STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-3, 5),
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.markersize": 3,
}
COLUMNS, WIDTH, HEIGHT = 3, 3.4, 2.6
MOST_PANELS = 12
"""Parameters drawn unless the user names them."""
MOST_MARKERS = 5000
"""Beyond this many residuals, each column of the picture shows only their range."""
POINTS = 8
"""Refits on each side of a profile."""
WIDE = 1e3
"""Values that span this factor are drawn on a logarithmic axis."""


def picture(
    fit: Fitted, chosen: list[int] | None, level: float, given: Mapping[str, Any]
) -> Figure:
    path = _path(fit)
    candidates = _candidates(fit, path) if chosen is None else chosen
    shown = candidates[:MOST_PANELS] if chosen is None else chosen
    panels: list[Panel] = [partial(_objective, fit), partial(_approach, fit, path, shown)]
    if (residuals := getattr(fit, "residuals", None)) is not None:
        panels.append(partial(_residuals, fit, residuals))
    notes = [fit.message if fit.success else f"Status {fit.status}. {fit.message}"]
    if fit.success:
        found, remark = _profiles(fit, shown, level, given)
        notes += [remark]
        panels += [partial(_profile, fit, k, level, curve) for k, curve in found.items()]
    else:
        panels += [partial(_trace, fit, path, k) for k in shown]
    if len(shown) < len(candidates):
        notes.append(
            f"{len(shown)} of {len(candidates)} parameters are drawn: name others to see them."
        )
    return _assemble(panels, " ".join(filter(None, notes)))


def _assemble(panels: Sequence[Panel], note: str) -> Figure:
    columns = 2 if len(panels) in (2, 4) else COLUMNS
    rows, lines = (
        math.ceil(len(panels) / columns),
        textwrap.wrap(note, 48 * columns),
    )
    size = WIDTH * columns, HEIGHT * rows + 0.17 * len(lines) + 0.3
    with plt.rc_context(STYLE), np.errstate(all="ignore"):
        figure = plt.figure(figsize=size, layout="constrained")
        figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=9)
        for number, panel in enumerate(panels, 1):
            panel(figure.add_subplot(rows, columns, number))
        drawn = [axes for axes in figure.axes if axes.get_title("left").startswith("Profile")]
        keys = {
            label: handle
            for axes in drawn
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if keys:
            figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys))
    return figure


def _path(fit: Fitted) -> Array:
    """The parameters at the start, and after each iteration."""
    start = np.full(len(fit.x), np.nan) if fit.recipe is None else fit.recipe.parameters.start
    return np.array([start, *(iteration.x for iteration in fit.history)])


def _candidates(fit: Fitted, path: Array) -> list[int]:
    """After a failure: the suspects, or without any, first those that moved most at the end."""
    free = [k for k in range(len(fit.x)) if fit.recipe is None or fit.recipe.parameters.free[k]]
    if fit.success:
        return free
    late = np.abs(path[-1] - path[len(path) // 2]) / np.maximum(np.abs(fit.x), np.finfo(float).tiny)
    return [fit.names.index(name) for name in fit.suspects] or sorted(free, key=lambda k: -late[k])


def _profiles(
    fit: Fitted, shown: list[int], level: float, given: Mapping[str, Any]
) -> tuple[dict[int, Curve | None], str]:
    if obstacle := fit._no_profile:
        return {}, obstacle
    try:
        # A little beyond the interval, so that the crossing shows.
        found = curves(fit, shown, None, 1 - (1 - level) / 5, POINTS, given)
    except MissingFunction as error:
        warn(RuntimeWarning(f"The profiles are not drawn. {error}"))
        known = [k for k in shown if fit.cov is not None and fit.cov[k, k] > 0]
        return dict.fromkeys(known), "The profiles need the fit's function."
    better = any((_statistic(fit, curve) < -2 * NOTICEABLE).any() for curve in found)
    return dict(zip(shown, found, strict=True)), "But a profile finds a better one." * better


def _statistic(fit: Fitted, curve: Curve) -> Array:
    assert fit.recipe is not None
    return 2 * fit.recipe.sign * (curve.fun - fit.fun) / fit._unit


def _by_iteration(axes: Axes, count: int) -> None:
    axes.set(xlabel="Iteration", xlim=(-0.04 * max(count, 1), 1.04 * max(count, 1)))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _logarithmic(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    low, high = axes.get_ylim()
    axes.yaxis.set_minor_formatter("{x:.3g}" if high < 10 * low else "")


def _nothing(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[], xlabel="", ylabel="")


def _objective(fit: Fitted, axes: Axes) -> None:
    values = np.array([iteration.fun for iteration in fit.history])
    gaps, steps = np.abs(values - fit.fun), np.arange(1, len(values) + 1)
    axes.set_title("Objective")
    _by_iteration(axes, len(values))
    if (gaps > 0).sum() > 1:
        axes.plot(steps, np.where(gaps > 0, gaps, np.nan), "o-", color=BLUE)
        axes.set_ylabel(f"Distance from {fit.fun:.7g}")
        _logarithmic(axes)
    elif len(values):
        axes.plot(steps, values, "o-", color=BLUE)
        axes.set_ylabel("Value")
    else:
        _nothing(axes, f"No step was taken.\nThe value is {fit.fun:.7g}.")


def _approach(fit: Fitted, path: Array, shown: list[int], axes: Axes) -> None:
    """Each parameter's offset from its last iterate, as a share of its largest."""
    axes.set(title="Path", ylabel="Offset from the last (scaled)")
    _by_iteration(axes, len(path) - 1)
    if len(path) == 1:
        return _nothing(axes, "No step was taken.")
    offsets = path - path[-1]
    shares = offsets / np.maximum(np.nanmax(np.abs(offsets), axis=0), np.finfo(float).tiny)
    named = shown[: len(COLOURS)]
    if others := [
        k for k in range(len(fit.x)) if k not in named and np.nan_to_num(shares[:, k]).any()
    ]:
        axes.plot(shares[:, others], color="#c5c9d1", linewidth=0.8)
    lines = [
        axes.plot(shares[:, k], color=colour)[0] for k, colour in zip(named, COLOURS, strict=False)
    ]
    if lines:
        labels = [fit.names[k][:20] for k in named]
        legend = axes.legend(
            lines, ["x"] * len(lines), handlelength=1, labelspacing=0.2, ncols=1 + (len(lines) > 3)
        )
        axes.set_xlim(right=(1.45 if len(lines) > 3 else 1.25) * (len(path) - 1))
        # A label that begins with an underscore would be left out.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
    return None


def _residuals(fit: Fitted, residuals: Array, axes: Axes) -> None:
    weighted = fit.recipe is not None and fit.recipe.arguments.get("sigma") is not None
    axes.set(title="Residuals", xlabel="Observation", ylabel="Residual" + " / sigma" * weighted)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    finite = np.where(np.isfinite(residuals), residuals, np.nan)
    axes.axhline(0, color=GREY, linewidth=0.8)
    if len(residuals) <= MOST_MARKERS:
        axes.plot(finite, "o", color=BLUE, mew=0, markersize=4.5 if len(residuals) < 200 else 2)
    else:
        starts = np.linspace(0, len(residuals), 400, endpoint=False).astype(int)
        ranges = np.fmin.reduceat(finite, starts), np.fmax.reduceat(finite, starts)
        axes.fill_between(starts, *ranges, step="post", color=BLUE, linewidth=0.8)
        axes.set_title("Residuals (range)")
    if len(bad := np.flatnonzero(np.isnan(finite))[:MOST_MARKERS]):
        axes.plot(bad, np.zeros(len(bad)), "x", color=ORANGE, markersize=6, label="not finite")
        axes.legend()


def _profile(fit: Fitted, index: int, level: float, curve: Curve | None, axes: Axes) -> None:
    name, estimate, depth = fit.names[index], fit.x[index], fit._quantile((1 + level) / 2)
    error = math.nan if fit.cov is None else math.sqrt(fit.cov[index, index])
    span, lowest = estimate + 1.3 * depth * error * np.array([-1, 1]), 0.0
    if curve is not None:
        assert fit.recipe is not None
        values = curve.x[:, index]
        statistic = _statistic(fit, curve)
        axes.plot(values, statistic, "o-", color=BLUE, label="profile")
        if (failed := np.isnan(statistic)).any():
            axes.plot(
                values[failed],
                np.zeros(failed.sum()),
                "x",
                color=ORANGE,
                markersize=6,
                label="refit failed",
            )
        span = np.array([np.fmin(span[0], values[0]), np.fmax(span[1], values[-1])])
        lowest = np.nanmin(statistic)
        limits = fit.recipe.parameters
        for bound in (limits.lower[index], limits.upper[index]):
            if span[0] <= bound <= span[1]:
                axes.axvline(bound, color="black", linewidth=0.8, label="bound")
    if error > 0:
        grid = np.linspace(span[0], span[1], 400)
        axes.plot(
            grid,
            ((grid - estimate) / error) ** 2,
            "--",
            color=ORANGE,
            label="quadratic approximation",
        )
    axes.axhline(depth**2, color=GREY, linestyle=":", label=f"{100 * level:g}% limit")
    top = 1.9 * depth**2
    axes.set(title=f"Profile of {name}", xlabel=name, ylim=(1.05 * lowest - 0.04 * top, top))
    squares = getattr(fit, "absolute_sigma", None) is False
    axes.set_ylabel("F statistic" if squares else "Likelihood-ratio statistic")
    axes.xaxis.set_major_locator(MaxNLocator(4))


def _trace(fit: Fitted, path: Array, index: int, axes: Axes) -> None:
    name, values = fit.names[index], path[:, index]
    suspect = name in fit.suspects
    axes.plot(values, "o-", color=ORANGE if suspect else BLUE)
    axes.set(title=f"Suspect: {name}" if suspect else name, ylabel=name)
    _by_iteration(axes, len(values) - 1)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) and np.median(sizes) * math.sqrt(WIDE) < sizes.max() > WIDE * sizes.min():
        axes.set_yscale(
            "symlog", linthresh=10 ** np.ceil(np.log10(max(sizes.min(), sizes.max() / 1e30)))
        )
        axes.autoscale(axis="y")
        axes.minorticks_off()
        axes.yaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
        axes.yaxis.set_major_formatter("{x:g}")
