"""Tables 1, 2 and 8 of Philipps et al., measured in R on `dataEx`."""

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
