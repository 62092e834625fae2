"""The options of `marqlev.nelder_mead` whose effect on the 35 problems is measured."""

from typing import NamedTuple

from marqlev import SimplexOptions

DEFAULT = "marqlev-nelder-mead"

SMALL = 12
"""Problems with more parameters than this tend to spend the whole budget, whatever the options."""


class Variant(NamedTuple):
    change: str
    options: SimplexOptions
    any_size: bool = False
    """It runs on the large problems too."""


VARIANTS = {
    f"{DEFAULT}-{suffix}": variant
    for suffix, variant in {
        "textbook": Variant(
            "the coefficients 1, 2, 1/2, 1/2 in every dimension",
            SimplexOptions(
                expansion=2, outside_contraction=0.5, inside_contraction=0.5, shrink=0.5
            ),
            any_size=True,
        ),
        "right": Variant("a right-angled simplex", SimplexOptions(shape="right")),
        "smart-right": Variant("a smart-right simplex", SimplexOptions(shape="smart-right")),
        "unit-edge": Variant("edges of length 1", SimplexOptions(edge=1)),
        "greedy": Variant("greedy expansion", SimplexOptions(greedy_expansion=True)),
        "to-best": Variant("contraction to the best vertex", SimplexOptions(contract_to_best=True)),
        "stagnation": Variant(
            "up to 5 restarts after 20 idle moves",
            SimplexOptions(stagnation=20, stagnation_restarts=5),
        ),
        "unvalidated": Variant("no validation restart", SimplexOptions(validate=False)),
        "tolerances": Variant("xtol and ftol of 1e-8", SimplexOptions(xtol=1e-8, ftol=1e-8)),
    }.items()
}

SOLVERS = tuple(VARIANTS)
