from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from reports.blocks import Claim, Figure, Table, Text
from reports.sections import joint
from reports.study import Study
from reports.style import OUTCOME_COLOURS

FACTS = {
    "simulated": False,
    "prothro": True,
    "subjects": 488,
    "visits": 2968,
    "deaths": 292,
    "dropped": 3,
    "dropped_subjects": 1,
    "arms": ["placebo", "prednisone"],
    "knot": 2.6,
    "baseline_shift": True,
    "nodes": 15,
}


def row(solver, outcome, shortfall=0.0, change=0.0, variant="scale 1", nfev=100):
    answered = outcome not in ("error", "timeout", "skipped")
    details = {
        "estimates": {"intercept": 81.5, "error SD": 16.8, "value association": -0.0407},
        "change": {"value": change},
    }
    if solver == "marqlev":
        details["errors"] = {"intercept": 1.42, "value association": 0.004}
    return {
        "problem": "value",
        "variant": variant,
        "replicate": 0,
        "workers": 1,
        "parameters": 17,
        "njev": 0,
        "solver": solver,
        "outcome": outcome,
        "success": answered and outcome != "failed",
        "nfev": nfev,
        "minimum": 13957.69,
        "fun": 13957.69 + shortfall if answered else np.nan,
        "nit": 7 if answered else np.nan,
        "seconds": 1.5 if answered else np.nan,
        "x0": [0.0],
        "x": [1 + change / 100] if answered else None,
        "details": details if answered else {},
    }


ROWS = [
    row("bfgs", "solved"),
    row("marqlev", "solved"),
    row("l-bfgs-b", "false", 72, -100, "scale 10"),
    row("l-bfgs-b", "false", 0.36, -0.54),
    row("em", "timeout"),
    row("nelder-mead", "failed", np.inf, np.nan),
    row("marqlev", "solved", variant="scale 1, no score", nfev=600),
    row("minuit", "near", 0.005, variant="scale 1, no score", nfev=800),
    row("marqlev", "solved", variant="scale 10, no score", nfev=5000),
    row("minuit", "error", variant="scale 10, no score", nfev=3),
]


def study(rows=ROWS, **facts):
    return Study("joint", "Joint", pd.DataFrame(rows), FACTS | facts)


def read(study):
    blocks = list(joint.blocks(study))
    prose = " ".join(block.text for block in blocks if isinstance(block, Text))
    return prose, {block.name: block for block in blocks if isinstance(block, Table | Figure)}


def test_the_prose_follows_the_rows():
    prose, _ = read(study())
    assert "3 rows dropped" in prose
    assert "leave out 1 subject altogether" in prose
    assert "l-bfgs-b, which ran the most cases, was right in 0%" in prose
    assert "SciPy's in 0 of 1 fits" in prose
    assert "The paper's BFGS is R's, which did not run." in prose
    assert "(standard error: 9.83%)" in prose


def test_table_4_sets_each_run_beside_the_published_one():
    cells = read(study())[1]["convergence"].cells
    assert cells.iloc[3].tolist() == [
        *("value", "1", "l-bfgs-b"),
        *("-13,958.05", "-0.54", "–", "7", "1.50 s", "false"),
        *("-13,958.41", "-3.56", "–", "289", "80.6 s"),
    ]
    assert cells["Published", "Log-lik."].tolist()[:3] == ["-13,958.55", "", "error"]


def test_a_mark_stands_at_its_shortfall():
    axes = read(study())[1]["shortfall"].figure.axes[0]
    false = [line for line in axes.lines if line.get_color() == OUTCOME_COLOURS["false"]]
    assert [line.get_xdata()[0] for line in false] == pytest.approx([72, 0.36])


@pytest.mark.parametrize(
    ("shortfall", "words", "verdict"),
    [(0.9, "about R's BFGS at its defaults", "reproduced"), (0, "neither", "cannot be tested")],
)
def test_the_papers_bfgs_is_judged_by_rs_own(shortfall, words, verdict):
    both = study([*ROWS, row("r-bfgs", "false" if shortfall else "solved", shortfall)])
    assert words in read(both)[0]
    claims = {b.statement: b.verdict for b in joint.blocks(both) if isinstance(b, Claim)}
    assert claims["There, R's BFGS claims success short of the maximum"] == verdict


def test_it_takes_all_nine_fits_to_clear_a_solver():
    nine = [
        row(solver, "solved", variant=f"scale {scale}") | {"problem": link}
        for solver in ("marqlev-classic", "r-bfgs")
        for link in ("value", "slope", "both")
        for scale in (1, 0.1, 10)
    ]

    def verdicts(rows):
        return [b.verdict for b in joint.blocks(study(rows)) if isinstance(b, Claim)][:2]

    assert verdicts(nine) == ["reproduced", "not reproduced"]
    assert verdicts(nine[1:-1]) == ["cannot be tested"] * 2


def test_r_is_shown_only_beside_the_real_trial_and_a_twin_is_labelled_everywhere():
    real = read(study())[1]["estimates"].cells["Current value"]
    assert real.loc["intercept"].tolist() == ["81.50 (1.42)", "81.55 (1.42)"]
    prose, parts = read(study(simulated=True, prothro=False))
    assert "A simulated trial" in prose and "Against R" not in prose
    assert list(parts["estimates"].cells["Current value"]) == ["Estimate (SE)"]
    assert [name for name, part in parts.items() if "Simulated" in part.caption] == [
        *("shortfalls", "shortfall", "convergence", "estimates", "no-score")
    ]


@pytest.mark.parametrize("only", ROWS, ids=lambda row: f"{row['solver']} {row['outcome']}")
def test_any_single_row_makes_a_section(only):
    table = read(study([only]))[1]["no-score" if "no score" in only["variant"] else "convergence"]
    assert only["outcome"] in table.cells.to_numpy()


def test_a_missing_reference_is_stated():
    bare = row("bfgs", "solved")
    del bare["details"]["change"]
    assert "no maximum could be confirmed" in read(study([bare]))[0]
    assert "no maximum could be confirmed" not in read(study())[0]


def test_the_standings_compare_solvers_that_all_had_the_score():
    assert len(joint.contenders(study()).rows) == 6
    assert len(joint.contenders(replace(study(), rows=pd.DataFrame(ROWS[6:]))).rows) == 4
