"""Page faults and resident memory, in a fresh process, where glibc's thresholds are still low."""

import json
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="glibc's allocator")

SCRIPT = """
import ctypes, json, resource
import numpy as np
import marqlev
from marqlev.workers.memory import page_faults

def faults(arrays):
    before = page_faults()
    [np.ones(1 << 17) for _ in range(arrays)]
    return page_faults() - before

def megabytes():
    return int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize() >> 20

def objective(x):
    during.append(faults(100))
    return x[0] ** 2

seen, during = {"before": [faults(20) for _ in range(3)]}, []
import scipy.linalg
held = megabytes()
marqlev.minimize(objective, [1.0], maxiter=1)
seen.update(during=during, kept=megabytes() - held, after=[faults(20) for _ in range(3)])
held_later = megabytes()
with marqlev.keep_freed_memory():
    np.ones(20 << 20)
seen["kept of one block"] = megabytes() - held_later
# Bare blocks: one of NumPy's small ones, alive above them, would stop any heap from shrinking.
libc, blocks = ctypes.CDLL(None), (ctypes.c_void_p * 100)()
libc.malloc.restype, libc.free.argtypes = ctypes.c_void_p, [ctypes.c_void_p]
for k in range(100):
    blocks[k] = ctypes.memset(libc.malloc(1 << 20), 1, 1 << 20)
for block in blocks:
    libc.free(block)
print(json.dumps(seen | {"kept later": megabytes() - held}))
"""
PAGES_OF_ONE_ARRAY = (1 << 20) // 4096


@pytest.fixture(scope="module")
def seen():
    return json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT], timeout=120))


def test_only_the_first_call_of_a_fit_faults_its_temporaries_in(seen):
    if min(seen["before"]) < 10 * PAGES_OF_ONE_ARRAY:
        pytest.skip("this process has no such faults to cure")
    # Under NumPy 2.0, one of the hundred arrays moves in the second call.
    assert seen["during"][1] < 2 * PAGES_OF_ONE_ARRAY
    assert max(seen["during"][2:]) < PAGES_OF_ONE_ARRAY


def test_the_memory_is_given_back_at_the_end_and_from_then_on(seen):
    assert seen["kept"] < 20
    assert seen["kept of one block"] < 20
    assert seen["kept later"] < 64, "the most that glibc keeps by itself"


def test_the_process_is_not_left_with_low_thresholds(seen):
    assert max(seen["after"][1:]) < PAGES_OF_ONE_ARRAY
