"""Who solves the problems, and who claims falsely, as they are posed in harder ways."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from reports.analysis.ranking import attempts, tally, yardstick
from reports.blocks import Block, Figure, Table, Text
from reports.numbers import count, listed, plural
from reports.study import OUTCOMES
from reports.style import OUTCOME_COLOURS, canvas, plain
from suites.more.variants import VARIANTS


def blocks(rows: pd.DataFrame) -> Iterator[Block]:
    ran = attempts(rows)
    if ran.empty:
        return
    breadth = ran.groupby("solver", sort=False)["variant"].nunique()
    solvers = list(breadth.sort_values(ascending=False, kind="stable").index)
    counts = {
        VARIANTS[variant].title: tally(own).reindex(solvers)
        for variant, own in ran.groupby("variant", sort=False)
    }
    ours = next((solver for solver in solvers if solver.startswith("marqlev")), None)
    yield from _verdict(counts, yardstick(ran, ours))
    yield _figure(counts, solvers)
    yield _table(counts, ran)


def _verdict(counts: dict[str, pd.DataFrame], name: str) -> Iterator[Text]:
    peers = [s for s in next(iter(counts.values())).index if not s.startswith(("marqlev", name))]
    scores, behind = [], []
    for title, outcomes in counts.items():
        own, rivals = outcomes.loc[name, "solved"], outcomes.loc[peers, "solved"].dropna()
        if len(rivals) and pd.notna(own):
            best = (
                f"{count(rivals.max())} ({listed(list(rivals.index[rivals == rivals.max()]), 2)})"
            )
            scores.append(f"{title.lower()}, {count(own)} against {best}")
            behind += [title.lower()] if own < rivals.max() else []
    if scores:
        ending = f"It is behind in: {listed(behind)}." if behind else "No peer solved more in any."
        yield Text(f"Cases solved by {name} and by its best peer: {'; '.join(scores)}. {ending}")


def _figure(counts: dict[str, pd.DataFrame], solvers: list[str]) -> Figure:
    height = 1.3 + 0.19 * len(solvers)
    figure, (panels,) = canvas(8.8, height, ncols=len(counts), sharey=True, squeeze=False)
    seen = [o for o in OUTCOMES if any(outcomes[o].any() for outcomes in counts.values())]
    for axes, (title, outcomes) in zip(panels, counts.items(), strict=True):
        parts = outcomes[seen].reset_index(drop=True).dropna()
        starts = parts.cumsum(axis=1) - parts
        for place in parts.index:
            spans = list(zip(starts.loc[place], parts.loc[place], strict=True))
            colours = [OUTCOME_COLOURS[outcome] for outcome in seen]
            axes.broken_barh(spans, (place - 0.38, 0.76), facecolors=colours, linewidth=0)
        axes.set(title=title, xlabel="Cases", xlim=(0, parts.sum(axis=1).max()))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        axes.grid(False)
        axes.spines["left"].set_visible(False)
        axes.tick_params(left=False)
    panels[0].set_yticks(range(len(solvers)), [plain(solver, 30) for solver in solvers])
    panels[0].set_ylim(len(solvers) - 0.4, -0.6)
    keys = [Patch(color=OUTCOME_COLOURS[outcome], label=outcome) for outcome in seen]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), handlelength=1)
    caption = (
        "The outcomes of each solver in each variant. A gap stands for cases that it did not run."
    )
    return Figure("variants", caption, figure)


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
        cells.insert(after, (VARIANTS["values"].title, "Evaluations"), spent.map(count))
    tones = tones.reindex(columns=cells.columns, fill_value="").mask(cells == "0", "muted")
    note = (
        "A dash is a variant that the solver did not run, and “of” says that it ran only some of "
        "the cases. Evaluations are the total over the problems."
    )
    problems = plural(ran["problem"].nunique(), "problem")
    if ran["replicate"].any():
        problems += f", with {ran['replicate'].nunique()} draws of the seeded variants"
    return Table("variants", f"Cases solved and false claims on {problems}.", cells, note, tones)
