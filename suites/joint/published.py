"""Other people's figures for the prothro trial. They are shown beside ours, and score nothing."""

from typing import NamedTuple

import numpy as np

from suites.data.trial import Trial

Estimates = dict[str, tuple[float, float | None]]


class Run(NamedTuple):
    log_likelihood: float
    value: float | None
    """The change in the association with the current value, in percent; `slope` likewise."""
    slope: float | None
    iterations: int
    seconds: float


TABLE_4: dict[tuple[str, float, str], Run | None] = {
    ("value", 1.0, "bfgs"): Run(-13958.55, -3.73, None, 120, 29.32),
    ("value", 0.1, "bfgs"): Run(-13957.91, -0.01, None, 490, 117.20),
    ("value", 10.0, "bfgs"): Run(-13961.54, -9.28, None, 91, 18.30),
    ("value", 1.0, "l-bfgs-b"): Run(-13958.41, -3.56, None, 289, 80.64),
    ("value", 0.1, "l-bfgs-b"): Run(-13957.69, -0.11, None, 244, 67.40),
    ("value", 10.0, "l-bfgs-b"): None,
    ("value", 1.0, "em"): Run(-13957.91, -0.29, None, 66, 57.64),
    ("value", 0.1, "em"): Run(-13957.72, 0.14, None, 104, 89.98),
    ("value", 10.0, "em"): Run(-13957.94, -0.59, None, 62, 61.10),
    ("value", 1.0, "marqlev-classic"): Run(-13957.69, 0.00, None, 7, 36.08),
    ("value", 0.1, "marqlev-classic"): Run(-13957.69, 0.00, None, 5, 26.77),
    ("value", 10.0, "marqlev-classic"): Run(-13957.69, 0.00, None, 15, 72.57),
    ("slope", 1.0, "bfgs"): Run(-13961.41, None, -1.85, 251, 52.46),
    ("slope", 0.1, "bfgs"): Run(-13961.23, None, -1.37, 391, 78.78),
    ("slope", 10.0, "bfgs"): Run(-13980.90, None, -13.98, 444, 86.61),
    ("slope", 1.0, "l-bfgs-b"): Run(-13960.69, None, -0.15, 266, 59.62),
    ("slope", 0.1, "l-bfgs-b"): Run(-13960.70, None, -0.27, 206, 46.82),
    ("slope", 10.0, "l-bfgs-b"): Run(-13962.56, None, -2.87, 823, 179.60),
    ("slope", 1.0, "em"): Run(-13960.69, None, 0.18, 169, 143.20),
    ("slope", 0.1, "em"): Run(-13960.69, None, 0.03, 208, 156.80),
    ("slope", 10.0, "em"): Run(-13960.70, None, 0.08, 156, 138.04),
    ("slope", 1.0, "marqlev-classic"): Run(-13960.69, None, 0.00, 10, 46.04),
    ("slope", 0.1, "marqlev-classic"): Run(-13960.69, None, 0.00, 10, 46.37),
    ("slope", 10.0, "marqlev-classic"): Run(-13960.69, None, 0.00, 14, 63.63),
    ("both", 1.0, "bfgs"): Run(-13951.60, 15.97, -28.17, 164, 40.19),
    ("both", 0.1, "bfgs"): Run(-13949.82, 2.66, -4.63, 502, 133.82),
    ("both", 10.0, "bfgs"): Run(-13965.25, 40.31, -95.26, 52, 10.85),
    ("both", 1.0, "l-bfgs-b"): Run(-13950.04, -1.67, 7.10, 800, 177.56),
    ("both", 0.1, "l-bfgs-b"): Run(-13949.42, -0.01, 0.38, 411, 91.69),
    ("both", 10.0, "l-bfgs-b"): Run(-13985.72, 67.33, -147.30, 18, 7.68),
    ("both", 1.0, "em"): Run(-13949.82, 4.10, -7.22, 159, 179.71),
    ("both", 0.1, "em"): Run(-13949.44, 1.68, -3.66, 156, 148.23),
    ("both", 10.0, "em"): Run(-13950.46, 10.67, -16.31, 142, 197.16),
    ("both", 1.0, "marqlev-classic"): Run(-13949.42, 0.00, 0.00, 10, 51.24),
    ("both", 0.1, "marqlev-classic"): Run(-13949.42, 0.00, 0.00, 10, 53.32),
    ("both", 10.0, "marqlev-classic"): Run(-13949.42, 0.00, -0.01, 22, 118.37),
}
"""Philipps et al., preprint, by link, scale and our nearest solver. Every run claimed convergence
but the one that is None, which ended in an error."""

