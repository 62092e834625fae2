"""`asv_benchmarks`: a study as benchmarks for a user's own asv project."""

import json
import sys
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from runners.library.arguments import Problems, Solvers, labelled_solvers
from runners.library.study import run

_CACHE = Path("marqlev-figures")
"""In the folder that asv keeps for one commit's benchmarks."""


class _NamedByItsUser(type):
    """asv names benchmarks after their class, which has no name until the user assigns it."""

    namespace: dict[str, Any]

    @property
    def __name__(cls) -> str:  # type: ignore[override]
        return next((name for name, value in cls.namespace.items() if value is cls), "Study")


def asv_benchmarks(problems: Problems, solvers: Solvers, **options: Any) -> type:
    """A class for an asv benchmark file, which tracks three counts for each solver.

    They are its evaluations, its unsolved jobs and its false claims. None has noise, and lower is
    better. `options` are those of `run`. Nothing runs until asv asks, and then once a commit.
    """
    labelled = labelled_solvers(solvers)
    options.setdefault("workers", 1)
    caller = sys._getframe(1).f_globals

    @cache
    def figures() -> dict[str, dict[str, int]]:
        kept = _CACHE / f"{caller.get('__name__')}.{Study.__name__}.json"
        if kept.exists():
            return dict(json.loads(kept.read_text()))
        runs = run(problems, labelled, **options).runs
        counted = {str(label): counts(own) for label, own in runs.groupby("solver")}
        if _CACHE.is_dir():
            kept.write_text(json.dumps(counted))
        return counted

    class Study(metaclass=_NamedByItsUser):
        namespace = caller
        params = (list(labelled),)
        param_names = ("solver",)
        unit = "count"
        timeout = 3600

        def setup_cache(self) -> None:
            """Returns nothing: asv would give one result to every class that is made here."""
            if "asv_runner" in sys.modules:
                _CACHE.mkdir(exist_ok=True)

        def track_evaluations(self, solver: str) -> int:
            return figures()[solver]["evaluations"]

        def track_unsolved(self, solver: str) -> int:
            return figures()[solver]["unsolved"]

        def track_false_successes(self, solver: str) -> int:
            return figures()[solver]["false"]

    return Study


def counts(rows: pd.DataFrame) -> dict[str, int]:
    """The figures of some jobs that have no noise."""
    return {
        "evaluations": int(rows["nfev"].sum() + rows["njev"].sum()),
        "unsolved": int((rows["outcome"] != "solved").sum()),
        "false": int((rows["outcome"] == "false").sum()),
    }
