"""Performance profiles (Dolan and Moré 2002) and data profiles (Moré and Wild 2009).

A run reaches the accuracy τ at its first call with f ≤ f* + τ (f₀ − f*), where f₀ is the value at
the start and f* the reference. What it spends after reaching the answer is the cost of confirming.
"""

import numpy as np
import pandas as pd

from reports.study import UNANSWERED, History
from suites.case import Array

SOLVED = 0.0
"""Stands for the suite's own tolerance, which no accuracy is allowed to be stricter than."""

ACCURACIES = (1e-1, 1e-5, SOLVED)
"""A first descent, a working answer, and the answer itself."""


def traced(ran: pd.DataFrame) -> pd.DataFrame:
    """The `attempts` at cases that have an optimum, and a path for every run that answered."""
    pathless = ran["history"].isna() & ~ran["outcome"].isin(UNANSWERED)
    cases = ran[["case", "fun0", "target"]].assign(pathless=pathless).groupby("case")
    known = {key: cases[key].transform("max") for key in ("fun0", "target")}
    usable = ran["attained"].astype(bool) & np.isfinite(known["target"])
    return ran.assign(**known)[usable & ~cases["pathless"].transform("any")]


def first_hits(ran: pd.DataFrame, accuracies: tuple[float, ...] = (SOLVED,)) -> pd.DataFrame:
    """For each `traced` run, the calls to first reach each accuracy: infinite if it never did."""
    fall = (ran["fun0"] - ran["minimum"]).abs().to_numpy(float)
    loose = ran["minimum"].to_numpy(float)[:, None] + np.outer(
        np.where(np.isfinite(fall), fall, 0), accuracies
    )
    targets = np.maximum(loose, ran["target"].to_numpy(float)[:, None])
    hits = np.full(targets.shape, np.inf)
    for index, history in enumerate(ran["history"]):
        if isinstance(history, History):
            hits[index] = history.first_hits(targets[index])
    # A solver may return a point that it never evaluated.
    ends = final_costs(ran).to_numpy()
    return pd.DataFrame(np.minimum(hits, ends[:, None]).clip(min=1), ran.index, accuracies)


def with_reach(ran: pd.DataFrame) -> pd.DataFrame:
    """The `attempts`, with the calls to `reach` each solved answer and then to `confirm` it."""
    paths = traced(ran)
    reach = first_hits(paths[paths["outcome"] == "solved"])[SOLVED].reindex(ran.index)
    return ran.assign(reach=reach, confirm=(ran["evaluations"] - reach).clip(lower=0))


def final_costs(ran: pd.DataFrame) -> pd.Series:
    """What stands in for `first_hits` where no path was kept: all the calls of a solved run."""
    return ran["evaluations"].clip(lower=1).astype(float).where(ran["outcome"] == "solved", np.inf)


def performance_ratios(ran: pd.DataFrame, costs: pd.Series) -> pd.Series:
    """Each cost over the least of any solver on its case."""
    return (costs / costs.groupby(ran["case"]).transform("min")).fillna(np.inf)


def simplex_gradients(ran: pd.DataFrame, costs: pd.Series) -> pd.Series:
    """Each cost in units of n + 1 calls, the price of a gradient by differences."""
    return (costs / (ran["parameters"] + 1)).fillna(np.inf)


def share_within(costs: pd.Series, units: pd.Series, limits: Array) -> Array:
    """A profile: the share of one solver's problems that cost no more than each limit."""
    weights = 1 / units.map(units.value_counts()).to_numpy(float) / units.nunique()
    order = np.argsort(costs.to_numpy(float))
    shares = np.concatenate([[0], np.cumsum(weights[order])])
    return np.asarray(shares[np.searchsorted(costs.to_numpy(float)[order], limits, side="right")])
