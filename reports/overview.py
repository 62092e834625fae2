"""Blocks that suit any suite: standings, claims against findings, profiles and problem tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from reports import numbers
from reports.analysis.ranking import CASE, ranked, tally, yardstick
from reports.blocks import Block, Heading, Table, Text, Tone
from reports.plots import profiles
from reports.study import OUTCOMES, UNANSWERED, Study

__all__ = ["TONES", "Standings", "claims", "general", "mishaps", "profiles", "standings"]

TONES: dict[str, Tone] = {
    **dict.fromkeys(OUTCOMES, "muted"),
    "solved": "good",
    "near": "",
    "local": "",
    "false": "bad",
}

MOST_LISTED = 2_000
"""Nobody reads a longer table, and runs.csv has every row."""

MOST_UNFOLDED = 60


@dataclass(frozen=True)
class Standings(Table):
    """A table that the page shows with a bar of outcomes in each row, and a rule between groups."""

    shares: Sequence[dict[str, float]] = ()
    groups: Sequence[int] = ()


def standings(rows: pd.DataFrame, name: str = "standings", about: str = "") -> list[Table]:
    """Who solved most, who claimed falsely and at what cost; nothing if no solver ran."""
    if (rows["outcome"] == "skipped").all():
        return []
    scores, against = ranked(rows), yardstick(rows)
    shown = [o for o in OUTCOMES if o in ("solved", "false") or scores[o].any()]
    columns = {
        ("", "Solver"): scores.index.to_series(),
        ("", "Cases"): scores["cases"].map(numbers.count),
        **{("Outcome", o.capitalize()): scores[o].map(numbers.count) for o in shown},
    }
    note = "Ranked by cases solved, then by false claims, then by cost."
    if scores["group"].any():
        columns["Same cases", f"{against} solved"] = pd.Series(
            {solver: _same_cases(score) for solver, score in scores.iterrows()}
        )
        note = (
            "These solvers did not all run the same cases, so each is ranked only among its "
            "neighbours that did: by cases solved, then by false claims, then by cost. "
            f"“Same cases” is how {against} did on that row's cases."
        )
    columns["When solved", "Median evaluations"] = scores["evaluations"].map(numbers.count)
    if len(scores) > 1:
        for cost, title in ("evaluations", "Evaluations"), ("seconds", "Time"):
            columns[f"Relative to {against}", title] = scores[f"{cost}_ratio"].map(times)
        note += " Relative cost is a geometric mean over the cases that both solved."
    note += " An evaluation is one call, of the function or of its derivative."
    if absent := [solver for solver in rows["solver"].unique() if solver not in scores.index]:
        note += f" Declined every case: {numbers.listed(absent)}."

    cells = pd.DataFrame(columns, index=scores.index)
    tones = pd.DataFrame("", index=cells.index, columns=cells.columns)
    best = scores.groupby("group")["solved"].transform("max")
    rivalled = scores.groupby("group")["solved"].transform("size") > 1
    tones.loc[(scores["solved"] == best) & (best > 0) & rivalled, ("Outcome", "Solved")] = "good"
    tones.loc[scores["false"] > 0, ("Outcome", "False")] = "bad"
    shares = scores[[o for o in OUTCOMES if o != "skipped"]].div(scores["cases"], axis=0)
    caption = f"{about}: standings." if about else "Standings."
    bars = {"shares": shares.to_dict("records"), "groups": scores["group"].tolist()}
    return [Standings(name, caption, cells, note, tones.mask(cells == "0", "muted"), **bars)]


def times(ratio: float) -> str:
    """`1.25×`."""
    return numbers.DASH if pd.isna(ratio) else f"{numbers.significant(ratio)}×"


def _same_cases(score: pd.Series) -> str:
    solved, shared = numbers.count(score["yardstick_solved"]), numbers.count(score["shared"])
    return f"{solved} of {shared}" if score["shared"] else numbers.DASH


def claims(
    rows: pd.DataFrame, name: str = "claims", about: str = "", folded: bool = False
) -> list[Table]:
    """Each solver's confusion table, in one row: what it claimed against what the harness found."""
    if rows.empty:
        return []
    solvers, success = rows["solver"].unique(), rows["success"].eq(True)
    everything = tally(rows)
    parts = {
        "Claimed success": tally(rows[success])[["solved", "near", "local", "false"]],
        "Claimed none": tally(rows[~success])[["solved", "near", "local", "failed"]],
        "No answer": everything[[o for o in UNANSWERED if everything[o].any()]],
    }
    counts = pd.concat({k: v.reindex(solvers, fill_value=0) for k, v in parts.items()}, axis=1)
    claimed = counts["Claimed success"]
    cells = counts.map(numbers.count).rename(columns=str.capitalize, level=1)
    cells.insert(0, ("", "Solver"), solvers)
    cells["False claims", "Share"] = (claimed["false"] / claimed.sum(axis=1)).map(numbers.percent)
    false = rows[rows["outcome"] == "false"]
    misses = (false["fun"] - false["minimum"]).groupby(false["solver"]).median().reindex(solvers)
    cells["False claims", "Median miss"] = misses.map(lambda miss: numbers.significant(miss, 2))
    tones = pd.DataFrame("", index=cells.index, columns=cells.columns)
    tones["Claimed success", "False"] = "bad"
    caption = f"{about}{': what' if about else 'What'} each solver claimed, against what was found."
    note = (
        "A run that is solved with no claim reached the minimum, but its user would not know. "
        "A miss is the final value less the reference."
    )
    return [Table(name, caption, cells, note, tones.mask(cells == "0", "muted"), folded)]


