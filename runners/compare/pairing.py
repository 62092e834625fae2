"""The jobs that two runs share, and an account of those that they do not."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reports.study import KEY
from runners.compare.baseline import COLUMNS, read_runs
from runners.errors import Refusal
from runners.publish import Results, design_of, results_of
from runners.store import database
from runners.store.provenance import differences
from suites.case import NEAR, NEAR_LOG_LIKELIHOOD, SOLVED, Tolerance

Source = Results | str | os.PathLike[str]


class Side(NamedTuple):
    """One run. A `runs.csv` has no `setup`, and the first release's rows have no fingerprints."""

    name: str
    rows: pd.DataFrame
    setup: Mapping[str, Any] | None = None


class Pairing(NamedTuple):
    pairs: pd.DataFrame
    """The key, then each other column as `_old` and `_new`."""
    unpaired: pd.DataFrame
    """The key, and `why`: "only in old", "only in new" or "problem changed"."""
    notes: list[str]


def side_of(source: Source, role: str) -> Side:
    if isinstance(source, Results):
        return _stored(f"the {role} run", source)
    if not isinstance(source, str | os.PathLike):
        raise Refusal(
            f"{role} must be results, a folder or a runs.csv, not {type(source).__name__}"
        )
    path = Path(source).expanduser()
    if path.name == database.FILE:
        path = path.parent
    elif not (path / database.FILE).is_file() and (path / "runs.csv").is_file():
        path /= "runs.csv"
    if path.is_file():
        return Side(str(path), read_runs(path).assign(stated=np.nan))
    if path.suffix == ".csv":
        raise Refusal(f"there is no file {path}")
    with database.reading(path) as store:
        return _stored(str(path), results_of(store))


def _stored(name: str, results: Results) -> Side:
    stated = pd.concat([study.rows["stated"] for study in results.studies], ignore_index=True)
    rows = results.runs[COLUMNS].assign(stated=stated)
    return Side(name, rows, results.setup)


def paired(old: Side, new: Side) -> Pairing:
    notes = []
    if old.setup and new.setup:
        if changes := differences(*(design_of(side.setup["settings"]) for side in (old, new))):  # type: ignore[index]
            raise Refusal(f"the two runs cannot be paired: {changes}")
        if changes := differences(old.setup["machine"], new.setup["machine"]):
            notes.append(f"The times are from different machines: {changes}.")
    pairs = pd.merge(old.rows, new.rows, on=KEY, suffixes=("_old", "_new"))
    if pairs.empty:
        raise Refusal(f"{old.name} and {new.name} have no job in common")
    prints = [pairs[f"fingerprint_{run}"].str.partition("-") for run in ("old", "new")]
    checked = (prints[0][0] != "") & (prints[1][0] != "")
    if np.where(
        checked, prints[0][2] != prints[1][2], pairs["seed_old"] != pairs["seed_new"]
    ).all():
        raise Refusal(
            "the two runs cannot be paired: they differ in seed, quick, starts, noise, budget or "
            "tolerance"
        )
    changed = (prints[0][0] != prints[1][0]).where(checked, _visibly_changed(pairs))
    changed = changed.astype(bool).groupby([pairs["suite"], pairs["problem"]]).transform("any")
    if not checked.all():
        notes.append(
            f"{(~checked).sum():,} jobs are from a release that kept no fingerprints. Their "
            "problems were matched by name, size and stated minimum, so another change goes unseen."
        )
    unpaired = [
        pairs.loc[changed, KEY].assign(why="problem changed"),
        _without(old.rows, pairs).assign(why="only in old"),
        _without(new.rows, pairs).assign(why="only in new"),
    ]
    pairs = _without_runaways(pairs[~changed].reset_index(drop=True))
    tolerances = (side.setup["settings"].get("tolerance") for side in (old, new) if side.setup)
    pairs = _by_one_reference(pairs, next(tolerances, None))
    return Pairing(pairs, pd.concat(unpaired, ignore_index=True), notes)


def _without(rows: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    marked = rows[KEY].merge(pairs[KEY], how="left", indicator=True)
    return marked.loc[marked["_merge"] == "left_only", KEY]


def _visibly_changed(pairs: pd.DataFrame) -> pd.Series:
    """All that rows without fingerprints can show. A job that never began has no parameters."""
    sizes = pairs[["parameters_old", "parameters_new"]]
    resized = (sizes.min(axis=1) > 0) & (sizes.nunique(axis=1) > 1)
    old, new = (_stated(pairs, run) for run in ("old", "new"))
    # A minimum that one run stated must be the other's too, whether stated or found.
    values = old.fillna(pairs["minimum_old"]), new.fillna(pairs["minimum_new"])
    same = np.isclose(values[0], values[1], SOLVED.relative, SOLVED.at_zero)
    known = values[0].notna() & values[1].notna() & (old.notna() | new.notna())
    return resized | (known & ~same & ~_beaten(pairs, "old") & ~_beaten(pairs, "new"))


def _stated(pairs: pd.DataFrame, run: str) -> pd.Series:
    """A `runs.csv` does not say which minima were stated. One that no job reached must be."""
    minimum = pairs[f"minimum_{run}"]
    reached = _in_any_job(pairs, pairs[f"fun_{run}"] == minimum)
    return pairs[f"stated_{run}"].fillna(minimum.mask(reached))


def _beaten(pairs: pd.DataFrame, run: str) -> pd.Series:
    """The first release kept a stated minimum that was beaten, and later ones replace it."""
    minimum = pairs[f"minimum_{run}"]
    gaps = minimum.map(SOLVED.gap)
    return _in_any_job(pairs, pairs[f"fun_{run}"] < minimum - gaps)


def _in_any_job(pairs: pd.DataFrame, holds: pd.Series) -> pd.Series:
    return holds.groupby([pairs[name] for name in KEY[:4]]).transform("any")


def _without_runaways(pairs: pd.DataFrame) -> pd.DataFrame:
    """The first release called the lowest answer solved, even on a problem with no minimum."""
    for run, other in ("old", "new"), ("new", "old"):
        unchecked = (pairs[f"fingerprint_{run}"] == "") & (pairs[f"fingerprint_{other}"] != "")
        bottomless = pairs[f"minimum_{other}"].isna() & pairs[f"fun_{other}"].notna()
        credited = pairs[f"outcome_{run}"].isin(["solved", "near"]) & ~pairs[f"success_{run}"]
        pairs.loc[unchecked & bottomless & credited, f"outcome_{run}"] = "failed"
    return pairs


def _by_one_reference(pairs: pd.DataFrame, tolerance: float | None) -> pd.DataFrame:
    """Where the reference is the best value found, it is the best of both runs."""
    best = pairs[["minimum_old", "minimum_new"]].min(axis=1)
    solved = SOLVED if tolerance is None else Tolerance(relative=tolerance, at_zero=tolerance)
    for run in ("old", "new"):
        outcome = f"outcome_{run}"
        outdone = (pairs[f"minimum_{run}"] > best) & pairs[outcome].isin(["solved", "near"])
        for place in pairs.index[outdone]:
            value, own = pairs.at[place, f"fun_{run}"], pairs.at[place, f"minimum_{run}"]
            # A built-in suite has tolerances of its own, so only a plain gap between them counts.
            slack = solved if pairs.at[place, "suite"] == "custom" else NEAR_LOG_LIKELIHOOD
            if not (slack.admits(own, best[place]) or solved.admits(value, best[place])):
                pairs.at[place, outcome] = "near" if NEAR.admits(value, best[place]) else "local"
    return pairs
