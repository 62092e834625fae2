import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marqlev import SimplexOptions, nelder_mead


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def bowl(x):
    return 1 + float(np.sum((x - 3) ** 2))


def mckinnon(x):
    """McKinnon (1998). From his simplex the method collapses on the origin, which is no minimum."""
    return (360 if x[0] <= 0 else 6) * x[0] ** 2 + x[1] + x[1] ** 2


MCKINNON = [[0, 0], [1, 1], [(1 + 33**0.5) / 8, (1 - 33**0.5) / 8]]
TRIANGLE = [[0, 0], [2, 0], [1, 4]]
"""Valued 1, 2 and 3 below, so the centroid is (1, 0) and the worst vertex (1, 4)."""


def one_move(values, **options):
    """The points tried and the simplex left when the new points have these values, in turn."""
    tried, script = [], iter([1, 2, 3, *values])

    def scripted(x):
        tried.append(x.tolist())
        return next(script)

    fit = nelder_mead(
        scripted, [0, 0], options=SimplexOptions(vertices=TRIANGLE, **options), maxiter=1
    )
    return tried[3:], fit.simplex.tolist()


def first_simplex(x0, fun=bowl, bounds=None, seed=0, **options):
    chosen = SimplexOptions(**options)
    return nelder_mead(fun, x0, options=chosen, bounds=bounds, seed=seed, maxiter=0).simplex


def rows(simplex):
    return sorted(np.round(simplex, 12).tolist())


@pytest.mark.parametrize(
    ("values", "options", "tried"),
    [
        ([1.5], {}, [[1, -4]]),
        ([1.5], {"reflection": 0.5}, [[1, -2]]),
        ([0, -1], {}, [[1, -4], [1, -8]]),
        ([0, -1], {"expansion": 3}, [[1, -4], [1, -12]]),
        ([0], {"expansion": 0}, [[1, -4]]),
        ([2.5, 0], {}, [[1, -4], [1, -2]]),
        ([2.5, 0], {"outside_contraction": 0.25}, [[1, -4], [1, -1]]),
        ([9, 0], {}, [[1, -4], [1, 2]]),
        ([9, 0], {"inside_contraction": 0.25}, [[1, -4], [1, 1]]),
        ([2.5, 0], {"contract_to_best": True}, [[1, -4], [0.5, -2]]),
        ([9, 0], {"contract_to_best": True}, [[1, -4], [0.5, 2]]),
        ([9, 9, 2, 2], {}, [[1, -4], [1, 2], [1, 0], [0.5, 2]]),
        ([9, 9, 2, 2], {"shrink": 0.25}, [[1, -4], [1, 2], [0.5, 0], [0.25, 1]]),
        ([9, 9, 2, 2], {"shrink": 0, "shape": "right"}, [[1, -4], [1, 2], [1, 0], [0, 2]]),
    ],
)
def test_each_move_tries_the_points_of_its_formula(values, options, tried):
    assert one_move(values, **options)[0] == tried


def test_greedy_expansion_keeps_the_farther_point_though_the_nearer_is_lower():
    assert one_move([-1, 0], greedy_expansion=True)[1][0] == [1, -8]
    assert one_move([-1, 0])[1][0] == [1, -4]


def test_coefficients_follow_the_dimension_as_gao_and_han_give_them():
    assert SimplexOptions().coefficients(10) == pytest.approx((1, 1.2, 0.7, 0.7, 0.9))


