"""Compiling `report.tex`, in a folder of its own so that TeX's by-products are left nowhere."""

import errno
import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from reports.formats.folder import put

_LATEX = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
_DRAFT = [*_LATEX, "-draftmode"]

SECONDS = 300
"""For one pass. MiKTeX may wait for ever to be allowed to fetch a package."""


class NoPdf(RuntimeError):
    """The rest of the report is written, and the message says why there is no PDF."""


def compiled(files: Mapping[str, bytes]) -> bytes:
    """The PDF of `report.tex`, which is among the files."""
    if missing := [program for program in ("pdflatex", "bibtex") if not shutil.which(program)]:
        raise NoPdf(
            f"There is no report.pdf, since {missing[0]} was not found. Install TeX (on Debian, "
            "texlive-latex-recommended), or compile report.tex elsewhere, "
            "with references.bib and figures/ beside it."
        )
    try:
        return _typeset(files)
    except OSError as error:  # It must not be blamed on the report's own folder.
        place = tempfile.tempdir or os.environ.get("TMPDIR", "/tmp")
        state = "is full" if error.errno == errno.ENOSPC else f"cannot be used ({error})"
        raise NoPdf(
            f"There is no report.pdf, since the temporary folder {place} {state}. "
            "Make room there, or set TMPDIR."
        ) from error


def _typeset(files: Mapping[str, bytes]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="marqlev-") as name:
        folder = Path(name)
        for path, content in files.items():
            if not path.startswith("tables/"):
                put(folder / path, content)
        bibtex = [["bibtex"]] if files["references.bib"].strip() else []
        for command in _DRAFT, *bibtex, _DRAFT, _LATEX:
            _run([*command, "report"], folder)
        return (folder / "report.pdf").read_bytes()


def _run(command: list[str], folder: Path) -> None:
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NoPdf(f"There is no report.pdf, since {command[0]} did not run: {error}") from error
    if done.returncode:
        lines = (done.stdout + done.stderr).decode(errors="replace").strip().splitlines() or [""]
        cause = next((line.lstrip("! ") for line in lines if line.startswith("!")), lines[-1])
        raise NoPdf(f"There is no report.pdf, since {command[0]} failed on report.tex: {cause}")
