"""Sentences that are computed from the rows, and hold whoever wins."""

import math
from collections.abc import Iterator

from reports.analysis.contest import Contest, Duel, Record
from reports.analysis.intervals import LEVEL, Estimate
from reports.analysis.timing import impossible_speed_ups
from reports.blocks import Finding, Text
from reports.numbers import count, fixed, listed, p_value, plural, rate_within, ratio_within
from reports.plots.axes import extent
from reports.study import Study


def finding(contest: Contest, *more: str) -> Finding:
    """The yardstick's record, that of its strongest rival, who claims falsely, and then `more`."""
    sentences = [record(contest), *against_the_strongest(contest), rashest(contest), *more]
    return Finding(" ".join(filter(None, sentences)))


def record(contest: Contest) -> str:
    own, name = contest.record(contest.name), contest.name
    size = extent(int(contest.scores.at[name, "problems"]), own.runs)
    if contest.deputised:
        name += ", the best of marqlev's methods here,"
    elif name != contest.study.focus and len(contest.scores) > 1:
        if name != contest.scores.index[0]:
            name += ", the best of the user's solvers,"
        elif (contest.scores["group"] == 0).sum() == 1:
            name += ", which ran the most cases,"
        else:
            name += ", which ranks first,"
    return f"On {size}, {name} was right in {rate_within(own.right_rate)}, {false_claims(own)}."


def false_claims(own: Record) -> str:
    """`with no false claim`, or `with 3 false claims in 70 runs (1 gross)`."""
    if not own.false:
        return "with no false claim"
    gross = count(own.gross) if own.gross else "none"
    return f"with {plural(own.false, 'false claim')} in {plural(own.runs, 'run')} ({gross} gross)"


def against_the_strongest(contest: Contest) -> Iterator[str]:
    if not contest.rivals:
        return
    duel, name = contest.rivals[0], contest.name
    theirs = Record.of(duel.theirs)
    who = f"Its {'strongest' if len(contest.rivals) > 1 else 'one'} rival, {duel.other},"
    words = f"{who} was right in {rate_within(theirs.right_rate)}, {false_claims(theirs)}"
    if theirs.runs < contest.scores.at[name, "cases"]:
        ours = rate_within(Record.of(duel.ours).right_rate)
        words += f", on the {plural(theirs.runs, 'case')} that both ran, where {name} had {ours}"
    yield words + "."
    yield chance(contest, duel)
    yield cost(duel, name)


def chance(contest: Contest, duel: Duel) -> str:
    test = duel.right
    if not test.above + test.below:
        return f"They were right equally often on every {contest.unit}."
    verdict = "is more than chance" if duel.real else "may be chance"
    p, adjusted = p_value(test.p), "adjusted " * (len(contest.duels) > 1)
    return (
        f"The difference {verdict}: {contest.name} did better on "
        f"{plural(test.above, contest.unit)} and worse on {count(test.below)} "
        f"({adjusted}p {p.replace('<', '< ') if '<' in p else f'= {p}'})."
    )


def cost(duel: Duel, name: str) -> str:
    whole, reach = inverse(duel.cost()), inverse(duel.cost("reach"))
    if math.isnan(whole.value):
        return ""
    words = f"On the {plural(int(duel.both_solved.sum()), 'case')} that both solved, {name} took "
    words += f"{ratio_within(whole)} times that rival's calls"
    if not math.isnan(reach.value):
        words += f" in all, and {ratio_within(reach)} times to first reach the answer"
    return words + "."


def inverse(ratio: Estimate) -> Estimate:
    return Estimate(1 / ratio.value, 1 / ratio.high, 1 / ratio.low)


def rashest(contest: Contest) -> str:
    """Who claims falsely most often, unless that has been said."""
    scores = contest.scores
    said = [contest.name, *(duel.other for duel in contest.rivals[:1])]
    if len(scores) <= len(said):
        return ""
    if not scores["false"].any():
        return f"None of the {len(scores)} solvers made a false claim."
    if (worst := str(scores["false_rate"].idxmax())) in said:
        return ""
    own = contest.record(worst)
    return (
        f"The highest rate of false claims, {rate_within(own.false_rate)}, was that of {worst}: "
        f"{count(own.false)} in {plural(own.runs, 'run')}, {count(own.gross)} of them gross."
    )


def standing(duel: Duel) -> str:
    """`ahead`, `level` or `behind`, for the yardstick, by the rate of right answers."""
    return "level" if not duel.lead else "ahead" if duel.lead > 0 else "behind"


def rasher(duel: Duel) -> bool | None:
    """Whether the other solver claims falsely more often; None if chance explains it."""
    return duel.false.below > duel.false.above if duel.false.p < LEVEL else None


def warnings(study: Study) -> Iterator[Text]:
    """What a reader must know of this suite's references and times."""
    for note in study.notes:
        yield Text(note, warning=True)
    scored = set(study.rows.loc[study.rows["minimum"].notna(), "problem"].unique())
    if unreferenced := [name for name in study.facts.get("unreferenced", ()) if name in scored]:
        yield Text(
            f"No minimum was stated for {listed(unreferenced)}. The reference there rests on the "
            "best value that any solver reached, and a lower one may exist.",
            warning=True,
        )
    if len(faults := impossible_speed_ups(study)):
        worst = faults.loc[(faults["speed_up"] / faults["workers"]).idxmax()]
        yield Text(
            f"In {plural(len(faults), 'run')} the speed-up is above the number of workers, at "
            f"worst {fixed(worst['speed_up'])} on {worst['workers']} for {worst['solver']} on "
            f"{worst['problem']}. That is a fault of measurement, and (!) marks it in a table. "
            "Time these again on a quiet machine.",
            warning=True,
        )
