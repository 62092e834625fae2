from dataclasses import replace

import numpy as np
import pytest

from reports.blocks import Figure, Table, Text
from reports.sections import more
from runners.studies import run_here
from suites.case import Settings
from suites.more import SUITE, simplex_options


@pytest.fixture(scope="module")
def study():
    def plan(settings):
        whole = SUITE.plan(settings)
        return replace(whole, cases=[c for c in whole.cases if c.problem in ("rosen", "jenn_samp")])

    solvers = ["marqlev-classic", "l-bfgs-b", "bfgs-tight"]
    return run_here(replace(SUITE, plan=plan), Settings(quick=True), solvers)


def tables(study):
    return {block.name: block for block in more.blocks(study) if isinstance(block, Table)}


def test_the_bias_table_shows_claims_beside_r(study):
    rows = study.rows.assign(fun=study.rows["minimum"] + 0.25)
    rows["success"] = rows["problem"] == "rosen"
    cells = tables(replace(study, rows=rows))["bias"].cells
    assert cells["Measured here", "l-bfgs-b"].tolist() == ["0.25", "–", "1"]
    assert cells["Recorded in R", "marqLevAlg"].tolist() == ["1.9e-12", "0", "2"]


def test_prose_and_counts_come_from_the_rows(study):
    rows = study.rows.assign(outcome="solved", success=True)
    lost = (rows["solver"] == "marqlev-classic") & (rows["problem"] == "rosen")
    rows.loc[lost & (rows["variant"] == "noisy"), "outcome"] = "false"
    rows.loc[lost & (rows["variant"] == "gradient"), "success"] = False
    blocks = list(more.blocks(replace(study, rows=rows, focus="marqlev-classic")))
    prose = " ".join(block.text for block in blocks if isinstance(block, Text))
    assert "marqlev-classic solved fewer cases in “Noisy” (1 against 2 by " in prose
    assert "R's verdict on 1 of 2 problems; they differ on rosen." in prose
    survival = next(block for block in blocks if isinstance(block, Table)).cells
    assert survival["Noisy"].to_numpy().tolist() == [["2", "0"], ["2", "0"], ["1", "1"]]


def test_a_solver_that_ran_fewer_cases_says_so(study):
    rows = study.rows.assign(outcome="solved").query("solver != 'l-bfgs-b' or problem == 'rosen'")
    cells = tables(replace(study, rows=rows))["variants"].cells
    assert cells["Noisy", "Solved"].tolist() == ["2", "2", "1 of 1"]


def test_simplex_options_stay_out_of_the_standings(study):
    rows = study.rows.replace({"solver": {"bfgs-tight": simplex_options.SOLVERS[0]}})
    kept = more.contenders(replace(study, rows=rows)).rows
    assert set(kept["solver"]) == {"marqlev-classic", "l-bfgs-b"}
    made = tables(replace(study, rows=rows))
    assert len(made["simplex-options"].cells) == 1
    assert len(made["variants"].cells) == 2


@pytest.mark.parametrize("part", ["index < 1", "variant == 'noisy'", "solver == 'bfgs-tight'"])
@pytest.mark.parametrize("lost", [False, True])
def test_any_part_of_a_run_can_be_reported(study, part, lost):
    rows = study.rows.query(part)
    if lost:
        rows = rows.assign(outcome="timeout", success=False, fun=np.nan, nit=np.nan, minimum=np.nan)
    blocks = list(more.blocks(replace(study, rows=rows)))
    assert "variants" in [block.name for block in blocks if isinstance(block, Figure)]
    for table in (block for block in blocks if isinstance(block, Table)):
        assert table.tones.shape == table.cells.shape
        assert table.cells.notna().all(axis=None)
