"""From a file's bytes to its lines, and the one form that every complaint about a file takes."""

import codecs
import hashlib
import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from suites.case import InputError

MAX_BYTES = 20_000_000
"""Hundreds of times the published data sets, and still read in seconds."""

BYTE_ORDER_MARKS = (
    # UTF-32 first: its little-endian mark begins with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed, or saved in R's own format",
}
LINE_END = re.compile(r"\r*\n|\r")
CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3,}|[ƒ‚]")
"""What Cyrillic, Greek and East Asian code pages look like when read as Windows-1252."""
UNREADABLE = "\N{REPLACEMENT CHARACTER}"
"""Stands for such text, which is harmless in a title or in a column that nobody reads."""


def complaint(
    path: Path, problem: str, line: int | None = None, column: str | None = None
) -> InputError:
    place = [str(path), line and f"line {line}", column and f"column {column}"]
    return InputError(f"{', '.join(part for part in place if part)}: {problem}")


def quoted(text: str) -> str:
    """A user's text as it may stand in a message: short, and with no control characters."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def read_lines(path: Path) -> list[str]:
    """The file's lines without their ends, whatever its encoding."""
    try:
        if path.exists() and not path.is_file():
            raise complaint(path, "this is not a file.")
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise complaint(path, f"cannot be read ({error.strerror}).") from None
    if len(content) > MAX_BYTES:
        raise complaint(path, f"the file is larger than the limit of {MAX_BYTES / 1e6:g} MB.")
    for signature, kind in OTHER_FORMATS.items():
        if content.startswith(signature):
            raise complaint(path, f"the file is {kind}. Save it as plain text.")
    # Old Windows programs end a file with Ctrl-Z.
    lines = LINE_END.split(decode(path, content).lstrip("\ufeff").rstrip("\x1a"))
    for number, line in enumerate(lines, 1):
        if found := CONTROL.search(line):
            problem = f"this is not text: {found[0]!r} is a control code. Save it as plain UTF-8."
            raise complaint(path, problem, number)
    if not any(line.strip() for line in lines):
        raise complaint(path, "the file is empty.")
    return lines


def decode(path: Path, content: bytes) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:1000]
    if encoding is None and head.count(0) > len(head) / 4:
        # In UTF-16, every other byte of digits and Latin letters is zero.
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise complaint(path, f"damaged {encoding.upper()} text.", line) from None
    return NOT_WESTERN.sub(UNREADABLE, content.decode("cp1252", "replace"))


def digest(*arrays: ArrayLike) -> str:
    """A short fingerprint of parsed numbers, the same on every platform."""
    fingerprint = hashlib.sha256()
    for array in arrays:
        # Adding zero turns -0 into 0.
        fingerprint.update((np.asarray(array, dtype=float) + 0.0).astype("<f8").tobytes())
    return fingerprint.hexdigest()[:16]
