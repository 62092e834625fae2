"""Results as text."""

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence

from marqlev.objective.arrays import Array
from marqlev.verdict.endings import Criterion

CRITERIA = {"parameters": "Squared step", "objective": "Last gain", "rdm": "RDM"}
HEADINGS = {"estimate": "Estimate", "stderr": "SE", "wald": "Wald", "t": "t", "p_value": "p-value"}
DIGITS = {"estimate": 7, "lower": 6, "upper": 6, "p_value": 3}


class Summary(str):
    """Text that also reads properly when a prompt or a notebook echoes it."""

    def __repr__(self) -> str:
        return str(self)


def summary(
    message: str, facts: Mapping[str, str], criteria: Mapping[str, Criterion], table: str
) -> str:
    lines = dict(facts)
    for name, (value, threshold) in criteria.items():
        goal = f" (goal: below {threshold:.3g})" if math.isfinite(threshold) else ""
        lines[CRITERIA.get(name, name)] = _number(value, 3) + goal
    width = max(map(len, lines))
    head = "\n".join(f"{label:<{width}}  {text}" for label, text in lines.items())
    return Summary("\n\n".join([textwrap.fill(message, 88), head, table]))


def table(
    names: Sequence[str],
    columns: Mapping[str, Array],
    remarks: Mapping[str, Collection[str]],
    level: float,
    *,
    bare: bool,
) -> str:
    headings = HEADINGS | {"lower": f"{50 * (1 - level):g}%", "upper": f"{50 * (1 + level):g}%"}
    shown = ["estimate"] if bare else list(columns)
    rows = [["", *(headings[column] for column in shown), ""]]
    for index, name in enumerate(names):
        digits = _digits(columns["estimate"][index], columns["stderr"][index])
        cells = [_number(columns[column][index], digits.get(column, 4)) for column in shown]
        rows.append(
            [name, *cells, ", ".join(text for text, some in remarks.items() if name in some)]
        )
    first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths), remark]).rstrip()
        for name, *cells, remark in rows
    )


def _digits(estimate: float, stderr: float) -> dict[str, int]:
    """Beside a large offset, more are needed to reach the second digit of the standard error."""
    if not (estimate and 0 < stderr < math.inf):
        return DIGITS
    needed = min(math.ceil(math.log10(abs(estimate)) - math.log10(stderr)) + 2, 17)
    return DIGITS | {key: max(DIGITS[key], needed) for key in ("estimate", "lower", "upper")}


def _number(value: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}g}"
