"""A RayPool on a cluster of two nodes, which loses one under two fits at once."""

import pytest

SCRIPT = """
import json, os, tempfile, time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import numpy as np
from marqlev import RayPool, minimize

sample = np.random.default_rng(0).normal(3, 2, 200)
scratch = tempfile.TemporaryDirectory()
folder, caller = Path(scratch.name), os.getpid()
deadline = time.time() + 60

def path(name, workers):
    def deviance(x, part=sample):
        if os.getpid() != caller:
            if on_doomed_node in os.environ:
                (folder / name).touch()
                time.sleep(600)
            while not (folder / name).exists() and time.time() < deadline:
                time.sleep(0.05)
        return np.sum(((part - x[0]) / x[1]) ** 2 + np.log(x[1] ** 2))

    options = {"parts": np.split(sample, 5)} if name == "parts" else {}
    fit = minimize(deviance, [1, 1], workers=workers, **options)
    return [fit.success, *([*step.x, step.nfev] for step in fit.history)]

names = ("whole", "parts")
with ThreadPoolExecutor(2) as threads:
    fits = [threads.submit(path, name, RayPool(2)) for name in names]
    while not all((folder / name).exists() for name in names) and not any(f.done() for f in fits):
        time.sleep(0.05)
    kill_node()
print(json.dumps({
    name: {"hit": (folder / name).exists(), "disturbed": fit.result(), "calm": path(name, 1)}
    for name, fit in zip(names, fits)
}))
"""


@pytest.fixture(scope="module")
def seen(on_two_nodes):
    return on_two_nodes(SCRIPT)


@pytest.mark.parametrize("name", ["whole", "parts"])
def test_the_path_is_that_of_an_undisturbed_fit(seen, name):
    assert seen[name]["hit"]
    assert seen[name]["calm"][0] is True
    assert seen[name]["disturbed"] == seen[name]["calm"]