def mishaps(rows: pd.DataFrame) -> list[Table]:
    """Why some jobs gave no answer."""
    lost = rows[rows["outcome"].isin(UNANSWERED)]
    if lost.empty:
        return []
    causes = lost.groupby(["solver", "outcome", "reason"], sort=False, dropna=False)["problem"]
    cells = causes.agg(["size", "first"]).reset_index().head(MOST_LISTED)
    cells["size"] = cells["size"].map(numbers.count)
    cells.columns = ["Solver", "Outcome", "Reason", "Jobs", "First problem"]
    caption = f"Why {numbers.plural(len(lost), 'job')} gave no answer."
    return [Table("no-answer", caption, cells, _rest(causes.ngroups), folded=len(cells) > 8)]


def general(study: Study) -> Iterator[Block]:
    """The report of a suite that has none of its own."""
    rows, unreferenced = study.rows, _unreferenced(study)
    if unreferenced:
        yield Text(
            f"For {numbers.listed(unreferenced)}, the reference is the best value that any solver "
            "reached. Where no minimum was given, “solved” means only as good as the best.",
            warning=True,
        )
    yield Heading("Problem by problem")
    yield _outcomes(rows, unreferenced)
    yield _runs(rows)
    yield Heading("Claims and cost")
    yield from claims(rows)
    yield from profiles(rows)


def _unreferenced(study: Study) -> list[str]:
    """The problems with no known minimum or, if the suite does not say, those that look so."""
    if "unreferenced" in study.facts:
        return list(study.facts["unreferenced"])
    best = study.rows.groupby("problem", sort=False)[["fun", "minimum"]].min()
    return list(best.index[best["fun"] == best["minimum"]])


def _names(rows: pd.DataFrame, among: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that tell the cases apart."""
    keys = [key for key in CASE if key == "problem" or among[key].nunique() > 1]
    return {key.capitalize(): rows[key].astype(str) for key in keys}


def _outcomes(rows: pd.DataFrame, unreferenced: list[str]) -> Table:
    case = rows.groupby(CASE, sort=False, dropna=False).ngroup()
    listed = rows.assign(case=case)[case < MOST_LISTED]
    first = listed.groupby("case")[[*CASE, "parameters", "minimum"]].first()
    outcomes = listed.pivot(index="case", columns="solver", values="outcome")
    outcomes = outcomes.reindex(columns=rows["solver"].unique()).fillna(numbers.DASH)
    about = {
        **_names(first, rows),
        "Parameters": first["parameters"].map(numbers.count),
        "Reference": first["minimum"].map(lambda value: numbers.significant(value, 6)),
    }
    if unreferenced:
        about["Source"] = (
            first["problem"].isin(unreferenced).map({True: "best reached", False: "known"})
        )
    cells = pd.concat({"": pd.DataFrame(about), "Outcome": outcomes}, axis=1)
    tones = pd.DataFrame("", index=cells.index, columns=cells.columns)
    tones["Outcome"] = outcomes.map(lambda outcome: TONES.get(outcome, "muted"))
    caption = "The outcome of each solver on each problem."
    return Table(
        "problems", caption, cells, _rest(case.max() + 1), tones, len(cells) > MOST_UNFOLDED
    )


def _runs(rows: pd.DataFrame) -> Table:
    runs = rows.head(MOST_LISTED)
    answered = ~runs["outcome"].isin(UNANSWERED)
    claim = runs["success"].map({True: "success", False: "none"})
    cells = pd.DataFrame(
        {
            **_names(runs, rows),
            "Solver": runs["solver"],
            "Claim": claim.where(answered, numbers.DASH),
            "Outcome": runs["outcome"],
            "Value": runs["fun"].map(lambda value: numbers.significant(value, 6)),
            "Above reference": (runs["fun"] - runs["minimum"]).map(numbers.significant),
            "Evaluations": (runs["nfev"] + runs["njev"]).where(answered).map(numbers.count),
            "Time": runs["seconds"].where(answered).map(numbers.duration),
            "Stop reason": runs["status"].where(answered, runs["reason"]),
        }
    )
    tones = pd.DataFrame("", index=cells.index, columns=cells.columns)
    tones["Outcome"] = runs["outcome"].map(TONES)
    caption = "Where each run ended, and what it cost."
    return Table("runs", caption, cells, _rest(len(rows)), tones, len(cells) > MOST_UNFOLDED)


def _rest(total: int) -> str:
    if total <= MOST_LISTED:
        return ""
    return f"The first {numbers.count(MOST_LISTED)} of {numbers.count(total)}: runs.csv has all."
