import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from reports import numbers
from reports.numbers import count, duration, fixed, percent, significant, wilson


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (significant(0.001234), "0.00123"),
        (significant(-1.234e-7), "-1.23e-7"),
        (significant(9.996), "10.0"),
        (significant(12345.6), "12,346"),
        (significant(2.5e10, 2), "2.5e10"),
        (significant(0), "0"),
        (significant(-math.inf), "-∞"),
        (fixed(-0.0001, 2), "0.00"),
        (fixed(-13957.6875, 2), "-13,957.69"),
        (fixed(1e300, 2), "1.00e300"),
        (count(157552), "157,552"),
        (percent(0.5155, 2), "51.55%"),
        (percent(1e-5), "<0.1%"),
        (percent(0.99999, 0), ">99%"),
        (percent(1, 0), "100%"),
        (duration(3.5e-4), "350 µs"),
        (duration(0.99996), "1.00 s"),
        (duration(450), "7.50 min"),
        (wilson(81, 263), "30.8% (25.5–36.6)"),  # Newcombe (1998), table II
        (wilson(0, 0), "–"),
        (numbers.plural(1, "run"), "1 run"),
        (numbers.plural(1200, "run"), "1,200 runs"),
        (numbers.listed(list("abc")), "a, b and c"),
        (numbers.listed(list("abcdef"), most=3), "a, b and 4 more"),
    ],
)
def test_cells_read_as_expected(text, expected):
    assert text == expected


@pytest.mark.parametrize("format_", [significant, fixed, count, percent, duration])
@pytest.mark.parametrize("missing", [None, math.nan, pd.NA])
def test_a_missing_value_is_a_dash(format_, missing):
    assert format_(missing) == "–"


@given(st.floats(-1e300, 1e300, allow_subnormal=False), st.integers(1, 12))
def test_significant_keeps_its_digits(value, digits):
    read = float(significant(value, digits).replace(",", ""))
    assert read == pytest.approx(value, rel=0.51 * 10.0 ** (1 - digits), abs=0)


@given(st.integers(0, 500), st.integers(1, 500))
def test_wilson_agrees_with_scipy(successes, failures):
    expected = binomtest(successes, successes + failures).proportion_ci(method="wilson")
    interval = numbers.wilson_interval(successes, successes + failures)
    assert interval == pytest.approx(tuple(expected), abs=1e-12)


def test_an_interval_never_rounds_to_certainty():
    assert numbers.wilson(0, 10_000) == "0.0% (0.0–0.1)"
    assert numbers.wilson(10_000, 10_000) == "100.0% (99.9–100.0)"
