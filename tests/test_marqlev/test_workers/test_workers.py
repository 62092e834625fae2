"""Every kind of `workers` must be indistinguishable from a plain loop."""

import os
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import numpy as np
import pytest
import threadpoolctl
from hypothesis import given
from hypothesis import strategies as st

from marqlev import Pool, RayPool, WorkerError, minimize
from marqlev.workers import check_workers, open_workers
from marqlev.workers.evaluator import Pace, chunk_length
from marqlev.workers.packing import pack

POINTS = [np.array([float(i), 1.0]) for i in range(40)]


def run(workers, function, points=POINTS, **options):
    with open_workers(workers, {"f": function}, **options) as evaluator:
        return list(evaluator.map("f", iter(points), len(points)))


def raising(make):
    def objective(x):
        if x[0] >= 7:
            raise make(x)
        return x[0]

    return objective


@pytest.mark.parametrize("size", [0, 1, 2, 40])
def test_values_come_in_order(workers, size):
    shift = 0.5
    assert run(workers, lambda x: x[0] + shift, POINTS[:size]) == [i + 0.5 for i in range(size)]


def test_views_of_a_table_give_the_same_bits(workers):
    t, y, _ = np.random.default_rng(0).normal(size=(1001, 3)).T

    def objective(x):
        return t @ y + t[::-1] @ np.exp(y) * x[0]

    assert run(workers, objective) == [objective(x) for x in POINTS]


@given(st.lists(st.sampled_from([-3, -1, 1, 2]), min_size=3, max_size=3), st.permutations(range(3)))
def test_a_view_keeps_its_values_and_strides(steps, axes):
    import pickle

    block = np.arange(210.0).reshape(5, 6, 7)[tuple(slice(None, None, step) for step in steps)]
    for view in block.transpose(axes), np.broadcast_to(block[0, 0], (4, block.shape[2])):
        copy = pickle.loads(pack(view))
        assert np.array_equal(copy, view)
        assert copy.strides == view.strides


def test_a_reused_result_buffer_is_copied(pool):
    buffer = np.zeros(2)
    values = run(pool, lambda x: np.multiply(x, 2, out=buffer))
    assert np.array_equal(values, 2 * np.array(POINTS))


def test_the_first_error_comes_after_the_values_before_it(workers):
    seen = []
    with (
        pytest.raises(KeyError, match=r"^7$") as caught,
        open_workers(workers, {"f": raising(lambda x: KeyError(int(x[0])))}) as evaluator,
    ):
        seen.extend(evaluator.map("f", POINTS, len(POINTS)))
    assert seen == list(range(7))
    assert "in objective" in "".join(traceback.format_exception(caught.value))


def test_an_exception_that_cannot_be_pickled_keeps_its_type(workers):
    class Awkward(Exception):
        def __init__(self, code, lock):
            super().__init__(f"code {code}")
            self.code, self.lock = code, lock

    with pytest.raises(Awkward, match=r"^code 3$") as caught:
        run(workers, raising(lambda x: Awkward(3, threading.Lock())))
    assert caught.value.code == 3


def test_an_exception_that_cannot_be_printed_keeps_its_type(pool):
    class Mute(Exception):
        def __str__(self):
            raise TypeError

    with pytest.raises(Mute):
        run(pool, raising(lambda x: Mute()))


def test_stop_iteration_does_not_end_a_batch_quietly(workers):
    with pytest.raises(RuntimeError) as caught:
        run(workers, raising(lambda x: StopIteration()))
    assert isinstance(caught.value.__cause__, StopIteration)


def test_the_callers_floating_point_rules_apply(workers):
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        run(workers, lambda x: 1 / x)


def blas_counts():
    return {
        lib["num_threads"] for lib in threadpoolctl.threadpool_info() if lib["user_api"] == "blas"
    }


@pytest.mark.skipif(not blas_counts(), reason="this BLAS cannot be controlled")
def test_blas_is_held_and_then_restored(workers):
    def threads(x):
        libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        return {library["num_threads"] for library in libraries}

    with threadpoolctl.threadpool_limits(3, "blas"):
        assert run(workers, threads, POINTS[:2]) == [{1}, {1}]
        assert run(workers, threads, POINTS[:2], blas_threads=2) == [{2}, {2}]
        assert run(workers, threads, POINTS[:1], blas_threads=None) == [{3}]
        assert blas_counts() == {3}


@pytest.mark.skipif(not blas_counts(), reason="this BLAS cannot be controlled")
def test_fits_that_overlap_restore_blas_when_the_last_ends():
    with threadpoolctl.threadpool_limits(3, "blas"):
        first, second = open_workers(1, {}), open_workers(1, {})
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert blas_counts() == {1}
        second.__exit__(None, None, None)
        assert blas_counts() == {3}


def test_a_batch_uses_every_worker_and_a_single_point_none(pool):
    assert len(set(run(pool, lambda x: os.getpid())) - {os.getpid()}) == 2
    assert run(pool, lambda x: os.getpid(), POINTS[:1]) == [os.getpid()]


