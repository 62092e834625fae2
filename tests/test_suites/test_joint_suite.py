import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import marqlev
from runners.execution.jobs import jobs_of, run_job
from suites import joint
from suites.case import InputError, Settings
from suites.data.trial import read_trial
from suites.joint import twin
from suites.joint.estimation import maximum
from suites.joint.published import R_ESTIMATES, is_prothro
from suites.joint.trial_model import trial_model

# From R's JM: the log-likelihood, its quadrature error, the associations and their SEs.
R = {
    "value": (-13957.68747, 1e-4, [-0.04071996], [0.00364202]),
    "slope": (-13960.68848, 0.02, [-0.37899329], [0.05035993]),
    "both": (-13949.41744, 1e-4, [-0.03097173, -0.14286452], [0.00501564, 0.04121582]),
}


def cases(settings):
    return {(case.problem, case.variant): case for case in joint.SUITE.plan(settings).cases}


def save(trial, folder):
    columns = {"id": trial.subject, "time": trial.time, "pro": trial.marker}
    for name, values in {
        "treat": trial.treat,
        "Time": trial.follow_up,
        "death": trial.death,
    }.items():
        columns[name] = values[trial.subject]
    pd.DataFrame(columns).to_csv(folder / "prothro.csv", index=False)
    return Settings(quick=True, data=folder)


@pytest.fixture(scope="module")
def trial():
    return twin.simulate(np.random.default_rng(3), 200)


@pytest.fixture(scope="module")
def real_fits(real_data):
    planned, fits = cases(Settings(data=real_data)), {}
    for link, scale in product(R, (1, 0.1, 10)):
        problem, truth = planned[link, f"scale {scale}"].build()
        result = marqlev.minimize(problem.fun, problem.x0, jac=problem.jac)
        fits[link, scale] = result, truth, truth.measure(result.x, result.stderr)
    return fits


def associations(named):
    return [value for name, value in named.items() if name.endswith("association")]


@pytest.mark.parametrize(("link", "scale"), list(product(R, (1, 0.1, 10))))
def test_marqlev_finds_the_maximum_of_the_real_trial_in_every_unit(real_fits, link, scale):
    result, truth, facts = real_fits[link, scale]
    log_likelihood, margin, expected, _ = R[link]
    assert result.success
    assert -result.fun + 2968 * np.log(scale) == pytest.approx(log_likelihood, abs=margin)
    assert truth.fun(truth.to_original(result.x)) == pytest.approx(truth.minimum, abs=1e-4)
    assert associations(facts["estimates"]) == pytest.approx(expected, rel=0.01)
    assert list(facts["change"].values()) == pytest.approx([0] * len(expected), abs=0.1)
    assert list(facts["error_change"].values()) == pytest.approx([0] * len(expected), abs=0.1)


SLOPE_ERROR = pytest.mark.xfail(
    reason="R's SE is 7% below that of the fully converged integral: see the next test",
    raises=AssertionError,
    strict=True,
)


@pytest.mark.parametrize("link", ["value", pytest.param("slope", marks=SLOPE_ERROR), "both"])
def test_the_standard_errors_of_the_associations_are_those_of_r(real_fits, link):
    for scale in (1, 0.1, 10):
        assert associations(real_fits[link, scale][2]["errors"]) == pytest.approx(R[link][3], 0.03)


def test_the_slope_links_standard_error_is_that_of_a_far_finer_rule(real_data, real_fits):
    result, _, facts = real_fits["slope", 1]
    model = trial_model(read_trial(real_data / "prothro.csv"), "slope", nodes=35)
    fine = maximum(model, result.x).stderr[model.associations]
    assert associations(facts["errors"]) == pytest.approx(fine, rel=0.03)


@pytest.mark.parametrize("link", ["value", "both"])
def test_every_estimate_and_standard_error_is_that_of_r(real_fits, link):
    facts = real_fits[link, 10][2]
    assert set(facts["estimates"]) == set(R_ESTIMATES[link])
    for name, (estimate, error) in R_ESTIMATES[link].items():
        assert facts["estimates"][name] == pytest.approx(estimate, rel=2e-3, abs=1e-3)
        assert error is None or facts["errors"][name] == pytest.approx(error, rel=0.01)


def test_the_treatment_effect_is_that_of_r_once_the_baseline_shift_is_put_back(real_fits):
    result = real_fits["value", 1][0]
    shift, effect, association = (result.x[index] for index in (5, 10, 11))
    slopes = np.zeros(17)
    slopes[[5, 10, 11]] = -association, 1, -shift
    assert effect - association * shift == pytest.approx(0.2230979, rel=1e-3)
    assert np.sqrt(slopes @ result.cov @ slopes) == pytest.approx(0.1403340, rel=0.01)


