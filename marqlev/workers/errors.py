"""Carrying an exception from one process to another, with its type and its traceback."""

import pickle
import traceback
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from marqlev.workers.packing import pack

CRASH_ADVICE = "The function may have crashed or run out of memory: try it with workers=1"


class WorkerError(RuntimeError):
    """A worker died, or could not load the function. The message says which, and what to try."""


class RemoteTraceback(Exception):
    """The cause of an exception from another process: the traceback that it had there."""


class Failure:
    """An exception that can always be pickled, and is left untouched if it never is."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        text = "".join(traceback.format_exception(self.error))
        versions = []
        for version in _versions(self.error):
            with suppress(Exception):
                packed = pack(version)
                copy = pickle.loads(packed)
                # Unpickling calls the constructor, which may word the message a second time.
                if version is not self.error or str(copy) == str(version):
                    versions.append(packed)
        return _arrive, (versions, text)


class _Copy(tuple[type, tuple[Any, ...], dict[str, Any]]):
    """Unpickles as an exception of that class, arguments and attributes, with no constructor."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _assemble, tuple(self)


def _assemble(kind: Any, args: tuple[Any, ...], attributes: dict[str, Any]) -> Any:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(attributes)
    return error


class _Shown(str):
    """Stands in for a value that cannot be pickled, and prints as it did."""

    __repr__ = str.__str__


def _portable(value: object) -> object:
    try:
        pickle.loads(pack(value))
    except Exception:
        return _Shown(repr(value))
    return value


def _versions(error: BaseException) -> Iterator[object]:
    """Ever less faithful copies: itself, its parts that pickle, its text in each base class."""
    yield error
    attributes = {name: _portable(value) for name, value in vars(error).items()}
    yield _Copy((type(error), tuple(map(_portable, error.args)), attributes))
    for kind in type(error).__mro__:
        with suppress(Exception):
            if issubclass(kind, BaseException):
                yield _Copy((kind, (_Shown(error),), {}))


def _arrive(versions: list[bytes], text: str) -> Failure:
    error: BaseException = WorkerError("the function raised an exception that cannot be pickled")
    for version in versions:
        with suppress(Exception):
            error = pickle.loads(version)
            break
    error.__cause__ = RemoteTraceback(f"in a worker:\n\n{text.rstrip()}")
    return Failure(error)
