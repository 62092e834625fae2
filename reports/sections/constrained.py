"""The simplex's ways of handling constraints, beside SLSQP and COBYQA."""

from collections.abc import Iterator

import pandas as pd

from reports import overview
from reports.analysis.contest import Contest
from reports.blocks import Block, Cell, Table, table, under
from reports.marks import cite, table_ref
from reports.numbers import DASH, count, listed, ratio_within
from reports.sections.fits import contest_of, fault, finding, of
from reports.study import Study
from suites.constrained import HANDLINGS

KINDS = {"equality": "Equalities", "inequality": "Inequalities", "both": "Both"}


def blocks(study: Study) -> Iterator[Block]:
    contest = contest_of(study)
    yield finding(
        f"These problems have general constraints {cite('hock1981')}, and the solvers are given "
        f"values only ({table_ref('handling')}).",
        overview.finding(contest).text,
        _handlings(contest.scores),
    )
    yield _by_kind(contest)
    yield from overview.profiles(contest, appendix=True)
    yield from overview.claims(study.rows, appendix=True)
    yield overview.problems(study.rows)
    yield overview.runs(study.rows)


def _method(solver: str) -> str:
    return solver.rpartition("-")[2]


def _handlings(scores: pd.DataFrame) -> Iterator[str]:
    if len(own := scores[scores.index.isin(HANDLINGS)]) > 1:
        tallies = [f"{_method(s.Index)} {of(s.solved, s.cases)}" for s in own.itertuples()]
        yield f"The simplex's ways of handling constraints solved, best first: {listed(tallies)}."


def _by_kind(contest: Contest) -> Table:
    ran, scores = contest.ran, contest.scores
    kinds = [kind for kind in KINDS if (ran["variant"] == kind).any()]
    solved = (ran["outcome"] == "solved").groupby([ran["solver"], ran["variant"]])
    tallies = {key: of(hits.sum(), len(hits)) for key, hits in solved}
    costs = {duel.other: ratio_within(duel.cost()) for duel in contest.duels}
    lines: list[list[str | Cell]] = [
        [
            *(name, *(tallies.get((name, kind), DASH) for kind in kinds)),
            *(of(score.solved, score.cases), count(score.near), fault(score["false"])),
            *(count(score.median_calls), costs.get(name, DASH)),
        ]
        for name, score in scores.iterrows()
    ]
    columns = [
        ("", "Solver"),
        *under("Solved, by kind of constraint", *(KINDS[kind] for kind in kinds), "All"),
        *under("", "Near", "False"),
        *under("Calls", "Median", "Ratio"),
    ]
    note = (
        "The median is over the solver's own solved runs. The ratio is to the calls of "
        f"{contest.name}, on the problems that both solved."
    )
    if ways := [f"{_method(s)} {how}" for s, (how, _) in HANDLINGS.items() if s in scores.index]:
        note += f" Of the simplex's methods, {'; '.join(ways)}."
    return table(
        "handling", "Constrained problems solved, best solver first.", columns, lines, note
    )