def test_the_function_is_loaded_once_a_fit(pool, executor):
    for workers in pool, executor:
        calls = iter(range(10**6))
        with open_workers(workers, {"f": lambda x, c=calls: (os.getpid(), next(c))}) as evaluator:
            seen = [value for _ in range(3) for value in evaluator.map("f", POINTS, len(POINTS))]
        assert len(set(seen)) == 3 * len(POINTS)


def test_large_results_are_not_all_held_at_once(pool):
    pulled = []
    points = (pulled.append(i) or np.full(1, i) for i in range(60))

    def residuals(x):
        time.sleep(0.3 * (x[0] == 0))
        return np.full(1_000_000, float(x[0]))

    with open_workers(pool, {"f": residuals}) as evaluator:
        for i, value in enumerate(evaluator.map("f", points, 60)):
            assert value[-1] == i
            assert len(pulled) - i <= 10


def test_a_large_batch_is_pulled_lazily(pool):
    pulled = count(1)
    points = (np.full(200, next(pulled)) for _ in range(20_000))
    with open_workers(pool, {"f": lambda x: x[0]}) as evaluator:
        values = evaluator.map("f", points, 20_000)
        assert next(values) == 1
        assert list(values) == list(range(2, 20_001))
        endless = (np.full(200, i) for i in count())
        assert list(islice(evaluator.map("f", endless, 10**9), 3)) == [0, 1, 2]


def test_an_abandoned_batch_leaves_no_stale_result(pool):
    functions = {"slow": lambda x: time.sleep(0.005) or -1, "f": lambda x: x[0]}
    with open_workers(pool, functions) as evaluator:
        abandoned = evaluator.map("slow", POINTS, len(POINTS))
        next(abandoned)
        assert list(evaluator.map("f", POINTS, len(POINTS))) == list(range(40))
    with pytest.raises(ValueError, match="released"):
        list(abandoned)


def test_threads_can_share_a_pool(pool):
    with ThreadPoolExecutor(4) as threads:
        results = threads.map(lambda k: run(pool, lambda x: k * x[0]), range(8))
        assert list(results) == [[k * i for i in range(40)] for k in range(8)]


def test_what_cannot_travel_is_named(pool):
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be sent to workers.*lock"):
        run(pool, lambda x: lock.locked())
    with pytest.raises(TypeError, match=r"result cannot be sent back.*lock"):
        run(pool, lambda x: threading.Lock())
    with pytest.raises(TypeError, match="Pool cannot be pickled"):
        run(pool, lambda x: pool.workers)


def test_a_function_that_cannot_be_loaded_is_named(pool):
    class Homebound:
        def __reduce__(self):
            return __import__, ("a_module_that_is_not_there",)

    with pytest.raises(WorkerError, match=r"could not load.*a_module_that_is_not_there"):
        run(pool, Homebound())


@pytest.mark.parametrize("broken", [lambda f, items: None, lambda f, items: [f(items[0])], max])
def test_a_callable_that_is_no_map_is_refused(broken):
    with pytest.raises(TypeError):
        run(broken, lambda x: x[0])


@pytest.mark.parametrize(
    ("bad", "kind"),
    [(0, ValueError), (-2, ValueError), (RayPool(2), ValueError)]
    + [(bad, TypeError) for bad in (True, 2.0, "2", None, Pool, ThreadPoolExecutor)],
)
def test_bad_workers_are_refused_by_name(bad, kind):
    with pytest.raises(kind, match="workers"):
        check_workers(bad)


@pytest.mark.parametrize(("bad", "kind"), [(0, ValueError), (1.0, TypeError), (True, TypeError)])
def test_bad_blas_threads_are_refused_by_name(bad, kind):
    with pytest.raises(kind, match="blas_threads"):
        check_workers(np.int64(2), bad)


@given(st.integers(2, 3000), st.integers(2, 64), st.floats(7e-3, 10))
def test_equal_points_are_shared_as_evenly_as_can_be(size, width, seconds):
    loads, left = [0] * width, size
    while left:
        length = min(left, chunk_length(left, size, width, Pace(seconds, 100)))
        loads[loads.index(min(loads))] += length
        left -= length
    assert max(loads) == -(-size // width)


def test_a_short_batch_is_not_spread_over_a_wide_pool():
    """A thousand dispatches would take as long as these points do in a loop."""
    assert 20 <= chunk_length(1000, 1000, 1000, Pace(1e-4, 100)) <= 50


@pytest.mark.parametrize("method", ["classic", "robust"])
def test_a_whole_fit_takes_the_same_path(workers, method):
    t, y = np.random.default_rng(0).uniform(1, 2, size=(301, 2)).T

    def path(workers):
        fit = minimize(
            lambda x: y @ (x[0] * t ** x[1] - y) ** 2, [1, 1], method=method, workers=workers
        )
        assert fit.success
        return [(iteration.x.tobytes(), iteration.nfev) for iteration in fit.history]

    assert path(workers) == path(1)
