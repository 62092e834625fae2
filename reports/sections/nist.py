"""Correct digits on NIST's certified regressions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.blocks import Block, Cell, Figure, Table, Text, table
from reports.numbers import DASH, count, fixed, listed, plural
from reports.sections.fits import claimed, judged
from reports.study import UNANSWERED, Study
from reports.style import INK, OUTCOME_COLOURS, canvas, plain
from suites.nist import CERTIFIED_DIGITS

ACCURATE, ADEQUATE = 6, 4
"""Correct digits: what is asked of an estimate, and what is asked of a standard error."""


def blocks(study: Study) -> Iterator[Block]:
    rows = study.rows.assign(
        **{
            key: np.array([details.get(key) for details in study.rows["details"]], dtype=float)
            for key in ("digits", "stderr_digits")
        }
    )
    # It is given the RSS as a plain objective, so its inverse Hessian lacks the error variance.
    rows.loc[rows["solver"] == "marqlev-classic", "stderr_digits"] = np.nan
    yield Text(
        f"{plural(rows['problem'].nunique(), 'data set')} with certified answers, each from two "
        "starts and without a Jacobian. A fit has as many correct digits as its worst estimate, "
        f"up to the {CERTIFIED_DIGITS} that are certified. " + " ".join(_findings(rows))
    )
    if missing := study.facts.get("missing"):
        yield Text(f"No file was found for {listed(missing, 27)}.", warning=True)
    if rows.empty:
        return
    yield _summary(rows)
    yield _chart(rows, study.facts.get("difficulty", {}))
    yield _digits(rows, "digits", "estimate")
    with_errors = rows[rows["stderr_digits"].notna().groupby(rows["solver"]).transform("any")]
    if len(with_errors):
        yield _digits(with_errors, "stderr_digits", "standard error")


def _findings(rows: pd.DataFrame) -> Iterator[str]:
    accurate = (rows["digits"] >= ACCURATE).groupby(rows["solver"], sort=False).sum()
    fits = rows["solver"].value_counts()
    peers = accurate[~accurate.index.astype(str).str.startswith("marqlev")]
    if "marqlev" in accurate:
        yield f"marqlev has {ACCURATE} or more in {accurate['marqlev']} of {fits['marqlev']} fits."
        short = rows[(rows["solver"] == "marqlev") & ~(rows["digits"] >= ACCURATE)]
        if len(short):
            names = short["problem"] + " from " + short["variant"]
            yield f"It falls short on {listed(list(names))}."
    if len(peers):
        best = peers.idxmax()
        yield f"The best peer, {best}, has {ACCURATE} or more in {peers[best]} of {fits[best]}."


def _summary(rows: pd.DataFrame) -> Table:
    def fault(wrong: pd.Series) -> Cell:
        return count(wrong.sum()), "bad" if wrong.any() else ""

    lines = [
        [
            solver,
            count(len(runs)),
            count((runs["digits"] >= ACCURATE).sum()),
            count((runs["digits"] >= ADEQUATE).sum()),
            count((runs["stderr_digits"] >= ADEQUATE).sum())
            if runs["stderr_digits"].notna().any()
            else DASH,
            fault(runs["outcome"] == "false"),
            fault(claimed(runs) & (runs["digits"] < ADEQUATE)),
            count(runs["nfev"].sum(min_count=1)),
        ]
        for solver, runs in rows.groupby("solver", sort=False)
    ]
    columns = [
        *[("", "Solver"), ("", "Fits")],
        *[("Estimates to", f"{digits} digits") for digits in (ACCURATE, ADEQUATE)],
        ("SEs to", f"{ADEQUATE} digits"),
        *[("Claims of success", "False"), ("Claims of success", f"Under {ADEQUATE} digits")],
        ("", "Evaluations"),
    ]
    note = (
        "Standard errors (SEs) are scored for the solvers that are given the residuals. "
        "Lanczos1's residuals are rounding errors, so its SEs "
        f"cannot reach {ADEQUATE} digits. Parameters are compared in NIST's order, with its signs."
    )
    return table("summary", "Fits that reach each number of correct digits.", columns, lines, note)


def _floor(digits: float) -> str:
    """Rounded down, so that 5.97 does not read as 6."""
    return fixed(np.floor(10 * digits) / 10, 1)


def _digits(rows: pd.DataFrame, key: str, noun: str) -> Table:
    solvers = list(rows["solver"].unique())
    lines = []
    for (problem, start), runs in rows.groupby(["problem", "variant"], sort=False):
        cells = {r["solver"]: judged(_floor(r[key]), r["outcome"]) for _, r in runs.iterrows()}
        lines.append([f"{problem}, {start}", *(cells.get(solver, DASH) for solver in solvers)])
    caption = f"Correct digits in the worst {noun} of each fit."
    return table(key.replace("_", "-"), caption, ["Fit", *solvers], lines, appendix=True)


def _chart(rows: pd.DataFrame, difficulty: dict[str, str]) -> Figure:
    problems, solvers = (list(rows[column].unique()) for column in ("problem", "solver"))
    figure, axes = canvas(width=7.4, height=1.7 + 0.21 * len(problems))
    digits = np.full((len(problems), 2 * len(solvers)), np.nan)
    for run in rows[~rows["outcome"].isin(UNANSWERED)].itertuples():
        i, j = (
            problems.index(run.problem),
            2 * solvers.index(run.solver) + run.variant.endswith("2"),
        )
        digits[i, j] = np.floor(run.digits)
        false = run.outcome == "false"
        box = {"boxstyle": "circle,pad=0.2", "color": OUTCOME_COLOURS["false"]} if false else None
        ink = "white" if false or run.digits >= ACCURATE else INK
        label = count(digits[i, j])
        axes.text(j + 0.5, i + 0.54, label, ha="center", va="center", size=7, color=ink, bbox=box)
    mesh = axes.pcolormesh(digits, cmap="Blues", vmin=-0.5, vmax=CERTIFIED_DIGITS - 1)
    mesh.set_linewidth(0)
    axes.vlines(2 * np.arange(1, len(solvers)), 0, len(problems), color="white", linewidth=3)
    levels = [difficulty.get(problem, "") for problem in problems]
    for i, level in enumerate(levels):
        if level and level not in levels[:i]:
            axes.axhline(i, color="white", linewidth=3)
            middle = i + levels.count(level) / 2
            place = {"transform": axes.get_yaxis_transform(), "va": "center", "rotation": 270}
            axes.text(1.01, middle, plain(level, 12), size=8, **place)
    names = [plain(solver, 24) for solver in solvers]
    axes.set_xticks(2 * np.arange(len(solvers)) + 1, names, rotation=30, ha="left")
    axes.set_yticks(np.arange(len(problems)) + 0.5, problems)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    axes.invert_yaxis()
    caption = (
        "Correct digits in the worst estimate, from the far start (left) and the near one (right), "
        "by NIST's level of difficulty. An orange disc marks a false claim of success."
    )
    return Figure("digits", caption, figure)
