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
from contextlib import ExitStack, chdir, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any
from unittest.mock import patch

from runners.errors import Refusal
from runners.execution.sandbox import with_disk_advice

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# Ray reads its token once, so all the instances of one process have the same.
_PRIVATE = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
_OLDEST = (2, 10)
"""The private names are no proof: 2.7 has both, yet queries a cloud metadata service at start."""
_FIRST_WITH_TOKENS = (2, 52)
_NO_TIP = {"RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0"}  # Some releases warn that this will change.
_FULL_PRIORITY = {"RAY_worker_niceness": "0"}  # Else any other program distorts the times.
_OBJECT_STORE_BYTES = 256 * 2**20
_LONGEST_TEMP_PATH = 20
"""Ray's sockets lie some 85 characters below it, and their paths may have 103."""

_imported_privately = False


def joined() -> bool:
    """Whether this process is connected to a Ray instance. Asking does not import Ray."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def can_be_private() -> bool:
    """Whether a Ray that we start would stay on loopback, and keep other local users out."""
    return _release() >= _FIRST_WITH_TOKENS and _unspoilt()


def _release() -> tuple[int, ...]:
    try:
        return tuple(map(int, metadata.version("ray").split(".")[:2]))
    except metadata.PackageNotFoundError:
        return ()


def _unspoilt() -> bool:
    """Whether Ray has read no settings but those of `private_ray`."""
    return _imported_privately or "ray" not in sys.modules


@contextmanager
def private_ray(cores: int) -> Iterator[str]:
    """Start a local instance, connect to it, and stop it afterwards. Yields its address."""
    global _imported_privately
    _imported_privately = _unspoilt()
    with (
        patch.dict(os.environ, _QUIET | _LOOPBACK | _PRIVATE | _NO_TIP | _FULL_PRIORITY),
        _confined(),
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
def _confined() -> Iterator[None]:
    """Refuse unless Ray has each private name that we rely on, and has read our settings."""
    unfit = "this version of Ray cannot be confined to this machine"
    if _release() < _OLDEST:
        raise Refusal(f"{unfit}: install {'.'.join(map(str, _OLDEST))} or later")
    try:
        from ray._private.ray_constants import ENABLE_RAY_CLUSTER
        from ray._private.services import start_api_server  # noqa: F401
    except ImportError as error:
        raise Refusal(f"{unfit}: {error}") from error
    if not _imported_privately or ENABLE_RAY_CLUSTER:
        raise Refusal("Ray was imported before it could be confined to this machine")
    # The API server makes the metadata requests, and has no switch.
    with patch("ray._private.services.start_api_server", lambda *_, **__: (None, None)):
        yield


@contextmanager
def existing_ray(address: str) -> Iterator[str]:
    """Connect to the cluster whose head is at HOST:PORT, and leave it running afterwards."""
    if joined():
        raise Refusal("this process has already joined a Ray cluster: leave the address out")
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


def living_cores() -> list[int]:
    """The cores of each living node."""
    import ray

    return [int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"]]


def node_cores() -> list[int]:
    """The same, of a cluster on which a run is to begin."""
    if not any(cores := living_cores()):
        raise Refusal("the Ray cluster has no node with a core")
    return cores


@contextmanager
def _connected(folder: str | Path, **options: Any) -> Iterator[str]:
    import ray

    with ExitStack() as afterwards:
        if main := threading.current_thread() is threading.main_thread():
            before = signal.getsignal(signal.SIGTERM) or signal.SIG_DFL
            afterwards.callback(signal.signal, signal.SIGTERM, before)
        afterwards.callback(ray.shutdown)
        try:
            # The current folder leads the workers' path, where a user's suites.py would win.
            with chdir(folder):
                ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
        except Exception as error:
            raise Refusal(advised(f"Ray did not start: {error}")) from error
        if main:
            # As with Ctrl-C. Ray's own handler prints a crash report.
            signal.signal(signal.SIGTERM, signal.default_int_handler)
        yield str(ray.get_runtime_context().gcs_address)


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
    try:
        return tempfile.TemporaryDirectory(
            prefix="mq", dir=_temporary_folder(), ignore_cleanup_errors=True
        )
    except OSError as error:
        raise Refusal(advised(f"Ray has no folder: {error}")) from error


def _temporary_folder() -> str:
    return tempfile.gettempdir() if len(tempfile.gettempdir()) <= _LONGEST_TEMP_PATH else "/tmp"


def advised(failure: str) -> str:
    """The message of one of Ray's failures, naming its temporary folder if that is full."""
    with suppress(FileNotFoundError):
        return with_disk_advice(failure, _temporary_folder())
    return with_disk_advice(failure)
