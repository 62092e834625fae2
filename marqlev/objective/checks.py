"""Checks on plain arguments. Each error names the argument."""

import math
from collections.abc import Iterable, Mapping, Set, Sized
from numbers import Integral, Real
from typing import Any

import numpy as np

from marqlev.objective.arrays import Array

Errors = tuple[type[Exception], ...]
Catch = type[Exception] | Iterable[type[Exception]] | None

LIMITS = {
    "parameters": (5_000, "a fit keeps dense matrices with a row and a column for each"),
    "starts": (100_000, "the result of every run is kept"),
    "restarts": (10_000, "each is a whole fit, and its history is kept"),
}
"""The most of each, far above real use, and the reason why more would exhaust memory."""


def function(name: str, value: Any, *, optional: bool = False) -> None:
    if not callable(value) and not (optional and value is None):
        raise TypeError(f"{name} must be a function, not {value!r:.60}")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def count(name: str, value: Any, least: int) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise TypeError(f"{name} must be a whole number, not {value!r:.60}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def limit(name: str, number: int) -> int:
    most, reason = LIMITS[name]
    if number > most:
        raise ValueError(f"there may be at most {most:,} {name}, since {reason}")
    return number


def restarts(value: Any) -> int:
    return limit("restarts", count("restarts", value, 0))


def catch(value: Any) -> Errors:
    """One exception type or several. An interrupt must always get through."""
    kinds = () if value is None else value if isinstance(value, Set | list | tuple) else (value,)
    for kind in kinds:
        if not (isinstance(kind, type) and issubclass(kind, Exception)):
            raise TypeError(f"catch takes subclasses of Exception, not {kind!r:.60}")
    return tuple(kinds)


def parts(value: Any) -> tuple[Any, ...] | None:
    if value is None:
        return None
    # A table would be cut into the names of its columns, and a set has no order to add in.
    wrong = isinstance(value, str | bytes | Mapping | Set) or hasattr(type(value), "columns")
    if wrong or not (isinstance(value, Iterable) and isinstance(value, Sized)):
        raise TypeError(
            f"parts must be a list with the data of each part, not {type(value).__name__}"
        )
    if not (pieces := tuple(value)):
        raise ValueError("parts is empty: give at least one, or leave it out")
    return pieces


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r:.60}")
    number = float(value)
    if math.isnan(number) or number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'zero or ' * or_zero}positive, not {value}")
    return number


def reals(name: str, value: Any) -> Array:
    """A new float array. NumPy would parse text, drop imaginary parts and read None as NaN."""
    if type(value) is np.ndarray and value.dtype.char == "d":
        return value.copy()
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiub":
            return (
                np.ma.filled(value.astype(float), np.nan)
                if np.ma.isMA(value)
                else array.astype(float)
            )
        if array.dtype.kind == "O" and not any(isinstance(item, str) for item in array.flat):
            return np.array([float(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be real numbers, not {value!r:.60}")
