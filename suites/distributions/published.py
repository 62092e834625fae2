"""Figures published in the fitdistrplus vignette (Delignette-Muller and Dutang, 2024)."""

NEGATIVE_BINOMIAL_FIT = (61.944, 3.425)
"""Size and mu of its sample, by BFGS."""

BOOTSTRAP_CONVERGED = (76, 100)
"""The resamples of that fit on which R's BFGS claimed convergence, and all resamples."""

BOOTSTRAP_INTERVALS = {
    "beta": ((2.73, 2.272, 3.283), (0.75, 0.652, 0.888)),
    "negative-binomial": ((61.95, 11.05, 118.32), (3.43, 3.17, 3.72)),
}
"""For each parameter, the median and the 95% percentile interval of its 100 resamples."""

COUNTERPARTS = {
    "BFGS": ("r-bfgs", "bfgs"),
    "NM": ("r-nelder-mead", "nelder-mead"),
    "CGFR": ("r-cg", "cg-fletcher-reeves"),
    "CGPR": ("cg-polak-ribiere",),
    "CGBS": ("cg-beale-sorenson",),
    "L-BFGS-B": ("r-l-bfgs-b", "l-bfgs-b"),
    "BFGS-B": ("bfgs-barrier",),
    "NM-B": ("nelder-mead-barrier",),
    "CGFR-B": ("cg-fletcher-reeves-barrier",),
    "CGPR-B": ("cg-polak-ribiere-barrier",),
    "CGBS-B": ("cg-beale-sorenson-barrier",),
}
"""The vignette's name for each method, and our counterparts, the nearest first."""

COUNTS: dict[str, dict[str, dict[str, tuple[int, int | None]]]] = {
    "beta": {
        "original": {
            "BFGS": (23, 5),
            "NM": (47, None),
            "CGFR": (211, 53),
            "CGPR": (263, 69),
            "CGBS": (183, 47),
        },
        "original-gradient": {
            "BFGS": (20, 5),
            "CGFR": (249, 71),
            "CGPR": (225, 69),
            "CGBS": (138, 43),
        },
        "bounded": {"L-BFGS-B": (11, 11), "NM-B": (47, None)},
        "bounded-gradient": {
            "BFGS-B": (25, 5),
            "NM-B": (47, None),
            "CGFR-B": (263, 69),
            "CGPR-B": (188, 59),
            "CGBS-B": (176, 47),
        },
        "transformed": {
            "BFGS": (18, 5),
            "NM": (41, None),
            "CGFR": (131, 27),
            "CGPR": (116, 29),
            "CGBS": (134, 35),
        },
        "transformed-gradient": {
            "BFGS": (20, 5),
            "CGFR": (175, 39),
            "CGPR": (125, 41),
            "CGBS": (112, 35),
        },
    },
    "negative-binomial": {
        "original": {
            "BFGS": (2, 1),
            "NM": (37, None),
            "CGFR": (2999, 1001),
            "CGPR": (2680, 1001),
            "CGBS": (2610, 1001),
        },
        "original-gradient": {
            "BFGS": (26, 1),
            "CGFR": (881, 59),
            "CGPR": (174, 11),
            "CGBS": (881, 59),
        },
        "bounded": {"L-BFGS-B": (2, 2)},
        "transformed": {
            "BFGS": (6, 1),
            "NM": (47, None),
            "CGFR": (4001, 1001),
            "CGPR": (3721, 1001),
            "CGBS": (381, 97),
        },
        "transformed-gradient": {
            "BFGS": (21, 1),
            "CGFR": (43, 3),
            "CGPR": (42, 3),
            "CGBS": (42, 3),
        },
    },
}
"""Its Tables 2.1 to 3.4, by our problem and variant: R's counts of values and of gradients.

R counts a numerical gradient as one gradient and no values, so see `calls`. The barrier fits of the
negative binomial are printed with no calls at all, and are left out.
"""


def calls(problem: str, variant: str, method: str) -> int:
    """The published counts as the harness counts, values and gradients together."""
    values, gradients = COUNTS[problem][variant][method]
    central_differences = 4  # Of two parameters.
    return values + (gradients or 0) * (1 if variant.endswith("gradient") else central_differences)
