"""One look for every figure.

The hues are those of Okabe and Ito and of Paul Tol, chosen for colour-blind readers. Blues are
marqlev's own. There are more solvers than distinguishable hues, so those that share one belong to
different suites, and a figure names its solvers as well as colouring them.
"""

import io
import math
import re
import warnings
import zlib
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

INK, GREY, RULE = "#1c2330", "#69707d", "#e3e6eb"

OUTCOME_COLOURS = {
    "solved": "#0072b2",
    "refused": "#332288",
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
    "marqlev-terms": "#004488",
    "marqlev-parts": "#5d4fa8",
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
    "bfgs-central": "#b8860b",
    "powell": "#666633",
    "slsqp": "#44aa99",
    "cobyqa": "#663333",
    "r-nlminb": "#cc3311",
    "r-bfgs": "#997700",
    "r-l-bfgs-b": "#2e6b4f",
    "r-nelder-mead": "#994455",
    "r-nls-lm": "#aa3377",
}
_OTHER_OWN = ("#004488", "#33bbee", "#4477aa", "#6699cc", "#5d4fa8", "#0099bb")
_OTHERS = (
    *("#cc6677", "#117733", "#ddaa33", "#aa3377", "#44aa99", "#ee7733"),
    *("#666633", "#663333", "#cc3311", "#997700", "#994455", "#888888"),
)

LEAST_CONTRAST, CLEAR_CONTRAST = 0.05, 0.3
"""Distances in RGB. A built-in solver gives up its colour only for one that looks the same, and
any other solver for one that looks alike."""

_MARKERS = "osD^vPX*"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))

TEXT_WIDTH = 7.0
"""In inches. A wider figure is shrunk in print, and its lettering with it."""

DOTS_PER_INCH = 170

# "default" first, so that no matplotlibrc on the machine changes or breaks a report.
matplotlib.style.use(["default", Path(__file__).with_name("figures.mplstyle")])


def canvas(
    width: float = TEXT_WIDTH,
    height: float = 4.0,
    nrows: int = 1,
    ncols: int = 1,
    **subplots_kw: Any,
) -> tuple[Figure, Any]:
    """A figure of that size in inches, and its axes as `Figure.subplots` returns them."""
    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure, figure.subplots(nrows, ncols, **subplots_kw)


def colour(solver: str) -> str:
    """The solver's colour, which depends on its name alone. A variation is a shade darker."""
    if solver not in _OWN and solver.endswith(("-tight", "-barrier", "-restarts")):
        red, green, blue = to_rgb(colour(solver.rpartition("-")[0]))
        return to_hex((0.72 * red, 0.72 * green, 0.72 * blue))
    spare = _OTHER_OWN if solver.startswith("marqlev") else _OTHERS
    return _OWN.get(solver) or _PEERS.get(solver) or _free(spare, solver, ())


def pens(solvers: Iterable[str], focus: str | None = None) -> dict[str, dict[str, Any]]:
    """Arguments of `plot` for the solvers of one figure, each with its own colour and marker.

    A solver has the same in every figure, unless another in this one has taken them already.
    """
    chosen: dict[str, dict[str, Any]] = {}
    for solver in sorted(solvers, key=lambda s: (s != focus, not _known(s), s)):
        colours, markers = ([pen[key] for pen in chosen.values()] for key in ("color", "marker"))
        hue, first = colour(solver), solver == focus
        if _apart(hue, colours) < (LEAST_CONTRAST if _known(solver) else CLEAR_CONTRAST):
            hue = max(_OTHERS, key=partial(_apart, others=colours))
        chosen[solver] = {
            "color": hue,
            "marker": "o" if first else _free(_MARKERS, solver, markers),
            "markerfacecolor": None if first else "white",
            "linestyle": "-" if first else _free(_DASHES, solver, ()),
            "linewidth": 2.0 if first else 1.1,
            "zorder": 3 if first else 2,
        }
    return chosen


def _known(solver: str) -> bool:
    return re.sub("-(tight|barrier|restarts)$", "", solver) in _OWN | _PEERS


def _apart(hue: str, others: Sequence[str]) -> float:
    return min((math.dist(to_rgb(hue), to_rgb(other)) for other in others), default=math.inf)


def _free(choices: Sequence[Any], solver: str, taken: Sequence[Any]) -> Any:
    """The choice that the name points to, or the next that is not taken."""
    start = zlib.crc32(solver.encode(errors="replace")) % len(choices)
    ordered = [*choices[start:], *choices[:start]]
    return next((choice for choice in ordered if choice not in taken), ordered[0])


class Picture(NamedTuple):
    png: bytes
    pdf: bytes
    inches: tuple[float, float]


def develop(figure: Figure) -> Picture:
    """Draw a figure in both formats."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A box stands in for it.
        if engine := figure.get_layout_engine():
            # Laying out is half the work, and would be done again for each format.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(png, format="png", dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", dpi=DOTS_PER_INCH, metadata={"CreationDate": None})
    FigureCanvasAgg(figure)  # A new canvas lets go of the old one's pixels.
    width, height = figure.get_size_inches()
    return Picture(png.getvalue(), pdf.getvalue(), (float(width), float(height)))


def plain(text: str, longest: int | None = None) -> str:
    """One line that Matplotlib draws as it is: no formula, and never left out of legends.

    A letter that the font lacks shows its code point, so that such names can be told apart.
    """
    font = get_font(findfont(FontProperties()))
    line = "".join(
        " " if not c.isprintable() else c if font.get_char_index(ord(c)) else f"[U+{ord(c):04X}]"
        for c in str(text)
    )
    if longest is not None and len(line) > longest:
        # Names that share a long stem differ at the end.
        line = line[: longest - longest // 3 - 1] + "…" + line[len(line) - longest // 3 :]
    return re.sub("^_", "\N{ZERO WIDTH SPACE}_", line.replace("$", r"\$"))
