"""The paper's joint model of a two-arm trial, and the names of its parameters."""

import numpy as np

from suites.case import Array, InputError
from suites.data.text import quoted
from suites.data.trial import Trial
from suites.joint.design import Marker, Survival
from suites.joint.model import JointModel, Parameters

LINKS = {"value": ("value",), "slope": ("slope",), "both": ("value", "slope")}
NODES = 15
FEWEST_DEATHS = 8
"""As many as the hazard has parameters."""

_LINK_BASES = {
    "value": lambda time: np.stack([np.ones_like(time), time], axis=-1),
    "slope": lambda time: np.stack([np.zeros_like(time), np.ones_like(time)], axis=-1),
}
_FIXED_NAMES = (
    ("intercept", "time", "baseline visit"),
    ("treatment", "treatment × time", "treatment × baseline visit"),
)


def trial_model(trial: Trial, link: str, scale: float = 1.0, nodes: int = NODES) -> JointModel:
    """A random line in time and a shift at the baseline visit, each crossed with treatment."""
    arms = np.column_stack([np.ones_like(trial.treat), trial.treat])
    marker = Marker.of(trial.subject, scale * trial.marker, time_basis(trial), arms)
    links = [_LINK_BASES[name] for name in LINKS[link]]
    return JointModel(marker, Survival.of(trial.follow_up, trial.death, arms[:, 1:], links), nodes)


def time_basis(trial: Trial) -> Array:
    """1, time and whether time is 0. The last is left out where the visits cannot identify it."""
    basis = np.column_stack([np.ones_like(trial.time), trial.time, trial.time == 0])
    shifted = all(len(times) > 2 and 0 in times for times in _visit_times(trial))
    return basis if shifted else basis[:, :2]


def check(trial: Trial, source: str) -> None:
    """Refuse a well-formed trial whose likelihood plainly has no maximum."""

    def refuse(problem: str) -> InputError:
        return InputError(f"{source}: the joint model cannot be fitted, because {problem}.")

    for arm, (name, times) in enumerate(zip(trial.arms, _visit_times(trial), strict=True)):
        if not trial.death[trial.treat == arm].any():
            raise refuse(f"nobody in the arm {quoted(name)} died")
        if len(times) < 2:
            raise refuse(f"all visits of the arm {quoted(name)} are at one time")
    if (deaths := len(np.unique(trial.follow_up[trial.death > 0]))) < FEWEST_DEATHS:
        raise refuse(f"its hazard needs deaths at {FEWEST_DEATHS} or more times, not {deaths}")
    repeated = np.diff(trial.subject) == 0
    if not np.diff(trial.marker)[repeated].any():
        raise refuse("no subject has two different values of the marker")


def _visit_times(trial: Trial) -> list[Array]:
    return [np.unique(trial.time[trial.treat[trial.subject] == arm]) for arm in (0, 1)]


def coefficients(parameters: Parameters, link: str) -> tuple[dict[str, float], dict[str, float]]:
    """By name, the regression coefficients of the marker and those of the hazard."""
    marker = {
        name: float(value)
        for names, row in zip(_FIXED_NAMES, parameters.fixed, strict=True)
        for name, value in zip(names, row, strict=False)
    }
    names = [
        "log hazard ratio",
        *(f"{name} association" for name in LINKS[link]),
        *(f"spline {index + 1}" for index in range(len(parameters.baseline))),
    ]
    return marker, dict(zip(names, parameters.hazard.tolist(), strict=True))


def estimates(parameters: Parameters, link: str) -> dict[str, float]:
    """Every parameter by name, as it is usually reported."""
    marker, hazard = coefficients(parameters, link)
    covariance = (parameters.root @ parameters.root.T).tolist()
    variation = {
        "error SD": float(parameters.sigma),
        "intercept variance": covariance[0][0],
        "covariance": covariance[0][1],
        "slope variance": covariance[1][1],
    }
    return marker | variation | hazard
