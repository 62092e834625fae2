"""How a result was made, so that its objective can be called, and fitted, again.

Nothing here lists an entry point's arguments, so a new one reaches the refits by itself.
"""

import inspect
import io
import pickle
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, ParamSpec, Self, TypeVar

from marqlev.objective.gate import Gate
from marqlev.objective.parameters import Parameters

P = ParamSpec("P")
R = TypeVar("R")

PICKLED_BYTES = 1 << 20
"""The most that one argument may add to a pickle: saving a result should not copy a data set."""
OF_ONE_RUN = frozenset(
    {"x0", "names", "bounds", "fixed", "method", "rdm_exclude", "epsa", "epsb", "epsd"}
    | {"maxiter", "maxfev", "ftol", "xtol", "gtol", "callback", "progress"}
)
"""Arguments that `parameters` replaces, or that concern one run and not the objective."""
DISPENSABLE = frozenset({"jac", "hess", "workers"})
"""Without these, a refit is only slower."""


class MissingFunction(ValueError):
    """A result no longer holds what it needs to call its objective."""


@dataclass(frozen=True)
class Packed:
    """An argument of a result that was pickled. Loading the result must not depend on it."""

    content: bytes | None

    @classmethod
    def of(cls, value: Any) -> Self:
        file = _SmallFile()
        try:
            pickle.dump(value, file, protocol=5)
        except Exception:  # A user's object may raise anything.
            return cls(None)
        return cls(file.getvalue())


class _SmallFile(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > PICKLED_BYTES:
            raise OverflowError
        return super().write(data)


@dataclass(frozen=True, eq=False, repr=False)
class Recipe:
    parameters: Parameters
    sign: float
    """-1 if the objective was maximised."""
    reopen: Callable[..., AbstractContextManager[Gate]] | None = None
    """Opens a gate like the fit's. It does not survive pickling."""
    solver: Callable[..., Any] | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """By name, with the function first."""

    @property
    def constrained(self) -> bool:
        return bool(self.arguments.get("constraints"))

    def __getstate__(self) -> dict[str, Any]:
        packed = {
            name: value if isinstance(value, Packed) else Packed.of(value)
            for name, value in self.arguments.items()
            if name != "workers"
            if not (value is None or (isinstance(value, tuple | list) and not value))
        }
        return vars(self) | {"reopen": None, "arguments": packed}

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def called_with(self, solver: Callable[..., Any], given: Mapping[str, Any]) -> Self:
        """The gate's own copy of an argument comes first: an iterator can be read only once."""
        read = getattr(self.reopen, "keywords", {})
        kept = {name: read.get(name, given[name]) for name in given if name not in OF_ONE_RUN}
        return replace(self, solver=solver, arguments=kept)

    def without(self, given: Mapping[str, Any]) -> Self:
        """Rid of the arguments that `refilled` can put back from `given`."""
        known = self._named(given)
        arguments = {
            name: Packed(None) if name in known and known[name] is value else value
            for name, value in self.arguments.items()
        }
        return replace(self, arguments=arguments, reopen=None)

    def refilled(self, given: Mapping[str, Any]) -> Self:
        known = self._named(given)
        lost = [name for name, value in self.arguments.items() if _is_lost(value)]
        found = {name: known[name] for name in lost if name in known}
        return replace(self, arguments={**self.arguments, **found})

    def _named(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """`fun` stands for the function, whatever the entry point calls it."""
        function = next(iter(self.arguments), "fun")
        return {function if name == "fun" else name: value for name, value in given.items()}

    def completed(self, given: Mapping[str, Any]) -> Self:
        """With these arguments in place of its own, and every other one unpacked."""
        assert self.solver is not None
        function, given = next(iter(self.arguments)), self._named(given)
        for name in given:
            if name in OF_ONE_RUN or name not in inspect.signature(self.solver).parameters:
                raise TypeError(
                    f"{name!r} is not an argument here: only the fit's function, its data and "
                    "its workers can be given again"
                )
        arguments, lost = {}, []
        for name, value in {**self.arguments, **given}.items():
            try:
                arguments[name] = pickle.loads(value.content) if type(value) is Packed else value  # type: ignore[arg-type]
            except Exception:  # It was never packed, or its module is not here.
                lost += [] if name in DISPENSABLE else ["fun" if name == function else name]
        if lost:
            raise MissingFunction(
                "This needs the fit's function and data, and pickling did not keep them all: "
                f"pass {', '.join(f'{name}=...' for name in lost)} as the fit had them"
            )
        return replace(self, arguments=arguments, reopen=None if given else self.reopen)


def _is_lost(value: Any) -> bool:
    return isinstance(value, Packed) and value.content is None


def remembered(entry: Callable[P, R]) -> Callable[P, R]:
    """An entry point whose results know the arguments that it was called with."""
    names = list(inspect.signature(entry).parameters)

    @wraps(entry)
    def solver(*args: P.args, **options: P.kwargs) -> R:
        result: Any = entry(*args, **options)
        given = dict(zip(names, args, strict=False)) | options
        ordered = {name: given[name] for name in names if name in given}
        return replace(result, recipe=result.recipe.called_with(solver, ordered))

    return solver
