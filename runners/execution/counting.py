"""Count a solver's calls, in whichever process it makes them.

At home a count is an item of a list. A counted function that is pickled or forked into another
process counts there in a small memory-mapped file, one for each process, so that no call takes a
lock or makes a system call, and a worker that is killed loses nothing.
"""

import mmap
import os
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np

from suites.case import Problem

VALUES, DERIVATIVES = 0, 1
_KINDS = {
    "fun": VALUES,
    "residuals": VALUES,
    "jac": DERIVATIVES,
    "residual_jac": DERIVATIVES,
    "em_step": DERIVATIVES,
}


class Tally:
    """The calls of one job."""

    def __init__(self, folder: str | None = None) -> None:
        self.folder = folder
        self.counts: Any = [0, 0] if folder is None else _counts_on_disk(folder)
        _open.add(self)

    def counted(self, problem: Problem) -> Problem:
        functions: dict[str, Any] = {
            name: _Counted(function, self, kind)
            for name, kind in _KINDS.items()
            if (function := getattr(problem, name)) is not None
        }
        return replace(problem, **functions)

    def close(self) -> tuple[int, int]:
        """Calls for values and for derivatives, over all processes."""
        _open.discard(self)
        totals = self.counts
        if self.folder is not None:
            for file in Path(self.folder).iterdir():
                if len(counts := np.fromfile(file, dtype=np.int64)):
                    totals = totals + counts
            shutil.rmtree(self.folder, ignore_errors=True)
        return int(totals[VALUES]), int(totals[DERIVATIVES])

    def shared_folder(self) -> str:
        if self.folder is None:
            self.folder = tempfile.mkdtemp(prefix="marqlev-calls-")
        return self.folder

    def __reduce__(self) -> tuple[Any, ...]:
        return _tally_abroad, (self.shared_folder(),)


class _Counted:
    def __init__(self, function: Callable[..., Any], tally: Tally, kind: int) -> None:
        self.function, self.tally, self.kind = function, tally, kind

    def __call__(self, x: Any) -> Any:
        self.tally.counts[self.kind] += 1
        return self.function(x)


_open: WeakSet[Tally] = WeakSet()


@lru_cache(maxsize=4)
def _tally_abroad(folder: str) -> Tally:
    """One file for a process, even where the function is sent again with every point."""
    return Tally(folder)


def _counts_on_disk(folder: str) -> Any:
    try:
        descriptor, _ = tempfile.mkstemp(dir=folder)
    except FileNotFoundError:  # The job is over, or this is another machine.
        return [0, 0]
    with open(descriptor, "r+b", buffering=0) as file:
        file.write(bytes(16))
        return memoryview(mmap.mmap(descriptor, 16)).cast("q")


def _before_fork() -> None:
    for tally in _open:
        tally.shared_folder()


def _after_fork() -> None:
    for tally in _open:
        tally.counts = _counts_on_disk(tally.shared_folder())


os.register_at_fork(before=_before_fork, after_in_child=_after_fork)
