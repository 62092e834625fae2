"""Pickling that sets large data aside, so that they travel to a sandbox once and not with each job.

Each large array or string of bytes becomes a *crate*: its own pickle, named by its digest.
"""

import hashlib
import io
import pickle
from collections import OrderedDict
from collections.abc import Mapping
from functools import cache
from typing import Any

import cloudpickle
import numpy as np

from runners.execution.sandbox import MOST_CRATES

LARGE_BYTES = 2**16
"""Anything smaller costs less to send again than to keep track of."""


class Packer:
    """Knows large objects by their identity, so that each is pickled and digested once."""

    def __init__(self) -> None:
        # An entry holds its object, whose id could otherwise pass to another.
        self._known: OrderedDict[int, tuple[Any, str, bytes]] = OrderedDict()

    def pack(self, value: Any) -> tuple[bytes, dict[str, bytes]]:
        """The pickle of `value`, and the crates that it names."""
        crates: dict[str, bytes] = {}
        crate_of = self._crate

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, part: Any) -> str | None:
                kind = type(part)
                size = len(part) if kind is bytes else part.nbytes if kind is np.ndarray else 0
                if size < LARGE_BYTES:
                    return None
                name, crate = crate_of(part)
                crates[name] = crate
                return name

        file = io.BytesIO()
        Pickler(file).dump(value)
        return file.getvalue(), crates

    def _crate(self, part: Any) -> tuple[str, bytes]:
        if id(part) not in self._known:
            crate = cloudpickle.dumps(part)
            self._known[id(part)] = part, hashlib.sha256(crate).hexdigest(), crate
            if len(self._known) > MOST_CRATES:
                self._known.popitem(last=False)
        self._known.move_to_end(id(part))
        return self._known[id(part)][1:]


def unpack(packed: bytes, crates: Mapping[str, bytes]) -> Any:
    """A fresh copy of what was packed."""

    opened = cache(lambda name: pickle.loads(crates[name]))

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> Any:
            return opened(name)

    return Unpickler(io.BytesIO(packed)).load()
