from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from reports.blocks import Figure, Table
from reports.sections import distributions, wild
from reports.sections.more import simplex_options
from runners.studies import run_here
from suites import load
from suites.case import Settings
from suites.more.simplex_options import DEFAULT


def run(name, solvers, keep=lambda case: True, replicates=1):
    suite = load(name)
    plan = suite.plan(Settings(quick=True, replicates=replicates))
    cases = list(filter(keep, plan.cases))
    return run_here(replace(suite, plan=lambda _: replace(plan, cases=cases)), Settings(), solvers)


def tables(section, study):
    return {b.name: b.cells for b in section.blocks(study) if isinstance(b, Table)}


@pytest.fixture(scope="module")
def searched():
    return run("wild", ["marqlev-grid"])


@pytest.fixture(scope="module")
def fitted():
    return run("distributions", ["marqlev", "marqlev-nelder-mead"], replicates=8)


def test_the_grid_search_finds_the_published_minimum(searched):
    line = tables(wild, searched)["minima"].iloc[0].tolist()
    assert line[:4] == ["marqlev-grid", "67.4677", "-15.8152", "1 of 1"]


def test_marqlev_claims_exactly_the_resamples_that_have_a_maximum(fitted):
    finite = np.array([details["exact"] is not None for details in fitted.rows["details"]])
    assert not finite.all()
    assert fitted.rows["success"].tolist() == finite.tolist()
    assert set(fitted.rows["outcome"][finite]) == {"solved"}
    assert set(fitted.rows["status"][~finite]) == {"diverging"}


def test_a_claim_without_a_maximum_is_counted_as_false(fitted):
    boastful = replace(fitted, rows=fitted.rows.assign(success=True))
    cells = tables(distributions, boastful)["bootstrap-verdicts"]["Without one"].iloc[-1]
    assert cells["False"] == cells["Resamples"] != "0"


@pytest.mark.parametrize(("section", "name"), [(wild, "searched"), (distributions, "fitted")])
def test_runs_without_an_answer_are_shown_as_such(section, name, request):
    study = request.getfixturevalue(name)
    lost = study.rows.assign(outcome="error", fun=np.nan, x=None, success=False)
    lost["details"] = [{}] * len(lost)
    blocks = list(section.blocks(replace(study, rows=lost)))
    assert "error" in next(b for b in blocks if isinstance(b, Table)).cells.iloc[0].tolist()
    for figure in (b.figure for b in blocks if isinstance(b, Figure)):
        figure.canvas.draw()


def test_the_cost_of_an_option_is_relative_to_the_defaults():
    study = run(
        "more",
        [DEFAULT, f"{DEFAULT}-right"],
        lambda case: (case.problem, case.variant) == ("rosen", "values"),
    )
    pair = study.rows
    rows = pd.concat([pair.assign(nfev=[100, 200]), pair.assign(nfev=[100, 800], problem="twin")])
    cells = tables(simplex_options, replace(study, rows=rows.reset_index(drop=True)))[
        "simplex-options"
    ]
    assert cells.iloc[1].tolist() == ["With a right-angled simplex", "2 of 2", "2", "0", "4.00"]
