"""Problems 1 to 19 of Moré, Garbow and Hillstrom (1981): those with a set number of parameters."""

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

from suites.case import Array
from suites.more.sum_of_squares import SumOfSquares, columns, table


class Rosenbrock(SumOfSquares):
    name, start = "rosen", (-1.2, 1)

    def f(self, x: Array) -> Array:
        x1, x2 = x
        return np.array([10 * (x2 - x1**2), 1 - x1])

    def df(self, x: Array) -> Array:
        return np.array([[-20 * x[0], 10], [-1, 0]])


class FreudensteinRoth(SumOfSquares):
    """The reference is the local minimum next to the start. There is also a zero, at (5, 4)."""

    name, start, minimum = "freud_roth", (0.5, -2), 48.9842536792
    local = True

    def f(self, x: Array) -> Array:
        x1, x2 = x
        return np.array([-13 + x1 + ((5 - x2) * x2 - 2) * x2, -29 + x1 + ((x2 + 1) * x2 - 14) * x2])

    def df(self, x: Array) -> Array:
        x2 = x[1]
        return np.array([[1, (10 - 3 * x2) * x2 - 2], [1, (3 * x2 + 2) * x2 - 14]])


class PowellBadlyScaled(SumOfSquares):
    name, start = "powell_bs", (0, 1)

    def f(self, x: Array) -> Array:
        x1, x2 = x
        return np.array([1e4 * x1 * x2 - 1, exp(-x1) + exp(-x2) - 1.0001])

    def df(self, x: Array) -> Array:
        x1, x2 = x
        return np.array([[1e4 * x2, 1e4 * x1], [-exp(-x1), -exp(-x2)]])


class BrownBadlyScaled(SumOfSquares):
    name, start = "brown_bs", (1, 1)

    def f(self, x: Array) -> Array:
        x1, x2 = x
        return np.array([x1 - 1e6, x2 - 2e-6, x1 * x2 - 2])

    def df(self, x: Array) -> Array:
        x1, x2 = x
        return np.array([[1, 0], [0, 1], [x2, x1]])


class Beale(SumOfSquares):
    name, start = "beale", (1, 1)
    i, y = np.arange(1, 4), table("1.5 2.25 2.625")

    def f(self, x: Array) -> Array:
        return self.y - x[0] * (1 - x[1] ** self.i)

    def df(self, x: Array) -> Array:
        return columns(x[1] ** self.i - 1, x[0] * self.i * x[1] ** (self.i - 1))


class JennrichSampson(SumOfSquares):
    name, start, minimum = "jenn_samp", (0.3, 0.4), 124.362182356
    i = np.arange(1.0, 11)

    def f(self, x: Array) -> Array:
        return 2 + 2 * self.i - (exp(self.i * x[0]) + exp(self.i * x[1]))

    def df(self, x: Array) -> Array:
        return -self.i[:, None] * exp(np.outer(self.i, x))


class HelicalValley(SumOfSquares):
    name, start = "helical", (-1, 0, 0)

    def f(self, x: Array) -> Array:
        x1, x2, x3 = x
        theta = np.arctan(x2 / x1) / (2 * pi) + (0.5 if np.signbit(x1.real) else 0)
        return np.array([10 * (x3 - 10 * theta), 10 * (sqrt(x1**2 + x2**2) - 1), x3])

    def df(self, x: Array) -> Array:
        x1, x2, _ = x
        radius = sqrt(x1**2 + x2**2)
        turn = 50 / (pi * radius**2)
        return np.array(
            [[turn * x2, -turn * x1, 10], [10 * x1 / radius, 10 * x2 / radius, 0], [0, 0, 1]]
        )


