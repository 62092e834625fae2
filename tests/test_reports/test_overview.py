import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports import overview, summary
from reports.analysis.ranking import attempts, common_ground, profile_costs, ranked
from reports.plots import spread
from reports.study import OUTCOMES, Study


def rows_of(**runs):
    """From each solver's `(outcome, evaluations)` on problems 0, 1, ..."""
    return pd.DataFrame(
        [
            {"problem": str(problem), "solver": solver, "outcome": outcome, "nfev": cost}
            for solver, own in runs.items()
            for problem, (outcome, cost) in enumerate(own)
        ]
    ).assign(
        variant="",
        replicate=0,
        workers=1,
        njev=0,
        parameters=4,
        seconds=1.0,
        fun=3.0,
        minimum=0.5,
        success=lambda rows: rows["outcome"].isin(["solved", "false"]),
    )


ROWS = rows_of(
    marqlev=[("solved", 10), ("solved", 40), ("failed", 99), ("failed", 99)],
    strong=[("solved", 20), ("solved", 320), ("solved", 5), ("false", 1)],
    picky=[("solved", 5), ("skipped", 0), ("skipped", 0), ("skipped", 0)],
    absent=[("skipped", 0)] * 4,
)


def test_standings_compare_solvers_on_the_same_cases_only():
    (table,) = overview.standings(ROWS)
    assert table.cells["", "Solver"].tolist() == ["strong", "marqlev", "picky"]
    assert table.groups == [0, 0, 1]
    assert table.cells["Same cases", "marqlev solved"].tolist() == ["2 of 4", "2 of 4", "1 of 1"]
    # For `strong`, the geometric mean of 20/10 and 320/40.
    assert table.cells["Relative to marqlev", "Evaluations"].tolist() == [
        "4.00×",
        "1.00×",
        "0.500×",
    ]
    assert "Declined every case: absent" in table.note


def test_the_summary_shows_where_marqlev_loses():
    studies = [Study("custom", "Yours", ROWS)]
    (table,) = summary.leaders(studies)
    assert " ".join(table.cells.iloc[0]) == "custom 4 strong 3 4.00× strong 1 2 0"
    solved, false, cost = summary.findings(studies)
    assert solved.value == "2 of 4"
    assert solved.detail == ("Its peers, between them, solved 1 of the other 2.")
    assert (false.value, false.bad) == ("0", False)
    assert "peers made 1 in 5 runs" in false.detail
    assert cost.value == "1.06×"  # The median of 10/5 and 40/320.


def test_claims_cross_what_was_said_with_what_was_found():
    rows = ROWS.assign(success=ROWS["success"] & (ROWS["nfev"] != 320))
    (table,) = overview.claims(rows)
    strong = table.cells.loc["strong"]
    assert strong["Claimed success"].tolist() == ["2", "0", "0", "1"]
    assert strong["Claimed none"].tolist() == ["1", "0", "0", "0"]
    assert strong["False claims"].tolist() == ["33.3%", "2.5"]


def test_profiles_count_only_solved_runs_on_common_ground():
    costs = profile_costs(common_ground(ROWS))
    assert costs["ratio"].tolist() == [1, 1, 2, 8, 1]
    assert costs["gradients"].tolist() == [2, 8, 4, 64, 1]
    (block,) = overview.profiles(ROWS)
    assert [line.get_ydata()[-1] for line in block.figure.axes[0].lines] == [0.5, 0.75]
    assert "picky and absent" in block.caption


def test_a_reference_that_is_only_the_best_value_is_pointed_out():
    rows = ROWS.assign(
        status="", reason="", minimum=ROWS["minimum"].mask(ROWS["problem"] == "2", 3)
    )
    for facts, named in ({}, "For 2,"), ({"unreferenced": ["0", "1"]}, "For 0 and 1,"):
        assert next(overview.general(Study("custom", "", rows, facts))).text.startswith(named)
    known = Study("custom", "", rows, {"unreferenced": []})
    assert next(overview.general(known)).text == "Problem by problem"


runs = st.lists(st.tuples(st.sampled_from(OUTCOMES), st.integers(0, 50)), max_size=5)


@given(runs, runs, runs)
def test_any_mix_of_runs_is_ranked_fairly(first, second, third):
    rows = rows_of(a=[("failed", 1), *first], b=second, marqlev=third)
    shared = common_ground(rows)
    assert 0 < len(shared) == shared["solver"].nunique() * shared["problem"].nunique()
    scores = ranked(rows)
    assert scores["cases"].sum() == len(attempts(rows))
    assert scores["solved"].sum() == (rows["outcome"] == "solved").sum()
    for _, group in scores.groupby("group"):
        assert group["solved"].is_monotonic_decreasing
        assert group["cases"].nunique() == 1
    studies = [Study("custom", "Yours", rows)]
    assert len(summary.leaders(studies) + overview.standings(rows) + overview.claims(rows)) == 3
    assert len(summary.findings(studies)) == 3


@given(st.lists(st.floats(0, 1), min_size=1, max_size=20))
def test_labels_never_overlap_or_leave_the_axes(heights):
    places = spread(np.sort(heights), gap=0.05)
    assert np.all(np.diff(places) >= 0.05 - 1e-12)
    assert places == pytest.approx(places.clip(0, 1))
