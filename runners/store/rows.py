"""The record of one job."""

import json
from typing import Any, NamedTuple

Key = tuple[str, str, int, int, str]
"""A job within its suite: problem, variant, replicate, workers and solver."""


class Row(NamedTuple):
    """The columns of the store's `runs` table. Lists and dicts are held as JSON."""

    suite: str
    problem: str
    variant: str
    replicate: int
    workers: int
    solver: str
    position: int
    """The case's place in its plan."""
    seed: int
    outcome: str | None = None
    """As far as the job alone can tell. The other rows may change it: see `pending`."""
    reason: str = ""
    success: bool = False
    status: str = ""
    fun: float | None = None
    minimum: float | None = None
    nit: int | None = None
    nfev: int = 0
    njev: int = 0
    seconds: float | None = None
    parameters: int = 0
    x0: str = "[]"
    x: str = "null"
    stderr: str = "null"
    details: str = "{}"
    pending: str | None = None
    """The scorer's `Rule`, by which the outcome follows from the final reference."""
    instance: int = 0
    """Replicates that agree in this share a reference."""
    history: bytes | None = None
    """A `History`."""
    fun0: float | None = None
    budget: int | None = None
    optimum: float | None = None
    """The value of a local minimum that the scorer reached from the answer, and checked."""
    attained: bool = True
    noise: float = 0.0
    problem_digest: str = ""
    solver_digest: str = ""


def to_json(value: Any) -> str:
    """Compact JSON, in which NumPy's arrays and scalars are lists and numbers."""
    return _ENCODER.encode(value)


_ENCODER = json.JSONEncoder(
    separators=(",", ":"),
    default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value),
)
