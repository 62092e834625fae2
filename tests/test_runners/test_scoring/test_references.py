import numpy as np
import pytest

from marqlev import bench
from reports.study import Study
from runners.execution.jobs import Job, run_job
from runners.solver import Answer, Solver
from runners.studies import tabulate
from suites import constrained, joint
from suites.case import Case, Problem, Truth, stream
from suites.joint import twin


def study(problem, truth, *answers, constrained=True):
    """An answer is a point, which is claimed, or a point and whether it is."""

    def row(number, answer):
        x, success = answer if isinstance(answer, tuple) else (answer, True)
        solver = Solver("", "", lambda *_: Answer(np.atleast_1d(x), success), constrained)
        return run_job(
            Job("s", 0, Case("p", lambda: (problem, truth)), f"{number}"), lambda: solver
        )

    return Study("s", "", tabulate(map(row, range(len(answers)), answers)))


def own(fun, minimum, *answers, x0=(1.0,), **fields):
    truth = Truth(fun, minimum, vouched=False)
    return study(Problem(fun, np.array(x0), **fields), truth, *answers)


def outcomes(result):
    return " ".join(result.rows["outcome"])


def parabola(x):
    return (x[0] - 3) ** 2


@pytest.mark.parametrize("stop", [1.0, 3 - 5**0.5])
def test_a_stated_minimum_that_is_beaten_gives_way(stop):
    result = own(parabola, 5.0, stop)
    assert outcomes(result) == "false"
    assert list(result.rows.loc[0, ["reference", "stated"]]) == ["beaten", 5]
    assert result.rows["minimum"][0] == pytest.approx(0, abs=1e-12)
    assert "stated minimum was beaten for p (stated 5, found " in result.notes[0]
    assert outcomes(own(parabola, 5.0, stop, 3.0)) == "false solved"


def test_a_minimum_that_was_rounded_up_stands():
    result = own(lambda x: parabola(x) + 2 / 3, 0.666667, 3.0)
    assert (outcomes(result), result.rows["reference"][0], result.notes) == ("solved", "stated", [])


@pytest.mark.parametrize(
    ("fun", "far"),
    [
        (lambda x: x[0], -1e300),
        (lambda x: x[0], -1e9),
        (lambda x: np.exp(x[0]), -1e3),
        (lambda x: np.exp(x[0]), -40.0),
        (lambda x: 1 + 1 / (1 + x[0] ** 2), -1e9),
        (lambda x: x[0] ** 3, 0.0),
    ],
)
def test_where_there_is_no_minimum_nobody_has_solved_it(fun, far):
    result = own(fun, None, 0.5, far, (far, False))
    assert outcomes(result) == "false false failed"
    assert not result.rows["attained"].any()
    assert not own(fun, None, 0.5).rows["attained"].any()
    assert "claiming nothing is right" in result.notes[0]


@pytest.mark.parametrize(
    ("fun", "far"),
    [
        (lambda x: -1 / (x @ x), [1e-29, 3e-28]),
        (lambda x: np.log(abs(x[0] ** 2 - 2)) + x[1] ** 2, [2**0.5, 0]),
        (lambda x: np.log(x[0]) + x[1] ** 2, [1e-200, 0]),
        (lambda x: np.exp(x[0]) + (x[1] - 1) ** 2, [-11.68443013, 0.99999999]),
    ],
)
def test_neither_a_pole_nor_the_far_end_of_a_valley_is_a_reference(fun, far):
    assert not own(fun, None, far, x0=(1.0, 2.0)).rows["attained"].any()


def wells(x):
    return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + np.sum((x[1:] - x[0]) ** 2)


LOW, TOP, HIGH = np.sort(np.roots([4, 0, -4, 0.3]))


@pytest.mark.parametrize("minimum", [None, wells(np.full(2, LOW))])
def test_without_a_gradient_a_higher_minimum_is_local_and_a_saddle_false(minimum):
    places = [[each] * 2 for each in (LOW, LOW + 0.005, HIGH, TOP, 0.5)]
    assert outcomes(own(wells, minimum, *places, x0=(1.0, 1.0))) == "solved near local false false"


def test_a_checked_optimum_is_no_reference_once_an_answer_runs_off_below_it():
    assert (
        outcomes(own(lambda x: x[0] ** 3 - 3 * x[0], None, 1.0, (-50.0, False))) == "local failed"
    )


@pytest.mark.parametrize("floor", [0.0, 7.0])
def test_a_minimum_at_a_kink_or_a_bound_is_a_reference(floor):
    def kinked(x):
        return floor + abs(x[0] - 3) + 2 * abs(x[1] + 1)

    assert outcomes(own(kinked, None, [3, -1], [2, -1], x0=(1.0, 1.0))) == "solved false"
    box = np.array([0.0]), np.array([2.0])
    assert outcomes(own(lambda x: floor + x[0], None, 0.0, 1.0, bounds=box)) == "solved false"


@pytest.mark.parametrize("seed", range(5))
def test_a_users_noise_is_noticed_and_allowed_for(seed):
    random = np.random.default_rng(seed)

    def noisy(x):
        return parabola(x) + random.normal(0, 0.1)

    result = own(noisy, 0.0, 3.0, 3.0, 3.0, 2.5)
    assert outcomes(result) == "solved solved solved false"
    assert list(result.rows["noise"]) == pytest.approx([0.1] * 4, rel=0.3)
    assert "is noisy" in result.notes[0]
    unscored = own(noisy, None, 3.0, 2.5)
    assert outcomes(unscored) == "skipped skipped"
    assert "cannot be scored" in unscored.notes[0]


@pytest.mark.parametrize("minimum", [None, -(2**0.5)])
@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_an_infeasible_answer_is_never_solved(kind, minimum):
    disc = [{"type": kind, "fun": lambda x: 1 - x @ x}]
    best = -np.full(2, 0.5**0.5)
    answers = best, 1.001 * best, (2 * best, False), [-1, 0]
    result = own(np.sum, minimum, *answers, x0=(1.0, 0.0), constraints=disc)
    assert outcomes(result) == "solved false failed false"
    assert list(result.rows["minimum"]) == pytest.approx([-(2**0.5)] * 4)


def test_a_higher_minimum_that_a_constraint_makes_is_local():
    outside = [{"type": "ineq", "fun": lambda x: x[0] ** 2 - 1}]
    result = own(lambda x: (x[0] - 0.5) ** 2, 0.25, 1.0, -1.0, -1.5, constraints=outside)
    assert outcomes(result) == "solved local false"


def test_a_solver_that_takes_no_constraints_is_skipped():
    posed = constrained.pose(next(iter(constrained.BY_NAME)))
    assert outcomes(study(*posed, posed[0].x0, constrained=False)) == "skipped"


def test_a_fit_that_has_not_converged_is_no_reference_for_a_small_trial():
    trial = twin.simulate(stream(0, "joint"), subjects=22)
    problem, truth = joint.build(joint.Recipe(trial, trial.digest, "value"), 1.0, True, joint.QUICK)
    assert truth.minimum is None
    assert outcomes(study(problem, truth, (problem.x0, False))) == "failed"


def test_the_imaginary_part_of_a_users_residuals_counts():
    def residuals(x):
        return np.array([x[0] - 1 + 2j * (x[0] - 2)])

    def real_root(fun, x0):
        return {"x": [1.0], "success": True}

    problem = {"name": "p", "x0": [0.0], "residuals": residuals}
    runs = bench.run([problem], [real_root], workers=1).runs
    assert list(runs.loc[0, ["outcome", "fun", "minimum"]]) == ["false", 4, pytest.approx(0.8)]
