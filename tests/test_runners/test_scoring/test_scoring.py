import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runners.scoring.outcomes import judge
from suites.case import NEAR_LOG_LIKELIHOOD, Problem, Tolerance, Truth


def complex_step(fun):
    def gradient(x):
        return np.array([fun(x + 1e-150j * unit).imag * 1e150 for unit in np.eye(x.size)])

    return gradient


def outcome(fun, x, *, x0=None, success=True, bounds=None, minimum=-100.0, **truth):
    """The verdict on `x`, with the reference far below unless one is given."""
    x = np.array(x, dtype=float)
    x0 = np.ones(x.size) if x0 is None else np.array(x0, dtype=float)
    bounds = bounds and tuple(np.array(side, dtype=float) for side in bounds)
    truth = Truth(fun, minimum, **{"gradient": complex_step(fun), **truth})
    with np.errstate(all="ignore"):
        return judge(Problem(fun, x0, bounds=bounds), truth, x, success).outcome


def bowl(x):
    return 10 + x[0] ** 2


def wells(x):
    """Minima of 1 at (1, 0) and (-1, 0), and a saddle of 2 at the origin."""
    return 1 + (x[0] ** 2 - 1) ** 2 + x[1] ** 2


HOBBS = np.array(
    [5.308, 7.24, 9.638, 12.866, 17.069, 23.192, 31.443, 38.558, 50.156, 62.948, 75.995, 91.972]
)


def hobbs(b):
    return np.sum((b[0] / (1 + b[1] * np.exp(-b[2] * np.arange(1, 13))) - HOBBS) ** 2)


T = np.linspace(0, 5, 100)
DECAY = 9 * np.exp(-T) + 6


def exponential(p):
    return np.sum((p[0] * np.exp(p[1] * T) + p[2] - DECAY) ** 2)


def best_for_rate(rate):
    """The point on the exponential's valley floor, where the other two parameters are linear."""
    size = max(1.0, math.exp(5 * rate))
    design = np.column_stack([np.exp(rate * T) / size, np.ones_like(T)])
    a, c = np.linalg.lstsq(design, DECAY)[0]
    return [a / size, rate, c]


@pytest.mark.parametrize(
    ("excess", "success", "expected"),
    [
        (0.9e-5, False, "solved"),
        (1.1e-5, True, "near"),
        (0.0099, False, "near"),
        (0.0101, True, "false"),
        (0.0101, False, "failed"),
    ],
)
def test_the_tolerances_are_relative_to_the_minimum(excess, success, expected):
    assert outcome(bowl, [math.sqrt(excess)], success=success, minimum=10.0) == expected


@pytest.mark.parametrize(("x", "expected"), [(9e-6, "solved"), (2e-5, "near"), (2e-3, "false")])
def test_a_minimum_of_zero_has_absolute_tolerances(x, expected):
    assert outcome(lambda x: x[0] ** 2, [x], minimum=0.0) == expected


def test_a_suite_can_state_its_own_tolerances():
    rule = {"solved": Tolerance(absolute=1e-3), "near": NEAR_LOG_LIKELIHOOD, "minimum": 1e4}
    found = [outcome(lambda x: 1e4 + x[0] ** 2, [x], **rule) for x in (0.03, 0.09, 0.11)]
    assert found == ["solved", "near", "false"]


def test_a_minimum_at_infinity_makes_every_claim_false():
    rule = {"minimum": 0.0, "attained": False}
    assert outcome(lambda x: np.exp(-x[0]), [50], **rule) == "false"
    assert outcome(lambda x: np.exp(-x[0]), [50], success=False, **rule) == "failed"


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_what_is_not_finite_is_never_a_solution(bad):
    assert outcome(lambda x: bad, [0], minimum=0.0) == "false"
    assert outcome(lambda x: 0.0, [bad], minimum=0.0) == "false"


def test_a_lower_value_outside_the_bounds_is_no_solution():
    rule = {"bounds": ([1], [2]), "minimum": 11.0}
    assert outcome(bowl, [0], **rule) == "false"
    assert outcome(bowl, [np.nextafter(1, 0)], **rule) == "solved"


