"""The calls of one job, in two files that all its processes share.

Appending to a file is atomic, so no process waits for another, and one that is killed loses
nothing.
"""

import os
import struct
import threading
from collections.abc import Iterator

import numpy as np

from runners.scoring.path import Call

WHOLE = -1
"""In place of a piece's index, for a call of the whole objective."""
_HEAD = struct.Struct("qqddq")
"""Before each point in the ledger: the call, the piece, both values, and the point's bytes."""


class Ledger:
    """`calls` has a byte for each call, 1 for a derivative. `points` has a record of each value."""

    def __init__(self, folder: str) -> None:
        self.folder, self._lock = folder, threading.Lock()
        over = not os.path.isdir(folder)  # The job has ended, or this is another machine.
        self._calls, self._points = (
            open(os.devnull if over else os.path.join(folder, name), "ab", buffering=0)  # noqa: SIM115
            for name in ("calls", "points")
        )

    def __del__(self) -> None:
        self._calls.close()
        self._points.close()

    def take(self, kinds: bytes) -> int:
        """The number of the last of these calls, among those of all processes."""
        with self._lock:
            self._calls.write(kinds)
            return self._calls.tell()

    def count(self) -> int:
        return os.fstat(self._calls.fileno()).st_size

    def write(self, call: Call, piece: int = WHOLE) -> None:
        number, value, seen, point = call
        self._points.write(_HEAD.pack(number, piece, value, seen, len(point)) + point)

    def derivatives(self) -> list[int]:
        kinds = np.fromfile(os.path.join(self.folder, "calls"), dtype=np.uint8)
        return list(np.flatnonzero(kinds) + 1)

    def records(self) -> Iterator[tuple[Call, int]]:
        with open(os.path.join(self.folder, "points"), "rb") as file:
            while len(head := file.read(_HEAD.size)) == _HEAD.size:
                number, piece, value, seen, size = _HEAD.unpack(head)
                yield (number, value, seen, file.read(size)), piece
