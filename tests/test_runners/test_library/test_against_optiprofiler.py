"""Another harness, given the same solvers and problems, must count the same calls."""

import numpy as np
import pytest
from scipy.optimize import minimize

from marqlev import bench

NAMES = [
    *("BARD", "BEALE", "BOX3", "BRKMCC", "CUBE"),
    *("DENSCHNA", "HELIX", "HIMMELBG", "ROSENBR", "SISSER"),
]
CALLS_A_PARAMETER = 40


def simplex(fun, x0):
    return minimize(
        fun, x0, method="Nelder-Mead", options={"maxfev": CALLS_A_PARAMETER * len(x0)}
    ).x


def powell(fun, x0):
    return minimize(fun, x0, method="Powell", options={"maxfev": CALLS_A_PARAMETER * len(x0)}).x


def test_the_calls_to_first_reach_each_accuracy_are_optiprofilers(marqlev, monkeypatch):
    profiles = pytest.importorskip("optiprofiler.profiles", reason="needs the extra `cutest`")
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    theirs, compute = {}, profiles.compute_convergence_work

    def overheard(**arguments):
        work = compute(**arguments)
        theirs[arguments["tolerance"]] = work[0][:, :, 0]
        return work

    monkeypatch.setattr(profiles, "compute_convergence_work", overheard)
    options = {"n_jobs": 1, "score_only": True, "silent": True, "max_tol_order": 5}
    profiles.benchmark([simplex, powell], plibs=["s2mpj"], problem_names=NAMES, maxdim=3, **options)

    loaded = {name: s2mpj_load(name) for name in NAMES}
    problems = [{"name": name, "x0": each.x0, "fun": each.fun} for name, each in loaded.items()]
    solvers = {
        each.__name__: lambda fun, x0, solve=each: {"x": solve(fun, x0), "success": False}
        for each in (simplex, powell)
    }
    results = bench.run(problems, solvers)
    rows = results.studies[0].rows
    lowest = rows["problem"].map(results.histories.groupby("problem")["fun"].min())
    assert len(theirs) == 5
    for accuracy, work in theirs.items():
        targets = accuracy * rows["fun0"] + (1 - accuracy) * lowest
        ours = [path.first_hits([t])[0] for path, t in zip(rows["history"], targets, strict=True)]
        assert np.isfinite(work).sum() >= len(NAMES)
        np.testing.assert_array_equal(ours, np.nan_to_num(work.ravel(), nan=np.inf))
