"""Tables for looking things up: claims against outcomes, each problem, each run, each mishap."""

import pandas as pd

from reports import numbers
from reports.analysis.ranking import CASE, tally, with_refusals
from reports.blocks import Table
from reports.overview.standings import TONES
from reports.study import UNANSWERED

MOST_LISTED = 2_000
"""Nobody reads a longer table, and runs.csv has every row."""

_SOURCES = {"stated": "stated", "found": "found", "beaten": "stated one beaten"}


def claims(
    rows: pd.DataFrame, name: str = "claims", about: str = "", appendix: bool = False
) -> list[Table]:
    """Each solver's confusion table, in one row: what it claimed against what the harness found."""
    if rows.empty:
        return []
    rows = with_refusals(rows)
    solvers, success = rows["solver"].unique(), rows["success"].eq(True)
    everything = tally(rows)
    unclaimed = ["solved", "near", "local", "failed"]
    unclaimed += ["refused"] if everything["refused"].any() else []
    parts = {
        "Claimed success": tally(rows[success])[["solved", "near", "local", "false"]],
        "Claimed none": tally(rows[~success])[unclaimed],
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
    return [Table(name, caption, cells, note, tones.mask(cells == "0", "muted"), appendix)]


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
    return [Table("no-answer", caption, cells, _rest(causes.ngroups), appendix=True)]


def _names(rows: pd.DataFrame, among: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that tell the cases apart."""
    keys = [key for key in CASE if key == "problem" or among[key].nunique() > 1]
    return {key.capitalize(): rows[key].astype(str) for key in keys}


def problems(rows: pd.DataFrame) -> Table:
    case = rows.groupby(CASE, sort=False, dropna=False).ngroup()
    listed = with_refusals(rows.assign(case=case)[case < MOST_LISTED])
    first = listed.groupby("case")[[*CASE, "parameters", "minimum", "reference"]].first()
    outcomes = listed.pivot(index="case", columns="solver", values="outcome")
    outcomes = outcomes.reindex(columns=rows["solver"].unique()).fillna(numbers.DASH)
    about = {
        **_names(first, rows),
        "Parameters": first["parameters"].map(numbers.count),
        "Reference": first["minimum"].map(lambda value: numbers.significant(value, 6)),
    }
    if (first["reference"] != "stated").any():
        about["Source"] = first["reference"].map(_SOURCES).fillna("no optimum")
    cells = pd.concat({"": pd.DataFrame(about), "Outcome": outcomes}, axis=1)
    tones = pd.DataFrame("", index=cells.index, columns=cells.columns)
    tones["Outcome"] = outcomes.map(lambda outcome: TONES.get(outcome, "muted"))
    caption = "The outcome of each solver on each problem."
    return Table("problems", caption, cells, _rest(case.max() + 1), tones, appendix=True)


def runs(rows: pd.DataFrame) -> Table:
    runs = with_refusals(rows.head(MOST_LISTED))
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
            "Calls": (runs["nfev"] + runs["njev"]).where(answered).map(numbers.count),
            "Time": runs["seconds"].where(answered).map(numbers.duration),
            "Stop reason": runs["status"].where(answered, runs["reason"]),
        }
    )
    tones = pd.DataFrame("", index=cells.index, columns=cells.columns)
    tones["Outcome"] = runs["outcome"].map(TONES)
    caption = "Where each run ended, and what it cost."
    return Table("runs", caption, cells, _rest(len(rows)), tones, appendix=True)


def _rest(total: int) -> str:
    if total <= MOST_LISTED:
        return ""
    return f"The first {numbers.count(MOST_LISTED)} of {numbers.count(total)}: runs.csv has all."