class Bard(SumOfSquares):
    name, start, minimum = "bard", (1, 1, 1), 0.00821487730658
    u = np.arange(1.0, 16)
    v = 16 - u
    w = np.minimum(u, v)
    y = table(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.10 4.39")

    def f(self, x: Array) -> Array:
        return self.y - (x[0] + self.u / (self.v * x[1] + self.w * x[2]))

    def df(self, x: Array) -> Array:
        slope = self.u / (self.v * x[1] + self.w * x[2]) ** 2
        return columns(-1, slope * self.v, slope * self.w)


class Gaussian(SumOfSquares):
    name, start, minimum = "gauss", (0.4, 1, 0), 1.12793276962e-08
    t = (8 - np.arange(1, 16)) / 2
    y = table("9 44 175 540 1295 2420 3521 3989 3521 2420 1295 540 175 44 9") / 1e4

    def f(self, x: Array) -> Array:
        return x[0] * exp(-x[1] * (self.t - x[2]) ** 2 / 2) - self.y

    def df(self, x: Array) -> Array:
        offset = self.t - x[2]
        bell = exp(-x[1] * offset**2 / 2)
        return columns(bell, -x[0] * bell * offset**2 / 2, x[0] * x[1] * bell * offset)


class Meyer(SumOfSquares):
    name, start, minimum = "meyer", (0.02, 4000, 250), 87.9458551705
    t = 45 + 5 * np.arange(1.0, 17)
    y = table("""34780 28610 23650 19630 16370 13720 11540 9744
                  8261  7030  6005  5147  4427  3820  3307 2872""")

    def f(self, x: Array) -> Array:
        return x[0] * exp(x[1] / (self.t + x[2])) - self.y

    def df(self, x: Array) -> Array:
        shifted = self.t + x[2]
        growth = exp(x[1] / shifted)
        return columns(growth, x[0] * growth / shifted, -x[0] * x[1] * growth / shifted**2)


class Gulf(SumOfSquares):
    name, start = "gulf", (5, 2.5, 0.15)
    t = np.arange(1, 100) / 100
    y = 25 + (-50 * log(t)) ** (2 / 3)

    def f(self, x: Array) -> Array:
        gap = self.y - x[1]
        return exp(-((gap * np.sign(gap.real)) ** x[2]) / x[0]) - self.t

    def df(self, x: Array) -> Array:
        gap = self.y - x[1]
        power = abs(gap) ** x[2] / x[0]
        slope = power * exp(-power)
        return columns(slope / x[0], slope * x[2] / gap, -slope * log(abs(gap)))


class Box(SumOfSquares):
    name, start = "box_3d", (0, 10, 20)
    t = np.arange(1, 21) / 10
    y = exp(-t) - exp(-10 * t)

    def f(self, x: Array) -> Array:
        return exp(-self.t * x[0]) - exp(-self.t * x[1]) - x[2] * self.y

    def df(self, x: Array) -> Array:
        t = self.t
        return columns(-t * exp(-t * x[0]), t * exp(-t * x[1]), -self.y)


class PowellSingular(SumOfSquares):
    name, start = "powell_s", (3, -1, 0, 1)

    def f(self, x: Array) -> Array:
        x1, x2, x3, x4 = x
        return np.array(
            [x1 + 10 * x2, sqrt(5) * (x3 - x4), (x2 - 2 * x3) ** 2, sqrt(10) * (x1 - x4) ** 2]
        )

    def df(self, x: Array) -> Array:
        x1, x2, x3, x4 = x
        a, b = 2 * (x2 - 2 * x3), 2 * sqrt(10) * (x1 - x4)
        return np.array(
            [[1, 10, 0, 0], [0, 0, sqrt(5), -sqrt(5)], [0, a, -2 * a, 0], [b, 0, 0, -b]]
        )


class Wood(SumOfSquares):
    name, start = "wood", (-3, -1, -3, -1)

    def f(self, x: Array) -> Array:
        x1, x2, x3, x4 = x
        return np.array(
            [
                10 * (x2 - x1**2),
                1 - x1,
                sqrt(90) * (x4 - x3**2),
                1 - x3,
                sqrt(10) * (x2 + x4 - 2),
                (x2 - x4) / sqrt(10),
            ]
        )

    def df(self, x: Array) -> Array:
        return np.array(
            [
                [-20 * x[0], 10, 0, 0],
                [-1, 0, 0, 0],
                [0, 0, -2 * sqrt(90) * x[2], sqrt(90)],
                [0, 0, -1, 0],
                [0, sqrt(10), 0, sqrt(10)],
                [0, 1 / sqrt(10), 0, -1 / sqrt(10)],
            ]
        )


class KowalikOsborne(SumOfSquares):
    name, start, minimum = "kow_osb", (0.25, 0.39, 0.415, 0.39), 0.000307505603849
    u = table("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625")
    y = table(".1957 .1947 .1735 .1600 .0844 .0627 .0456 .0342 .0323 .0235 .0246")

    def f(self, x: Array) -> Array:
        u = self.u
        return self.y - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])

    def df(self, x: Array) -> Array:
        u = self.u
        above, below = u * (u + x[1]), u * (u + x[2]) + x[3]
        slope = x[0] * above / below**2
        return columns(-above / below, -x[0] * u / below, slope * u, slope)


