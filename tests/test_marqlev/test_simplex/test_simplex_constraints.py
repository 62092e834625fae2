import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from marqlev import SimplexOptions, nelder_mead

METHODS = ["search", "soft", "backtrack", "penalty"]
CIRCLE = {"type": "eq", "fun": lambda x: x @ x - 2}
DISC = {"type": "ineq", "fun": lambda x: 2 - x @ x}


def solve(fun, x0, constraints, bounds=None, **options):
    chosen = SimplexOptions(**options)
    return nelder_mead(fun, x0, constraints=constraints, bounds=bounds, options=chosen)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("xtol", [None, 1e-10], ids=["with a chart", "alone"])
def test_the_nearest_point_of_a_plane(method, xtol):
    fit = solve(
        lambda x: x @ x,
        [5, 1, -2],
        LinearConstraint([1, 2, 3], 14, 14),
        constraint_method=method,
        xtol=xtol,
    )
    assert fit.success
    assert fit.x == pytest.approx([1, 2, 3], abs=1e-4)
    assert fit.fun == pytest.approx(14)
    assert fit.stderr is None


@pytest.mark.parametrize("method", ["search", "penalty"])
def test_a_curved_equality(method):
    fit = solve(lambda x: 100 * x.sum(), [1, -0.5], CIRCLE, constraint_method=method)
    assert fit.success
    assert fit.x == pytest.approx([-1, -1], abs=1e-4)
    assert fit.violation <= 1e-8


@pytest.mark.parametrize(
    "options",
    [{}, *({"soft_inequalities": False, "constraint_method": method} for method in METHODS)],
    ids=["default", *METHODS],
)
def test_a_curved_inequality(options):
    fit = solve(np.sum, [1, -0.5], DISC, **options)
    assert fit.success
    assert fit.x == pytest.approx([-1, -1], abs=1e-4)


@pytest.mark.parametrize("method", ["search", "penalty"])
def test_hock_and_schittkowski_71(method):
    fit = solve(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [1, 5, 5, 1],
        [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)],
        bounds=[(1, 5)] * 4,
        constraint_method=method,
    )
    assert (fit.success, fit.at_bounds) == (True, ("x0",))
    assert fit.fun == pytest.approx(17.0140173)
    assert fit.x == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-4)


@settings(max_examples=10)
@given(st.lists(st.floats(-3, 3).map(lambda v: round(v, 1)), min_size=3, max_size=3))
def test_projection_onto_a_ball(target):
    length = np.linalg.norm(target)
    fit = solve(lambda x: 1 + np.sum((x - target) ** 2), [0.1, 0.2, 0.3], DISC)
    assert fit.success
    assert fit.x == pytest.approx(np.array(target) / max(1, length / 2**0.5), abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_two_active_inequalities_far_from_the_start(method):
    half = {"type": "ineq", "fun": lambda x: x[2] - 1}
    options = {"constraint_method": method, "soft_inequalities": False}
    fit = solve(np.sum, [0.01, 0.02, 1.2], [DISC, half], **options)
    assert fit.success
    assert fit.x == pytest.approx([-(0.5**0.5), -(0.5**0.5), 1], abs=1e-4)


def second_point(method, **options):
    """Where the reflection to (4, 0) lands, given x <= 2.6. The centroid is (2, 0)."""
    tried = []
    options = SimplexOptions(
        vertices=[[2, 1], [2, -1], [0, 0]], constraint_method=method, **options
    )
    limit = {"type": "ineq", "fun": lambda x: 2.6 - x[0]}
    nelder_mead(
        lambda x: tried.append(x) or -x[0], [0, 0], constraints=limit, options=options, maxiter=1
    )
    return tried[3 + 4 * (method == "penalty")][0]  # Four calls choose the penalty's weight.


@pytest.mark.parametrize(
    ("method", "options", "landed"),
    [
        ("search", {}, 2.6),
        ("penalty", {}, 4),
        ("backtrack", {}, 2.5),
        ("backtrack", {"backtrack_factor": 0.1}, 2.2),
        ("backtrack", {"backtrack_tries": 1}, 1),  # Refused, so the inside contraction is next.
        ("soft", {}, 1),
        ("soft", {"feasibility": 1.5}, 4),
        ("search", {"soft_inequalities": True}, 1),
    ],
)
def test_each_method_treats_an_infeasible_point_in_its_own_way(method, options, landed):
    assert second_point(method, **{"soft_inequalities": False} | options) == pytest.approx(landed)


def test_the_objective_is_never_called_at_an_infeasible_point():
    def fun(x):
        assert x @ x <= 2 + 1e-8
        return x.sum()

    assert solve(fun, [5, 5], DISC).x == pytest.approx([-1, -1], abs=1e-4)


def test_an_idle_constraint_leaves_the_standard_errors():
    fit = solve(lambda x: 1 + 2 * (x - 0.5) @ (x - 0.5), [0, 1], DISC)
    assert fit.stderr == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("constraint", [CIRCLE, DISC])
def test_a_constrained_maximum_is_no_success(constraint):
    vertices = [[1, 1], [1, 1], [1, 1]]
    assert not solve(np.sum, [1, 1], constraint, vertices=vertices, xtol=1, validate=False).success


def test_a_method_that_cannot_follow_a_curve_says_so():
    assert not solve(np.sum, [1, -0.5], CIRCLE, constraint_method="soft", xtol=1e-3).success


@pytest.mark.parametrize("method", METHODS)
def test_contradictory_constraints(method):
    both = [{"type": "eq", "fun": lambda x: x[0] - 1}, {"type": "eq", "fun": lambda x: x[0] - 2}]
    fit = solve(lambda x: x @ x, [3, 3], both, constraint_method=method)
    assert not fit.success
    assert "No point that meets the constraints" in fit.message
    assert fit.violation >= 0.5


def test_redundant_equalities_and_a_single_feasible_point():
    assert solve(np.sum, [1, -0.5], [CIRCLE, CIRCLE]).x == pytest.approx([-1, -1], abs=1e-4)
    fit = solve(np.sum, [0, 0], LinearConstraint(np.eye(2), [1, 2], [1, 2]))
    assert fit.success
    assert fit.x == pytest.approx([1, 2])


def test_constraints_see_names_and_fixed_parameters():
    fit = nelder_mead(
        lambda p: p["a"] ** 2 + p["b"] ** 2,
        {"a": 1, "b": 5, "total": 4},
        fixed="total",
        constraints={"type": "eq", "fun": lambda p: p["a"] + p["b"] - p["total"]},
    )
    assert fit.params == pytest.approx({"a": 2, "b": 2, "total": 4}, abs=1e-4)


@pytest.mark.parametrize(
    "constraint",
    [
        np.sum,
        {"type": "less", "fun": np.sum},
        {"type": "eq"},
        {"type": "ineq", "fun": lambda x: x[0] > 0},
        LinearConstraint([1, 2, 3], 0, 1),
        NonlinearConstraint(np.sum, 1, 0),
    ],
)
def test_a_bad_constraint_is_named_before_any_call(constraint):
    with pytest.raises((TypeError, ValueError), match="constraints"):
        nelder_mead(pytest.fail, [1, 1], constraints=constraint)
