"""The optimiser's own time and memory, on objectives that cost next to nothing."""

from typing import Literal

import numpy as np

import marqlev
from suites.case import Array


def setup(*parameters: object) -> None:
    """asv calls this before each benchmark, so that none pays for what a first fit imports."""
    marqlev.minimize(objective, start(2))


def residuals(x: Array) -> Array:
    """Rosenbrock's function, extended to any even number of parameters."""
    return np.concatenate([10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]])


def objective(x: Array) -> float:
    return float(np.sum(residuals(x) ** 2))


def start(parameters: int) -> Array:
    return np.tile([-1.2, 1.0], parameters // 2)


class Minimize:
    params = (("robust", "classic"), (2, 20))
    param_names = ("method", "parameters")

    def time_fit(self, method: Literal["robust", "classic"], parameters: int) -> None:
        marqlev.minimize(objective, start(parameters), method=method)


class LeastSquares:
    params = (2, 20)
    param_names = ("parameters",)

    def time_fit(self, parameters: int) -> None:
        marqlev.least_squares(residuals, start(parameters))


def peakmem_hessian_of_300_parameters() -> None:
    marqlev.hessian(objective, start(300))


def peakmem_fit_to_a_million_points() -> None:
    t = np.linspace(0, 5, 1_000_000)
    y = 9 * np.exp(-t) + 6
    marqlev.least_squares(lambda p: p[0] * np.exp(p[1] * t) + p[2] - y, [5.0, -2.0, 5.0])


def timeraw_import() -> str:
    return "import marqlev"