def test_without_a_score_marqlev_takes_fewer_calls_than_minuit_and_fewer_still_by_terms(real_data):
    jobs = jobs_of(joint.SUITE, joint.plan(Settings(data=real_data)), 0)
    chosen = [
        job
        for job in jobs
        if (job.case.problem, job.case.variant) == ("value", "scale 1, no score")
    ]
    rows = pd.DataFrame(run_job(job) for job in chosen if job.solver != "r-nlminb")
    assert rows["outcome"].tolist() == ["solved"] * 3
    calls = rows.set_index("solver")["nfev"]
    assert calls["marqlev-terms"] < calls["marqlev"] < calls["minuit"]


def test_only_the_real_trial_is_taken_for_it(real_data):
    real = read_trial(real_data / "prothro.csv")
    assert is_prothro(replace(real, time=real.time.round(6)))
    assert not is_prothro(replace(real, treat=1 - real.treat))
    assert not is_prothro(replace(real, marker=real.marker * 10))


def test_the_plan_has_nine_fits_with_the_score_and_nine_without():
    planned = cases(Settings())
    assert len(planned) == 18
    for link, scale in product(R, (1, 0.1, 10)):
        assert {"marqlev", "marqlev-parts", "em"} <= set(planned[link, f"scale {scale}"].solvers)
        assert {"marqlev", "marqlev-terms", "minuit"} <= set(
            planned[link, f"scale {scale}, no score"].solvers
        )
    problem, _ = pickle.loads(pickle.dumps(planned["both", "scale 10, no score"])).build()
    assert (len(problem.x0), problem.jac, problem.em_step) == (18, None, None)


def test_without_data_the_twin_is_labelled_and_follows_the_seed():
    first, again, other = (joint.plan(Settings(seed=seed)).facts for seed in (0, 0, 1))
    assert first["simulated"] and not first["prothro"]
    assert first["digest"] == again["digest"] != other["digest"]


def test_rows_without_a_marker_are_counted(trial, tmp_path):
    marker = trial.marker.copy()
    marker[np.flatnonzero(trial.time > 0)[:5]] = np.nan
    facts = joint.plan(save(replace(trial, marker=marker), tmp_path)).facts
    assert (facts["dropped"], facts["visits"]) == (5, len(marker) - 5)
    assert not facts["simulated"] and not facts["prothro"]


def in_days(trial):
    return replace(trial, time=365 * trial.time, follow_up=365 * trial.follow_up)


def in_tiny_units(trial):
    return replace(trial, marker=1e-9 * trial.marker)


def with_no_visit_at_zero(trial):
    return replace(trial, time=trial.time + 0.01, follow_up=trial.follow_up + 0.01)


def closed_early(trial):
    kept, end = trial.time <= 1.5, np.minimum(trial.follow_up, 1.5)
    assert np.median(end) == 1.5
    # So short a trial shows the slopes' variance only if that is large.
    marker = trial.marker + 30 * np.cos(trial.subject) * trial.time
    visits = trial.subject[kept], trial.time[kept], marker[kept]
    return type(trial)(*visits, trial.treat, end, trial.death * (end < 1.5))


@pytest.mark.parametrize("alter", [in_days, in_tiny_units, with_no_visit_at_zero, closed_early])
def test_another_trial_has_its_own_reference_which_marqlev_confirms(trial, tmp_path, alter):
    problem, truth = cases(save(alter(trial), tmp_path))["value", "scale 1"].build()
    result = marqlev.minimize(problem.fun, problem.x0, jac=problem.jac)
    assert result.success
    assert result.fun == pytest.approx(truth.minimum, abs=1e-4)
    assert truth.measure(result.x, None)["change"] == pytest.approx({"value": 0}, abs=0.1)
    assert truth.measure(problem.x0, None)["change"] == {"value": -100}


def test_slopes_that_do_not_vary_leave_no_reference(trial, tmp_path):
    zigzag = 20 * np.cos(trial.subject) + 10 * (-1) ** np.arange(len(trial.time))
    problem, truth = cases(save(replace(trial, marker=zigzag), tmp_path))[
        "value", "scale 1"
    ].build()
    assert truth.minimum is None
    assert "change" not in truth.measure(problem.x0, None)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (lambda t: {"death": t.death * t.treat}, "nobody in the arm '0.*' died"),
        (lambda t: {"death": t.death * (t.death.cumsum() <= 7)}, "8 or more times, not 7"),
        (lambda t: {"marker": t.subject * 1.0}, "two different values"),
        (lambda t: {"time": t.time * t.treat[t.subject]}, "at one time"),
    ],
)
def test_a_trial_that_cannot_be_fitted_is_refused_before_any_job(trial, tmp_path, changes, cause):
    with pytest.raises(InputError, match=rf"prothro\.csv.*{cause}"):
        joint.plan(save(replace(trial, **changes(trial)), tmp_path))
