"""Each rule of the diagnosis, alone: it holds on its own symptom, and not at a plain minimum."""

import numpy as np
import pytest

from marqlev import minimize
from marqlev.calculus.builder import ModelBuilder
from marqlev.objective.calls import scalar_calls
from marqlev.objective.gate import Gate
from marqlev.objective.parameters import read_parameters
from marqlev.verdict.diagnosis import RULES, Symptoms
from marqlev.verdict.evidence import inspect
from marqlev.verdict.iterates import Iterates


def bowl(x):
    return 1 + (x[0] - 1) ** 2


CASES = {
    Symptoms.unbounded_at_edge: (lambda x: bowl(x) + np.log(x[1] - 2), [3, 2 + 1e-9]),
    Symptoms.dropped_to_zero: (lambda x: bowl(x) if x[1] > 0 else 0.0, [1, -1]),
    Symptoms.running_away: (lambda x: bowl(x) + np.exp(-x[1]), [1, 20, 50, 100]),
    Symptoms.kinked: (lambda x: bowl(x) + abs(x[1] - 2), [3, 2]),
    Symptoms.nonsmooth: (lambda x: bowl(x) + abs(x[1] - 2) ** 1.5, [3, 2]),
    Symptoms.flat: (bowl, [3, 2]),
    Symptoms.level: (bowl, [3, 2]),
}


def suspects(rule, fun, path):
    """What the rule says after a descent on which x0 stayed at 1 and x1 took these values."""
    parameters = read_parameters([1.0, path[0]])
    with Gate.open(scalar_calls(parameters, (), fun), parameters) as gate:
        first, *rest = (gate.point(np.array([1.0, entry])) for entry in path)
        iterates = Iterates(first, 100, lambda _: None)
        for point in rest:
            iterates.append(point)
        builder = ModelBuilder(gate, first.x)
        model = builder.from_scratch(iterates.points[-1])
        return rule(Symptoms(builder, model, inspect(gate, model, 0.0), iterates))


@pytest.mark.parametrize("rule", CASES, ids=lambda rule: rule.__name__)
def test_a_rule_names_its_suspect(rule):
    assert suspects(rule, *CASES[rule]).tolist() == [False, True]


def test_a_function_defined_only_on_a_line_is_undefined_nearby():
    assert suspects(Symptoms.undefined, lambda x: bowl(x) if x[1] == 2 else np.nan, [2, 2])[1]


@pytest.mark.parametrize("rule", dict(RULES), ids=lambda rule: rule.__name__)
def test_no_rule_holds_at_a_plain_minimum(rule):
    assert suspects(rule, lambda x: bowl(x) + (x[1] - 2) ** 2, [3, 2]) is None


@pytest.mark.parametrize("start", [[1e-12, 3e-13], [1e-7, 3e-8]])
def test_a_tiny_start_beside_a_saddle_is_not_singular(start):
    result = minimize(lambda p: 2 + p @ p / 2 + 2 * p[0] * p[1] + (p**4).sum(), start)
    assert result.success
    assert result.fun == pytest.approx(2 - 1 / 8)


def test_a_kink_on_the_way_is_crossed():
    def fun(p):
        return 1 + 1e4 * (p[0] - p[1]) ** 2 + (p[0] - 9) ** 2 + 5 * abs(p[1] - 2)

    result = minimize(fun, [0, 0])
    assert (result.status, result.at_bounds) == ("converged", ())
    assert result.x == pytest.approx([6.5, 6.5 - 2.5e-4])
