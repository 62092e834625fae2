"""Ray: a private instance that talks to loopback only, or a connection to the user's cluster.

Left to its defaults, Ray finds its address by way of a public DNS server, listens on every
interface and queries cloud metadata services. Some of the switches are read on import, so nothing
may import Ray before one of these context managers has.
"""

import ipaddress
import logging
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from runners.errors import Refusal

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# Ray reads its token once, so all the instances of one process have the same.
_PRIVATE = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
_FULL_PRIORITY = {"RAY_worker_niceness": "0"}  # Else any other program distorts the times.
_OBJECT_STORE_BYTES = 256 * 2**20
_LONGEST_TEMP_PATH = 20
"""Ray's sockets lie some 85 characters below it, and their paths may have 103."""


@contextmanager
def private_ray(cores: int) -> Iterator[str]:
    """Start a local instance, connect to it, and stop it afterwards. Yields its address."""
    with patch.dict(os.environ, _QUIET | _LOOPBACK | _PRIVATE | _FULL_PRIORITY):
        from ray._private import ray_constants, services

        if getattr(ray_constants, "ENABLE_RAY_CLUSTER", True):
            raise Refusal("Ray was imported before it could be confined to this machine")
        if not hasattr(services, "start_api_server"):
            raise Refusal("this version of Ray cannot be confined to this machine")
        # The API server makes the metadata requests, and has no switch.
        with (
            patch.object(services, "start_api_server", lambda *_, **__: (None, None)),
            _scratch() as folder,
            _swept(folder) as current,
            _connected(
                current,
                address="local",
                num_cpus=cores,
                num_gpus=0,
                resources={"TPU": 0},
                include_dashboard=False,
                object_store_memory=_OBJECT_STORE_BYTES,
                _temp_dir=folder,
            ) as address,
        ):
            yield address


@contextmanager
def existing_ray(address: str) -> Iterator[str]:
    """Connect to the cluster whose head is at HOST:PORT, and leave it running afterwards."""
    try:  # Ray itself would go on trying for minutes.
        with socket.create_connection(host_and_port(address), timeout=10) as connection:
            local = ipaddress.ip_address(connection.getpeername()[0]).is_loopback
    except (OSError, UnicodeError) as error:
        raise Refusal(f"no Ray cluster answers at {address}: {error}") from None
    with (
        patch.dict(os.environ, _QUIET | (_LOOPBACK if local else {})),
        _scratch() as folder,
        _connected(folder, address=address),
    ):
        yield address


def host_and_port(address: str) -> tuple[str, int]:
    """Ray's other forms are refused: `local`, for one, would start an instance with no limits."""
    host, _, port = address.rpartition(":")
    if not (host and "/" not in host and port.isdecimal() and int(port) < 2**16):
        raise Refusal(f"--address must be the HOST:PORT of a Ray head node, not {address!r}")
    return host.strip("[]"), int(port)


def node_cores() -> list[int]:
    """The cores of each living node."""
    import ray

    cores = [int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"]]
    if not any(cores):
        raise Refusal("the Ray cluster has no node with a core")
    return cores


@contextmanager
def _connected(folder: str | Path, **options: Any) -> Iterator[str]:
    import ray

    try:
        try:
            # The current folder leads the workers' path, where a user's suites.py would win.
            with chdir(folder):
                ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
        except Exception as error:
            raise Refusal(f"Ray did not start: {error}") from error
        if threading.current_thread() is threading.main_thread():
            # As with Ctrl-C. Ray's own handler prints a crash report.
            signal.signal(signal.SIGTERM, signal.default_int_handler)
        yield str(ray.get_runtime_context().gcs_address)
    finally:
        ray.shutdown()


@contextmanager
def _swept(folder: str) -> Iterator[Path]:
    """A folder to start Ray in. Afterwards no process is left there, even if we were killed."""
    import psutil  # Ray brings its own copy.

    current = Path(folder, "current").resolve()
    current.mkdir()
    with subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("sweeper.py"), current],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
        env=os.environ | {"PYTHONPATH": str(Path(psutil.__file__).parents[1])},
    ):
        yield current


def _scratch() -> tempfile.TemporaryDirectory[str]:
    parent = None if len(tempfile.gettempdir()) <= _LONGEST_TEMP_PATH else "/tmp"
    return tempfile.TemporaryDirectory(prefix="mq", dir=parent, ignore_cleanup_errors=True)