COUNTERPARTS = {"bfgs": ("r-bfgs", "bfgs"), "l-bfgs-b": ("r-l-bfgs-b", "l-bfgs-b")}
"""Where R is found, the paper's own optimisers run beside SciPy's. The nearest is first."""

R_LOG_LIKELIHOOD = {"value": -13957.68747, "slope": -13960.68848, "both": -13949.41744}
_JM: dict[str, Estimates] = {
    "value": {
        "intercept": (81.5493, 1.4247),
        "time": (-1.0461, 0.51979),
        "baseline visit": (-12.896, 1.3381),
        "treatment": (-11.1728, 2.0217),
        "treatment × time": (1.28756, 0.69416),
        "treatment × baseline visit": (11.3506, 1.896),
        "error SD": (16.8366, None),
        "intercept variance": (343.52, None),
        "covariance": (4.33185, None),
        "slope variance": (18.8569, None),
        "log hazard ratio": (0.223098, 0.14033),
        "value association": (-0.04072, 0.003642),
        "spline 1": (1.39376, 0.27291),
        "spline 2": (0.806291, 0.33069),
        "spline 3": (-0.494446, 0.69054),
        "spline 4": (3.46798, 1.1519),
        "spline 5": (0.147976, 1.8915),
    },
    "slope": {
        "intercept": (82.3958, 1.3702),
        "time": (-3.20128, 0.5963),
        "baseline visit": (-13.7377, 1.3547),
        "treatment": (-11.0848, 1.9343),
        "treatment × time": (1.3692, 0.66787),
        "treatment × baseline visit": (11.2627, 1.9118),
        "error SD": (17.0726, None),
        "intercept variance": (302.128, None),
        "covariance": (41.293, None),
        "slope variance": (24.5962, None),
        "log hazard ratio": (0.636388, 0.21937),
        "slope association": (-0.378993, 0.05036),
        "spline 1": (-3.89383, 0.61669),
        "spline 2": (-3.22512, 0.36624),
        "spline 3": (-3.66594, 0.73243),
        "spline 4": (0.938845, 1.1631),
        "spline 5": (-4.01428, 1.9473),
    },
    "both": {
        "intercept": (82.2197, 1.4235),
        "time": (-2.51753, 0.67211),
        "baseline visit": (-13.5663, 1.3483),
        "treatment": (-11.1344, 2.0117),
        "treatment × time": (1.40079, 0.727),
        "treatment × baseline visit": (11.3123, 1.902),
        "error SD": (16.8393, None),
        "intercept variance": (335.906, None),
        "covariance": (20.0913, None),
        "slope variance": (23.3961, None),
        "log hazard ratio": (0.402947, 0.17195),
        "value association": (-0.0309717, 0.0050156),
        "slope association": (-0.142865, 0.041216),
        "spline 1": (0.152602, 0.58891),
        "spline 2": (-0.331134, 0.51564),
        "spline 3": (-1.52696, 0.75804),
        "spline 4": (3.13634, 1.2048),
        "spline 5": (-1.02833, 1.9748),
    },
}
"""Estimates and standard errors from R's JM, maximised by marqLevAlg 2.0.8."""


def _without_baseline_shift(fit: Estimates) -> Estimates:
    """JM's hazard sees the marker with the baseline visit's shift left in, at all times.

    That is the same model: the constant moves into the splines and the treatment's effect. Their
    standard errors cannot be carried over without R's covariances.
    """
    if "value association" not in fit:
        return fit
    shifts = {name: "baseline visit" for name in fit if name.startswith("spline")}
    shifts["log hazard ratio"] = "treatment × baseline visit"
    association = fit["value association"][0]
    return fit | {
        name: (fit[name][0] + association * fit[shift][0], None) for name, shift in shifts.items()
    }


R_ESTIMATES = {link: _without_baseline_shift(fit) for link, fit in _JM.items()}


def published_shortfall(link: str, scale: float, solver: str) -> float:
    """How far a run of Table 4 ended below the best of its link; NaN if there is no such run."""
    best = max(run.log_likelihood for key, run in TABLE_4.items() if run and key[0] == link)
    if (link, scale, solver) not in TABLE_4:
        return np.nan
    run = TABLE_4[link, scale, solver]
    return round(best - run.log_likelihood, 2) if run else np.inf


def is_prothro(trial: Trial) -> bool:
    """By its totals, which survive a spreadsheet's rounding of the times."""
    totals = [
        *(len(trial.marker), trial.marker.sum(), trial.marker @ trial.time),
        *(len(trial.treat), trial.treat.sum(), trial.death.sum(), trial.death @ trial.treat),
        trial.follow_up.sum(),
    ]
    prothro = [2968, 234582, 524456.22, 488, 237, 292, 150, 1777.7489]
    return np.allclose(np.array(totals), prothro, rtol=1e-6)