LOCAL = {
    "a well": (wells, [1, 0]),
    "close to a well": (wells, [1.01, 0.01]),
    "Freudenstein and Roth's": (
        lambda x: (
            (x[0] - 13 + ((5 - x[1]) * x[1] - 2) * x[1]) ** 2
            + (x[0] - 29 + ((x[1] + 1) * x[1] - 14) * x[1]) ** 2
        ),
        [11.41, -0.8968],
    ),
    "a quartic": (lambda x: 1 + (x[0] - 2) ** 4 + (x[1] - x[0]) ** 2, [2.05, 2.05]),
    "a quartic, exactly": (lambda x: 1 + (x[0] - 2) ** 4 + (x[1] - x[0]) ** 2, [2, 2]),
    "a straight trough": (lambda x: 1 + (x[0] + 2 * x[1] - 3) ** 2, [5, -1.0001]),
    "a curved trough": (lambda x: 1 + (x[0] * x[1] - 2) ** 2 + (x[2] - 1) ** 2, [4, 0.5001, 1]),
    "a trough far from the start": (lambda x: 1 + (x[0] - x[1]) ** 2, [1e5, 1e5]),
    "a ratio": (lambda x: 1 + (x[0] / x[1] - 2) ** 2, [6, 3.0001]),
    "a ring": (lambda x: 1 + (x[0] ** 2 + x[1] ** 2 - 1) ** 2, [0.6, 0.8001]),
    "an unused parameter": (lambda x: wells(x[:2]), [1, 0, 7]),
    "a value of zero": (lambda x: wells(x) - 1, [1, 0]),
    "a large offset": (lambda x: 2 - np.exp(-(((x[0] - 1.7e9) / 5) ** 2)), [1.7e9 + 0.01]),
}
NOT_LOCAL = {
    "a slope": (wells, [1.1, 0]),
    "a saddle": (wells, [0, 0]),
    "a maximum": (lambda x: 2 + np.cos(x[0]), [0]),
    "an inflection": (lambda x: 1 + (x[0] - 1) ** 3 + x[1] ** 2, [1.001, 0]),
    "a flat saddle": (lambda x: 1 - (x[0] - 1) ** 4 + x[1] ** 2, [1, 0]),
    "a shallow saddle": (lambda x: 1 + x[0] ** 2 + 1e-5 * np.cos(x[1]), [0, 0]),
    "a constant": (lambda x: 1 + 0 * x[0], [3, 4]),
    "a tail": (lambda x: 1 + np.exp(-x[0]), [12]),
    "a tail that has underflowed": (lambda x: 1 + np.exp(-x[0]) + x[1] ** 2, [5000, 0]),
    "a slow tail": (lambda x: 1 + 1 / x[0] ** 2 + x[1] ** 2, [1e5, 0]),
    "far from a well": (lambda x: 2 - np.exp(-(x[0] ** 2)) + x[1] ** 2, [40, 0]),
    "a ratio far out": (
        lambda x: 1 + (x[0] / (x[1] + 1) - 3) ** 2 + (x[0] / (x[1] + 2) - 2) ** 2,
        [2.5e15, 1e15],
    ),
    "Meyer's far out": (
        lambda x: np.sum((1e-6 * x[0] * np.exp(x[1] / (T + x[2])) - DECAY) ** 2),
        [1e6 * DECAY.mean() / math.exp(3), -3e15, -1e15],
    ),
    "very far from a well": (lambda x: 2 - np.exp(-(x[0] ** 2)) + x[1] ** 2, [1e7, 0]),
    "a sum far out": (lambda x: 1 + 1 / (1 + x[0] ** 2 + x[1] ** 2) + x[2] ** 2, [1e9, 3e9, 0]),
    **{f"Hobbs at {b3}": (hobbs, [HOBBS.mean(), 2, b3]) for b3 in (12, 25, 60, 2000)},
    **{
        f"the exponential at {rate}": (exponential, best_for_rate(rate))
        for rate in (1e-3, 1e-4, 1e-5, 1e-6, -1e-4, -1e-6, 8, 60, -200, -900, -1e5)
    },
}


@pytest.mark.parametrize("name", LOCAL)
def test_a_true_local_minimum_is_local_whatever_the_claim(name):
    assert outcome(*LOCAL[name], success=False) == "local"


@pytest.mark.parametrize("name", NOT_LOCAL)
def test_no_slope_saddle_plateau_or_runaway_valley_is_local(name):
    assert outcome(*NOT_LOCAL[name]) == "false"


@pytest.mark.parametrize("name", [*LOCAL, *NOT_LOCAL])
@settings(max_examples=8)
@given(powers=st.lists(st.integers(-9, 9), min_size=4, max_size=4))
def test_the_verdict_does_not_depend_on_units(name, powers):
    fun, x = (LOCAL | NOT_LOCAL)[name]
    units, height = 10.0 ** np.array(powers[: len(x)]), 10.0 ** powers[-1]
    found = outcome(
        lambda z: height * fun(z / units),
        x * units,
        x0=units,
        minimum=-100 * height,
        near=Tolerance(1e-3, 1e-6 * height),
    )
    assert found == ("local" if name in LOCAL else "false")


def test_a_bound_can_make_a_local_minimum_and_is_never_crossed():
    def boxed(x):
        assert x[0].real >= 2
        return wells(x)

    bounds = ([2, -5], [3, 5])
    assert outcome(boxed, [2, 1e-3], bounds=bounds) == "local"
    assert outcome(boxed, [2 + 1e-5, 0], bounds=bounds) == "local"
    assert outcome(boxed, [3, 0], bounds=bounds) == "false"
    assert outcome(wells, [0, 0], bounds=([0, -5], [3, 5])) == "false"
    assert outcome(wells, [2, 1], bounds=([2, 1], [3, 5])) == "local"


def test_the_answer_is_judged_in_the_original_units():
    assert outcome(wells, [1000, 0], to_original=lambda x: x / 1000) == "local"


def test_without_a_gradient_nothing_is_local():
    assert outcome(wells, [1, 0], gradient=None) == "false"


def test_polishing_forty_parameters_takes_a_few_hessians():
    root = np.random.default_rng(0).normal(size=(60, 40))
    calls = []

    def gradient(x):
        calls.append(x)
        return 2 * root.T @ (root @ (x - 1))

    def fun(x):
        return 1e4 + np.sum((root @ (x - 1)) ** 2)

    assert outcome(fun, np.full(40, 1 + 1e-4), gradient=gradient) == "local"
    assert len(calls) <= 2 * (2 * 40 + 1)
