"""Who solves the problems, and who claims falsely, as they are posed in harder ways."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from reports.analysis.contest import Contest
from reports.analysis.ranking import VERDICTS, tally
from reports.blocks import Block, Figure, Table
from reports.marks import table_ref
from reports.numbers import count, listed, plural
from reports.sections.fits import featured
from reports.style import OUTCOME_COLOURS, canvas, plain
from suites.more.variants import VARIANTS

HATCHES = {"false": "//////", "local": "......"}
"""So that the outcomes can be told apart in grey."""


class Best(NamedTuple):
    """The rival that gains most on the subject in one variant, and the cases that each solved."""

    rival: str
    theirs: int
    ours: int


def best_rivals(contest: Contest) -> dict[str, Best]:
    """For each variant's title, on the cases that both ran. Of equals, the stronger overall."""
    variants = contest.ran.drop_duplicates("case").set_index("case")["variant"]
    found: dict[str, list[tuple[int, Best]]] = {name: [] for name in variants.unique()}
    for duel in contest.rivals:
        solved = pd.DataFrame({"theirs": duel.theirs["outcome"], "ours": duel.ours["outcome"]})
        for name, own in (solved == "solved").groupby(variants):
            found[name].append((len(own), Best(duel.other, *own.sum())))
    best = {}
    for name, duels in found.items():
        # A rival that ran few of the cases cannot stand for the whole variant.
        most = max((cases for cases, _ in duels), default=0)
        if wide := [one for cases, one in duels if 2 * cases >= most]:
            best[VARIANTS[name].title] = max(wide, key=lambda one: one.theirs - one.ours)
    return best


def verdict(name: str, best: dict[str, Best]) -> str:
    if not best:
        return ""
    behind = [
        f"“{title}” ({one.ours} against {one.theirs} by {one.rival})"
        for title, one in best.items()
        if one.theirs > one.ours
    ]
    words = f"Set against the best rival in each variant ({table_ref('variants-best')}), {name} "
    return words + (f"solved fewer cases in {listed(behind)}." if behind else "never solved fewer.")


def blocks(contest: Contest, best: dict[str, Best]) -> Iterator[Block]:
    ran, solvers = contest.ran, list(contest.scores.index)
    counts = {
        VARIANTS[variant].title: tally(own).reindex(solvers)
        for variant, own in ran.groupby("variant", sort=False)
    }
    chosen = featured(contest, *(one.rival for one in best.values()))
    shown = [solver for solver in solvers if solver in chosen]
    few = {title: outcomes.loc[shown] for title, outcomes in counts.items()}
    short = _table(few, ran)
    note = short.note
    if len(shown) < len(solvers):
        note += f" These include the best rivals; {table_ref('variants')} has all {len(solvers)}."
    yield replace(short, name="variants-best", note=note)
    yield replace(_table(counts, ran), appendix=True)
    yield _figure(few, shown)


def _figure(counts: dict[str, pd.DataFrame], solvers: list[str]) -> Figure:
    height = 0.9 + 0.19 * len(solvers)
    figure, (panels,) = canvas(height=height, ncols=len(counts), sharey=True, squeeze=False)
    seen = [o for o in VERDICTS if any(outcomes[o].any() for outcomes in counts.values())]
    for axes, (title, outcomes) in zip(panels, counts.items(), strict=True):
        parts = outcomes[seen].reset_index(drop=True).dropna()
        starts = parts.cumsum(axis=1) - parts
        for outcome in seen:
            bars = parts.index[parts[outcome] > 0]
            axes.barh(bars, parts[outcome][bars], 0.76, starts[outcome][bars], **_fill(outcome))
        axes.set_title(title, size=7.5)
        axes.set(xlabel="Cases", xlim=(0, parts.sum(axis=1).max()))
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
        axes.grid(False)
        axes.spines["left"].set_visible(False)
        axes.tick_params(left=False)
    panels[0].set_yticks(range(len(solvers)), [plain(solver, 30) for solver in solvers])
    panels[0].set_ylim(len(solvers) - 0.4, -0.6)
    keys = [Patch(label=outcome, **_fill(outcome)) for outcome in seen]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), handlelength=1)
    caption = (
        "The outcomes of each solver in each variant. A gap stands for cases that it did not run."
    )
    return Figure("variants", caption, figure, appendix=True)


def _fill(outcome: str) -> dict[str, Any]:
    hatch = HATCHES.get(outcome, "")
    return {"facecolor": OUTCOME_COLOURS[outcome], "edgecolor": "white", "lw": 0, "hatch": hatch}


def _table(counts: dict[str, pd.DataFrame], ran: pd.DataFrame) -> Table:
    figures = pd.concat({title: c[["solved", "false"]] for title, c in counts.items()}, axis=1)
    figures = figures.rename(columns=str.capitalize, level=1)
    tones = pd.DataFrame("", index=figures.index, columns=figures.columns)
    for column, values in figures.items():
        best = column[1] == "Solved"
        marked = (values > 0) & ((values == values.max()) | (not best))
        tones[column] = marked.map({True: "good" if best else "bad", False: ""})
    cells = figures.map(count)
    for title, outcomes in counts.items():
        cases = outcomes.sum(axis=1)
        fewer = cases.between(1, cases.max() - 1)
        cells.loc[fewer, (title, "Solved")] += " of " + cases[fewer].map(count).astype(str)
    cells.insert(0, ("", "Solver"), cells.index)
    if len(values_only := ran[ran["variant"] == "values"]):
        spent = values_only.groupby("solver")["evaluations"].sum().reindex(cells.index)
        after = list(cells).index((VARIANTS["values"].title, "False")) + 1
        cells.insert(after, (VARIANTS["values"].title, "Calls"), spent.map(count))
    tones = tones.reindex(columns=cells.columns, fill_value="").mask(cells == "0", "muted")
    note = (
        "A dash is a variant that the solver did not run, and “of” says that it ran only some of "
        "the cases. Calls are the total over the problems."
    )
    problems = plural(ran["problem"].nunique(), "problem")
    if ran["replicate"].any():
        problems += f", with up to {ran['replicate'].nunique()} runs of each"
    return Table("variants", f"Cases solved and false claims on {problems}.", cells, note, tones)
