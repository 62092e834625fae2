from math import ceil

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marqlev.workers.evaluator import Pace, chunk_length
from reports.blocks import Figure, Table, Text
from reports.sections.scaling import blocks, contenders, targets
from reports.sections.scaling.projection import Overheads, batch_seconds, chunks, projected_seconds
from reports.sections.scaling.timings import Timings
from reports.study import Study
from suites.scaling import CEILING, CLASSIC, FITS, PARTS, PEER, ROBUST, WAITING, WARM

FREE = Overheads(0, 0, 0)


def row(problem, solver, workers, seconds, details, variant="", fun=10.0):
    return locals() | {
        "replicate": 0,
        "outcome": "solved",
        "parameters": 20,
        "nit": 3,
        "nfev": 100,
        "njev": 0,
        "x": [1.0],
    }


def fit(problem, solver, workers, first, second, **more):
    batches = [["fun", 1, 1.0], ["fun", 100, first], ["fun", 100, second]]
    details = {"iterates": "same", "batches": batches}
    return row(problem, solver, workers, 1 + first + second, details, **more)


def pooled(solver, workers, seconds):
    return {"solver": solver, "workers": workers, "seconds": seconds, "batches": [["fun", 8, 8.0]]}


def rows():
    """Classic takes 41 s and then 25 s; robust 11 s and then 8 s, with 2 s of start-up."""
    made = []
    for name in FITS:
        made += [fit(name, CLASSIC, 1, 20, 20), fit(name, CLASSIC, 2, 14, 10)]
        made += [fit(name, ROBUST, 1, 5, 5), fit(name, ROBUST, 2, 4.5, 2.5, fun=10.0)]
        made += [row(name, PEER, 2, 50.0, {}, fun=10.5) | {"outcome": "false"}]
        call = 0.03 if name == "classes-4" else 0.001
        ceiling = {"ceiling": 1.8, "call_seconds": call, "overheads": FREE._asdict()}
        made += [row(name, CEILING, 2, 1.0, ceiling, "probe")]
    warm = {"fits": [pooled(CLASSIC, 1, 8.0), pooled(CLASSIC, 2, 6.4)]}
    waiting = {"fits": [pooled(CLASSIC, 1, 8.0), pooled(CLASSIC, 4, 2.1)]}
    made += [row("busy-2ms", WARM, 2, 1.0, warm, "probe")]
    made += [row("waiting", WAITING, 1, 1.0, waiting, "probe")]
    return pd.DataFrame(made)


def section(frame):
    return blocks(Study("scaling", "Speed-up", frame))


def scores(frame):
    return targets.table(Timings(frame), 0.0).cells


def test_each_target_is_computed_from_the_rows():
    assert scores(rows())[["Measured", "Verdict"]].to_numpy().tolist() == [
        ["14 of 14", "met"],
        ["91.1%", "missed"],  # 41 / 25 / 1.8: a long fit, so with start-up
        ["95.2%", "met"],  # 6 / 3.5 / 1.8
        ["1.25", "missed"],
        ["5.0%", "met"],  # 4 / (8 / 2.1) - 1
        ["–", "not measured"],
        ["–", "not measured"],
        ["0.27 (66.0 s / 4.10 min)", "met"],
        ["0.32 (48.0 s / 2.50 min)", "met"],
        ["0", "met"],
    ]


def test_a_missing_fit_is_not_counted_as_a_saving():
    frame = rows()
    frame.loc[(frame.problem == "joint-numeric") & (frame.solver == ROBUST), "outcome"] = "error"
    assert set(scores(frame).Verdict[-3:]) == {"not measured"}


def test_different_iterates_are_a_warning_and_a_miss():
    frame = rows()
    frame.details[1]["iterates"] = "other"
    assert any(isinstance(b, Text) and b.warning and "paths" in b.text for b in section(frame))
    assert scores(frame).Verdict[0] == "missed"


def test_only_measured_counts_are_drawn_solid():
    figure = next(block.figure for block in section(rows()) if isinstance(block, Figure))
    _, published, measured, _, projected, *_ = figure.axes[0].lines
    assert (measured.get_linestyle(), list(measured.get_xdata())) == ("-", [1, 2])
    assert projected.is_dashed()
    assert projected.get_xydata()[-1] == pytest.approx([1000, 41 / 1.4])
    assert list(published.get_xydata()[-1]) == [30, 3.41]


def test_standings_hold_each_fit_once_and_no_probe():
    kept = contenders(Study("scaling", "", rows())).rows
    assert kept.solver.value_counts().to_dict() == {CLASSIC: 7, ROBUST: 7, PEER: 7}


@pytest.mark.parametrize(
    "kept",
    [
        "workers == 1",
        "workers == 2",
        f"solver == '{PEER}'",
        "variant == 'probe'",
        "variant == ''",
        "problem == 'classes-1'",
    ],
)
def test_any_part_of_the_rows_makes_a_section(kept):
    found = list(section(rows().query(kept)))
    assert found
    assert "nan" not in " ".join(
        b.text if isinstance(b, Text) else b.cells.to_csv()
        for b in found
        if isinstance(b, Text | Table)
    )


@given(st.integers(1, 2000), st.integers(1, 1000))
def test_without_overheads_the_projection_is_amdahls_law_in_whole_points(size, workers):
    projected = projected_seconds([["fun", size, 0.5 * size]], 3 + 0.5 * size, workers, FREE)
    assert projected == pytest.approx(3 + 0.5 * ceil(size / workers))


@given(st.integers(2, 900), st.integers(1, 1000), st.sampled_from([1e-5, 3e-4, 2e-3, 0.03, 2.0]))
def test_the_replay_cuts_a_batch_as_the_pool_does(size, workers, each):
    left = size
    for length in chunks(size, each, workers):
        assert length == min(left, chunk_length(left, size, workers, Pace(each, 100)))
        left -= length
    assert left == 0


@given(st.integers(1, 500), st.integers(2, 100), st.integers(1, 100))
def test_parts_share_a_point_and_spare_workers_share_the_batch(size, workers, parts):
    expected = size * ceil(parts / workers) if parts >= workers else ceil(size / (workers // parts))
    assert batch_seconds(size, parts, workers, FREE, parts) == pytest.approx(expected)


def test_the_targets_for_parts_are_computed_from_the_rows():
    added = [fit("joint-analytic", PARTS, 1, 9, 9), fit("joint-analytic", PARTS, 2, 6, 6)]
    added += [fit("classes-4", PARTS, 1, 5, 5)]
    for one in added:
        one["details"]["parts"] = 30
    table = scores(pd.concat([rows(), pd.DataFrame(added)], ignore_index=True))
    found = table[table.Figure.str.contains(PARTS)][["Measured", "Verdict"]]
    assert found.to_numpy().tolist() == [["83.3%", "missed"], ["30.0", "met"]]


def test_the_caller_dispatches_one_chunk_after_another():
    costs = Overheads(trip=0.5, chunk=0.25, point=0.0)
    assert batch_seconds(4, 2.0, 4, costs) == 3 * 0.25 + 0.5 + 2
    assert batch_seconds(4, 2.0, 2, costs) == 0.25 + 2 * (0.5 + 2)
