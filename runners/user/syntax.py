"""What a compiled function says, and what it takes from outside itself."""

import ast
import copy
import dis
import linecache
import warnings
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

from runners.store.sources import bare

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


class Uses(NamedTuple):
    names: list[tuple[str, ...]]
    """Each global or enclosed name, with the attributes taken from it: ("np", "linalg", "norm")."""
    imports: list[tuple[int, str]]
    """The level and name of each module that may be imported while the function runs."""
    texts: list[str]
    """Its string constants."""


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def uses(code: CodeType) -> Uses:
    names: list[list[str]] = []
    imports: list[tuple[int, str]] = []
    for block in _nested(code):
        steps = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        chain: list[str] = []
        for place, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"):
                names.append(chain := [step.argval])
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                chain.append(step.argval)
            else:
                chain = []
            if step.opname == "IMPORT_NAME":
                level, members = steps[place - 2].argval, steps[place - 1].argval or ()
                inner = (f"{step.argval}.{member}".lstrip(".") for member in members)
                imports += [(level, name) for name in (step.argval, *inner)]
    texts = {text for block in _nested(code) for text in block.co_consts if isinstance(text, str)}
    return Uses(sorted(set(map(tuple, names))), imports, sorted(texts))


def text_of(code: CodeType) -> str:
    """Its source, which reads the same in every Python; or failing that, its instructions.

    The source counts only if it compiles to this very code, since a file can be edited after it
    was imported. Neither form holds a line number.
    """
    linecache.checkcache(code.co_filename)
    compiled, definitions = _parsed("".join(linecache.getlines(code.co_filename)))
    if code in compiled and (node := _which(code, definitions.get(code.co_firstlineno, []))):
        return bare(copy.deepcopy(node))
    return repr([_instructions(block) for block in _nested(code)])


@lru_cache(maxsize=32)
def _parsed(source: str) -> tuple[set[CodeType], dict[int, list[Definition]]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            compiled = set(_nested(compile(tree, "", "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return set(), {}
    by_line = defaultdict(list)
    for node in ast.walk(tree):
        if isinstance(node, Definition):
            first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            by_line[first].append(node)
    return compiled, by_line


def _which(code: CodeType, on_its_line: list[Definition]) -> Definition | None:
    named = [node for node in on_its_line if getattr(node, "name", "<lambda>") == code.co_name]
    if len(named) == 1:
        return named[0]
    # Of several lambdas, it is the innermost whose body holds the first instruction.
    spans = (
        ((line, column), (last, end)) for line, last, column, end in code.co_positions() if end
    )
    for start, stop in spans:
        holding = [
            node
            for node in named
            if isinstance(body := node.body, ast.expr)
            and (body.lineno, body.col_offset) <= start
            and stop <= (body.end_lineno, body.end_col_offset)
        ]
        return max(holding, key=lambda node: node.col_offset, default=None)
    return None


def _instructions(code: CodeType) -> tuple[object, ...]:
    constants = [
        sorted(map(repr, constant)) if isinstance(constant, frozenset) else repr(constant)
        for constant in code.co_consts
        if not isinstance(constant, CodeType)
    ]
    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_varnames
    names = code.co_names, code.co_freevars, code.co_cellvars
    return code.co_code, code.co_exceptiontable, code.co_flags, constants, arguments, names
