"""The ways in which each problem is posed. Only the first gives the solver a gradient."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from hashlib import blake2b

import numpy as np

from suites.case import Array, Problem, Tolerance, Truth
from suites.more.sum_of_squares import SumOfSquares

DECADES = 6
"""Units are changed by up to this many powers of ten, either way."""

NOISE = Tolerance(relative=1e-6, absolute=1e-10)
"""The largest error in a noisy value: about what an inner solver or a quadrature leaves."""

SOLVED_IN_NOISE = Tolerance(100 * NOISE.relative, 100 * NOISE.absolute)
"""A solver has to see a decrease well above the noise before it can follow it."""

Posed = tuple[Problem, Truth]


def values_only(source: SumOfSquares, _: np.random.Generator) -> Posed:
    return (
        Problem(source.fun, source.x0),
        Truth(source.fun, source.minimum, source.gradient, local=source.local),
    )


def with_gradient(source: SumOfSquares, random: np.random.Generator) -> Posed:
    problem, truth = values_only(source, random)
    return replace(problem, jac=source.gradient), truth


def far_start(factor: float, source: SumOfSquares, random: np.random.Generator) -> Posed:
    problem, truth = values_only(source, random)
    return replace(problem, x0=factor * source.x0), truth


def rescaled(source: SumOfSquares, random: np.random.Generator) -> Posed:
    problem, truth = values_only(source, random)
    factors = 10.0 ** random.integers(-DECADES, DECADES, source.x0.size + 1, endpoint=True)
    gain, units = float(factors[0]), factors[1:]

    @np.errstate(all="ignore")
    def to_original(x: Array) -> Array:
        return x / units

    return (
        replace(problem, fun=lambda x: gain * source.fun(to_original(x)), x0=units * source.x0),
        replace(truth, to_original=to_original),
    )


def noisy(source: SumOfSquares, random: np.random.Generator) -> Posed:
    """The error is a hash of the point: rough at every scale, yet the same at each visit."""
    problem, truth = values_only(source, random)
    salt = random.bytes(16)

    def fun(x: Array) -> float:
        digest = blake2b(np.asarray(x, dtype=float).tobytes(), digest_size=8, salt=salt).digest()
        error = int.from_bytes(digest, signed=True) / 2**63
        return source.fun(x) * (1 + NOISE.relative * error) + NOISE.absolute * error

    return replace(problem, fun=fun), replace(truth, solved=SOLVED_IN_NOISE, noisy=True)


@dataclass(frozen=True)
class Variant:
    title: str
    pose: Callable[[SumOfSquares, np.random.Generator], Posed]
    seeded: bool = False
    """It draws random numbers, so that further replicates say more."""


VARIANTS = {
    "gradient": Variant("With gradient", with_gradient),
    "values": Variant("Values only", values_only),
    "x10": Variant("Start ×10", partial(far_start, 10)),
    "x100": Variant("Start ×100", partial(far_start, 100)),
    "rescaled": Variant("Rescaled", rescaled, seeded=True),
    "noisy": Variant("Noisy", noisy, seeded=True),
}
