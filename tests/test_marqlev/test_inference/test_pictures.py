"""What `plot` draws."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest

import marqlev

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def off_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def panels(figure):
    return {axes.get_title("left"): axes for axes in figure.axes}


def test_a_profile_is_drawn_against_its_quadratic():
    name = r"_$\rate$"
    figure = marqlev.maximize(lambda p: 3 * np.log(p[0]) - p[0], [1], names=[name]).plot()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    lines = {
        line.get_label(): line.get_data() for line in panels(figure)[f"Profile of {name}"].lines
    }
    rate, statistic = lines["profile"]
    np.testing.assert_allclose(statistic, 2 * (rate - 3 - 3 * np.log(rate / 3)), atol=1e-8)
    rate, statistic = lines["quadratic approximation"]
    np.testing.assert_allclose(statistic, (rate - 3) ** 2 / 3, atol=1e-3)
    assert lines["95% limit"][1][0] == pytest.approx(3.841459)


def test_least_squares_shows_its_residuals_and_no_fixed_parameter():
    fit = marqlev.least_squares(lambda p: p[0] + p[1] - np.array([1, 2, 6]), [0, 0], fixed=1)
    drawn = panels(fit.plot())
    assert list(drawn) == ["Objective", "Path", "Residuals", "Profile of x0"]
    np.testing.assert_allclose(drawn["Residuals"].lines[-1].get_ydata(), [2, 1, -3])


def test_after_a_failure_it_shows_the_suspects():
    fit = marqlev.minimize(lambda p: 1 / (1 + p["a"] ** 2) + p["b"] ** 2 + 1, {"a": 1, "b": 1})
    figure = fit.plot()
    assert list(panels(figure)) == ["Objective", "Path", "Suspect: a"]
    path = panels(figure)["Suspect: a"].lines[0].get_ydata()
    assert path.tolist() == [1, *(step.x[0] for step in fit.history)]
    assert fit.status in figure.get_suptitle()


def test_a_fit_that_never_began_can_be_drawn():
    figure = marqlev.least_squares(lambda p: p * [1, np.nan], [1]).plot()
    assert panels(figure)["Residuals"].lines[-1].get_xdata().tolist() == [1]


def test_without_its_function_it_says_so_and_draws_the_rest():
    fit = pickle.loads(pickle.dumps(marqlev.minimize(lambda p: p @ p, [1.0])))
    with pytest.warns(RuntimeWarning, match="pass fun="):
        figure = fit.plot()
    assert panels(figure)["Profile of x0"].lines[0].get_label() == "quadratic approximation"
