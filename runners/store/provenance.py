"""Which code and which machine made a row."""

import hashlib
import json
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from loky import cpu_count

from runners.errors import ROOT, is_users

_NUMERICAL = ("numpy", "scipy", "nlopt", "iminuit")
_PRESENTATION = {"command", "compare", "library", "publish.py", "standings.py", "benchmarks"}
"""The parts of `runners` on which no row depends."""
_SYSTEM = ("/dev/", "/etc/", "/proc/", "/sys/", "/usr/lib/", "/usr/share/")
_CACHES = {"__pycache__", ".cache", ".config", ".matplotlib"}
"""Where libraries keep what they read for themselves."""


def digest(parts: Iterable[bytes]) -> str:
    whole = hashlib.sha256()
    for part in parts:
        whole.update(hashlib.sha256(part).digest())
    return whole.hexdigest()[:16]


@cache
def code_identity() -> dict[str, str]:
    """All the software that can change a row, on which a worker must agree with its driver."""
    sources = sorted(
        file
        for package in ("marqlev", "suites", "runners")
        for file in (ROOT / package).rglob("*.py")
        if package != "runners" or _PRESENTATION.isdisjoint(file.relative_to(ROOT).parts)
    )
    return {
        "source": digest(file.read_bytes() for file in sources),
        "python": ".".join(platform.python_version_tuple()[:2]),
        **_versions(_NUMERICAL),
    }


def file_digest(file: str | Path) -> str:
    """Of a file's content, which is read again only if it may have changed."""
    try:
        status = os.stat(file)
        return _content_digest(str(file), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return "absent"


@cache
def _content_digest(file: str, *stamp: int) -> str:
    if not os.path.isfile(file):  # Reading a pipe would take the user's data from it.
        return "absent"
    with open(file, "rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:16]


_opened: dict[str, bool] = {}
"""Each file opened since `watch_files`, and whether that was only ever to read it."""
_watching = False


def watch_files() -> None:
    """From now until `files_read`, note the files that this process opens."""
    global _watching
    _add_hook()
    _watching = True


def files_so_far() -> list[str]:
    """The user's data files that have been read, and not written, while watched."""
    opened = list(_opened.items())
    return sorted(
        os.path.relpath(name) for name, only_read in opened if only_read and _is_data(name)
    )


def files_read() -> dict[str, str]:
    """The digests of those files. It ends the watch."""
    global _watching
    _watching = False
    names = files_so_far()
    _opened.clear()
    return {name: file_digest(name) for name in names}


@cache
def _add_hook() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if _watching and event == "open" and not isinstance(arguments[0], int):
            name = os.path.abspath(os.fsdecode(arguments[0]))
            _opened[name] = _opened.get(name, True) and arguments[2] & os.O_ACCMODE == os.O_RDONLY

    sys.addaudithook(hear)


def _is_data(name: str) -> bool:
    scratch = os.path.join(tempfile.gettempdir(), "marqlev-")
    return (
        not name.startswith((*_SYSTEM, scratch))
        and not name.endswith((".py", ".pyc"))
        and _CACHES.isdisjoint(Path(name).parts)
        and not os.path.isdir(name)
        and is_users(name)
    )


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """What changed, in words; empty if nothing did."""
    return "; ".join(
        f"{name} was {_shown(old.get(name))} and is now {_shown(new.get(name))}"
        for name in {**old, **new}
        if old.get(name) != new.get(name)
    )


def _shown(value: Any) -> str:
    return "unset" if value is None else str(value)


def environment() -> dict[str, Any]:
    """The versions, commit and machine that a report names."""
    packages = ("marqlev", *_NUMERICAL, "ray", "pandas", "matplotlib")
    return {
        "versions": {"python": platform.python_version(), **_versions(packages)},
        "commit": _commit(),
        "machine": {
            "system": f"{platform.system()} {platform.machine()}",
            "processor": _processor(),
            "cores": cpu_count(),
        },
    }


def _versions(packages: Iterable[str]) -> dict[str, str]:
    versions = {}
    for package in packages:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _commit() -> str | None:
    """From the checkout that we run in, or else from what pip recorded of the one it built."""
    with suppress(OSError, subprocess.SubprocessError, KeyError, metadata.PackageNotFoundError):
        if (ROOT / ".git").exists():
            command = [
                "git",
                "--no-optional-locks",
                "describe",
                "--always",
                "--dirty",
                "--exclude=*",
            ]
            return subprocess.check_output(
                command, cwd=ROOT, text=True, stderr=subprocess.DEVNULL
            ).strip()
        origin = json.loads(metadata.distribution("marqlev").read_text("direct_url.json") or "{}")
        return str(origin["vcs_info"]["commit_id"])[:7]
    return None


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
