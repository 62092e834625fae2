"""Table 5 of the preprint of Philipps et al.: R's solvers on the 35 problems, with gradients."""

COLUMNS = {
    "marqLevAlg": ("marqlev-classic",),
    "Nelder-Mead": ("r-nelder-mead", "nelder-mead"),
    "BFGS": ("r-bfgs", "bfgs"),
    "CG": ("r-cg", "cg"),
    "L-BFGS-B": ("r-l-bfgs-b", "l-bfgs-b"),
    "optimParallel": ("l-bfgs-b-parallel",),
    "nlminb": ("r-nlminb", "nlminb-like"),
}
"""Its columns, each with our counterparts, the nearest first."""

CONVERGED = 31
"""Of the 35, by marqLevAlg."""

_PRINTED = {
    "rosen": "0.000 0.000 0.000 0.000 0.000 0.000",
    "freud_roth": "0.000 0.000 0.000 0.000 0.000 0.000",
    "powell_bs": "0.000 0.000 0.135 0.135",
    "brown_bs": "18271 0.000 0.000 0.000 0.000",
    "beale": "0.000 0.000 0.000 0.000 0.000 0.000 0.000",
    "jenn_samp": "0.000 0.000 1896 1896 0.000",
    "helical": "0.000 0.000 0.000 0.000 0.000 0.000 0.000",
    "bard": "0.000 0.000 0.000 0.000 0.000 0.000",
    "gauss": "0.000 0.000 0.000 0.000 0.000 0.000 0.000",
    "meyer": "75306 0.002 112035 112035",
    "gulf": "0.000 0.000 0.000 0.000 0.000",
    "box_3d": "0.000 0.000 0.000 0.000 0.000 0.000",
    "powell_s": "0.000 0.000 0.000 0.000 0.000 0.000",
    "wood": "0.000 7.855 0.000 0.000 0.000 0.000",
    "kow_osb": "0.000 0.000 0.000 0.000 0.000 0.000",
    "brown_den": "0.0 0.0 0.0 0.0 0.0 0.0 0.0",
    "osborne_1": "0.000 0.000 0.000 0.000 0.000 0.000",
    "biggs_exp6": "-0.006 -0.000 -0.000 -0.000",
    "osborne_2": "0.000 0.000 0.000 0.000 0.000",
    "watson": "0.000 0.000 0.000 0.000 0.000",
    "ex_rosen": "0.000 0.000 0.000 0.000 0.000 0.000",
    "ex_powell": "0.000 0.000 0.000 0.000 0.000",
    "penalty_1": "0.000 0.000 0.000 0.000 0.000 0.000",
    "penalty_2": "0.000 0.000 0.000 0.000 0.000 0.000",
    "var_dim": "0.000 0.000 0.000 0.000 0.000 0.000",
    "trigon": "0.000 0.000 0.000 0.000 0.000 0.000",
    "brown_al": "0.000 0.000 0.000 0.000 0.000 0.000",
    "disc_bv": "0.000 0.000 0.000 0.000 0.000",
    "disc_ie": "0.000 0.000 0.000 0.000 0.000 0.000",
    "broyden_tri": "0.000 0.713 0.000 0.000 0.000 0.000",
    "broyden_band": "0.000 2.680 3.076 0.000 0.000 0.000",
    "linfun_fr": "0.000 0.000 0.000 0.000 0.000 0.000",
    "linfun_r1": "0.000 0.000 0.000 0.000 0.000",
    "linfun_r1z": "0.000 0.000 0.000 0.000 0.000",
    "chebyquad": "0.000 0.000 0.000 0.000 0.000 0.000",
}
TABLE_5 = {problem: tuple(row.split()) for problem, row in _PRINTED.items()}
"""The bias of each run that converged, as printed, in the order of `COLUMNS`.

A run that did not converge has an empty cell. The text that these figures come from keeps no empty
cells, so only in a row of seven is it known whose each figure is.
"""
