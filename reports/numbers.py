"""Numbers as they should read in a table's cell. A missing one (None or NaN) gives a dash."""

import math

import pandas as pd

from reports.analysis.intervals import Estimate, wilson_interval

DASH = "–"

WIDEST_INTERVAL = 100
"""The ends of a ratio's interval say nothing if they differ by a greater factor."""


def significant(value: float | None, digits: int = 3) -> str:
    """`0.00123`, `12,346` or `1.23e-7`: at least `digits` figures, with an exponent if needed."""
    if value is None or not _finite(value):
        return _unusual(value)
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    power = int(exponent)
    if -4 < power < max(6, digits):
        return fixed(value, max(0, digits - 1 - power))
    return f"{mantissa}e{power}"


def fixed(value: float | None, decimals: int = 2) -> str:
    """`-1,234.50`. A runaway value takes an exponent, and zero never has a sign."""
    if value is None or not _finite(value):
        return _unusual(value)
    return f"{value:z,.{decimals}f}" if abs(value) < 1e15 else significant(value)


def count(value: float | None) -> str:
    """`12,345`."""
    return fixed(value, 0)


def percent(share: float | None, decimals: int = 1) -> str:
    """`94.8%` for a share of 0.948. Only none is 0% and only all is 100%."""
    if share is None or not _finite(share):
        return _unusual(share)
    step = 10.0**-decimals
    shown = round(100 * share, decimals)
    if share > 0 and shown == 0:
        return f"<{fixed(step, decimals)}%"
    if share < 1 and shown == 100:
        return f">{fixed(100 - step, decimals)}%"
    return f"{fixed(shown, decimals)}%"


def duration(seconds: float | None) -> str:
    """`350 µs`, `12.3 ms`, `4.56 s` or `7.50 min`."""
    if seconds is None or not _finite(seconds):
        return _unusual(seconds)
    units = [(7200, 3600, "h"), (120, 60, "min"), (0.9995, 1, "s"), (0.9995e-3, 1e-3, "ms")]
    for threshold, size, unit in units:
        if abs(seconds) >= threshold:
            return f"{significant(seconds / size)} {unit}"
    return f"{significant(seconds * 1e6)} µs" if seconds else "0 s"


def wilson(successes: float, trials: float) -> str:
    """`94.8% (93.2–96.0)`: a share with its 95% Wilson interval."""
    if not (_finite(successes) and _finite(trials) and trials > 0):
        return DASH
    # A finite sample is never certain, so the interval must not round to a point at 0 or 100.
    low, high = wilson_interval(successes, trials)
    low, high = min(100 * low, 99.9), max(100 * high, 0.1)
    return f"{percent(successes / trials)} ({fixed(low, 1)}–{fixed(high, 1)})"


def rate_within(rate: Estimate) -> str:
    """`94% (81–98)`: a share and its interval, which is rounded outwards."""
    if not _finite(rate.value):
        return DASH
    low, high = math.floor(100 * rate.low + 1e-9), math.ceil(100 * rate.high - 1e-9)
    return f"{percent(rate.value, 0)} ({low}–{high})"


def ratio_within(ratio: Estimate) -> str:
    """`1.41 (1.10–1.81)` or `1.41 (wide)`. A ratio from a single problem has no interval."""
    if ratio.high > WIDEST_INTERVAL * ratio.low:
        return f"{significant(ratio.value)} (wide)"
    ends = f" ({significant(ratio.low)}–{significant(ratio.high)})" if _finite(ratio.low) else ""
    return significant(ratio.value) + ends


def speed_up(ratio: float | None, workers: int) -> str:
    """`1.85`, or `2.81 (!)` on two workers, which no division of the same work can give."""
    return fixed(ratio) + (" (!)" if ratio is not None and round(ratio, 2) > workers else "")


def p_value(p: float) -> str:
    """`0.031` or `<0.001`."""
    return "<0.001" if p < 0.001 else fixed(p, 3 if p < 0.1 else 2)


def plural(number: int, noun: str, nouns: str = "") -> str:
    """`1 run` or `1,200 runs`."""
    return f"{count(number)} {noun if number == 1 else nouns or noun + 's'}"


def listed(names: list[str], most: int = 6) -> str:
    """`a, b and c`, or `a, b and 7 more`."""
    if len(names) > most:
        names = [*names[: most - 1], f"{count(len(names) - most + 1)} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def _finite(value: float) -> bool:
    return not pd.isna(value) and math.isfinite(value)


def _unusual(value: float | None) -> str:
    return DASH if value is None or pd.isna(value) else "∞" if value > 0 else "-∞"
