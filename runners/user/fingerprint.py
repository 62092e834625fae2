"""A digest of one problem or solver: of its own code and data, and of nothing else in its file.

The walk starts from the object and follows what it can reach: closures, defaults, the globals that
its code names, helper functions, classes and arrays. It stops at an installed package, which
counts by its version. Where it cannot tell what code will use, it takes all that the code could.
The adapters of the built-in solvers are walked as a user's code is.
"""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from importlib.util import resolve_name
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from runners.errors import ROOT, is_users
from runners.solver import Solver
from runners.store import sources
from runners.store.provenance import digest, file_digest
from runners.user import syntax

_ADAPTERS = ROOT / "runners" / "solvers"
_ATOMS = frozenset({type(None), bool, int, float, complex, bytes, type(...)})
_SMALL = 16
"""A container with fewer items is quicker to walk again than to remember."""
_INTROSPECTION = {"globals", "eval", "exec"}
_READ_UNSEEN = (".h5", ".hdf5", ".nc", ".parquet", ".feather", ".arrow", ".db", ".sqlite", ".so")
"""Files that compiled libraries open for themselves, where `provenance.files_read` is blind."""
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__"),
    *("__static_attributes__", "__annotations__", "__dataclass_fields__", "__dataclass_params__"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("__annotate__", "__annotate_func__", "__annotations_cache__", "__conditional_annotations__"),
    *("__warningregistry__", "_abc_impl"),
}
"""What Python itself keeps in a class or a module."""


class Fingerprint(NamedTuple):
    definition: str
    """Of code and data. Two problems that agree in it are the same problem."""
    software: str
    """Of the packages with which that code runs. A stored row must agree in this too."""

    def __str__(self) -> str:
        return f"{self.definition}-{self.software}"

    @classmethod
    def parse(cls, text: str) -> "Fingerprint":
        definition, _, software = text.partition("-")
        return cls(definition, software)


