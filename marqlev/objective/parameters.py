"""The user's parameters: names, start, bounds, and which of them move.

A method sees only the free parameters, as a plain vector. This module translates both ways.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from marqlev.objective import checks
from marqlev.objective.arrays import Array, Mask

Start = ArrayLike | Mapping[str, float]
Selection = Iterable[str | int] | str | int


@dataclass(frozen=True)
class Parameters:
    names: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array
    free: Mask
    as_dict: bool
    """The user's functions take a dict of names to numbers."""

    @property
    def bounded(self) -> bool:
        """Whether a free parameter has a bound."""
        return bool(((self.lower > -np.inf) | (self.upper < np.inf))[self.free].any())

    def expand(self, x: Array) -> Array:
        """A new vector of all parameters, from the free ones; or a row for each row of x."""
        if x.shape[-1] == len(self.start):
            return x.copy()
        full = self.start.copy() if x.ndim == 1 else np.tile(self.start, (len(x), 1))
        full[..., self.free] = x
        return full

    def argument(self, x: Array) -> Array | dict[str, float]:
        """What the user's function receives: its own copy, which it may overwrite.

        Several points, the rows of x, become its columns.
        """
        full = self.expand(x) if x.ndim == 1 else np.ascontiguousarray(self.expand(x).T)
        # NumPy's floats overflow to infinity, which means "not here"; Python's would raise.
        return dict(zip(self.names, full, strict=True)) if self.as_dict else full

    def named(self, chosen: Mask | None) -> tuple[str, ...]:
        """The names of those chosen among the free parameters."""
        if chosen is None:
            return ()
        return tuple(self.names[index] for index in np.flatnonzero(self.free)[chosen])

    def select(self, argument: str, selection: Selection) -> Mask:
        """A choice of names or positions, as a mask over the free parameters."""
        return _mask(argument, selection, self.names)[self.free]


def read_parameters(
    x0: Start,
    *,
    names: Sequence[str] | None = None,
    bounds: Any = None,
    fixed: Selection = (),
    bounds_by_side: bool = False,
    argument: str = "x0",
    clip: bool = True,
) -> Parameters:
    """Check and gather the arguments that describe the parameters.

    A plain sequence of bounds holds a pair for each parameter, or, with `bounds_by_side`, all the
    lower bounds and then all the upper ones.
    """
    as_dict = isinstance(x0, Mapping)
    if isinstance(x0, Mapping):
        if names is not None and tuple(names) != tuple(x0):
            raise ValueError(
                f"names must be left out when {argument} is a dict: its keys name them"
            )
        names, x0 = tuple(x0), list(x0.values())
    elif names is None:
        names = labels_of(x0)
    if isinstance(x0, Sequence):
        checks.limit("parameters", len(x0))
    start = np.atleast_1d(checks.reals(argument, x0))
    if start.ndim != 1:
        raise ValueError(f"{argument} must hold one number a parameter, not shape {start.shape}")
    if start.size == 0:
        raise ValueError(f"{argument} is empty: there must be at least one parameter")
    labels = _names(names, checks.limit("parameters", start.size))
    lower, upper = _bounds(bounds, labels, bounds_by_side)
    for name, value, low, high in zip(labels, start, lower, upper, strict=True):
        if not np.isfinite(value):
            raise ValueError(f"{argument} must be finite, but {name} is {value}")
        if not low <= high or low == np.inf or high == -np.inf:
            raise ValueError(f"bounds of {name} admit no value: lower {low}, upper {high}")
    held = _mask("fixed", fixed, labels)
    for index in np.flatnonzero((held | (not clip)) & ((start < lower) | (start > upper))):
        raise ValueError(f"{labels[index]} is to stay at {start[index]}, outside its bounds")
    # As in SciPy's minimize, a start outside the box moves to the nearest point in it.
    return Parameters(
        labels, start.clip(lower, upper), lower, upper, ~held & (lower < upper), as_dict
    )


def labels_of(x0: Any) -> tuple[str, ...] | None:
    """The index of a pandas Series, if it can name the parameters."""
    index = getattr(x0, "index", None)
    if not isinstance(index, Iterable) or not all(isinstance(label, str) for label in index):
        return None
    labels = tuple(index)
    return labels if len(set(labels)) == len(labels) else None


