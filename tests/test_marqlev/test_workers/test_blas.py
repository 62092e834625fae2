"""Fits in several threads share the process's BLAS."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  A fit loads its BLAS too.
import threadpoolctl

from marqlev import minimize


def counts():
    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    return {library["num_threads"] for library in libraries}


pytestmark = pytest.mark.skipif(not counts(), reason="this BLAS cannot be controlled")
SAMPLE = np.random.default_rng(0).normal(size=20_000)
"""Long enough for a threaded dot product, which rounds differently."""


def fit(first_call=lambda: None, **options):
    seen = []

    def objective(x):
        if not seen:
            first_call()
        seen.append(counts() if len(seen) < 2 else seen[0])
        return (SAMPLE - x[0]) @ (SAMPLE - x[0])

    result = minimize(objective, [1.0], **options)
    return set.union(*seen), result.x.tobytes(), result.fun, result.nfev


@pytest.mark.parametrize("other", [1, 2, None])
def test_overlapping_fits_give_the_results_of_fits_in_turn_and_restore_blas(other):
    """The first to begin ends first, and its thread lives on."""
    begun, both = threading.Event(), threading.Barrier(2, timeout=20)
    with threadpoolctl.threadpool_limits(3, "blas"), ThreadPoolExecutor(2) as threads:
        in_turn = fit()
        first = threads.submit(fit, lambda: (begun.set(), both.wait()))
        assert begun.wait(20)
        second = threads.submit(fit, lambda: (both.wait(), first.result()), blas_threads=other)
        assert first.result() == in_turn
        assert in_turn[0] == {1}
        assert second.result()[0] == {other or 3}
        assert other != 1 or second.result() == in_turn
        assert counts() == {3}


def test_a_fit_does_not_keep_other_threads_from_setting_blas():
    with ThreadPoolExecutor(1) as thread:
        thread.submit(fit, blas_threads=5).result()
        with threadpoolctl.threadpool_limits(3, "blas"):
            assert counts() == {3}
