"""The path of one job: its best value against its calls."""

import zlib
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from suites.case import Array

_WORD = np.dtype("<i8")
_PLAIN, _DEFLATED = b"P", b"Z"
_SHORT = 4
"""Up to this many entries, compressing costs more than it saves."""


class History(bytes):
    """An entry for every call that lowered the best value, packed without loss.

    Successive entries differ only in their last few bytes. So the differences of their 64-bit
    words are laid out byte by byte, which leaves long runs of zeros, and deflated.
    """

    __slots__ = ()

    @classmethod
    def of(cls, nfev: ArrayLike, njev: ArrayLike, fun: ArrayLike) -> Self:
        words = np.array([nfev, njev, np.asarray(fun, dtype="<f8").view(_WORD)], dtype=_WORD)
        if words.shape[1] <= _SHORT:
            return cls(_PLAIN + words.tobytes())
        words[:, 1:] -= words[:, :-1].copy()
        return cls(_DEFLATED + zlib.compress(words.view(np.uint8).reshape(-1, 8).T.tobytes(), 1))

    def arrays(self) -> tuple[NDArray[np.int64], NDArray[np.int64], Array]:
        """For each entry: the calls so far for values, those for derivatives, and the value."""
        if self.startswith(_PLAIN):
            words = np.frombuffer(self[1:], _WORD).reshape(3, -1)
        else:
            planes = np.frombuffer(zlib.decompress(self[1:]), np.uint8).reshape(8, -1)
            words = planes.T.copy().view(_WORD).reshape(3, -1).cumsum(axis=1)
        return words[0], words[1], words[2].view("<f8")

    def first_hits(self, targets: ArrayLike) -> Array:
        """The calls, of both kinds, to first reach each target or less; infinite if never."""
        nfev, njev, fun = self.arrays()
        levels = np.asarray(targets, dtype=float)
        return np.append(nfev + njev, np.inf)[np.searchsorted(-fun, -levels)]

    def __repr__(self) -> str:
        return f"<History of {len(self.arrays()[0])} entries>"

    __str__ = __repr__
