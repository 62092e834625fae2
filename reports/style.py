"""One look for every figure.

The hues are those of Okabe and Ito and of Paul Tol, chosen for colour-blind readers. Blues are
marqlev's own. There are more solvers than distinguishable hues, so those that share one belong to
different suites, and a figure names its solvers as well as colouring them.
"""

import re
import zlib
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

INK, GREY, RULE = "#1c2330", "#69707d", "#e3e6eb"

OUTCOME_COLOURS = {
    "solved": "#0072b2",
    "near": "#56b4e9",
    "local": "#f0e442",
    "false": "#d55e00",
    "failed": "#b4b9c2",
    "error": "#882255",
    "timeout": "#4a4f59",
    "skipped": "#e8eaee",
}

_OWN = {
    "marqlev": "#0072b2",
    "marqlev-restarts": "#332288",
    "marqlev-classic": "#56b4e9",
    "marqlev-nelder-mead": "#6f7fd0",
    "marqlev-grid": "#004488",
    "marqlev-classic-grid": "#33bbee",
    "marqlev-sobol": "#5d4fa8",
}
_PEERS = {
    "nelder-mead": "#cc79a7",
    "bfgs": "#e69f00",
    "cg": "#999933",
    "l-bfgs-b": "#009e73",
    "l-bfgs-b-parallel": "#7cc4b0",
    "nlminb-like": "#d55e00",
    "nlopt-lbfgs": "#225522",
    "nlopt-bobyqa": "#882255",
    "nlopt-nelder-mead": "#aa4499",
    "minuit": "#555555",
    "minpack": "#ee7733",
    "trf": "#117733",
    "em": "#cc6677",
    "differential-evolution": "#ddaa33",
    "dual-annealing": "#cc3311",
    "nlopt-crs2": "#aa3377",
    "nlopt-isres": "#117733",
    "nlopt-esch": "#663333",
    "nlopt-direct": "#44aa99",
    "nlopt-direct-l": "#666633",
    "cg-fletcher-reeves": "#999933",
    "cg-polak-ribiere": "#44aa99",
    "cg-beale-sorenson": "#cc3311",
}
_OTHER_OWN = ("#004488", "#33bbee", "#4477aa", "#6699cc", "#5d4fa8", "#0099bb")
_OTHERS = (
    *("#cc6677", "#117733", "#ddaa33", "#aa3377", "#44aa99", "#ee7733"),
    *("#666633", "#663333", "#cc3311", "#997700", "#994455", "#888888"),
)

# "default" first, so that no matplotlibrc on the machine changes or breaks a report.
matplotlib.style.use(["default", Path(__file__).with_name("figures.mplstyle")])


def canvas(
    width: float = 7.0, height: float = 4.0, nrows: int = 1, ncols: int = 1, **subplots_kw: Any
) -> tuple[Figure, Any]:
    """A figure of that size in inches, and its axes as `Figure.subplots` returns them."""
    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure, figure.subplots(nrows, ncols, **subplots_kw)


def colour(solver: str) -> str:
    """The solver's colour, which depends on its name alone. A variation is a shade darker."""
    if solver.endswith(("-tight", "-barrier")):
        red, green, blue = to_rgb(colour(solver.rpartition("-")[0]))
        return to_hex((0.72 * red, 0.72 * green, 0.72 * blue))
    spare = _OTHER_OWN if solver.startswith("marqlev") else _OTHERS
    chosen = spare[zlib.crc32(solver.encode(errors="replace")) % len(spare)]
    return _OWN.get(solver) or _PEERS.get(solver) or chosen


def plain(text: str, longest: int | None = None) -> str:
    """One line that Matplotlib draws as it is: no formula, and never left out of legends."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if longest is not None and len(line) > longest:
        # Names that share a long stem differ at the end.
        line = line[: longest - longest // 3 - 1] + "…" + line[len(line) - longest // 3 :]
    return re.sub("^_", "\N{ZERO WIDTH SPACE}_", line.replace("$", r"\$"))
