from math import ceil

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marqlev.workers.evaluator import Pace, chunk_length
from reports.blocks import Claim, Figure, Table, Text
from reports.sections.scaling import blocks, contenders
from reports.sections.scaling.projection import Overheads, batch_seconds, chunks, projected_seconds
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


def prose(frame):
    return " ".join(block.text for block in section(frame) if isinstance(block, Text))


def cells(frame, name):
    tables = (block for block in section(frame) if isinstance(block, Table))
    return next(table.cells for table in tables if table.name == name).to_numpy().tolist()


def claims(frame):
    return [(c.measured, c.verdict) for c in section(frame) if isinstance(c, Claim)]


def test_the_speed_ups_are_computed_from_the_rows():
    words = prose(rows())
    assert f"{CLASSIC} ran 1.64 times as fast as on one, or 1.91" in words  # 41 / 25, 21 / 11
    assert f"{ROBUST} ran 1.38 times as fast as on one, or 1.71" in words  # 11 / 8, 6 / 3.5
    assert cells(rows(), "efficiency")[0][-2:] == ["91.1%", "106.1%"]
    assert claims(rows()) == [
        ("1.64, median 1.64", "not reproduced"),
        ("not timed on 30 workers", "cannot be tested"),
    ]


def test_a_speed_up_above_the_workers_is_flagged_and_proves_nothing():
    frame = rows()
    frame.loc[(frame.solver == CLASSIC) & (frame.workers == 2), "seconds"] = 16.4
    assert "2.50 (!) times as fast" in prose(frame)
    assert ["", "Speed-up on 2", *["2.50 (!)"] * 7] in cells(frame, "speed-up")
    assert claims(frame)[0][1] == "cannot be tested"


def test_different_iterates_are_a_warning():
    frame = rows()
    assert "different paths" not in prose(frame)
    frame.details[1]["iterates"] = "other"
    assert any(isinstance(b, Text) and b.warning and "paths" in b.text for b in section(frame))


def test_only_measured_counts_are_marked():
    figure = next(block.figure for block in section(rows()) if isinstance(block, Figure))
    _, published, measured, projected, *_ = figure.axes[0].lines
    assert (measured.get_marker(), list(measured.get_xdata())) == ("s", [1, 2])
    assert projected.is_dashed() and not projected.get_marker()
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


def test_the_solver_with_parts_is_projected_and_checked():
    split = fit("classes-4", PARTS, 1, 5, 5)
    split["details"]["parts"] = 30
    pools = [pooled(PARTS, 1, 8.0) | {"parts": 16}, pooled(PARTS, 16, 0.625)]
    probe = row("waiting", WAITING, 1, 1.0, {"fits": pools}, "probe")
    frame = pd.concat([rows(), pd.DataFrame([split, probe])], ignore_index=True)
    assert cells(frame, "projection-published")[2] == [PARTS, *"–" * 5, "30.0", "–"]
    assert cells(frame, "projection-check") == [
        ["waits", CLASSIC, "4", "3.81", "4.00", "5.0%"],
        ["waits", PARTS, "16", "12.80", "16.00", "25.0%"],
        ["computes", CLASSIC, "2", "1.25", "2.00", "60.0%"],
    ]
    assert f"up to 5% for {CLASSIC} and 25% for {PARTS}" in prose(frame)


def test_the_caller_dispatches_one_chunk_after_another():
    costs = Overheads(trip=0.5, chunk=0.25, point=0.0)
    assert batch_seconds(4, 2.0, 4, costs) == 3 * 0.25 + 0.5 + 2
    assert batch_seconds(4, 2.0, 2, costs) == 0.25 + 2 * (0.5 + 2)
