import pandas as pd
import pytest

from reports import document
from reports.study import History, Study
from reports.style import Picture


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built but not drawn, which is most of the time that a report takes."""
    monkeypatch.setattr(document, "develop", lambda figure: Picture(b"", b"", (7.0, 3.0)))


@pytest.fixture(scope="session")
def study_of():
    def make(runs, **fields):
        """From each solver's `(outcome, calls)` on problems 0, 1, ...

        Every path falls from 101 to 6 at its second call. One that is solved reaches the minimum
        of 1 at half its calls.
        """
        rows = pd.DataFrame(
            [
                {"problem": str(problem), "solver": solver, "outcome": outcome, "nfev": calls}
                for solver, own in runs.items()
                for problem, (outcome, calls) in enumerate(own)
            ]
        )
        solved = rows["outcome"] == "solved"
        rows["history"] = [
            History.of([1, 2, calls // 2][:steps], [0] * steps, [101.0, 6.0, 1.0][:steps])
            for calls, steps in zip(rows["nfev"], solved + 2, strict=True)
        ]
        suite = fields.pop("suite", "custom")
        rows = rows.assign(
            suite=suite,
            variant="",
            replicate=0,
            workers=1,
            parameters=4,
            njev=0,
            seconds=1.0,
            status="",
            reason="",
            budget=1e4,
            fun0=101.0,
            minimum=1.0,
            target=1.000001,
            fun=solved.map({True: 1.0, False: 6.0}),
            success=rows["outcome"].isin(["solved", "false"]),
        )
        return Study(suite, "Problems", rows, solvers=dict.fromkeys(runs, ""), **fields)

    return make
