from concurrent.futures import ThreadPoolExecutor

import pytest
from loky import ProcessPoolExecutor

from marqlev import Pool


@pytest.fixture(scope="module")
def pool():
    with Pool(2) as running:
        yield running


@pytest.fixture(scope="module")
def executor():
    with ProcessPoolExecutor(2) as running:
        yield running


@pytest.fixture(params=["one", "pool", "threads", "executor", "map", "its map", "unordered"])
def workers(request, pool, executor):
    with ThreadPoolExecutor(3) as threads:
        yield {
            "one": 1,
            "pool": pool,
            "threads": threads,
            "executor": executor,
            "map": map,
            "its map": executor.map,
            "unordered": lambda function, items: [function(item) for item in items[::-1]],
        }[request.param]
