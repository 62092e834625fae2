"""A simulated twin of the prothro trial, drawn from R's fit with both links."""

import numpy as np
import scipy

from suites.data.text import digest
from suites.data.trial import Trial
from suites.joint.published import R_ESTIMATES

SUBJECTS = 488
KNOT, END = 2.616088, 13.393933
"""The real trial's median and longest follow-up, in years."""
SCHEDULE = np.array([0.0, 0.25, 0.5, *range(1, 14)])
JITTER = 0.1
"""The standard deviation of the log of a visit's time about its schedule."""


def simulate(rng: np.random.Generator, subjects: int = SUBJECTS) -> Trial:
    true = {name: value for name, (value, _) in R_ESTIMATES["both"].items()}
    treat = (rng.permutation(subjects) % 2).astype(float)
    covariance = [
        [true["intercept variance"], true["covariance"]],
        [true["covariance"], true["slope variance"]],
    ]
    intercept, slope = np.linalg.cholesky(covariance) @ rng.normal(size=(2, subjects))
    intercept += true["intercept"] + true["treatment"] * treat
    slope += true["time"] + true["treatment × time"] * treat
    shift = true["baseline visit"] + true["treatment × baseline visit"] * treat

    grid = np.linspace(0, END, 400)
    knots = [*[0.0] * 4, KNOT, *[END] * 4]
    baseline = scipy.interpolate.BSpline(
        knots, [true[f"spline {index}"] for index in range(1, 6)], 3
    )(grid)
    lasting = true["log hazard ratio"] * treat + true["slope association"] * slope
    level = intercept[:, None] + np.outer(slope, grid)
    hazard = np.exp(baseline + lasting[:, None] + true["value association"] * level)
    cumulative = scipy.integrate.cumulative_trapezoid(hazard, grid, initial=0)
    lifetime = np.array([np.interp(rng.exponential(), row, grid) for row in cumulative])
    censoring = rng.uniform(0, END, subjects)
    follow_up, death = np.minimum(lifetime, censoring), (lifetime < censoring).astype(float)

    planned = np.sort(SCHEDULE * rng.lognormal(0, JITTER, (subjects, len(SCHEDULE))))
    subject, visit = np.nonzero(planned <= follow_up[:, None])
    time = planned[subject, visit]
    mean = intercept[subject] + slope[subject] * time + shift[subject] * (time == 0)
    arrays = subject, time, rng.normal(mean, true["error SD"]), treat, follow_up, death
    return Trial(*arrays, digest=digest(*arrays))