class Walk:
    """Fingerprints of objects that do not change meanwhile. What they share is walked once."""

    def __init__(self, folders: Sequence[str] = ()) -> None:
        self._folders = folders
        self._known: dict[int, tuple[Any, bytes, frozenset[str]]] = {}
        self._open: dict[int, tuple[Any, int]] = {}
        """The objects being walked, and those on a cycle through one, in the order met."""
        self._earliest = sys.maxsize
        """The first of those to which the present object leads back."""
        self._modules: set[str] = set()
        self._read = lru_cache(maxsize=None)(_read)
        self._software = lru_cache(maxsize=None)(_software)

    def fingerprint(self, value: Any) -> Fingerprint:
        self._modules = set()
        definition = self._token(value)
        builds, software = self._software(frozenset(self._modules))
        return Fingerprint(hashlib.sha256(definition + builds).hexdigest()[:16], software)

    def _token(self, value: Any) -> bytes:
        kind = type(value)
        if kind in _ATOMS:
            return hex(value).encode() if kind is int else repr(value).encode()
        if kind is str:
            return ascii(value).encode() + self._named_file(value)
        if id(value) in self._known:
            _, token, modules = self._known[id(value)]
            self._modules |= modules
            return token
        if id(value) in self._open:
            place = self._open[id(value)][1]
            self._earliest = min(self._earliest, place)
            return b"back %d" % (len(self._open) - place)
        return self._walked(value)

    def _walked(self, value: Any) -> bytes:
        """What lies on a cycle is never remembered: its token depends on where the walk came in."""
        place, outer = len(self._open), (self._earliest, self._modules)
        self._open[id(value)] = value, place
        self._earliest, self._modules = sys.maxsize, set()
        token = hashlib.sha256(b"\0".join(map(self._token, self._parts(value)))).digest()
        small = type(value) in (list, tuple, dict) and len(value) < _SMALL
        if self._earliest > place and not small:
            self._known[id(value)] = value, token, frozenset(self._modules)
        if self._earliest >= place:
            self._earliest = sys.maxsize
            while len(self._open) > place:
                self._open.popitem()
        self._earliest, self._modules = min(self._earliest, outer[0]), self._modules | outer[1]
        return token

    def _parts(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return kind.__name__, *value
        if kind is dict:
            return "dict", *value, *value.values()
        if kind in (set, frozenset):
            return "set", *sorted(map(self._token, value))
        if kind is np.ndarray or isinstance(value, np.generic):
            content = value.tolist() if value.dtype.hasobject else digest([value.tobytes()])
            return "array", str(value.dtype), value.shape, content
        if isinstance(value, PurePath) and value.is_relative_to(_ADAPTERS):
            return "script", file_digest(str(value))
        if isinstance(value, PurePath):
            return "path", _relative(value), self._named_file(str(value))
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, FunctionType) and _is_walked(value.__code__.co_filename):
            return self._function(value)
        if isinstance(value, type) and not _is_installed(value.__module__):
            return "class", value.__name__, value.__bases__, _members(value)
        if isinstance(value, Solver):
            return value.solve, value.constrained, value.release and value.release()
        return self._other(value)

    def _module(self, module: ModuleType) -> Iterable[Any]:
        if _is_source(module):
            return "module", _members(module)
        self._modules.add(module.__name__)
        file = getattr(module, "__file__", None)
        return "module", module.__name__, file_digest(file) if file and is_users(file) else ""

    def _function(self, function: FunctionType) -> Iterator[Any]:
        text, uses = self._read(function.__code__)
        yield from (text, function.__defaults__, function.__kwdefaults__, vars(function))
        enclosed = _enclosed(function)
        named = {name for name, *_ in uses.names}
        yield {name: value for name, value in enclosed.items() if name not in named}
        for name, *attributes in uses.names:
            for scope in (enclosed, function.__globals__):
                if name in scope and name not in ("__file__", "__name__"):
                    yield from (name, self._attribute(scope[name], attributes))
        if named & _INTROSPECTION:
            yield {k: v for k, v in function.__globals__.items() if k not in _BOOKKEEPING}
        if any({"environ", "getenv"} & set(chain) for chain in uses.names):
            yield [os.environ.get(text) for text in uses.texts if text.isidentifier()]
        yield [file for text in uses.texts if (file := self._named_file(text))]
        if (home := Path(function.__code__.co_filename)).is_relative_to(_ADAPTERS):
            yield [file for file in sorted(home.parent.glob("*.*")) if file.name in uses.texts]
        if uses.imports:
            yield self._imported(uses.imports, function.__globals__.get("__package__"))

    def _attribute(self, value: Any, attributes: Sequence[str]) -> Any:
        """Of a user's module, only the member that is named."""
        for attribute in attributes:
            if not (isinstance(value, ModuleType) and _is_source(value)):
                break
            if attribute not in vars(value) or attribute in _BOOKKEEPING:
                break
            value = vars(value)[attribute]
        return value

    def _imported(self, imports: Iterable[tuple[int, str]], package: str | None) -> str:
        """Modules that a function imports as it runs count whole, by their files."""
        names = []
        for level, name in imports:
            with suppress(ImportError):
                names.append(resolve_name("." * level + name, package))
        reached = sources.reach(names, self._folders)
        self._modules |= reached.packages
        return sources.meaning_digest(reached.files)

    def _other(self, value: Any) -> Iterable[Any]:
        """A library's function or class by its name, and any instance by what it would pickle."""
        kind = type(value)
        home, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
        if isinstance(home, str) and _is_installed(home):
            self._modules.add(home)
            if isinstance(value, type) or (name and vars(sys.modules[home]).get(name) is value):
                return home.partition(".")[0], name
        if isinstance(value, FunctionType):  # A decorator or a factory made it.
            self._modules.add(value.__globals__.get("__name__", "builtins"))
            return name, value.__defaults__, value.__kwdefaults__, _enclosed(value), vars(value)
        if isinstance(value, cached_property):
            return kind, value.func
        if kind is type(self._read):
            return kind, value.__wrapped__
        if kind.__module__.startswith("numba") and hasattr(value, "py_func"):
            return kind, value.py_func  # Its pickle holds a random name.
        if value is os.environ:
            return ["environ"]
        reducer = cloudpickle.Pickler.dispatch_table.get(kind)
        try:
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # A lock or a connection: it is not data.
            return [kind]
        if isinstance(recipe, str):
            return kind, recipe
        return kind, *(list(part) if isinstance(part, Iterator) else part for part in recipe)

    def _named_file(self, text: str) -> bytes:
        if not text.endswith(_READ_UNSEEN) or "\0" in text:
            return b""
        places = (Path(folder, text) for folder in (".", *self._folders))
        return next((file_digest(file).encode() for file in places if os.path.isfile(file)), b"")


def _read(code: CodeType) -> tuple[str, syntax.Uses]:
    return digest([syntax.text_of(code).encode(errors="replace")]), syntax.uses(code)


def _software(modules: frozenset[str]) -> tuple[bytes, str]:
    """The part of the definition that lies in packages, and the digest of all their versions."""
    reached = sources.reach(modules)
    versions = f"{sources.software(reached.packages)} {sources.content_digest(reached.files)}"
    return repr(sources.local_builds(reached.packages)).encode(), digest([versions.encode()])[:8]


def _relative(path: PurePath) -> str:
    """So that a project reads the same in another checkout."""
    return os.path.relpath(path) if path.is_absolute() else str(path)


def _is_walked(file: str) -> bool:
    return is_users(file) or Path(file).is_relative_to(_ADAPTERS)


def _is_source(module: ModuleType) -> bool:
    """A user's module in Python, a folder of such modules, or a notebook."""
    if file := getattr(module, "__file__", None):
        return file.endswith(".py") and _is_walked(file)
    folders = list(getattr(module, "__path__", ()))
    return module.__name__ == "__main__" or any(map(is_users, folders))


def _is_installed(name: str) -> bool:
    return name in sys.modules and not _is_source(sys.modules[name])


def _members(holder: type | ModuleType) -> dict[str, Any]:
    return {name: value for name, value in sorted(vars(holder).items()) if name not in _BOOKKEEPING}


def _enclosed(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It has not been given a value yet.
            values[name] = cell.cell_contents
    return values
