"""The whole study at a glance: each suite's yardstick beside its strongest rival."""

from collections.abc import Iterator, Sequence

from reports.analysis.contest import Contest, Record
from reports.blocks import Block, Cell, Table, Text, table, under
from reports.marks import figure_ref, table_ref
from reports.numbers import DASH, count, percent, ratio_within
from reports.overview.findings import inverse
from reports.plots import outcomes


def blocks(whole: Contest, contests: Sequence[Contest]) -> Iterator[Block]:
    several = len(contests) > 1
    words = f"{figure_ref('outcomes')} shows how often each solver was right, and how often it "
    words += "claimed a success that it had not had."
    if several:
        words += f" Solvers differ from suite to suite, so {table_ref('leaders')} names the "
        words += "strongest rival in each."
    yield Text(words)
    yield from outcomes(whole)
    yield leaders(contests, appendix=not several)


def leaders(contests: Sequence[Contest], appendix: bool = False) -> Table:
    lines: list[list[str | Cell]] = []
    for contest in contests:
        line: list[str | Cell] = [contest.study.suite]
        if not contest.rivals:
            own = contest.record(contest.name)
            lines.append([*line, count(own.runs), contest.name, *_cells(own, False), *[DASH] * 4])
            continue
        duel = contest.rivals[0]
        star = "*" if duel.real else ""
        line += [count(len(duel.ours)), contest.name]
        line += _cells(Record.of(duel.ours), duel.lead > 0, star)
        line += [duel.other, *_cells(Record.of(duel.theirs), duel.lead < 0, star)]
        lines.append([*line, ratio_within(inverse(duel.cost()))])
    columns = [
        *under("", "Suite", "Cases"),
        *under("Subject", "Solver", "Right", "False"),
        *under("Strongest rival", "Solver", "Right", "False"),
        *under("", "Calls / the rival's"),
    ]
    note = "Each row counts the cases that both solvers ran. "
    study = contests[0].study
    if any(contest.name != study.focus for contest in contests):
        kin = "of the user's solvers, or else " if any(c.study.own for c in contests) else ""
        kin = "of its other methods, or else " if study.focus == "marqlev" else kin
        note += f"Where {study.focus} did not run, the" if study.focus else "The"
        note += f" subject is the best {kin}of all. "
    note += (
        "The strongest rival is chosen by right answers, then false claims, then calls. A star "
        "marks a lead that is more than chance."
    )
    caption = "Each suite's subject, beside its strongest rival."
    return table("leaders", caption, columns, lines, note, appendix)


def _cells(own: Record, ahead: bool, star: str = "") -> list[str | Cell]:
    right = percent(own.right_rate.value, 1)
    return [
        (right + star, "good") if ahead else right,
        (count(own.false), "bad" if own.false else "muted"),
    ]
