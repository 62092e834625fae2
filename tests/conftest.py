import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("MARQLEV_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set MARQLEV_DATA to a folder with prothro.csv, dataEx.csv and nist/")
    return Path(folder)
