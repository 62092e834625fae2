from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import suites
from reports.blocks import Claim, Figure, Table, Text
from reports.sections import least_squares, mixed, nist, sensitivity
from reports.study import Study
from runners.studies import run_here
from suites.case import Settings
from suites.mixed import published

ROW = {
    "problem": "p",
    "variant": "",
    "replicate": 0,
    "workers": 1,
    "status": "",
    "reason": "",
    "success": True,
    "outcome": "solved",
    "fun": 0.25,
    "minimum": 0.25,
    "nit": 5.0,
    "nfev": 10,
    "njev": 0,
    "seconds": 1.0,
    "x0": [1, 2, 3],
    "x": None,
    "stderr": None,
    "details": {},
}


def invented(rows, facts=None):
    return Study("suite", "Title", pd.DataFrame([ROW | row for row in rows]), facts or {})


def read(section, study):
    """The section's prose, and its tables' lines by name."""
    blocks = list(section.blocks(study))
    prose = " ".join(block.text for block in blocks if isinstance(block, Text))
    return prose, {b.name: b.cells.to_numpy().tolist() for b in blocks if isinstance(b, Table)}


@cache
def fitted(name):
    solvers = ["marqlev-classic", "l-bfgs-b" if name == "mixed" else "minpack"]
    return run_here(suites.load(name), Settings(replicates=1), solvers)


def starts():
    failed, false = {"success": False, "outcome": "failed"}, {"outcome": "false", "fun": 400.0}
    mla = [{}, {}, failed, failed]
    minpack = [{"status": "1"}, {"status": "5", **failed}, *[{"status": "2", **false}] * 2]
    return invented(
        {"solver": solver, "replicate": replicate, **run}
        for solver, runs in [("marqlev-classic", mla), ("minpack", minpack)]
        for replicate, run in enumerate(runs)
    )


def digits():
    scores = [("marqlev", 9.0, 5.0), ("marqlev", 5.97, 3.0), ("trf", 6.0, None), ("trf", 1.0, None)]
    rows = [
        {"solver": solver, "variant": f"start {k % 2 + 1}"}
        | {"details": {"digits": estimate, "stderr_digits": error}}
        for k, (solver, estimate, error) in enumerate(scores)
    ]
    rows[-1]["outcome"] = "false"
    return invented(rows, {"missing": ["ENSO"], "difficulty": {"p": "lower"}})


def test_table_9_crosses_the_two_solvers_start_by_start():
    prose, tables = read(sensitivity, starts())
    assert [line[1:] for line in tables["stop-reasons"]] == [
        ["1", "0", "1", "0", "4,262", "468", "4,730", "–"],
        ["0", "2", "2", "2", "87", "1,187", "1,274", "–"],
        ["0", "0", "0", "0", "591", "3", "594", "–"],
        ["1", "0", "1", "0", "215", "3,187", "3,402", "–"],
        ["2", "2", "4", "2", "5,155", "4,845", "10,000", "1,660"],
    ]
    assert [cell.split()[0] for cell in tables["rates"][1][1:5]] == [
        *("75.00%", "25.0%", "50.0%", "25.0%")
    ]
    assert "with 2 false claims in 4 runs" in prose


def test_digits_are_counted_and_never_rounded_up():
    prose, tables = read(nist, digits())
    assert tables["summary"] == [
        ["marqlev", "2", "1", "2", "1", "0", "0", "20"],
        ["trf", "2", "1", "1", "–", "1", "1", "20"],
    ]
    assert tables["digits"][1] == ["p, start 2", "5.9", "1.0 (false)"]
    assert "falls short on p from start 2" in prose
    assert "No file was found for ENSO" in prose


def test_table_6_sets_measured_beside_published():
    _, tables = read(least_squares, fitted("least-squares"))
    lines = {line[0]: line[1:] for line in tables["nlmrt-rss"]}
    assert lines["minpack"][1:] == lines["nlmrt (published)"][1:] == ["2.5873"] * 6 + ["0.0000"]
    assert lines["marqLevAlg (published)"][1] == "failed"


@pytest.mark.parametrize(("excess", "verdict"), [(1e-6, "reproduced"), (1e-3, "not reproduced")])
def test_the_published_rss_is_held_to_its_printed_digits(excess, verdict):
    study = fitted("least-squares")
    rows = study.rows.assign(fun=study.rows["minimum"] + excess)
    blocks = least_squares.blocks(replace(study, rows=rows))
    assert next(block for block in blocks if isinstance(block, Claim)).verdict == verdict


def test_a_loss_of_speed_is_said():
    rows = [{"solver": "marqlev", "seconds": 3.0}, {"solver": "minpack", "seconds": 1.5}]
    assert "2.00 times as long as the fastest rival" in read(least_squares, invented(rows))[0]


def test_simulated_data_are_labelled_and_kept_from_published_estimates():
    study = fitted("mixed")
    tables = [block for block in mixed.blocks(study) if isinstance(block, Table)]
    assert len(tables) == 4
    assert all("simulated" in table.caption for table in tables)
    assert "Published" not in tables[1].cells
    facts = {**study.facts, "simulated": False, "digest": published.DIGEST, "dropped": 3}
    prose, lines = read(mixed, replace(study, facts=facts))
    assert lines["estimates-marqlev-classic"][0][-2:] == ["50.1153", "0.4260"]
    assert "3 rows" in prose
    assert "simulated" not in prose


@pytest.mark.parametrize("lost", ["none", "some", "all"])
@pytest.mark.parametrize(
    ("section", "make"),
    [
        (least_squares, lambda: fitted("least-squares")),
        (mixed, lambda: fitted("mixed")),
        (sensitivity, starts),
        (nist, digits),
    ],
)
def test_runs_without_an_answer_leave_no_nan(section, make, lost):
    study = make()
    blank = {"outcome": "timeout", "success": False, "fun": np.nan, "nit": np.nan, "details": {}}
    blank |= {"x": None, "x0": None, "stderr": None}
    step = {"none": 0, "some": 2, "all": 1}[lost]
    rows = [
        row | blank if step and k % step == 0 else row
        for k, row in enumerate(study.rows.to_dict("records"))
    ]
    study = replace(study, rows=pd.DataFrame(rows))
    prose, tables = read(section, study)
    assert tables
    assert "nan" not in f"{prose} {tables}"
    assert all(b.figure.axes for b in section.blocks(study) if isinstance(b, Figure))
