"""Tables with a row for each solver: its rates, its differences from the yardstick, its costs."""

from collections.abc import Sequence
from dataclasses import replace

from reports.analysis.contest import Contest, Duel, Record
from reports.analysis.intervals import LEVEL, Estimate, SignTest
from reports.analysis.ranking import VERDICTS
from reports.analysis.solvers import timed
from reports.blocks import Cell, Table, Tone, table, under
from reports.numbers import DASH, count, listed, p_value, percent, rate_within, ratio_within
from reports.overview.findings import rasher

TONES: dict[str, Tone] = {
    **dict.fromkeys(VERDICTS, "muted"),
    "solved": "good",
    "refused": "good",
    "near": "",
    "local": "",
    "false": "bad",
}


def standings(
    contest: Contest,
    name: str = "standings",
    about: str = "",
    appendix: bool = False,
    only: Sequence[str] | None = None,
) -> Table:
    """Who was right most and who claimed falsely. `only` keeps the rows of some solvers."""
    scores = contest.scores
    groups = scores.groupby("group")["right_rate"]
    best = (scores["right_rate"] >= groups.transform("max") - 1e-12) & (
        groups.transform("size") > 1
    )
    kept = scores if only is None else scores[scores.index.isin(only)]
    others = [o for o in VERDICTS if o not in ("false", "skipped")]
    others = [o for o in others if o == "solved" or kept[o].any()]
    lines: list[list[str | Cell]] = []
    for solver, score in kept.iterrows():
        right, false = (
            rate_within(Estimate(*(score[f"{kind}_{part}"] for part in ("rate", "low", "high"))))
            for kind in ("right", "false")
        )
        lines.append(
            [
                *(str(solver), count(score["problems"]), count(score["cases"])),
                (right, "good" if best[solver] and score["right_rate"] else ""),
                *(_counted(score[outcome]) for outcome in others),
                *(_counted(score["false"], "bad"), _counted(score["gross"], "bad"), false),
                count(score["median_calls"]),
            ]
        )
    columns = [
        *under("", "Solver", "Problems", "Cases", "Right"),
        *under("Outcome", *map(str.capitalize, others)),
        *under("False claims", "All", "Gross", "Rate"),
        *under("", "Median calls"),
    ]
    note = "Ranked by right answers, then by false claims, then by calls in solved runs."
    if kept["group"].nunique() > 1:
        note += " Rules set apart solvers that ran different cases, whose rates do not compare."
    if len(kept) < len(scores):
        note += f" These are the best of each family, among {len(scores)} solvers."
    elif idle := [s for s in contest.study.rows["solver"].unique() if s not in scores.index]:
        note += f" Declined every case: {listed(idle)}."
    made = table(name, captioned(about, "standings."), columns, lines, note, appendix)
    group = kept["group"].to_numpy()
    rules = [row for row in range(1, len(kept)) if group[row] != group[row - 1]]
    stem = f"summary-standings-{contest.study.suite}" if name == "standings" else ""
    return replace(made, rules=rules, stem=stem)


def differences(
    contest: Contest, name: str = "differences", about: str = "", appendix: bool = False
) -> list[Table]:
    """Each solver against the yardstick; nothing if none shares a case with it."""
    if not contest.duels:
        return []
    lines = [
        [
            *(duel.other, count(len(duel.ours))),
            *(percent(Record.of(runs).right_rate.value, 0) for runs in (duel.theirs, duel.ours)),
            *(*_tested(duel.right), *_tested(duel.false), _beyond_chance(duel)),
        ]
        for duel in contest.duels
    ]
    columns = [
        *under("", "Solver", "Shared cases"),
        *under("Right answers", "Its rate", contest.name, "More", "Fewer", "p"),
        *under("False claims", "More", "Fewer", "p"),
        *under("", "Beyond chance"),
    ]
    caption = captioned(about, f"each solver against {contest.name}, on the cases that both ran.")
    note = (
        f"“More” and “fewer” count the {contest.unit}s on which the row's solver had more or fewer "
        f"than {contest.name}. Each p is from a sign test, adjusted for the number of rows."
    )
    return [table(name, caption, columns, lines, note, appendix)]


def pairs(contest: Contest, name: str = "pairs", appendix: bool = True) -> list[Table]:
    """Every two of the solvers in the figures; nothing if `differences` has them all."""
    if len(solvers := contest.shown) < 3:
        return []
    cells: dict[tuple[str, str], Cell] = {}
    for (one, other), (above, below, p) in contest.pairs().items():
        for pair, wins, losses in ((one, other), above, below), ((other, one), below, above):
            tone: Tone = "muted" if p >= LEVEL else "good" if wins > losses else ""
            cells[pair] = f"{count(wins)}:{count(losses)}{'*' if p < LEVEL else ''}", tone
    lines = [
        [one, str(place), *(cells.get((one, other), DASH) for other in solvers)]
        for place, one in enumerate(solvers, start=1)
    ]
    columns = [
        *under("", "Solver", "No."),
        *under("Against no.", *map(str, range(1, len(solvers) + 1))),
    ]
    caption = "The solvers of the figures, two by two."
    note = (
        f"A cell counts the {contest.unit}s on which the row's solver was right more often, and "
        "then less often. A star marks more than chance, allowing for the number of pairs."
    )
    return [table(name, caption, columns, lines, note, appendix)]


def costs(
    contest: Contest, name: str = "costs", about: str = "", appendix: bool = False
) -> list[Table]:
    """The cost of reaching an answer, apart from that of confirming it; nothing if none solved."""
    solved = contest.ran[contest.ran["outcome"] == "solved"]
    if solved.empty:
        return []
    paths = solved["reach"].notna().any()
    parts = {"reach": "To reach", "confirm": "To confirm"} if paths else {}
    parts["evaluations"] = "In all"
    runs = solved.groupby("solver")
    medians, sizes = runs[list(parts)].median(), runs.size()
    relative = {"reach": "Calls to reach"} if paths else {}
    relative = relative | {"evaluations": "All calls", "seconds": "Time"} if contest.duels else {}
    duels = {duel.other: duel for duel in contest.duels}
    lines = [
        [
            *(solver, count(sizes[solver]), *map(count, medians.loc[solver])),
            *(ratio_within(duels[solver].cost(c)) if solver in duels else DASH for c in relative),
        ]
        for solver in contest.scores.index
        if solver in medians.index
    ]
    columns = [
        *under("", "Solver", "Solved"),
        *under("Median calls", *parts.values()),
        *under(f"Relative to {contest.name}", *relative.values()),
    ]
    note = "Each median is over the solver's own solved runs."
    if relative:
        note += " A ratio is a geometric mean over the cases that both solved; under 1 is cheaper."
    if relative and not all(timed(contest.study, solver) for solver in medians.index):
        note += " The times of R's solvers include a pipe, so only their calls are compared."
    what = "the cost of reaching the answer, and of confirming it." if paths else "costs."
    return [table(name, captioned(about, what), columns, lines, note, appendix)]


def captioned(about: str, words: str) -> str:
    return f"{about}: {words}" if about else words[0].upper() + words[1:]


def _counted(number: float, tone: Tone = "") -> Cell:
    return count(number), tone if number else "muted"


def _tested(test: SignTest) -> tuple[str, str, str]:
    """From the other solver's side."""
    return count(test.below), count(test.above), p_value(test.p)


def _beyond_chance(duel: Duel) -> str:
    right = ["right less often" if duel.lead > 0 else "right more often"] if duel.real else []
    false = {True: ["false more often"], False: ["false less often"], None: []}[rasher(duel)]
    return "; ".join(right + false) or "nothing"
