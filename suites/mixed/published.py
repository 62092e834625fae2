"""Tables 1, 2 and 8 of Philipps et al., measured in R on `dataEx`."""

from typing import NamedTuple

DIGEST = "f7ff6c1035d64c06"
"""Of `dataEx`. Published estimates are set beside those from these data only."""

ESTIMATES = (50.1153, 0.1055, 2.4372, 2.9489, -0.3764, 5.6183, 3.0145)
STDERR = (0.4260, 0.0264, 0.5498, 0.0321, 0.0368, 0.1891, 0.0485)
LOG_LIKELIHOOD = -6836.754

PROCESS = {
    ("numeric gradient", 1): (18, 3.174428e-07, 4.352822e-06, 1.651774e-12),
    ("numeric gradient", 2): (18, 3.174428e-07, 4.352822e-06, 1.651774e-12),
    ("analytic gradient", 1): (15, 6.633702e-09, 9.159612e-08, 2.935418e-17),
}
"""By gradient and cores: iterations, parameter stability, likelihood stability and RDM."""

TIMES = {
    "marqlev-classic": ("marqLevAlg", 21.89, 14.47),
    "l-bfgs-b-parallel": ("optimParallel", 63.49, 36.02),
    "differential-evolution": ("DEoptim", 318.50, 139.40),
    "nlopt-crs2": ("hydroPSO", 860.97, 393.07),
    "nlopt-isres": ("rgenoud", 650.11, 348.18),
    "nlopt-esch": ("GA", 94.49, 51.17),
}
"""For each solver, the R package that it stands in for, and that one's time on 1 and 2 cores."""


class Wald(NamedTuple):
    estimate: float
    stderr: float
    statistic: float
    """The square of the estimate over its standard error."""
    p: float
    lower: float
    """With `upper`, the 95% interval."""
    upper: float


WALD = (
    Wald(50.115, 0.426, 13839.36027, 0, 49.280, 50.950),
    Wald(0.106, 0.026, 16.02319, 6e-05, 0.054, 0.157),
    Wald(2.437, 0.550, 19.64792, 1e-05, 1.360, 3.515),
    Wald(2.949, 0.032, 8416.33202, 0, 2.886, 3.012),
    Wald(-0.376, 0.037, 104.82702, 0, -0.449, -0.304),
    Wald(-5.618, 0.189, 883.19775, 0, -5.989, -5.248),
    Wald(3.015, 0.049, 3860.64370, 0, 2.919, 3.110),
)
"""The summary printed in their Section 4, with p to five decimals. An SD may have either sign."""
