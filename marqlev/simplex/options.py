"""The choices of a Nelder-Mead search, checked when they are made."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

Shape = Literal["regular", "right", "smart-right", "random"]
ConstraintMethod = Literal["search", "soft", "backtrack", "penalty"]


class Coefficients(NamedTuple):
    reflection: float
    expansion: float
    outside_contraction: float
    inside_contraction: float
    shrink: float


@dataclass(frozen=True, kw_only=True)
class SimplexOptions:
    """How `nelder_mead` builds, moves and restarts its simplex.

    A coefficient left at None follows the simplex's dimension n (Gao and Han 2012). Up to n = 2
    those are the usual 2, 1/2, 1/2 and 1/2.
    """

    reflection: float = 1.0
    expansion: float | None = None
    """Above `reflection`, or 0 never to expand. None is `reflection` times 1 + 2/n."""
    outside_contraction: float | None = None
    """Between 0 and 1. None is 3/4 - 1/(2n)."""
    inside_contraction: float | None = None
    """Between 0 and 1. None is 3/4 - 1/(2n)."""
    shrink: float | None = None
    """Below 1, or 0 to restart after a failed contraction. None is 1 - 1/n."""
    greedy_expansion: bool = False
    """Keep an expansion that beats the best vertex, even if the reflection was better still."""
    contract_to_best: bool = False
    """Contract towards the best vertex, not towards the centroid."""

    shape: Shape = "regular"
    """Of the first simplex, and of those that restart the search."""
    edge: ArrayLike | None = None
    """One length, or one for each parameter. None is in proportion to each start value."""
    vertices: ArrayLike | None = None
    """The first simplex itself, a row a vertex."""
    centre: bool = False
    """The start is the first simplex's centroid, not a vertex. A smart-right one ignores this."""
    nudge_zeros: bool = False
    """Start values of zero become 0.1."""

    degeneracy: float = 0.0
    """Restart when two edges meet within this many radians of a straight line."""
    stagnation: int | None = None
    """Restart after this many iterations without a new best vertex."""
    stagnation_restarts: int | None = None
    """The most restarts of that kind."""
    validate: bool = True
    """Restart around a collapsed simplex, and go on if that finds a lower value."""

    xtol: float | None = None
    """End when all vertices are this near the best in every parameter."""
    ftol: float | None = None
    """End when all values are this near the best. With neither, go on until there is evidence."""
    pseudo_hessian: bool = False
    """Fit a quadratic to the last simplex and the midpoints of its edges."""

    constraint_method: ConstraintMethod = "search"
    soft_inequalities: bool = True
    """Refuse points that break an inequality. If False, `constraint_method` handles those too."""
    feasibility: float = 1e-8
    """How far a constraint may be broken, in its own units."""
    backtrack_factor: float = 0.5
    backtrack_tries: int = 5

    def __post_init__(self) -> None:
        for name, (kind, holds, wording) in _RULES.items():
            value = getattr(self, name)
            if value is None and getattr(SimplexOptions, name) is None:
                continue
            is_flag = isinstance(value, bool | np.bool_)
            if not (is_flag if kind is bool else isinstance(value, kind) and not is_flag):
                raise TypeError(f"{name} must be {wording}, not {value!r}")
            if not holds(value):
                raise ValueError(f"{name} must be {wording}, not {value!r}")
        if self.expansion and self.expansion <= self.reflection:
            raise ValueError(
                f"expansion must be 0 or above reflection ({self.reflection}), not {self.expansion}"
            )
        self._freeze("edge", (0, 1), 0, "a positive number, or one for each parameter")
        self._freeze("vertices", (2,), -math.inf, "a matrix of finite numbers, a row a vertex")

    def _freeze(self, name: str, ranks: tuple[int, ...], floor: float, wording: str) -> None:
        """Keep an array as tuples, which no later edit by the caller can reach."""
        if (given := getattr(self, name)) is None:
            return
        try:
            array = np.array(given, dtype=float)
        except (TypeError, ValueError):
            raise TypeError(f"{name} must be {wording}, not {given!r}") from None
        if array.ndim not in ranks or not np.all((array > floor) & np.isfinite(array)):
            raise ValueError(f"{name} must be {wording}, not {given!r}")
        object.__setattr__(self, name, _tuples(array.tolist()))

    def coefficients(self, dimension: int) -> Coefficients:
        n = max(dimension, 2)
        contraction = 0.75 - 0.5 / n
        return Coefficients(
            self.reflection,
            self.reflection * (1 + 2 / n) if self.expansion is None else self.expansion,
            self.outside_contraction or contraction,
            self.inside_contraction or contraction,
            1 - 1 / n if self.shrink is None else self.shrink,
        )


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


_Rule = tuple[type, Callable[[Any], bool], str]


def _one_of(choices: Any) -> _Rule:
    names = get_args(choices)
    return str, names.__contains__, "one of " + ", ".join(map(repr, names))


_FLAG: _Rule = (bool, lambda _: True, "True or False")
_POSITIVE: _Rule = (Real, lambda v: 0 < v < math.inf, "a positive number")
_NOT_NEGATIVE: _Rule = (Real, lambda v: 0 <= v < math.inf, "a number, at least 0")
_FRACTION: _Rule = (Real, lambda v: 0 < v < 1, "a number between 0 and 1")
_COUNT: _Rule = (Integral, lambda v: v >= 1, "a whole number, at least 1")
_RULES: dict[str, _Rule] = {
    **dict.fromkeys(("greedy_expansion", "contract_to_best", "centre", "nudge_zeros"), _FLAG),
    **dict.fromkeys(("validate", "pseudo_hessian", "soft_inequalities"), _FLAG),
    **dict.fromkeys(("reflection", "feasibility"), _POSITIVE),
    **dict.fromkeys(("expansion", "xtol", "ftol"), _NOT_NEGATIVE),
    **dict.fromkeys(("outside_contraction", "inside_contraction", "backtrack_factor"), _FRACTION),
    **dict.fromkeys(("stagnation", "stagnation_restarts", "backtrack_tries"), _COUNT),
    "shrink": (Real, lambda v: 0 <= v < 1, "a number from 0 to below 1"),
    "degeneracy": (Real, lambda v: 0 <= v < math.pi / 4, "an angle from 0 to below pi/4"),
    "shape": _one_of(Shape),
    "constraint_method": _one_of(ConstraintMethod),
}
