"""The files and packages on which a module depends, found by reading it and never by running it."""

import ast
import platform
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from runners.errors import PACKAGES, ROOT, is_users
from runners.store.provenance import digest, file_digest

HARNESS = (
    "runners.execution.design",
    "runners.execution.jobs",
    "runners.user.problems",
    "runners.user.solvers",
)
"""The modules that pose, count and score every job."""


class Reach(NamedTuple):
    """What some modules import, at any depth."""

    files: frozenset[Path]
    """Ours and the user's."""
    packages: frozenset[str]
    """The rest, by the names under which they are imported. The optimiser is one of them."""


def reach(modules: Iterable[str], folders: Sequence[str] = ()) -> Reach:
    """`folders` are searched before Python's own path."""
    files: set[Path] = set()
    packages: set[str] = set()
    waiting, seen = list(modules), set()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        top = name.partition(".")[0]
        home = _home(top, folders)
        if home is None:
            packages.add(top)
            continue
        stem = home.joinpath(*name.split("."))
        for file in (stem.parent / f"{stem.name}.py", stem / "__init__.py"):
            if file.is_file():
                imported, data = _mentions(file, name, file_digest(file))
                files |= {file, *data}
                waiting += imported
        if top not in PACKAGES and "." in name:  # Ours do nothing there that a row depends on.
            waiting.append(name.rpartition(".")[0])
    return Reach(frozenset(files), frozenset(packages))


def _home(top: str, folders: Sequence[str]) -> Path | None:
    """The folder that holds a top-level module, if its source is to be read."""
    if top in PACKAGES:
        return None if top == "marqlev" else ROOT
    if top in sys.stdlib_module_names:
        return None
    spec = getattr(sys.modules.get(top), "__spec__", None)
    spec = spec or PathFinder.find_spec(top, [*folders, *sys.path])
    places = [*(spec.submodule_search_locations or [spec.origin or "<frozen>"])] if spec else []
    return Path(places[0]).parent if places and is_users(places[0]) else None


@lru_cache(maxsize=512)
def _mentions(file: Path, module: str, content: str) -> tuple[list[str], list[Path]]:
    """What a file may import, and the scripts and tables beside it that it names."""
    package = module.split(".")[: None if file.name == "__init__.py" else -1]
    beside = {other.name for other in file.parent.iterdir() if other.suffix not in (".py", "")}
    imported, data = [], []
    try:
        nodes = ast.walk(ast.parse(file.read_bytes()))
    except (SyntaxError, ValueError):  # The job that imports it will say so.
        return [], []
    for node in nodes:
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            origin = ".".join([*base, *filter(None, [node.module])])
            imported += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Constant) and node.value in beside and not is_users(file):
            data.append(file.with_name(str(node.value)))
    return imported, data


def content_digest(files: Iterable[Path]) -> str:
    """It is the same wherever the files lie."""
    return digest(sorted(file_digest(file).encode() for file in files))


def meaning_digest(files: Iterable[Path]) -> str:
    """As `content_digest`, but blind to the comments, docstrings and layout of Python files."""
    return digest(sorted(_meaning(file, file_digest(file)).encode() for file in files))


@lru_cache(maxsize=512)
def _meaning(file: Path, content: str) -> str:
    try:
        return bare(ast.parse(file.read_bytes())) if file.suffix == ".py" else content
    except (SyntaxError, ValueError):
        return content


def bare(tree: ast.AST) -> str:
    """Source text in one standard layout. It strips `tree` of its docstrings."""
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [
                line
                for line in body
                if not (isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant))
            ]
    return ast.unparse(tree)


def software(packages: Iterable[str]) -> dict[str, str]:
    """The version of each package, and of all that it requires."""
    found: dict[str, str] = {}
    for package in set(packages) - sys.stdlib_module_names:
        if package == "marqlev":
            found |= {package: _optimiser(), **software(["numpy", "scipy"])}
        else:
            found |= _installed(package)
    return dict(sorted(found.items()))


@cache
def _optimiser() -> str:
    """Its source as this process first saw it, since a checkout's version says nothing."""
    return content_digest(set((ROOT / "marqlev").rglob("*.py")) - {ROOT / "marqlev" / "bench.py"})


@cache
def _installed(package: str) -> dict[str, str]:
    versions: dict[str, str] = {}
    waiting = [package] if _distribution(package) else list(_providers().get(package, ()))
    while waiting:
        name = re.sub(r"[-_.]+", "-", waiting.pop()).lower()
        if name == "marqlev":
            versions[name] = _optimiser()
        elif name not in versions and (found := _distribution(name)):
            versions[name] = found[0]
            waiting += found[1]
    return versions


@cache
def _distribution(name: str) -> tuple[str, list[str]] | None:
    """Its version, and the distributions that it always requires."""
    try:
        found = metadata.distribution(name)
    except (metadata.PackageNotFoundError, ValueError):
        return None
    fields = found.metadata
    always = [line for line in fields.get_all("Requires-Dist", []) if "extra" not in line]
    required = [re.split(r"[^\w.-]", line)[0] for line in always]
    return "+".join([fields["Version"], *_local_build(found)]), required


def _local_build(distribution: metadata.Distribution) -> Iterator[str]:
    """A package built from a folder or a repository can change under one version number."""
    if distribution.read_text("direct_url.json"):
        record = (distribution.read_text("RECORD") or "").splitlines()
        own = (line for line in record if not re.search(r"^\.\.|\.dist-info/|\.pyc,", line))
        yield digest(sorted(line.encode() for line in own))


def local_builds(packages: Iterable[str]) -> list[str]:
    """The builds of those packages, the optimiser apart, that came from no registry."""
    versions = software(set(packages) - {"marqlev", "numpy", "scipy"})
    return [version for version in versions.values() if "+" in version]


@cache
def _providers() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


@cache
def harness_identity() -> dict[str, str]:
    """The software on which every row depends, whatever its problem and solver."""
    apart = ROOT / "reports", ROOT / "runners" / "solvers"
    files = (file for file in reach(HARNESS).files if not any(map(file.is_relative_to, apart)))
    return {
        "harness": content_digest(files),
        "python": ".".join(platform.python_version_tuple()[:2]),
        **software(["numpy", "scipy"]),
    }
