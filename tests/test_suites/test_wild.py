import numpy as np
import pytest

from suites import wild


def test_the_reference_is_the_published_minimum():
    assert wild.global_minimum() == pytest.approx((67.4677, -15.8152), abs=5e-5)


def test_the_slope_matches_a_complex_step():
    x = np.linspace(-50, 50, 41)
    assert wild.slope(x) == pytest.approx(wild.wild(x + 1e-30j).imag / 1e-30)
