"""Correct digits on NIST's certified regressions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports import overview
from reports.analysis.contest import Contest
from reports.analysis.solvers import rivals
from reports.blocks import Block, Figure, Table, Text, table
from reports.marks import cite, table_ref
from reports.numbers import DASH, count, fixed, listed, plural
from reports.overview.findings import false_claims
from reports.sections.fits import claimed, contest_of, fault, featured, finding, judged, of
from reports.sections.paper import CLASSIC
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
    rows.loc[rows["solver"] == CLASSIC, "stderr_digits"] = np.nan
    contest = contest_of(study)
    rows = rows[rows["outcome"] != "skipped"]
    accurate = (rows["digits"] >= ACCURATE).groupby(rows["solver"], sort=False).agg(["sum", "size"])
    peer = _best_peer(contest, accurate)
    yield finding(
        f"We fit {plural(rows['problem'].nunique(), 'data set')} with certified answers "
        f"{cite('nist2003')}, each from two starts and without a Jacobian. A fit has as many "
        f"correct digits as its worst estimate, up to the {CERTIFIED_DIGITS} that are certified "
        f"({table_ref('summary')}).",
        _findings(contest, rows, accurate, peer),
    )
    if missing := study.facts.get("missing"):
        yield Text(f"No file was found for {listed(missing, 27)}.", warning=True)
    yield _summary(rows)
    first = rows.drop_duplicates(["problem", "variant", "solver"])
    shown = first[first["solver"].isin(featured(contest, peer))]
    yield _chart(shown, study.facts.get("difficulty", {}))
    yield from overview.convergence(contest, appendix=True)
    yield _digits(first, "digits", "estimate")
    with_errors = first[first["stderr_digits"].notna().groupby(first["solver"]).transform("any")]
    if len(with_errors):
        yield _digits(with_errors, "stderr_digits", "standard error")


def _best_peer(contest: Contest, accurate: pd.DataFrame) -> str | None:
    """The rival with the largest share of accurate fits; among equals, the higher ranked."""
    against = rivals(contest.study, contest.name)
    shares = (accurate["sum"] / accurate["size"])[[s for s in contest.scores.index if s in against]]
    return str(shares.idxmax()) if len(shares) else None


def _findings(
    contest: Contest, rows: pd.DataFrame, accurate: pd.DataFrame, peer: str | None
) -> Iterator[str]:
    name = contest.name
    own = rows[rows["solver"] == name]
    yield (
        f"{name} has {ACCURATE} or more in {of(*accurate.loc[name])} fits, "
        f"{false_claims(contest.record(name))}."
    )
    if len(short := own[~(own["digits"] >= ACCURATE)]):
        names = (short["problem"] + " from " + short["variant"]).unique()
        yield f"It falls short on {listed(list(names), 4)}."
    if own["stderr_digits"].notna().any():
        good = (own["stderr_digits"] >= ADEQUATE).sum()
        yield f"Its standard errors have {ADEQUATE} or more in {count(good)}."
    if peer:
        yield (
            f"The most accurate rival, {peer}, has {ACCURATE} or more in "
            f"{of(*accurate.loc[peer])}, {false_claims(contest.record(peer))}."
        )


def _summary(rows: pd.DataFrame) -> Table:
    lines = [
        [
            solver,
            count(len(runs)),
            count((runs["digits"] >= ACCURATE).sum()),
            count((runs["digits"] >= ADEQUATE).sum()),
            count((runs["stderr_digits"] >= ADEQUATE).sum())
            if runs["stderr_digits"].notna().any()
            else DASH,
            fault((runs["outcome"] == "false").sum()),
            fault((claimed(runs) & (runs["digits"] < ADEQUATE)).sum()),
            count(runs["nfev"].sum(min_count=1)),
        ]
        for solver, runs in rows.groupby("solver", sort=False)
    ]
    columns = [
        *[("", "Solver"), ("", "Fits")],
        *[("Estimates to", f"{digits} digits") for digits in (ACCURATE, ADEQUATE)],
        ("SEs to", f"{ADEQUATE} digits"),
        *[("Claims of success", "False"), ("Claims of success", f"Under {ADEQUATE} digits")],
        ("", "All calls"),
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
        ends = zip(runs["solver"], runs[key], runs["outcome"], strict=True)
        cells = {solver: judged(_floor(digits), outcome) for solver, digits, outcome in ends}
        lines.append([f"{problem}, {start}", *(cells.get(solver, DASH) for solver in solvers)])
    caption = f"Correct digits in the worst {noun} of each fit."
    return table(key.replace("_", "-"), caption, ["Fit", *solvers], lines, appendix=True)


def _chart(rows: pd.DataFrame, difficulty: dict[str, str]) -> Figure:
    problems, solvers = (list(rows[column].unique()) for column in ("problem", "solver"))
    figure, axes = canvas(height=1.2 + 0.21 * len(problems))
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
        "by NIST's level of difficulty. A disc marks a false claim of success."
    )
    return Figure("digits", caption, figure, appendix=True)
