"""Who is right, and who claims success falsely: the whole study in one figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from reports.analysis.contest import Contest, Record
from reports.analysis.intervals import Estimate, rate
from reports.blocks import Figure
from reports.numbers import listed, percent
from reports.plots.axes import LONGEST_NAME, extent, left_out
from reports.style import GREY, INK, OUTCOME_COLOURS, canvas, plain

PALE_FALSE = "#f3c9a8"
BAR = 0.68

LABEL_ROOM = 0.17
"""Left of zero, where each bar has its figure."""

NARROWEST_FALSE = 0.55
"""The panel of false claims spans at least this share, so that a few do not look like many."""


def outcomes(contest: Contest, name: str = "outcomes", appendix: bool = False) -> list[Figure]:
    """Both panels are on one scale."""
    ran, solvers = contest.ground, contest.shown
    runs = [ran[ran["solver"] == solver] for solver in solvers]
    records = [Record.of(own) for own in runs]
    false = [record.false_rate for record in records]
    gross = [rate(own["gross"], own["unit"]).value for own in runs]
    spans = [1.02, max(NARROWEST_FALSE, *(share.high + 0.02 for share in false))]
    figure, (left, right) = canvas(
        height=1.0 + 0.235 * len(solvers),
        ncols=2,
        sharey=True,
        width_ratios=np.add(spans, LABEL_ROOM),
    )
    _bars(left, [record.right_rate for record in records], OUTCOME_COLOURS["solved"], spans[0])
    _bars(right, false, PALE_FALSE, spans[1])
    right.barh(range(len(solvers)), gross, BAR, color=OUTCOME_COLOURS["false"])
    size = extent(ran["problem"].nunique(), ran["case"].nunique())
    left.set(title="Got the right answer", xlabel=f"Share of {size}")
    right.set_title("Claimed success, wrongly")
    left.set_yticks(range(len(solvers)), [plain(solver, LONGEST_NAME) for solver in solvers])
    left.set_ylim(len(solvers) - 0.45, -0.55)
    for label, solver in zip(left.get_yticklabels(), solvers, strict=True):
        label.set(fontsize=9, fontweight="bold" if solver == contest.study.focus else "normal")
    keys = [
        Patch(color=OUTCOME_COLOURS["false"], label="far off"),
        Patch(color=PALE_FALSE, label="slightly off"),
    ]
    figure.legend(handles=keys, loc="lower right", ncols=2, handlelength=1, borderaxespad=0.1)

    suites = list(ran["suite"].unique()) if "suite" in ran else []
    source = f", from {listed(suites, 12)}" if contest.ran["suite"].nunique() > 1 else ""
    caption = (
        f"Right answers and false claims of success, on the {size} that all these solvers ran"
        f"{source}. The lines are 95% intervals, and “far off” marks the gross false claims."
    )
    return [Figure(name, caption + left_out(contest), figure, appendix, stem=name)]


def _bars(axes: Axes, shares: list[Estimate], colour: str, span: float) -> None:
    places = np.arange(len(shares))
    values, lows, highs = np.transpose(shares)
    axes.barh(places, values, BAR, color=colour)
    axes.hlines(places, lows, highs, color=INK, linewidth=0.7, zorder=3)
    for place, share in enumerate(shares):
        axes.text(-0.02, place, percent(share.value, 0), ha="right", va="center", weight="bold")
    ticks = [tick for tick in (0, 0.25, 0.5, 0.75, 1) if tick < span]
    axes.set_xticks(ticks, [percent(tick, 0) for tick in ticks])
    axes.set_xlim(-LABEL_ROOM, span)
    axes.spines["left"].set_visible(False)
    axes.spines["bottom"].set_bounds(0, span)
    axes.axvline(0, color=GREY, linewidth=0.7)
    axes.grid(False)
    axes.tick_params(left=False)
