"""What the main options of `marqlev.nelder_mead` do on the 35 problems."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.blocks import Block, Table
from reports.numbers import DASH, count, fixed
from reports.study import Study
from suites.more.simplex_options import DEFAULT, SMALL, VARIANTS

SETTINGS = {
    DEFAULT: "Defaults",
    **{name: f"With {variant.change}" for name, variant in VARIANTS.items()},
    "nelder-mead": "SciPy's nelder-mead",
    "nelder-mead-tight": "SciPy's nelder-mead-tight",
}
FIGURES = ("Solved", "Claimed", "False", "Cost")


def blocks(study: Study) -> Iterator[Block]:
    rows = study.rows
    rows = rows[(rows["variant"] == "values") & (rows["outcome"] != "skipped")]
    if not rows["solver"].isin(VARIANTS).any():
        return
    small = rows["parameters"] <= SMALL
    sizes = {f"Up to {SMALL} parameters": rows[small], "More": rows[~small]}
    groups = {title: own for title, own in sizes.items() if len(own)}
    solvers = [name for name in SETTINGS if (rows["solver"] == name).any()]
    cells = pd.DataFrame(
        [
            [SETTINGS[name], *(cell for own in groups.values() for cell in _figures(own, name))]
            for name in solvers
        ],
        columns=pd.MultiIndex.from_tuples(
            [("", "Setting"), *((title, figure) for title in groups for figure in FIGURES)]
        ),
    )
    yield Table(
        "simplex-options",
        f"{DEFAULT} on values only, with one choice changed at a time.",
        cells,
        note="Cost is the geometric mean ratio of evaluations to those with the defaults, over the "
        "problems that both solved. A dash: not run, or nothing to compare.",
        appendix=True,
    )


def _figures(rows: pd.DataFrame, solver: str) -> list[str]:
    own = rows[rows["solver"] == solver]
    if own.empty:
        return [DASH] * len(FIGURES)
    solved = rows[rows["outcome"] == "solved"]
    mine, usual = (
        solved[solved["solver"] == name].set_index(["problem", "replicate"])["nfev"]
        for name in (solver, DEFAULT)
    )
    return [
        f"{count(len(mine))} of {count(len(own))}",
        count(own["success"].sum()),
        count((own["outcome"] == "false").sum()),
        fixed(np.exp(np.log(mine / usual).mean())),
    ]
