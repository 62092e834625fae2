import ast
import subprocess
import sys
from pathlib import Path

import pytest

import marqlev
import suites
from runners.solvers import available

ROOT = Path(__file__).parents[1]
LAYERS = ("marqlev", "suites", "reports", "runners")


def imports(package):
    """Every (file, dotted name) that the package imports, at any depth of its code."""
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield from ((file, f"{node.module}.{alias.name}") for alias in node.names)


def loaded_by(statement):
    script = f"{statement}; import sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_imports_point_one_way(package):
    above = LAYERS[LAYERS.index(package) + 1 :]
    assert [found for found in imports(package) if found[1].split(".")[0] in above] == []


@pytest.mark.parametrize("package", LAYERS[1:])
def test_other_packages_use_only_the_public_names_of_marqlev(package):
    public = {f"marqlev.{name}" for name in marqlev.__all__}
    used = [found for found in imports(package) if found[1].startswith("marqlev.")]
    assert [found for found in used if found[1] not in public] == []


def test_the_scorer_owes_nothing_to_the_optimiser():
    assert "marqlev" not in loaded_by("import runners.scoring.outcomes")


def test_importing_marqlev_loads_nothing_heavy():
    assert not loaded_by("import marqlev") & {"ray", "pandas", "matplotlib", "scipy.optimize"}


def test_the_command_can_refuse_without_loading_matplotlib():
    assert "matplotlib" not in loaded_by("import runners.run, runners.compare")


def test_nothing_imports_ray_before_it_is_confined():
    everything = (
        "import suites, runners.run, runners.solvers; runners.solvers.available(); "
        "list(map(suites.load, suites.NAMES))"
    )
    assert "ray" not in loaded_by(everything)


@pytest.mark.parametrize("name", suites.NAMES)
def test_a_suite_names_only_solvers_that_exist(name):
    assert set(suites.load(name).solvers) <= set(available())
