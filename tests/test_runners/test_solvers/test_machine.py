from dataclasses import replace

import numpy as np
import pytest

from runners.solver import Allowance, Declined
from runners.solvers import available, listed, machine
from suites.case import Parts, Problem
from suites.scaling import CEILING, WAITING

SOLVE = {solver.name: solver.solve for solver in machine.PROBES}
BOWL = Problem(lambda x: float(np.sum((x - [1, 2]) ** 2)) + 1, np.array([3.0, 3.0]))


@pytest.mark.parametrize("name", SOLVE)
def test_a_probe_declines_a_job_that_is_not_timed(name):
    with pytest.raises(Declined, match="scaling"):
        SOLVE[name](BOWL, Allowance())


def test_the_ceiling_is_the_sum_of_the_rates_over_that_of_one(monkeypatch):
    monkeypatch.setattr(machine, "_rate", lambda function, x, calls: 50.0)
    answer = SOLVE[CEILING](BOWL, Allowance(workers=2, detailed=True))
    assert not answer.success
    assert (answer.details["ceiling"], answer.details["call_seconds"]) == (2, 0.02)
    assert set(answer.details["overheads"]) == {"trip", "chunk", "point"}


def test_each_pool_repeats_the_batches_of_one_worker(monkeypatch):
    monkeypatch.setattr(machine, "WAITING_POOLS", (2,))
    halves = Parts([0, 1], lambda x, i: np.array([(x[i] - i - 1) ** 2 + 0.5]))
    answer = SOLVE[WAITING](replace(BOWL, parts=halves), Allowance(detailed=True))
    fits = answer.details["fits"]
    assert [fit["workers"] for fit in fits] == [1, 1, 1, 2, 2, 2]
    assert [fit["parts"] for fit in fits] == [0, 0, 2] * 2
    sizes = [[size for _, size, _ in fit["batches"]] for fit in fits]
    assert sizes[:3] == sizes[3:]
    assert answer.x == pytest.approx([1, 2], abs=1e-6)


def test_the_probes_can_be_named_and_are_not_listed():
    assert available().keys() - listed().keys() == set(SOLVE)