def _names(names: Sequence[str] | None, size: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{index}" for index in range(size))
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise TypeError(f"names must be a sequence of strings, not {names!r:.60}")
    labels = tuple(names)
    if not all(isinstance(name, str) for name in labels):
        raise TypeError(f"names of parameters must be strings, not {labels!r:.60}")
    if len(labels) != size:
        raise ValueError(f"names has {len(labels)} entries for {size} parameters")
    if len(set(labels)) < size:
        raise ValueError(f"names holds {max(labels, key=labels.count)!r} more than once")
    return tuple(map(str, labels))


def _mask(argument: str, selection: Selection, names: tuple[str, ...]) -> Mask:
    mask = np.zeros(len(names), dtype=bool)
    if selection is None:
        return mask
    if isinstance(selection, Mapping):
        raise TypeError(f"{argument} takes names or positions, not a dict: values come from x0")
    single = isinstance(selection, str) or not isinstance(selection, Iterable)
    items: list[Any] = [selection] if single else list(selection)  # type: ignore[arg-type]
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | Integral):
            raise TypeError(f"{argument} takes names or positions of parameters, not {item!r:.60}")
        if item not in names and item not in range(-len(names), len(names)):
            raise ValueError(f"{argument} holds {item!r}, but the parameters are {_brief(names)}")
        mask[names.index(item) if isinstance(item, str) else int(item)] = True
    return mask


def _brief(names: tuple[str, ...]) -> str:
    return ", ".join(names if len(names) <= 12 else (*names[:10], "...", names[-1]))


def _bounds(bounds: Any, names: tuple[str, ...], by_side: bool) -> tuple[Array, Array]:
    lower: Any
    upper: Any
    if bounds is None:
        return np.full(len(names), -np.inf), np.full(len(names), np.inf)
    if isinstance(bounds, Mapping):
        for name in bounds.keys() - set(names):
            raise ValueError(f"bounds holds {name!r}, but the parameters are {_brief(names)}")
        lower, upper = _sides([bounds.get(name) for name in names], names)
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        # scipy.optimize.Bounds stores a scalar as an array of one.
        lower, upper = np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    elif isinstance(bounds, str) or not isinstance(bounds, Iterable):
        raise TypeError(f"bounds must be a sequence, a dict or a Bounds, not {bounds!r:.60}")
    elif by_side:
        lower, upper = _pair("bounds must be (lower, upper)", list(bounds))
    else:
        lower, upper = _sides(list(bounds), names)
    return _side(lower, -np.inf, len(names)), _side(upper, np.inf, len(names))


def _sides(pairs: list[Any], names: tuple[str, ...]) -> tuple[list[Any], list[Any]]:
    if len(pairs) != len(names):
        raise ValueError(
            f"bounds must have a pair for each of {len(names)} parameters, not {len(pairs)}"
        )
    checked = [
        (None, None) if pair is None else _pair(f"bounds of {name} must be (lower, upper)", pair)
        for name, pair in zip(names, pairs, strict=True)
    ]
    return [low for low, _ in checked], [high for _, high in checked]


def _pair(rule: str, pair: Any) -> tuple[Any, Any]:
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise ValueError(f"{rule}, not {pair!r:.60}") from None
    return low, high


def _side(limits: Any, absent: float, size: int) -> Array:
    entries = np.asarray(limits, dtype=object)
    if entries.shape not in ((), (size,)):
        raise ValueError(f"bounds must give one limit or {size} a side, not shape {entries.shape}")
    side = checks.reals("bounds", [absent if entry is None else entry for entry in entries.flat])
    if side.ndim != 1:
        raise ValueError(f"bounds must be single numbers, not {limits!r:.60}")
    return np.broadcast_to(side, size).copy()


def listed(items: Sequence[object] | NDArray[Any]) -> str:
    """Names or positions, as they would stand in a sentence."""
    names = [str(item) for item in items[:8]]
    if len(items) > 8:
        return f"{', '.join(names[:6])} and {len(items) - 6} more"
    if len(names) > 1:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return names[0] if names else "the parameters"
