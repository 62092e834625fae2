"""The models of NIST's 27 nonlinear regression data sets. NIST's b1 is `b[0]`."""

from dataclasses import dataclass

from numpy import arctan, cos, exp, pi, sin

from suites.case import Array
from suites.curve import Model


@dataclass(frozen=True)
class Form:
    parameters: int
    model: Model
    predictors: int = 1
    logarithmic: bool = False
    """The model is for log y."""


def saturation(b: Array, x: Array) -> Array:
    return b[0] * (1 - exp(-b[1] * x))


def chwirut(b: Array, x: Array) -> Array:
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def lanczos(b: Array, x: Array) -> Array:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


def gauss(b: Array, x: Array) -> Array:
    first = b[2] * exp(-((x - b[3]) ** 2) / b[4] ** 2)
    second = b[5] * exp(-((x - b[6]) ** 2) / b[7] ** 2)
    return b[0] * exp(-b[1] * x) + first + second


def quadratic_ratio(b: Array, x: Array) -> Array:
    return (b[0] + x * (b[1] + x * b[2])) / (1 + x * (b[3] + x * b[4]))


def cubic_ratio(b: Array, x: Array) -> Array:
    return (b[0] + x * (b[1] + x * (b[2] + x * b[3]))) / (1 + x * (b[4] + x * (b[5] + x * b[6])))


def enso(b: Array, x: Array) -> Array:
    def cycle(period: float, cosine: float, sine: float) -> Array:
        return cosine * cos(2 * pi * x / period) + sine * sin(2 * pi * x / period)

    return b[0] + cycle(12, b[1], b[2]) + cycle(*b[3:6]) + cycle(*b[6:9])


FORMS = {
    "Misra1a": Form(2, saturation),
    "Chwirut2": Form(3, chwirut),
    "Chwirut1": Form(3, chwirut),
    "Lanczos3": Form(6, lanczos),
    "Gauss1": Form(8, gauss),
    "Gauss2": Form(8, gauss),
    "DanWood": Form(2, lambda b, x: b[0] * x ** b[1]),
    "Misra1b": Form(2, lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2)),
    "Kirby2": Form(5, quadratic_ratio),
    "Hahn1": Form(7, cubic_ratio),
    "Nelson": Form(3, lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]), 2, logarithmic=True),
    "MGH17": Form(5, lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4])),
    "Lanczos1": Form(6, lanczos),
    "Lanczos2": Form(6, lanczos),
    "Gauss3": Form(8, gauss),
    "Misra1c": Form(2, lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5)),
    "Misra1d": Form(2, lambda b, x: b[0] * b[1] * x / (1 + b[1] * x)),
    "Roszman1": Form(4, lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi),
    "ENSO": Form(9, enso),
    "MGH09": Form(4, lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3])),
    "Thurber": Form(7, cubic_ratio),
    "BoxBOD": Form(2, saturation),
    "Rat42": Form(3, lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x))),
    "MGH10": Form(3, lambda b, x: b[0] * exp(b[1] / (x + b[2]))),
    "Eckerle4": Form(3, lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2)),
    "Rat43": Form(4, lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3])),
    "Bennett5": Form(3, lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2])),
}
"""By rising difficulty, as NIST grades them."""
