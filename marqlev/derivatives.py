"""Numerical derivatives on their own, by differences sized as the robust method sizes them."""

import math
from typing import Any

import numpy as np

from marqlev.calculus import cross
from marqlev.calculus.builder import ModelBuilder
from marqlev.calculus.differences import SHORT, by_gradients, by_values, placed, richardson
from marqlev.objective.arrays import Array
from marqlev.objective.calls import Function, scalar_calls
from marqlev.objective.gate import Gate, Point
from marqlev.objective.parameters import Parameters, Start, read_parameters

WIDER = 10.0
"""Extrapolation removes the leading error of a difference, so it can be this much longer."""


def gradient(
    fun: Function,
    x: Start,
    args: Any = (),
    *,
    bounds: Any = None,
    workers: Any = 1,
    blas_threads: int | None = 1,
) -> Array:
    """The gradient of `fun(x, *args)`, by differences that adapt to its scale and its noise.

    The arguments are those of `minimize`. An entry is NaN where the function is undefined on both
    sides of x.
    """
    parameters = _read(x, bounds)
    calls = scalar_calls(parameters, args, fun)
    with Gate.open(calls, parameters, workers=workers, blas_threads=blas_threads) as gate:
        point, axes = _survey(gate)
        outer = by_values(gate, point, *placed(gate, point.x, axes, margin=1.0))
        inner = by_values(gate, point, *placed(gate, point.x, outer.axes / 3, margin=1.0))
        lengths = inner.axes.diagonal()
        return _defined(richardson(inner, outer, outer.axes.diagonal() / lengths) / lengths)


def hessian(
    fun: Function,
    x: Start,
    args: Any = (),
    *,
    jac: Function | None = None,
    bounds: Any = None,
    workers: Any = 1,
    blas_threads: int | None = 1,
) -> Array:
    """The Hessian of `fun(x, *args)`, from differences of `jac` if that is given.

    The arguments are those of `minimize`. An entry is NaN where its differences are undefined.
    """
    parameters = _read(x, bounds)
    calls = scalar_calls(parameters, args, fun, jac)
    with Gate.open(calls, parameters, workers=workers, blas_threads=blas_threads) as gate:
        point, axes = _survey(gate)
        axes, central = placed(gate, point.x, axes, margin=2.0)
        here = gate.gradients((point.x,), 1)[0] if gate.has_jac else None

        def forward(axes: Array) -> Array:
            """H, with an error in proportion to the axes."""
            axes = (point.x + axes) - point.x
            if here is None:
                differences = by_values(gate, point, axes, central)
                curvature = cross.from_values(gate, point, differences)
            else:
                differences = by_gradients(gate, point.x, here, axes, central)
                curvature = differences.ahead @ differences.axes.T
            lengths = differences.axes.diagonal()
            return (curvature + curvature.T) / 2 / lengths / lengths[:, None]

        ahead = forward(axes)
        if central.all() and np.isfinite(ahead).all():
            return _defined((ahead + forward(-axes)) / 2)
        return _defined(2 * forward(axes / 2) - ahead)


def _read(x: Start, bounds: Any) -> Parameters:
    parameters = read_parameters(x, bounds=bounds, argument="x", clip=False)
    for index in np.flatnonzero(~parameters.free):
        raise ValueError(f"bounds of {parameters.names[index]} leave no room for a difference")
    return parameters


def _survey(gate: Gate) -> tuple[Point, Array]:
    """The point, and an axis along each parameter that is as long as extrapolation allows."""
    point = gate.point(gate.start)
    if point.value == math.inf:
        raise ValueError("fun is NaN or infinite at x, so it has no derivatives there")
    builder = ModelBuilder(gate, point.x)
    builder.estimate_noise(point)
    lengths = builder.coordinatewise(point).axes.diagonal()
    room = SHORT / WIDER * builder.sizes(point.x) / np.abs(lengths)
    return point, np.diag(lengths * np.clip(room, 1, WIDER))


def _defined(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)