@given(st.integers(1, 6), st.floats(0.01, 100), st.booleans())
def test_a_regular_simplex_has_equal_edges(size, edge, centre):
    simplex = first_simplex(np.ones(size), edge=edge, centre=centre)
    assert [np.linalg.norm(a - b) for a, b in combinations(simplex, 2)] == pytest.approx(
        [edge] * (size * (size + 1) // 2)
    )
    assert np.allclose(simplex.mean(axis=0), 1) == centre
    assert (simplex == 1).all(axis=1).any() != centre


def test_right_and_smart_right_simplexes():
    assert rows(first_simplex([1, 5], shape="right", edge=[1, 2])) == [[1, 5], [1, 7], [2, 5]]
    assert rows(first_simplex([1, 5], shape="smart-right", edge=1)) == [[1, 4], [1, 5], [2, 5]]


def test_a_random_simplex_follows_the_seed():
    one, again, other = (first_simplex([1, 5], shape="random", seed=seed) for seed in (1, 1, 2))
    assert rows(one) == rows(again) != rows(other)


def test_given_vertices_replace_the_start():
    assert rows(first_simplex([9, 9], vertices=TRIANGLE)) == sorted(TRIANGLE)


def test_zeros_are_nudged_only_on_request():
    assert [0, 5] in rows(first_simplex([0, 5]))
    assert [0.1, 5] in rows(first_simplex([0, 5], nudge_zeros=True))


@pytest.mark.parametrize("shape", ["regular", "right", "smart-right", "random"])
@pytest.mark.parametrize("centre", [False, True])
def test_a_start_in_a_corner_of_a_small_box_gives_a_full_simplex(shape, centre):
    simplex = first_simplex([1, 1, 1], bounds=[(0.99, 1)] * 3, shape=shape, centre=centre)
    assert np.linalg.matrix_rank(simplex[1:] - simplex[0]) == 3


class TestMcKinnon:
    def fit(self, **options):
        plain = {"vertices": MCKINNON, "validate": False, "xtol": 1e-6}
        return nelder_mead(mckinnon, [0, 0], options=SimplexOptions(**plain | options))

    def test_the_collapse_is_not_taken_for_a_minimum(self):
        fit = self.fit()
        assert (fit.status, fit.restarts) == ("stalled", 0)
        assert fit.simplex == pytest.approx(np.zeros((3, 2)), abs=1e-6)

    @pytest.mark.parametrize(
        "remedy", [{"validate": True}, {"degeneracy": 0.05}, {"stagnation": 10}, {"xtol": None}]
    )
    def test_each_kind_of_restart_escapes(self, remedy):
        assert self.fit(**remedy).x == pytest.approx([0, -0.5], abs=1e-4)

    def test_restarts_on_stagnation_can_be_limited(self):
        assert self.fit(stagnation=2, stagnation_restarts=3).restarts == 3
        assert self.fit(stagnation=2).restarts > 3


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_each_tolerance_ends_the_search_when_it_is_met(tolerance):
    def last(**options):
        chosen = SimplexOptions(validate=False, **options)
        return nelder_mead(bowl, [1, 2], options=chosen).simplex

    simplex = last(xtol=tolerance)
    assert tolerance / 10 < np.abs(simplex - simplex[0]).max() <= tolerance
    assert tolerance / 30 < np.ptp([bowl(x) for x in last(ftol=tolerance)]) <= tolerance


def test_a_loose_tolerance_is_no_success():
    fit = nelder_mead(rosenbrock, [-1.2, 1], options=SimplexOptions(xtol=0.1))
    assert not fit.success
    assert "xtol" in fit.message


@pytest.mark.parametrize("floor", [0, 1e3])
def test_the_pseudo_hessian_of_a_quadratic_is_its_hessian(floor):
    hessian = np.array([[4.0, 1, 0], [1, 3, -1], [0, -1, 2]])

    def fun(x):
        return floor + (x - 1) @ hessian @ (x - 1) / 2

    fit = nelder_mead(fun, [3, 2, 5], options=SimplexOptions(pseudo_hessian=True))
    assert fit.pseudo_hessian == pytest.approx(hessian, abs=1e-3)
    assert fit.cov == pytest.approx(np.linalg.inv(hessian), abs=1e-5)
    assert nelder_mead(fun, [3, 2, 5]).pseudo_hessian is None


@given(st.integers(-9, 9), st.integers(-9, 9))
def test_units_do_not_matter(parameter, objective):
    units = np.array([10.0**parameter, 1])
    fit = nelder_mead(lambda x: 10.0**objective * (1 + rosenbrock(x / units)), [-1.2, 1] * units)
    assert fit.success
    assert fit.x / units == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("start", [(-1.2, 1), (0.5, 2)])
def test_an_optimum_on_a_bound(start):
    def fun(x):
        assert x[0] <= 0.5
        return rosenbrock(x)

    fit = nelder_mead(fun, start, bounds=[(None, 0.5), None])
    assert (fit.success, fit.at_bounds) == (True, ("x0",))
    assert fit.x == pytest.approx([0.5, 0.25], abs=1e-5)


def test_an_optimum_next_to_a_bound():
    fit = nelder_mead(lambda x: (x[0] / 1e-12 - 1) ** 2, [0.5], bounds=[(0, 1)])
    assert (fit.success, fit.at_bounds) == (True, ())
    assert fit.x == pytest.approx([1e-12], rel=1e-6, abs=0)


def test_names_fixed_parameters_and_arguments():
    def fun(p, shift):
        return (p["a"] - shift) ** 2 + (p["b"] - p["a"]) ** 2 + 1

    fit = nelder_mead(fun, {"a": 0, "b": 4}, (2,), fixed="b")
    assert fit.params == pytest.approx({"a": 3, "b": 4}, abs=1e-5)
    assert fit.stderr == pytest.approx([0.5, 0])
    assert nelder_mead(fun, {"a": 0, "b": 4}, (2,), fixed=["a", "b"]).fun == 21


@pytest.mark.parametrize(
    ("fun", "status", "suspects"),
    [
        (lambda x: np.nan, "non_finite", ()),
        (lambda x: 1.0, "singular", ("x0", "x1")),
        (lambda x: (x[0] + x[1] - 3) ** 2 + 1, "singular", ("x0", "x1")),
        (lambda x: 1 + np.exp(-x[0]) + (x[1] - 2) ** 2, "diverging", ("x0",)),
        (lambda x: 1 + 1 / abs(x[0]) + (x[1] - 2) ** 2, "diverging", ("x0",)),
        (lambda x: x[0] + abs(x[1]), "diverging", ("x0",)),
    ],
)
def test_no_success_without_a_minimum(fun, status, suspects):
    fit = nelder_mead(fun, [1, 1])
    assert (fit.status, fit.stderr) == (status, None)
    assert set(suspects) <= set(fit.suspects)


@pytest.mark.parametrize("optimum", [[0], [0, 0], [0, 1], [0.3, 0, -7], [1e-8, 1e4]])
def test_a_minimum_of_zero_is_confirmed(optimum):
    fit = nelder_mead(lambda x: np.sum(np.cumsum(x - optimum) ** 2), np.full(len(optimum), 1.7))
    assert fit.success
    assert fit.x == pytest.approx(optimum, abs=1e-10)


def test_a_kink_is_found_but_has_no_standard_errors():
    fit = nelder_mead(lambda x: np.abs(x).sum(), [1, -2])
    assert fit.x == pytest.approx([0, 0], abs=1e-6)
    assert fit.stderr is None


def test_budgets_and_the_callback_keep_the_best_point():
    seen = []

    def fun(x):
        seen.append(rosenbrock(x))
        return seen[-1]

    def stop(iteration):
        if iteration.nit == 7:
            raise StopIteration

    fit = nelder_mead(fun, [-1.2, 1], maxfev=40)
    assert (fit.status, fit.fun, fit.nfev) == ("max_iterations", min(seen), len(seen))
    assert len(seen) <= 40
    assert nelder_mead(fun, [-1.2, 1], maxiter=5).nit == 5
    fit = nelder_mead(fun, [-1.2, 1], callback=stop)
    assert (fit.status, fit.nit) == ("stopped", 7)


def test_workers_change_nothing():
    one, two = (nelder_mead(lambda x: x @ x + np.cos(x[0]), [2, 1], workers=n) for n in (1, 2))
    assert (one.x.tolist(), one.nfev) == (two.x.tolist(), two.nfev)


@pytest.mark.parametrize(
    "options",
    [
        {"reflection": 0},
        {"expansion": 0.5},
        {"inside_contraction": 1},
        {"shrink": 1},
        {"shape": "round"},
        {"edge": -1},
        {"edge": [1, 1, 1]},
        {"vertices": [[0, 0], [1, 1]]},
        {"vertices": [[0, 0], [1, np.nan], [0, 1]]},
        {"validate": "no"},
        {"stagnation": 2.5},
        {"xtol": np.nan},
        {"reflection": None},
    ],
)
def test_a_bad_option_is_named_before_any_call(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        nelder_mead(pytest.fail, [1, 1], options=SimplexOptions(**options))


def test_scipy_optimize_is_loaded_only_for_constraints():
    code = "import sys, marqlev; marqlev.nelder_mead(lambda x: x @ x, [1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "marqlev.simplex" in loaded
    assert "scipy.optimize" not in loaded
