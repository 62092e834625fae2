"""The figures that have no noise, for marqlev's solvers on each suite at its quick size."""

import json
import os
from dataclasses import replace
from pathlib import Path

import suites
from suites.case import Settings


class Suites:
    params = (suites.DEFAULT, ("marqlev", "marqlev-classic"))
    param_names = ("suite", "solver")
    unit = "count"
    timeout = 600

    def setup_cache(self) -> None:
        """Makes asv keep one folder for all three figures, so that a suite is run only once."""

    def setup(self, suite: str, solver: str) -> None:
        kept = Path(f"{suite}.{solver}.json")
        if not kept.exists():
            kept.write_text(json.dumps(measure(suite, solver)))
        self.figures = json.loads(kept.read_text())
        if not self.figures:
            raise NotImplementedError("no such jobs")  # asv's way to skip

    def track_evaluations(self, suite: str, solver: str) -> int:
        return int(self.figures["evaluations"])

    def track_unsolved(self, suite: str, solver: str) -> int:
        return int(self.figures["unsolved"])

    def track_false_successes(self, suite: str, solver: str) -> int:
        return int(self.figures["false"])


def measure(name: str, solver: str) -> dict[str, int]:
    # Not in the processes whose memory is measured.
    from runners.library.tracking import counts
    from runners.studies import run_here

    suite = suites.load(name)
    if solver not in suite.solvers:
        return {}
    data = os.environ.get("MARQLEV_DATA")
    settings = Settings(quick=True, data=Path(data) if data else None)
    rows = run_here(replace(suite, solvers=(solver,)), settings).rows
    return {} if rows.empty else counts(rows)
