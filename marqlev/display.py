"""Results as text."""

import math
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

from marqlev.arrays import Array

if TYPE_CHECKING:
    from marqlev.result import Result

CRITERIA = {"parameters": "Squared step", "objective": "Last gain", "rdm": "RDM"}
HEADINGS = {"estimate": "Estimate", "stderr": "SE", "wald": "Wald", "t": "t", "p_value": "p-value"}
DIGITS = {"estimate": 7, "lower": 6, "upper": 6, "p_value": 3}


class Summary(str):
    """Text that also reads properly when a prompt or a notebook echoes it."""

    def __repr__(self) -> str:
        return str(self)


def brief(result: "Result") -> str:
    shown = [f"{name}={value:.7g}" for name, value in result.params.items()]
    estimates = ", ".join(shown if len(shown) <= 8 else [*shown[:7], "..."])
    return (
        f"<{type(result).__name__} {result.status}: fun={result.fun:.10g} at {estimates}; "
        f"nit={result.nit}, nfev={result.nfev}>"
    )


def summary(
    result: "Result", facts: Mapping[str, str], columns: Mapping[str, Array], level: float
) -> str:
    calls = {"function": result.nfev, "jac": result.njev, "hess": result.nhev}
    cost = ", ".join(f"{number:,} {name}" for name, number in calls.items() if number)
    lines = {
        "Status": str(result.status),
        **facts,
        "Cost": f"{result.nit} iterations; {cost} calls; {result.seconds:.3g} s",
    }
    for name, (value, threshold) in result.criteria.items():
        goal = f" (goal: below {threshold:.3g})" if math.isfinite(threshold) else ""
        lines[CRITERIA.get(name, name)] = _number(value, 3) + goal
    width = max(map(len, lines))
    head = "\n".join(f"{label:<{width}}  {text}" for label, text in lines.items())
    return Summary(
        "\n\n".join([textwrap.fill(result.message, 88), head, _table(result, columns, level)])
    )


def _table(result: "Result", columns: Mapping[str, Array], level: float) -> str:
    headings = HEADINGS | {"lower": f"{50 * (1 - level):g}%", "upper": f"{50 * (1 + level):g}%"}
    shown = list(columns) if result.cov is not None else ["estimate"]
    rows = [["", *(headings[column] for column in shown), ""]]
    for index, name in enumerate(result.names):
        remarks = {
            "on a bound": name in result.at_bounds,
            "suspect": name in result.suspects,
            "fixed": columns["stderr"][index] == 0 and math.isnan(result.grad[index]),
        }
        digits = _digits(result.x[index], columns["stderr"][index])
        cells = [_number(columns[column][index], digits.get(column, 4)) for column in shown]
        rows.append([name, *cells, ", ".join(text for text, holds in remarks.items() if holds)])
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
