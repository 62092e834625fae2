"""The title, the abstract, and what a reader must know before any figure."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from reports.analysis.contest import Contest
from reports.analysis.solvers import rivals, that_ran
from reports.blocks import Claim
from reports.front import replication
from reports.numbers import listed, plural, rate_within
from reports.overview.findings import false_claims, finding, standing
from reports.study import Study

MOST_NAMED, LONGEST_TITLE = 3, 110
"""More solvers, or more characters, and the title counts the solvers instead of naming them."""


def title(whole: Contest | None) -> str:
    if whole is None:
        return "A benchmark of solvers"
    solvers, study = list(whole.ran["solver"].unique()), whole.study
    problems = plural(whole.ran["problem"].nunique(), "problem")
    subjects = [name for name in solvers if name == study.focus]
    subjects = subjects or [name for name in solvers if name in study.own] or solvers
    if others := [name for name in solvers if name not in subjects]:
        # Counting marqlev's own methods would make its field look larger than it is.
        others = [name for name in others if name in rivals(study, subjects[0])] or others
        against = others[0] if len(others) == 1 else plural(len(others), "other solver")
        named = f"{listed(subjects)} against {against}"
    else:
        named = f"A {'comparison' if len(solvers) > 1 else 'benchmark'} of {listed(subjects)}"
    if len(subjects) > MOST_NAMED or len(named) > LONGEST_TITLE:
        named = f"A benchmark of {plural(len(solvers), 'solver')}"
    return f"{named} on {problems}"


def subtitle(run: Mapping[str, Any]) -> str:
    day = str(run.get("started") or "")[:10]
    return "Reliability, false claims of success and cost" + (f". Run on {day}" if day else "")


def abstract(whole: Contest | None, contests: Sequence[Contest], claims: Sequence[Claim]) -> str:
    if whole is None:
        return "No solver has run, so there is nothing to report yet."
    ran = whole.ran
    suites = f" in {len(contests)} suites" if len(contests) > 1 else ""
    sentences = [
        f"We score {plural(len(ran), 'run')} of {plural(len(whole.scores), 'solver')} on "
        f"{plural(ran['problem'].nunique(), 'problem')}{suites}, and check every claim of success. "
        "A run is right if it reaches the reference minimum, or claims nothing where none exists. "
        "Brackets hold 95% intervals."
    ]
    if len(contests) == 1:
        sentences.append(finding(contests[0]).text)
    elif whole.study.focus in whole.scores.index:
        sentences += _of_the_focus(whole, contests)
    else:
        theirs = [name for name in whole.scores.index if name in whole.study.own]
        sentences += [_overall(whole, name) for name in theirs[:MOST_NAMED]]
        leads: dict[str, list[str]] = {}
        for contest in contests:
            leads.setdefault(contest.scores.index[0], []).append(contest.study.suite)
        firsts = "; ".join(f"{name} in {listed(own, 12)}" for name, own in leads.items())
        sentences.append(f"By right answers, then false claims, then calls, first came {firsts}.")
    if replication.tested(claims):
        sentences.append(replication.verdicts(claims))
    return " ".join(sentences)


def _overall(whole: Contest, name: str) -> str:
    own, problems = whole.record(name), plural(int(whole.scores.at[name, "problems"]), "problem")
    return (
        f"On the {problems} that it ran, {name} was right in {rate_within(own.right_rate)}, "
        f"{false_claims(own)}."
    )


def _of_the_focus(whole: Contest, contests: Sequence[Contest]) -> Iterator[str]:
    name = whole.name
    yield _overall(whole, name)
    # In quotes, since a name such as "more" or "wild" would read as a word of the sentence.
    suites = {f"“{c.study.suite}”": c for c in contests if c.rivals}
    deputised = [suite for suite, c in suites.items() if c.deputised]
    duels = {suite: c.rivals[0] for suite, c in suites.items() if c.name == name or c.deputised}
    if not duels:
        return
    places = [standing(duel) for duel in duels.values()]
    counts = [f"{p} in {places.count(p)}" for p in ("ahead", "level", "behind") if p in places]
    words = f"Against its strongest rival in each of {plural(len(duels), 'suite')}, it was "
    behind = [f"{duel.other} in {suite}" for suite, duel in duels.items() if duel.lead < 0]
    yield words + listed(counts) + (f" (behind {listed(behind, 12)})." if behind else ".")
    if deputised:
        yield f"In {listed(deputised)}, the best of its other methods stands for it."
    if real := [f"{suite} ({standing(duel)})" for suite, duel in duels.items() if duel.real]:
        yield f"The difference is more than chance in {listed(real, 12)}."
    elif set(places) != {"level"}:
        yield "None of these differences is more than chance."
    if ratios := [value for duel in duels.values() if (value := duel.cost().value) > 0]:
        fewer, more = sum(value > 1 for value in ratios), sum(value < 1 for value in ratios)
        yield (
            f"Where both solved, it took fewer calls than that rival in {plural(fewer, 'suite')}, "
            f"and more in {more}."
        )


def cautions(studies: Sequence[Study], run: Mapping[str, Any]) -> Iterator[str]:
    if any(study.quick for study in studies):
        yield (
            "This is a --quick run. Its built-in suites have fewer and smaller problems, so their "
            "figures show that everything works and are not the benchmark."
        )
    focus = studies[0].focus if studies else None
    if focus and not any(focus in that_ran(study) for study in studies):
        yield f"{focus} was to be the subject of this report, but it ran no case."
    if missing := run.get("unfinished jobs"):
        yield f"The run is unfinished, with {plural(missing, 'job')} to go."
    if skipped := [study.suite for study in studies if study.skipped]:
        yield f"Skipped, for the reasons given in their sections: {listed(skipped, 12)}."
    answered = [study for study in studies if len(study.rows) and study.rows["fun"].notna().any()]
    if answered and not any(study.has_paths for study in answered):
        yield (
            "These results keep only the end of each run, as stores of format 1 do. So the report "
            "cannot show convergence curves, profiles at several accuracies, or the cost of "
            "reaching an answer apart from that of confirming it. Its profiles count all the calls "
            "of a solved run. Run the study again in a new folder to see the rest."
        )
