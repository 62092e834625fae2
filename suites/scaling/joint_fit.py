"""The 40-parameter joint model of the cohort (Philipps et al. 2021, section 5.2).

Twenty fixed effects cross (1, class, three covariates) with a natural spline in time. The spline's
four coefficients are random, which with the error makes 11 variance parameters. The hazard has the
three covariates, the marker's current value and five baseline splines.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from suites.case import NEAR_LOG_LIKELIHOOD, Parts, Problem, Truth
from suites.joint.design import Marker, Survival
from suites.joint.estimation import two_stage_start
from suites.joint.model import JointModel
from suites.scaling.cohort import COVARIATE_MEANS, Cohort, natural_spline, simulate

KNOTS = (5.0, 15.0)
NODES = 3

COVARIATE_EFFECTS = np.array(
    [[3.0, 1.5, 3.0, 5.0], [-1.5, -0.8, -1.5, -2.5], [-0.2, -0.1, -0.2, -0.3]]
)
"""Added to the cohort's marker, a row per covariate. Without them twelve fixed effects are truly
zero, where the published algorithm's relative differences are noise and it never converges."""


def cohort_model(cohort: Cohort, nodes: int = NODES) -> JointModel:
    basis = partial(natural_spline, knots=KNOTS)
    # The class, 1 to 4, is one numeric covariate: that is what gives the paper's count of 20.
    crossed = np.column_stack(
        [np.ones(len(cohort.event)), cohort.latent_class + 1, cohort.covariates]
    )
    marker = Marker.of(cohort.subject, cohort.marker, basis(cohort.time), crossed)
    survival = Survival.of(cohort.follow_up, cohort.event.astype(float), cohort.covariates, [basis])
    return JointModel(marker, survival, nodes)


def build(
    subjects: int, rng: np.random.Generator, analytic: bool, parts: int = 2
) -> tuple[Problem, Truth]:
    cohort = simulate(subjects, rng)
    effects = (cohort.covariates - COVARIATE_MEANS)[cohort.subject] @ COVARIATE_EFFECTS
    shift = np.sum(effects * natural_spline(cohort.time, KNOTS), axis=1)
    model = cohort_model(replace(cohort, marker=cohort.marker + shift))
    problem = Problem(
        model.objective,
        two_stage_start(model),
        model.gradient if analytic else None,
        terms=model.terms,
        parts=Parts.of(model.split(parts), analytic),
    )
    return problem, Truth(model.objective, None, model.gradient, near=NEAR_LOG_LIKELIHOOD)
