"""Import a user's Python file, and carry what it defines to workers that cannot see the file."""

import io
import os
import pickle
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from runners.errors import ROOT
from runners.store.provenance import digest
from suites.case import InputError

_INTERNAL = ("suites", "reports", "runners")
_INSTALLED = (
    *(ROOT / package for package in ("marqlev", *_INTERNAL)),
    *(Path(folder).resolve() for folder in site.getsitepackages()),
    Path(site.getusersitepackages()).resolve(),
    Path(sysconfig.get_path("stdlib")).resolve(),
)
_SYSTEM = ("/dev/", "/etc/", "/proc/", "/sys/", "/usr/lib/", "/usr/share/")


def load(importer: Callable[[], ModuleType], folder: Path, label: str) -> tuple[ModuleType, str]:
    """The module, and a digest of the user's sources and data that importing it read."""
    with _imports_from(folder) as sources, _files_read() as data:
        try:
            module = importer()
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {f.lineno}" for f in frames if Path(f.filename).parent == folder]
            where = label + "".join(lines[:1])
            raise InputError(f"{where}: {type(error).__name__}: {error}") from error
    files = sources | set(filter(_is_data, data)) | {Path(module.__file__ or os.devnull)}
    return module, digest(sorted({file.read_bytes() for file in files if file.is_file()}))


@contextmanager
def _imports_from(folder: Path) -> Iterator[set[Path]]:
    """Import as a script in `folder` would, then forget the user's modules; yields their files.

    Forgotten, they cannot shadow ours, and cloudpickle sends what they define by value.
    """
    shadowed = {
        name
        for name in _INTERNAL
        for file in (folder / f"{name}.py", folder / name / "__init__.py")
        if file.is_file() and _is_users(file)
    }
    ours = {
        name: sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] in shadowed
    }
    before = set(sys.modules)
    sources: set[Path] = set()
    sys.path.insert(0, str(folder))
    try:
        yield sources
    finally:
        sys.path.remove(str(folder))
        for name in set(sys.modules) - before:
            file = Path(getattr(sys.modules[name], "__file__", None) or os.devnull)
            if file.suffix == ".py" and file.is_relative_to(folder) and _is_users(file):
                sources.add(file)
                del sys.modules[name]
        sys.modules.update(ours)


def _is_users(file: Path) -> bool:
    return not any(file.is_relative_to(folder) for folder in _INSTALLED)


def _is_data(file: Path) -> bool:
    """Not what libraries read for themselves as they are imported."""
    caches = {"__pycache__", ".cache", ".config", ".matplotlib"}
    return _is_users(file) and caches.isdisjoint(file.parts)


_listening: list[set[str]] = []


@contextmanager
def _files_read() -> Iterator[set[Path]]:
    _listen()
    names: set[str] = set()
    files: set[Path] = set()
    _listening.append(names)
    try:
        yield files
    finally:
        _listening.pop()
        files.update(Path(name).resolve() for name in names if not name.startswith(_SYSTEM))


@cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if _listening and event == "open":
            name, _, flags = arguments
            if not isinstance(name, int) and flags & os.O_ACCMODE == os.O_RDONLY:
                _listening[-1].add(os.path.abspath(os.fsdecode(name)))

    sys.addaudithook(hear)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, modules: set[str]) -> None:
        super().__init__(file)
        self.modules = modules

    def reducer_override(self, value: Any) -> Any:
        home = getattr(value, "__name__" if isinstance(value, ModuleType) else "__module__", None)
        if isinstance(home, str) and home in sys.modules:
            self.modules.add(home)
        if isinstance(value, type(_listen)) and value.__module__ not in sys.modules:
            return _cached, (value.__wrapped__, value.cache_parameters())  # Else sent by name.
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def dumps(value: Any, modules: set[str] | None = None) -> bytes:
    """The pickle. `modules` gains the names of those that loading it will import."""
    file = io.BytesIO()
    _Pickler(file, set() if modules is None else modules).dump(value)
    return file.getvalue()


def check_portable(value: Any, label: str) -> None:
    try:
        dumps(value)
    except Exception as error:
        raise InputError(
            f"{label} uses something that cannot be sent to a worker ({error}). "
            "Create it inside the function that needs it."
        ) from error


@dataclass(frozen=True)
class Parcel:
    """A user's object, of which each job opens a fresh copy, so that none sees another's state."""

    content: Any
    folder: str
    directory: str
    """The command's current folder."""

    def open(self) -> Any:
        """The copy. What it imports or reads later is found where a worker shares the disk."""
        if self.folder not in sys.path:
            sys.path.append(self.folder)
        with suppress(OSError):
            os.chdir(self.directory)
        return pickle.loads(
            self.content if isinstance(self.content, bytes) else dumps(self.content)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        modules: set[str] = set()
        return _delivered, (dumps(self.content, modules), self.folder, self.directory, modules)


def _delivered(content: bytes, folder: str, directory: str, modules: set[str]) -> Parcel:
    """Import on arrival, so that no job's timeout pays for it."""
    for name in modules:
        with suppress(Exception):  # The job that needs it will say what is wrong.
            import_module(name)
    return Parcel(content, folder, directory)
