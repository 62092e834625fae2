"""What a report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from reports.history import History
from suites.case import Facts

__all__ = ["KEY", "OUTCOMES", "UNANSWERED", "History", "Study", "histories"]

UNANSWERED = ("error", "timeout", "skipped")
"""The outcomes of a job that returned no point."""
OUTCOMES = ["solved", "near", "local", "false", "failed", *UNANSWERED]
KEY = ["suite", "problem", "variant", "replicate", "workers", "solver"]
"""The columns that identify a job."""

_UNRECORDED = {
    **dict.fromkeys(("fun0", "budget", "target", "stated"), np.nan),
    "history": None,
    "reference": "stated",
    "attained": True,
    "noise": 0.0,
    "problem_digest": "",
    "solver_digest": "",
}
"""What stands in a column that the rows lack."""
_NAMED = 5
"""The most problems that one note names."""


@dataclass(frozen=True)
class Study:
    """One suite's stored results.

    `rows` has a row per job, in the plan's order, and may lack any solver or case:

    - `suite`, `problem`, `variant`, `replicate`, `workers`, `solver`: which job it was.
    - `success`, `status`, `nit`: the solver's claim, stop reason and iterations (NaN if unknown).
    - `outcome`, `reason`: the harness's verdict; the cause of an `error`, `timeout` or `skipped`.
    - `fun`, `minimum`: the true objective at the answer, and the reference (NaN if there is none).
    - `nfev`, `njev`, `seconds`: the cost, as the harness counted and timed it.
    - `parameters`: their number.
    - `x0`, `x`, `stderr`: lists, in the solver's own units; the last two may be None.
    - `details`: a dict of the solver's `Answer.details` and the suite's `Truth.measure`.
    - `instance`: replicates that agree in it are one problem, from other starts or seeds.
    - `history`: the job's `History`, in true values at feasible points; None if it has none.
    - `fun0`, `budget`: the true objective at the start, and the calls allowed.
    - `target`: the highest value that is `solved`; NaN where none is.
    - `reference`: `minimum` is the one `stated`; or an optimum `found` and checked; or the lowest
      value, which has `beaten` the one in the column `stated`. Otherwise there is `none`, since
      no optimum exists, or it is `unknown`, since no answer led to one.
    - `attained`: some value counts as solved. Where none does, `failed` is a correct refusal.
    - `noise`: the standard deviation that the scorer noticed in a user's own function, or 0.
    - `problem_digest`, `solver_digest`: fingerprints of their code and data.
    """

    suite: str
    title: str
    rows: pd.DataFrame
    facts: Facts = field(default_factory=dict)
    """The suite's `Plan.facts`."""
    solvers: Mapping[str, str] = field(default_factory=dict)
    """What each solver really is."""
    quick: bool = False
    seed: int = 0
    skipped: str | None = None
    own: tuple[str, ...] = ()
    """The user's own solvers."""
    focus: str | None = None
    """The solver that the report is about."""

    def __post_init__(self) -> None:
        absent: dict[str, Any] = {**_UNRECORDED, "instance": self.rows.get("replicate", 0)}
        if absent := {name: value for name, value in absent.items() if name not in self.rows}:
            object.__setattr__(self, "rows", self.rows.assign(**absent))

    @property
    def has_paths(self) -> bool:
        """False for a store of format 1, which kept only the end of each job."""
        return bool(self.rows["history"].notna().any())

    @property
    def design(self) -> dict[str, Any]:
        """The starts, noise, budget and tolerance that replaced the suite's own."""
        return dict(self.facts.get("design", {}))

    @property
    def notes(self) -> list[str]:
        """What a reader must know of the design and the references, in whole sentences."""
        rows, notes = self.rows, list(self.facts.get("notes", ()))
        beaten = rows[rows["reference"] == "beaten"]
        if len(beaten):
            lowest = beaten.sort_values("minimum").drop_duplicates("problem").sort_index()
            changes = zip(lowest["problem"], lowest["stated"], lowest["minimum"], strict=True)
            named = _listed(
                [f"{name} (stated {old:.9g}, found {new:.9g})" for name, old, new in changes]
            )
            notes.append(
                f"The stated minimum was beaten for {named}. "
                "The lowest value found is the reference instead."
            )
        if not self.has_paths and (rows["reference"] == "found").any():
            notes.append(
                "An earlier marqlev stored these rows. Where no minimum was stated, it took the "
                "lowest answer as the reference, and did not check that it is an optimum."
            )
        noisy, unanswered = rows["noise"] > 0, rows["fun"].isna() if "fun" in rows else True
        remarks = {
            "No checked optimum was found at the lowest value of {}, which may have no minimum. "
            "Nobody has solved it, and claiming nothing is right.": (
                ~rows["attained"] & (rows["reference"] != "none") & ~unanswered & ~noisy
            ),
            "The function of {} is noisy. Each answer is scored by the mean of many calls, "
            "with the tolerances widened by the noise.": noisy & rows["stated"].notna(),
            "The function of {} is noisy and has no stated minimum, so it cannot be scored.": (
                noisy & rows["stated"].isna()
            ),
        }
        return notes + [
            remark.format(_listed(list(rows["problem"][applies].unique())))
            for remark, applies in remarks.items()
            if applies.any()
        ]

    def histories(self) -> pd.DataFrame:
        return histories(self.rows)


def histories(rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each improvement: the job's key, `nfev`, `njev`, and `fun`, the best so far."""
    rows = rows[rows["history"].notna()]
    paths = [history.arrays() for history in rows["history"]]
    jobs = np.repeat(np.arange(len(paths)), [len(path[0]) for path in paths])
    nfev, njev, fun = map(np.concatenate, zip(History.of([], [], []).arrays(), *paths, strict=True))
    return rows[KEY].iloc[jobs].reset_index(drop=True).assign(nfev=nfev, njev=njev, fun=fun)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
