"""What goes into a report, and in which order."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from reports import overview
from reports.analysis.contest import Contest
from reports.analysis.ranking import pooled
from reports.analysis.solvers import focused
from reports.blocks import Block, Figure, Table, Text
from reports.document import Chapter, Document, bind, read
from reports.front import abstract, replication, set_up, summary
from reports.marks import figure_ref, table_ref
from reports.numbers import listed
from reports.sections import contenders, section
from reports.study import Study

MOST_SOLVERS_IN_THE_BODY = 12
"""Longer standings go to the appendix, and leave the best of each family behind."""

_SHOWS = {
    "standings": "has the standings",
    "best": "has the best of each family",
    "profiles": "sets reliability against cost",
    "differences": "tests each difference",
    "costs": "gives the costs",
    "convergence": "shows how the runs descend",
}


def compose(studies: Sequence[Study], run: Mapping[str, Any], focus: str | None = None) -> Document:
    """The report about `focus`. `run` holds the settings, versions, commit and machine."""
    studies = focused(studies, focus)
    found = [Contest.of(contenders(study)) for study in studies]
    contests = [contest for contest in found if contest]
    whole = contests[0] if contests else None
    if len(contests) > 1:
        whole = Contest.of(pooled([contest.study for contest in contests]))
    suites = [
        _suite(study, contest, alone=len(contests) == 1)
        for study, contest in zip(studies, found, strict=True)
    ]
    claims = [claim for chapter in suites for claim in chapter.claims]
    replicated = any(chapter.replicates for chapter in suites)

    front = [read("about", "Set-up", [set_up.blocks(studies, run, replicated)])]
    if whole:
        front.append(read("summary", "Summary", [summary.blocks(whole, contests)]))
    # The paper's claims are beside the point in a study of the user's own solvers.
    aside = any(study.own for study in studies)
    if replication.tested(claims):
        front.insert(0, read("paper", "The paper's claims", [replication.blocks(claims, aside)]))
    return bind(
        abstract.title(whole),
        abstract.subtitle(run),
        abstract.abstract(whole, contests, [] if aside else claims),
        list(abstract.cautions(studies, run)),
        [*front, *suites],
    )


def _suite(study: Study, contest: Contest | None, alone: bool) -> Chapter:
    """The suite's own section or else the general one, and then the tables that all suites get."""
    if study.rows.empty:
        words = f"Skipped: {study.skipped}" if study.skipped else "No job has run."
        return read(study.suite, study.title, [[Text(words, warning=True)]])
    # The warnings follow the finding, and come all the same if that cannot be made.
    own, warnings = _own(study, contest, alone), overview.warnings(study)
    return read(study.suite, study.title, [islice(own, 1), warnings, own, _common(study, contest)])


def _own(study: Study, contest: Contest | None, alone: bool) -> Iterator[Block]:
    if (study.rows["outcome"] == "skipped").all():
        yield Text("Every solver declined every case.", warning=True)
    elif blocks := getattr(section(study), "blocks", None):
        yield from blocks(study)
    elif contest:
        yield from general(contest, alone)


def general(contest: Contest, alone: bool = False) -> Iterator[Block]:
    """The section of a suite that has none of its own. `alone` in a report, it has more room."""
    rows, crowded = contest.study.rows, len(contest.scores) > MOST_SOLVERS_IN_THE_BODY
    about = "" if alone else contest.study.title
    standings = overview.standings(contest, about=about)
    if crowded:
        named = [*contest.shown, *(duel.other for duel in contest.rivals[:1])]
        standings = overview.standings(contest, "best", about, only=named)
    exhibits: list[Table | Figure] = [
        standings,
        *overview.profiles(contest, about=about),
        *overview.differences(contest, appendix=crowded or not alone),
        *overview.costs(contest, appendix=crowded or not alone),
        *overview.convergence(contest, appendix=not alone),
    ]
    pointers = [
        f"{(table_ref if isinstance(one, Table) else figure_ref)(one.name)} {_SHOWS[one.name]}"
        for one in exhibits
        if not one.appendix
    ]
    yield overview.finding(contest, f"{listed(pointers)}.")
    yield from exhibits
    yield from overview.claims(rows, appendix=True)
    yield overview.problems(rows)
    yield overview.runs(rows)


def _common(study: Study, contest: Contest | None) -> Iterator[Block]:
    """A section that has already given one of these, by its name, has chosen its place."""
    if contest:
        yield overview.standings(contest, appendix=True)
        yield from overview.differences(contest, appendix=True)
        yield from overview.pairs(contest)
        yield from overview.costs(contest, appendix=True)
    yield from overview.mishaps(study.rows)
