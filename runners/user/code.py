"""Import a user's Python file, and carry what it defines to workers that cannot see the file."""

import io
import marshal
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from runners.errors import PACKAGES, described, is_users
from runners.store.provenance import watch_files
from suites.case import InputError


def load(importer: Callable[[], ModuleType], folder: Path, label: str) -> ModuleType:
    with _imports_from(folder):
        try:
            return importer()
        except (Exception, SystemExit) as error:
            raise InputError(f"{label}: {described(error)}") from error


@contextmanager
def _imports_from(folder: Path) -> Iterator[None]:
    """Import as a script in `folder` would, then forget the user's modules.

    Forgotten, they cannot shadow ours, and the next run reads them afresh.
    """
    shadowed = {
        name
        for name in PACKAGES[1:]
        for file in (folder / f"{name}.py", folder / name / "__init__.py")
        if file.is_file() and is_users(file)
    }
    ours = {
        name: sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] in shadowed
    }
    before = set(sys.modules)
    sys.path.insert(0, str(folder))
    invalidate_caches()
    # Python would take its cache for a file that was edited within the second, at the same length.
    cached, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = cached
        sys.path.remove(str(folder))
        for name in set(sys.modules) - before:
            if _is_users(sys.modules[name], within=folder):
                del sys.modules[name]
        sys.modules.update(ours)


def _is_users(module: ModuleType, within: Path | None = None) -> bool:
    file = getattr(module, "__file__", None) or ""
    inside = within is None or Path(file).is_relative_to(within)
    return file.endswith(".py") and is_users(file) and inside


class _Pickler(cloudpickle.Pickler):
    """Sends the user's own modules by value: a worker must run the code that was fingerprinted."""

    def __init__(self, file: io.BytesIO, by_value: bool) -> None:
        super().__init__(file)
        self.by_value = by_value
        self.needed: set[str] = set()
        self.registered: list[ModuleType] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop the name of its file.
            return marshal.loads, (marshal.dumps(value),)
        home = getattr(value, "__name__" if isinstance(value, ModuleType) else "__module__", None)
        module = sys.modules.get(home) if isinstance(home, str) and home != "__main__" else None
        if module is not None and self.by_value and _is_users(module):
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                self.registered.append(module)
        elif module is not None:
            self.needed.add(module.__name__)
            return super().reducer_override(value)
        if isinstance(value, _CACHED):
            return _cached, (value.__wrapped__, value.cache_parameters())  # Else sent by name.
        return super().reducer_override(value)


_CACHED: Any = type(cache(print))


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def _pickled(value: Any, by_value: bool = True) -> tuple[bytes, set[str]]:
    """The pickle, and the modules that loading it will import."""
    file = io.BytesIO()
    pickler = _Pickler(file, by_value)
    try:
        pickler.dump(value)
        return file.getvalue(), pickler.needed
    except Exception:
        if not pickler.registered:
            raise
    finally:
        for module in pickler.registered:
            cloudpickle.unregister_pickle_by_value(module)
    # A module that holds a lock, say, can still be imported.
    return _pickled(value, by_value=False)


def dumps(value: Any) -> bytes:
    return _pickled(value)[0]


def check_portable(value: Any, label: str) -> None:
    try:
        dumps(value)
    except Exception as error:
        raise InputError(
            f"{label} uses something that cannot be sent to a worker ({error}). "
            "Create it inside the function that needs it."
        ) from error


class Places(NamedTuple):
    folder: str
    """Where the user's own modules lie."""
    directory: str
    """The current folder of the run."""

    @classmethod
    def of(cls, folder: Path | None = None) -> "Places":
        return cls(str(folder or Path.cwd()), os.getcwd())


@dataclass(frozen=True, eq=False, slots=True)
class Parcel:
    """A user's object, of which each job opens a fresh copy, so that none sees another's state."""

    content: Any
    places: Places

    def open(self) -> Any:
        """The copy. What it imports or reads later is found where a worker shares the disk."""
        if self.places.folder not in sys.path:
            sys.path.append(self.places.folder)
        with suppress(OSError):
            os.chdir(self.places.directory)
        watch_files()
        return pickle.loads(self.content if isinstance(self.content, bytes) else _sealed(self)[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return _delivered, (*_sealed(self), self.places)


@lru_cache(maxsize=64)
def _sealed(parcel: Parcel) -> tuple[bytes, set[str]]:
    """The same bytes for each of a problem's jobs, so that large data travels once."""
    return _pickled(parcel.content)


def _delivered(content: bytes, modules: set[str], places: Places) -> Parcel:
    """Import on arrival, so that no job's timeout pays for it."""
    for name in modules:
        with suppress(Exception):  # The job that needs it will say what is wrong.
            import_module(name)
    return Parcel(content, places)
