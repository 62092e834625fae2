import json
import os
import subprocess
import sys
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


@pytest.fixture(scope="session", autouse=True)
def importable_tests(tmp_path_factory):
    """Let workers import a test's functions, even where the checkout is not on their path."""
    folder = tmp_path_factory.mktemp("path")
    (folder / "tests").symlink_to(Path(__file__).parent)
    sys.path.append(str(folder))


@pytest.fixture(scope="session")
def isolated():
    """Runs Python in a network namespace that has only loopback, and reads its last line as JSON.

    With `mounts`, a shell command, it has a mount namespace too, which that command prepares.
    """

    def run(*arguments, mounts="true", **options):
        setup = f'ip link set lo up && {mounts} && exec "$@"'
        unshare = ["unshare", "--map-root-user", "--net", "--mount", "sh", "-c", setup, "sh"]
        try:
            subprocess.run([*unshare, "true"], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("needs Linux's unshare and ip, and the right to make a namespace")
        command = [*unshare, sys.executable, "-P", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=400, **options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return run


@pytest.fixture(scope="session")
def on_two_nodes(isolated):
    """Runs a script on a Ray cluster of two nodes, as `two_nodes.py` describes."""
    return lambda script: isolated(Path(__file__).with_name("two_nodes.py"), script)
