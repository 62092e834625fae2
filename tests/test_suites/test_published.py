"""Published figures agree with each other, and name problems and solvers that exist."""

import pytest
from scipy.stats import chi2

import suites
from suites import least_squares
from suites.case import Settings
from suites.distributions import published as vignette
from suites.joint import published as joint
from suites.mixed import published as mixed
from suites.more import published as more
from suites.more.problems import PROBLEMS


@pytest.mark.parametrize(
    ("suite", "counterparts"),
    [
        ("more", more.COLUMNS),
        ("least-squares", least_squares.COUNTERPARTS),
        ("joint", joint.COUNTERPARTS),
        ("distributions", vignette.COUNTERPARTS),
    ],
)
def test_every_counterpart_runs_by_default(suite, counterparts):
    named = {name for names in counterparts.values() for name in names}
    assert named <= set(suites.load(suite).solvers)


def test_table_5_has_a_row_for_each_problem():
    assert list(more.TABLE_5) == [problem.name for problem in PROBLEMS]
    assert max(map(len, more.TABLE_5.values())) == len(more.COLUMNS)
    assert more.TABLE_5["meyer"] == ("75306", "0.002", "112035", "112035")


def test_the_wald_summary_follows_from_table_2():
    for row, estimate, stderr in zip(mixed.WALD, mixed.ESTIMATES, mixed.STDERR, strict=True):
        assert row.statistic == pytest.approx((estimate / stderr) ** 2, rel=5e-3)
        assert row.p == round(chi2.sf(row.statistic, 1), 5)
        assert row.upper - row.lower == pytest.approx(2 * 1.96 * stderr, abs=1.5e-3)


def test_each_count_of_the_vignette_has_a_job_to_stand_beside():
    cases = suites.load("distributions").plan(Settings(quick=True)).cases
    solvers = {(case.problem, case.variant): set(case.solvers) for case in cases}
    for problem, variants in vignette.COUNTS.items():
        for variant, methods in variants.items():
            assert all(set(vignette.COUNTERPARTS[m]) <= solvers[problem, variant] for m in methods)
    assert vignette.calls("beta", "original", "BFGS") == 43
    assert vignette.calls("beta", "original-gradient", "BFGS") == 25
