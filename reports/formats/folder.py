"""Putting a report's files in place, and taking away those of an earlier report."""

import json
import re
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path

LEDGER = ".report-files.json"
"""The digest of each table, figure and PDF that the last report wrote."""

_OURS = re.compile(r"(tables|figures)/[a-z0-9][a-z0-9-]*\.[a-z]+|report\.pdf")


def encode(text: str) -> bytes:
    """UTF-8, even of the stray surrogates that undecodable names leave in a string."""
    return text.encode(errors="backslashreplace")


def put(path: Path, content: bytes) -> None:
    """Write the whole file or leave the old one, even on a full disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write `files`, and delete what an earlier report wrote and nobody has changed since."""
    for name, digest in _ledger(folder).items():
        path = folder / name
        if _OURS.fullmatch(name) and path.is_file() and _digest(path.read_bytes()) == digest:
            path.unlink()
    # The ledger comes first, so that it covers whatever an interrupted report leaves.
    digests = {name: _digest(content) for name, content in files.items()}
    put(folder / LEDGER, encode(json.dumps(digests, indent=1)))
    for name, content in files.items():
        put(folder / name, content)


def _ledger(folder: Path) -> dict[str, str]:
    try:
        ledger = json.loads((folder / LEDGER).read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return ledger if isinstance(ledger, dict) else {}


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()