class BrownDennis(SumOfSquares):
    name, start, minimum = "brown_den", (25, 5, -5, -1), 85822.2016264
    t = np.arange(1, 21) / 5

    def f(self, x: Array) -> Array:
        t = self.t
        return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2

    def df(self, x: Array) -> Array:
        t = self.t
        a, b = x[0] + t * x[1] - exp(t), x[2] + x[3] * sin(t) - cos(t)
        return 2 * columns(a, a * t, b, b * sin(t))


class Osborne1(SumOfSquares):
    name, start, minimum = "osborne_1", (0.5, 1.5, -1, 0.01, 0.02), 5.46489469748e-05
    t = 10 * np.arange(33.0)
    y = table(""".844 .908 .932 .936 .925 .908 .881 .850 .818 .784 .751 .718 .685 .658 .628 .603
            .580 .558 .538 .522 .506 .490 .478 .467 .457 .448 .438 .431 .424 .420 .414 .411 .406""")

    def f(self, x: Array) -> Array:
        return self.y - (x[0] + x[1] * exp(-self.t * x[3]) + x[2] * exp(-self.t * x[4]))

    def df(self, x: Array) -> Array:
        t = self.t
        a, b = exp(-t * x[3]), exp(-t * x[4])
        return columns(-1, -a, -b, x[1] * t * a, x[2] * t * b)


class Biggs(SumOfSquares):
    """The reference is the published one. There is also a zero, at (1, 10, 1, 5, 4, 3)."""

    name, start, minimum = "biggs_exp6", (1, 2, 1, 1, 1, 1), 0.0056556499255
    local = True
    t = np.arange(1, 14) / 10
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)

    def f(self, x: Array) -> Array:
        t = self.t
        return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - self.y

    def df(self, x: Array) -> Array:
        t = self.t
        a, b, c = exp(-t * x[0]), exp(-t * x[1]), exp(-t * x[4])
        return columns(-t * x[2] * a, t * x[3] * b, a, -b, -t * x[5] * c, c)


class Osborne2(SumOfSquares):
    """A decay and three peaks, whose heights, sharpnesses and centres are x2..4, x6..8, x9..11."""

    name, minimum = "osborne_2", 0.0401377362935
    start = (1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5)
    t = np.arange(65) / 10
    y = table("""1.366 1.191 1.112 1.013 .991 .885 .831 .847 .786 .725 .746 .679 .608 .655 .616 .606
             .602 .626 .651 .724 .649 .649 .694 .644 .624 .661 .612 .558 .533 .495 .500 .423 .395
             .375 .372 .391 .396 .405 .428 .429 .523 .562 .607 .653 .672 .708 .633 .668 .645 .632
             .591 .559 .597 .625 .739 .710 .729 .720 .636 .581 .428 .292 .162 .098 .054""")

    def f(self, x: Array) -> Array:
        peaks = exp(-((self.t[:, None] - x[8:]) ** 2) * x[5:8])
        return self.y - (x[0] * exp(-self.t * x[4]) + peaks @ x[1:4])

    def df(self, x: Array) -> Array:
        offset = self.t[:, None] - x[8:]
        decay, peaks = exp(-self.t * x[4]), exp(-(offset**2) * x[5:8])
        slope = x[1:4] * peaks * offset
        return np.column_stack(
            [-decay, -peaks, x[0] * self.t * decay, slope * offset, -2 * slope * x[5:8]]
        )
