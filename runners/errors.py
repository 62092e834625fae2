"""The errors that the command reports in one sentence, and how a user's own are put in words."""

import os
import site
import sysconfig
import traceback
from functools import cache
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
"""The folder that holds marqlev's four packages."""
PACKAGES = ("marqlev", "suites", "reports", "runners")

_INSTALLED = tuple(
    os.path.join(os.path.realpath(folder), "")
    for folder in (
        *(str(ROOT / package) for package in PACKAGES),
        *site.getsitepackages(),
        site.getusersitepackages(),
        sysconfig.get_path("stdlib"),
    )
)


class Refusal(ValueError):
    """What was asked cannot be done, and nothing was changed. The command exits with 2."""


class Halt(Exception):
    """The run cannot go on. The rows so far are kept, and the command exits with 1."""


class Notice(UserWarning):
    """What the command would print as a note: the study goes on, but its reader must know."""


@cache
def is_users(file: str | Path) -> bool:
    """Whether a file is neither ours nor a library's. A notebook's cell is the user's."""
    name = str(file)
    if name.startswith("<"):
        return not name.startswith("<frozen")
    return not os.path.realpath(name).startswith(_INSTALLED)


def described(error: BaseException) -> str:
    """The type and message, after the last line of the user's own code that the error passed."""
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if is_users(frame.f_code.co_filename) and not frame.f_code.co_filename.endswith(".pyx")
    ]
    where = "".join(f"{os.path.basename(file)}, line {line}: " for file, line in places[-1:])
    return f"{where}{type(error).__name__}: {error}"


def check_unhidden() -> None:
    """Two of our packages have names that people also give their own files."""
    for name in ("suites", "reports"):
        spec = find_spec(name)
        if spec and spec.origin and is_users(spec.origin):
            raise ImportError(
                f"{spec.origin} hides marqlev's own package `{name}`. Give yours another name."
            )
