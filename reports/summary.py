"""The first and last pages of a report: what was found, and what the words and names mean."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from reports import numbers
from reports.analysis.ranking import attempts, common_ground, ranked, yardstick
from reports.blocks import Block, Heading, Table, Text
from reports.fits import Cell, table
from reports.numbers import count, listed, plural
from reports.overview import TONES, times
from reports.study import Study

MEANINGS = {
    "solved": "At or below the reference minimum, within the suite's tolerance: unless it says "
    "otherwise, 1e-6 relative, or 1e-10 of a minimum of zero.",
    "near": "Short of that, but within 1e-3 relative + 1e-6 of it, or 0.01 for a log-likelihood.",
    "local": "As near to another local minimum, found by polishing with exact derivatives.",
    "false": "The solver claimed success anywhere else.",
    "failed": "It ended elsewhere, and said so.",
    "error": "It raised an exception, or its process died.",
    "timeout": "It was cut off at the time limit.",
    "skipped": "It does not apply to the problem, or is not installed.",
}


@dataclass(frozen=True)
class Finding:
    """A figure set large at the top of the page."""

    title: str
    value: str
    detail: str
    bad: bool = False


def cautions(studies: Sequence[Study], run: Mapping[str, Any]) -> Iterator[Text]:
    """What a reader must know before any figure."""
    if any(study.quick for study in studies):
        yield Text(
            "This is a --quick run. It has fewer and smaller problems than the full one, so its "
            "figures show that everything works and are not the benchmark.",
            warning=True,
        )
    if missing := run.get("unfinished jobs"):
        yield Text(f"The run is unfinished, with {plural(missing, 'job')} to go.", warning=True)
    for study in studies:
        if study.skipped:
            yield Text(f"The {study.suite} suite was skipped: {study.skipped}", warning=True)


def findings(studies: Sequence[Study]) -> list[Finding]:
    """The yardstick's record over the whole run, each figure beside that of the others."""
    columns = ["problem", "variant", "replicate", "workers", "solver", "outcome"]
    frames = [
        # The suite joins the problem's name, so that cases stay distinct.
        study.rows[[*columns, "nfev", "njev"]].assign(
            problem=f"{study.suite} " + study.rows["problem"]
        )
        for study in studies
        if len(study.rows)
    ]
    if not frames or (ran := attempts(pd.concat(frames, ignore_index=True))).empty:
        return []
    name = yardstick(ran)
    own = ran[ran["solver"] == name]
    kin = ran["solver"].str.startswith("marqlev") if name.startswith("marqlev") else False
    peers = ran[~((ran["solver"] == name) | kin) & ran["case"].isin(own["case"])]
    own_solved, peers_solved = (rows[rows["outcome"] == "solved"] for rows in (own, peers))
    false = int((own["outcome"] == "false").sum())

    solved, claimed = "", f"In {plural(len(own), 'run')}."
    if len(peers):
        missed = peers_solved.loc[~peers_solved["case"].isin(own_solved["case"]), "case"].nunique()
        if unsolved := len(own) - len(own_solved):
            solved = (
                f"Its peers, between them, solved {count(missed)} of the other {count(unsolved)}."
            )
        claimed += (
            f" On those cases its peers made {count((peers['outcome'] == 'false').sum())} in "
            f"{plural(len(peers), 'run')}."
        )
    cheapest = peers_solved.groupby("case")["evaluations"].min().clip(lower=1)
    ratios = (own_solved["evaluations"] / own_solved["case"].map(cheapest)).dropna()
    if len(ratios):
        cost = times(ratios.median())
        basis = (
            "Evaluations, against whichever peer solved each case in fewest: the median of "
            f"{plural(len(ratios), 'case')}."
        )
    else:
        cost, basis = count(own["evaluations"].median()), "Evaluations in its median run."
    return [
        Finding(
            f"Cases that {name} solved", f"{count(len(own_solved))} of {count(len(own))}", solved
        ),
        Finding("Its false claims of success", count(false), claimed, bad=false > 0),
        Finding("Its cost", cost, basis),
    ]


def leaders(studies: Sequence[Study]) -> list[Table]:
    """A row for each suite, from the cases that its solvers have in common."""
    lines: list[list[str | Cell]] = []
    for study in studies:
        if (shared := common_ground(study.rows)).empty:
            continue
        scores, name = ranked(shared), yardstick(shared)
        own, most, worst = scores.loc[name], scores["solved"].max(), scores["false"].max()
        best = scores[scores["solved"] == most]
        cheapest = best["evaluations_ratio"].fillna(float("inf")).idxmin()
        leader = _tied(list(best.index), cheapest) if most else "none"
        rash = listed(list(scores.index[scores["false"] == worst]), 2) if worst else "none"
        lines.append(
            [
                *(study.suite, count(own["cases"])),
                *(leader, count(most), times(best.loc[cheapest, "evaluations_ratio"])),
                *(rash, (count(worst), "bad" if worst else ""), name),
                (count(own["solved"]), "good" if own["solved"] == most > 0 else ""),
                (count(own["false"]), "bad" if own["false"] else ""),
            ]
        )
    if not lines:
        return []
    against, own_columns = "the yardstick", _under("Yardstick", "Solver", "Solved", "False")
    if len(names := {line[-3] for line in lines}) == 1:
        against = str(names.pop())
        lines = [line[:-3] + line[-2:] for line in lines]
        own_columns = _under(against, "Solved", "False")
    columns = _under("", "Suite", "Cases") + _under(
        "Solved most", "Solver", "Solved", "Relative cost"
    )
    columns += _under("Most false claims", "Solver", "False") + own_columns
    note = (
        "Each row counts only cases that all the solvers compared in it ran; the standings have "
        "the rest. Of solvers that tie, the cheapest is named first. Its cost is in evaluations, "
        f"relative to {against}, on the cases that both solved. A claim is false wherever it "
        "misses the reference, be it through a wrong point or only a loose default tolerance."
    )
    return [table("leaders", "Who solved most, and who claimed falsely.", columns, lines, note)]


def _under(group: str, *headings: str) -> list[tuple[str, str]]:
    return [(group, heading) for heading in headings]


def _tied(names: list[str], first: str) -> str:
    return listed(sorted(names, key=lambda name: name != first), 2)


def appendix(studies: Sequence[Study], run: Mapping[str, Any]) -> Iterator[Block]:
    solvers = {name: what for study in studies for name, what in study.solvers.items()}
    if solvers:
        yield Heading("Solvers")
        yield table(
            "solvers", "What each solver really is.", ["Solver", "What it is"], solvers.items()
        )
    yield Heading("Outcomes")
    yield Text(
        "On a case, every solver gets the same start, derivatives and budget. The harness counts "
        "the calls itself, evaluates the objective again at the point returned, and judges all "
        "answers by one rule."
    )
    lines = [[(outcome, TONES[outcome]), meaning] for outcome, meaning in MEANINGS.items()]
    yield table("outcomes", "What each outcome means.", ["Outcome", "Meaning"], lines)
    if run:
        yield Heading("This run")
        items = [(key.replace("_", " ").capitalize(), _described(run[key])) for key in run]
        yield table("run", "Settings, software and machine.", ["Item", "Value"], items)


def _described(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_described(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_described, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return numbers.DASH if value is None else str(value)
