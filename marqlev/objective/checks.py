"""Checks on plain arguments. Each error names the argument."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from marqlev.objective.arrays import Array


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
