"""What a report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from suites.case import Facts

UNANSWERED = ("error", "timeout", "skipped")
"""The outcomes of a job that returned no point."""
OUTCOMES = ["solved", "near", "local", "false", "failed", *UNANSWERED]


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
