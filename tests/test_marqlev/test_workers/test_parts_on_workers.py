"""Parts stay where they were sent, and where that is changes no result."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marqlev import minimize
from marqlev.workers import open_workers


def run(workers, function, parts, points):
    with open_workers(workers, {"f": function}, parts=parts) as evaluator:
        return list(evaluator.map("f", iter(points), len(points)))


@given(st.integers(1, 9), st.integers(1, 12), st.integers(0, 30))
def test_each_point_meets_each_part_once_and_in_order(threads, parts, points):
    with ThreadPoolExecutor(threads) as workers:
        found = run(workers, lambda x, part: (x, part), range(parts), range(points))
    assert found == [[(x, part) for part in range(parts)] for x in range(points)]


@pytest.mark.parametrize(("parts", "points"), [(4, 1), (2, 2), (1, 4)])
def test_few_points_keep_every_worker_busy(parts, points):
    all_four = threading.Barrier(4, timeout=20)
    with ThreadPoolExecutor(4) as workers:
        found = run(workers, lambda x, part: all_four.wait(), range(parts), range(points))
    assert sorted(np.ravel(found)) == [0, 1, 2, 3]


def test_a_part_is_sent_once_and_only_to_the_worker_that_evaluates_it(pool, tmp_path):
    log = tmp_path / "arrivals"

    def arrive(number):
        with log.open("a") as file:
            print(number, os.getpid(), file=file)
        return number

    class Part(int):
        def __reduce__(self):
            return arrive, (int(self),)

    functions = dict.fromkeys(("f", "g"), lambda x, part: f"{part} {os.getpid()}")
    with open_workers(pool, functions, parts=list(map(Part, range(5)))) as evaluator:
        batches = [("f", 1), ("g", 20), ("f", 7)]
        seen = {
            one for name, n in batches for row in evaluator.map(name, range(n), n) for one in row
        }
    assert sorted(log.read_text().splitlines()) == sorted(seen)
    assert len(seen) == 5
    assert len({one.split()[1] for one in seen} - {str(os.getpid())}) == 2


def test_the_first_error_is_that_of_the_first_point_and_then_the_first_part(workers):
    def faulty(x, part):
        if (x, part) in {(6, 0), (5, 3), (5, 1)}:
            raise KeyError(x, part)
        return x

    seen = []
    with (
        pytest.raises(KeyError, match=r"^\(5, 1\)$"),
        open_workers(workers, {"f": faulty}, parts=range(4)) as evaluator,
    ):
        seen.extend(evaluator.map("f", range(9), 9))
    assert seen == [[x] * 4 for x in range(5)]


@pytest.mark.parametrize("terms", [False, True])
def test_a_fit_in_parts_takes_the_same_path(workers, terms):
    sample = np.random.default_rng(0).normal(3, 2, 500)
    parts = np.split(sample, [10, 200, 230, 400])

    def deviance(x, part):
        each = ((part - x[0]) / x[1]) ** 2 / 2 + np.log(abs(x[1]))
        return each if terms else each.sum()

    def path(workers):
        fit = minimize(deviance, [1, 1], parts=parts, terms=terms, workers=workers)
        assert fit.x == pytest.approx([sample.mean(), sample.std()], rel=1e-3)
        return [(iteration.x.tobytes(), iteration.nfev) for iteration in fit.history]

    assert path(workers) == path(1)
