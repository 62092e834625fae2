"""An objective's terms and parts are the objective, subject by subject."""

from dataclasses import replace

import numpy as np
import pytest

from runners.execution.jobs import Job, run_job
from suites import mixed
from suites.case import Settings
from suites.data.panel import Panel
from suites.joint import twin
from suites.joint.estimation import two_stage_start
from suites.joint.trial_model import trial_model
from suites.mixed.model import RandomIntercept
from suites.scaling.cohort import simulate
from suites.scaling.latent_classes import LatentClasses


def joint(rng):
    model = trial_model(twin.simulate(rng), "both", nodes=3)
    return model, two_stage_start(model)


def intercept(rng):
    return RandomIntercept(mixed.simulate(rng, 40)), np.array(mixed.START)


def classes(rng, count=3):
    model = LatentClasses(simulate(150, rng))
    return model, model.start(count)


def value(model, x):
    return getattr(model, "objective", model)(x)


@pytest.mark.parametrize("make", [joint, intercept, classes, lambda rng: classes(rng, 1)])
def test_terms_and_parts_add_up_to_the_objective(make):
    rng = np.random.default_rng(0)
    model, start = make(rng)
    x = start + 1e-3 * rng.normal(size=len(start))
    terms, parts = model.terms(x), model.split(3)
    assert terms.sum() == pytest.approx(value(model, x), rel=1e-12)
    assert np.concatenate([part.terms(x) for part in parts]) == pytest.approx(terms, rel=1e-10)
    assert sum(part.gradient(x) for part in parts) == pytest.approx(model.gradient(x), rel=1e-7)
    alone = model.split(len(terms))[::17]
    assert [value(one, x) for one in alone] == pytest.approx(terms[::17], rel=1e-9)


def test_a_term_is_its_subjects_normal_density():
    from scipy.stats import multivariate_normal

    panel: Panel = mixed.simulate(np.random.default_rng(1), 30)
    x, rows = np.array([1, 0.5, 0, 0.1, 0, 2, 3]), panel.subject == 7
    density = multivariate_normal(panel.design[rows] @ x[:5], 4 + 9 * np.eye(rows.sum()))
    assert RandomIntercept(panel).terms(x)[7] == pytest.approx(-density.logpdf(panel.y[rows]))


def test_a_pass_over_the_parts_is_one_call_on_any_number_of_workers():
    case = mixed.plan(Settings(quick=True)).cases[0]
    one, two = (run_job(Job("mixed", 0, replace(case, workers=n), "marqlev-parts")) for n in (1, 2))
    whole, terms = (run_job(Job("mixed", 0, case, name)) for name in ("marqlev", "marqlev-terms"))
    assert {row.outcome for row in (one, two, whole, terms)} == {"solved"}
    assert (one.x, one.nfev) == (two.x, two.nfev)
    assert one.nfev == pytest.approx(whole.nfev, rel=0.3)
