"""S2MPJ's catalogue and problems, read from the files that OptiProfiler ships.

OptiProfiler itself is not imported. That takes over a second in each worker, its selection obeys
settings outside our run's record, and its problems hide the structure that `separable` needs.
"""

import csv
import sys
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

CATALOGUE = "probinfo_python.csv"
MISSING = "The S2MPJ problems are not installed. Add them with: pip install 'marqlev[cutest]'"


def folder() -> Path | None:
    """Where the collection is, if it is installed."""
    package = find_spec("optiprofiler")
    if package is None or package.origin is None:
        return None
    path = Path(package.origin).parent / "problem_libs" / "s2mpj"
    return path if (path / CATALOGUE).is_file() else None


def catalogue() -> list[dict[str, str]]:
    """A row for each problem at its default size. `ptype` "u" is unconstrained, "b" bounded."""
    with _file(CATALOGUE).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def source(name: str) -> Path:
    return _file(f"src/python_problems/{name}.py")


def load(name: str) -> Any:
    """S2MPJ's own object for the problem."""
    if "s2mpjlib" not in sys.modules:  # Each problem imports it by this name.
        sys.modules["s2mpjlib"] = _run(_file("src/s2mpjlib.py"))
    return getattr(_run(source(name)), name)()


def _file(name: str) -> Path:
    if (root := folder()) is None:
        raise ModuleNotFoundError(MISSING)
    return root / name


def _run(path: Path) -> ModuleType:
    spec = spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
