"""What the figures share: logarithmic axes, the key to the solvers, and the words about them."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from reports.analysis.contest import Contest
from reports.numbers import count, listed, plural
from reports.style import plain

LONGEST_NAME = 34
KEY_LINE_INCHES = 0.18

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(power: int) -> str:
    """`100` or `10⁻⁵`. Matplotlib's own formulas take far longer to set."""
    return f"{10.0**power:g}" if -1 <= power <= 3 else "10" + str(power).translate(_RAISED)


def mark_decades(axis: Axis, low: float, high: float, most: int = 5) -> None:
    first, last = math.ceil(math.log10(low)), math.floor(math.log10(high))
    stride = max(1, math.ceil((last - first + 1) / most))
    powers = [power for power in range(first, last + 1) if power % stride == 0]
    axis.set_ticks([10.0**power for power in powers], [*map(power_of_ten, powers)])
    axis.set_minor_locator(NullLocator())


def key_columns(solvers: list[str]) -> int:
    """As many as fit across the page."""
    longest = max(len(plain(name, LONGEST_NAME)) for name in solvers)
    most = 5 if longest <= 12 else 4 if longest <= 20 else 3 if longest <= 30 else 2
    return math.ceil(len(solvers) / math.ceil(len(solvers) / most))


def key_inches(solvers: list[str]) -> float:
    return KEY_LINE_INCHES * math.ceil(len(solvers) / key_columns(solvers))


def add_key(figure: Figure, solvers: list[str], pens: Mapping[str, Mapping[str, Any]]) -> None:
    lines = [Line2D([], [], label=plain(name, LONGEST_NAME), **pens[name]) for name in solvers]
    columns = key_columns(solvers)
    figure.legend(handles=lines, loc="outside lower center", ncols=columns, handlelength=3.2)


def extent(problems: int, cases: int) -> str:
    """`35 problems`, `35 problems (70 cases)` or `200 cases of one problem`."""
    if problems == 1 and cases > 1:
        return f"{count(cases)} cases of one problem"
    return plural(problems, "problem") + (f" ({count(cases)} cases)" if cases > problems else "")


def left_out(contest: Contest) -> str:
    """Sentences on the solvers that a figure lacks, each after a space."""
    present = set(contest.ground["solver"].unique())
    absent = [name for name in contest.scores.index if name not in present]
    words = ""
    if len(present) > len(contest.shown):
        words += f" Of {len(present)} solvers, the best of each family are shown."
    if absent:
        words += f" Left out for not running all these cases: {listed(absent, 4)}."
    return words
