"""The paper's Table 5 and Figure 2: how far above the minimum each claim of success was made."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from reports.blocks import Figure, Table
from reports.numbers import DASH, count, significant
from reports.sections.fits import of
from reports.sections.paper import counterpart
from reports.style import GREY, canvas, colour, plain
from suites.more.in_r import reached_in_r
from suites.more.problems import PROBLEMS
from suites.more.published import COLUMNS, TABLE_5
from suites.more.variants import VARIANTS

IN_R = {
    "gradient": {"marqLevAlg": "mla", "nlminb": "nlminb"},
    "values": {"marqLevAlg": "mla_numeric"},
}
FLOOR = 1e-16
REFERENCE_ROUNDING = 5e-12
"""The minima are known to 12 digits, so a smaller relative bias is none."""


def measured(rows: pd.DataFrame) -> pd.DataFrame:
    """The bias by problem and solver; NaN where no success was claimed."""
    bias = _bias(rows["fun"], rows["minimum"], rows["success"])
    return _by_problem(rows.assign(bias=bias), "bias")


def in_r(variant: str, problems: pd.Index) -> pd.DataFrame:
    reached, minima = reached_in_r(), pd.Series({p.name: p.minimum for p in PROBLEMS})
    columns = {
        name: _bias(reached[f"{prefix}_fun"], minima, reached[f"{prefix}_converged"])
        for name, prefix in IN_R[variant].items()
    }
    return pd.DataFrame(columns).loc[problems]


def _bias(value: pd.Series, minimum: pd.Series, claimed: pd.Series) -> pd.Series:
    excess = (value - minimum).fillna(np.inf)
    return excess.mask(excess.abs() <= REFERENCE_ROUNDING * minimum, 0).where(claimed.eq(True))


def _by_problem(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    wide = rows.pivot(index="problem", columns="solver", values=column)
    return wide.loc[rows["problem"].unique(), rows["solver"].unique()]


def of_the_paper(rows: pd.DataFrame, subject: str) -> dict[str, str]:
    """Our nearest counterpart of each of the paper's seven solvers, after the subject."""
    found = {counterpart(rows, names): column for column, names in COLUMNS.items()}
    first = {subject: ""} if subject in set(rows["solver"]) else {}
    return first | {solver: column for solver, column in found.items() if solver}


def tables(rows: pd.DataFrame, subject: str) -> Iterator[Table]:
    for variant in IN_R:
        own = rows[rows["variant"] == variant]
        chosen = own["solver"].isin(of_the_paper(own, subject))
        name = "bias" if variant == "gradient" else f"bias-{variant}"
        caption = f"Bias at convergence: {VARIANTS[variant].title.lower()}"
        if chosen.any():
            made = _table(own[chosen], variant, name, f"{caption}.", beside_r=True)
            yield _with_the_printed(made) if variant == "gradient" else made
        if not chosen.all():
            yield _table(own[~chosen], variant, f"{name}-others", f"{caption}, other solvers.")


def _with_the_printed(made: Table) -> Table:
    assert made.tones is not None
    printed = {
        problem: f"{of(len(figures), len(COLUMNS))}: {_runs_of(figures)}"
        for problem, figures in TABLE_5.items()
    }
    cells, tones, column = made.cells.copy(), made.tones.copy(), ("Published", "Converged: biases")
    cells[column], tones[column] = [printed.get(problem, "") for problem in cells.index], "muted"
    note = (
        f"{made.note} The published biases are those printed for the runs that converged, in the "
        f"order {', '.join(COLUMNS)}; “0.000 ×3” stands for three in a row. Our copy of the paper "
        "lost its empty cells, so only in a row of seven is it known whose each figure is."
    )
    return replace(made, cells=cells, tones=tones, note=note, paper=5)


def _runs_of(figures: Sequence[str]) -> str:
    runs = ((figure, len(list(same))) for figure, same in groupby(figures))
    return ", ".join(figure + f" ×{times}" * (times > 1) for figure, times in runs)


def _table(
    rows: pd.DataFrame, variant: str, name: str, caption: str, beside_r: bool = False
) -> Table:
    here = measured(rows)
    sources = {"Measured here": here} | (
        {"Recorded in R": in_r(variant, here.index)} if beside_r else {}
    )
    bias = pd.concat(sources, axis=1)
    cells = bias.map(lambda value: significant(value, 2))
    cells.loc["Claims"] = bias.count().map(count)
    cells.insert(0, ("", "Problem"), cells.index)
    verdicts = _by_problem(rows, "outcome").where(here.notna())
    tones = pd.DataFrame("", index=cells.index, columns=cells.columns)
    tones["Measured here"] = verdicts.map(lambda o: "bad" if o == "false" else "").reindex(
        cells.index, fill_value=""
    )
    note = (
        "The final value less the stated minimum, which is known to 12 digits. A dash means no "
        "claim of success, and a false one is in colour. The stated minima of freud_roth and "
        "biggs_exp6 are local, so a bias can be negative."
    )
    if beside_r:
        note += " R's figures were recorded beforehand, with marqLevAlg 2.0.8."
    return Table(name, caption, cells, note, tones.mask(cells == DASH, "muted"), appendix=True)


def figures(rows: pd.DataFrame, subject: str) -> Iterator[Figure]:
    rows = rows[rows["solver"].isin(of_the_paper(rows, subject))]
    panels = {variant: measured(own) for variant, own in rows.groupby("variant", sort=False)}
    if not panels:
        return
    names = list(dict.fromkeys(name for bias in panels.values() for name in bias))
    height = 0.8 + 0.21 * len(names)
    figure, (row,) = canvas(
        height=height, ncols=len(panels), sharex=True, sharey=True, squeeze=False
    )
    for axes, (variant, bias) in zip(row, panels.items(), strict=True):
        for name, values in bias.items():
            place, logs = names.index(name), np.log10(values.dropna().clip(FLOOR, 1 / FLOOR))
            beside = axes.get_yaxis_transform()
            axes.text(1.01, place, len(logs), transform=beside, va="center", size=7, color=GREY)
            if len(logs):
                _box(axes, logs, place, colour(name))
        axes.set(title=VARIANTS[variant].title, xlabel="log₁₀ of the bias at convergence")
        axes.xaxis.set_major_locator(MultipleLocator(4))
        axes.grid(False, axis="y")
        axes.tick_params(left=False)
    row[0].set_yticks(range(len(names)), [plain(name, 30) for name in names])
    row[0].set_ylim(len(names) - 0.4, -0.6)
    caption = (
        "Bias of the runs that claimed success: each run, the quartiles and "
        "the median, with the number of claims on the right. Further left is better. A value at or "
        f"below the stated minimum is drawn at {FLOOR:g}, "
        f"and none beyond {significant(1 / FLOOR, 1)}."
    )
    yield Figure("bias", caption, figure, appendix=True, paper=2)


def _box(axes: Axes, values: pd.Series, place: int, shade: str) -> None:
    least, lower, median, upper, most = np.percentile(values, [0, 25, 50, 75, 100])
    bottom, top = place - 0.32, place + 0.32
    axes.plot([least, most], [place, place], color=shade, linewidth=0.6)
    axes.fill_between([lower, upper], bottom, top, color=shade, alpha=0.3, linewidth=0)
    axes.plot([median, median], [bottom, top], color=shade, solid_capstyle="butt")
    axes.plot(values, [place] * len(values), "o", color=shade, markersize=2.8, markeredgewidth=0)
