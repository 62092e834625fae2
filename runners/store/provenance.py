"""Which code and which machine made a row."""

import hashlib
import json
import platform
import subprocess
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from loky import cpu_count

ROOT = Path(__file__).resolve().parents[2]
_NUMERICAL = ("numpy", "scipy", "nlopt", "iminuit")
_PRESENTATION = {"cli.py", "compare.py", "publish.py", "terminal.py", "benchmarks"}
"""The parts of `runners` on which no row depends."""


def digest(parts: Iterable[bytes]) -> str:
    whole = hashlib.sha256()
    for part in parts:
        whole.update(hashlib.sha256(part).digest())
    return whole.hexdigest()[:16]


@cache
def code_identity() -> dict[str, str]:
    """All the software that can change a row. Reports can be edited without starting afresh."""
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
