import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import marqlev
import suites
from runners.solvers import available, missing

ROOT = Path(__file__).parents[1]
LAYERS = ("marqlev", "suites", "reports", "runners")
METHODS = ("classic", "robust", "squares", "simplex")
ROOMS = {"workers": 0, "objective": 1, "calculus": 2, "verdict": 3, "inference": 5}
ROOMS |= dict.fromkeys(METHODS, 4)
ENTRY_POINTS = ("marqlev.squares", "marqlev.squares.result", "marqlev.simplex")
ENTRY_POINTS += ("marqlev.inference.curve_fitting",)


def imports(package):
    """Every (file, dotted name) that the package imports, at any depth of its code."""
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield from ((file, f"{node.module}.{alias.name}") for alias in node.names)


def module_graph():
    """For each of our modules, those of ours that it imports."""
    files = {
        file: ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for package in LAYERS
        for file in (ROOT / package).rglob("*.py")
    }
    graph = {module: set() for module in files.values()}
    for file, name in (found for package in LAYERS for found in imports(package)):
        target = name if name in graph else name.rpartition(".")[0]
        if target in graph and target != files[file]:
            graph[files[file]].add(target)
    return graph


def height(module):
    """A module's layer inside `marqlev`. Entry points and result classes are at the top."""
    room = module.partition(".")[2].partition(".")[0]
    return len(ROOMS) if module in ENTRY_POINTS else ROOMS.get(room, len(ROOMS))


def loaded_by(statement):
    script = f"{statement}; import sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_imports_point_one_way(package):
    above = LAYERS[LAYERS.index(package) + 1 :]
    upward = {file for file, name in imports(package) if name.split(".")[0] in above}
    assert upward <= {ROOT / "marqlev" / "bench.py"}


def test_there_is_no_import_circle():
    graph = module_graph()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_each_layer_of_the_optimiser_imports_only_those_beneath_it():
    graph = {m: used for m, used in module_graph().items() if m.startswith("marqlev.")}
    assert [(m, other) for m in graph for other in graph[m] if height(other) > height(m)] == []
    assert [module for module in graph if "marqlev.bench" in graph[module]] == []


@pytest.mark.parametrize("method", METHODS)
def test_a_method_is_used_only_through_its_entry_point(method):
    inside = f"marqlev.{method}."
    reaching = [
        (module, other)
        for module, used in module_graph().items()
        for other in used
        if other.startswith(inside) and other not in ENTRY_POINTS
        if not f"{module}.".startswith(inside)
    ]
    assert reaching == []


def test_no_package_is_a_heap_of_modules():
    folders = [file.parent for layer in LAYERS for file in (ROOT / layer).rglob("__init__.py")]
    loose = {folder: set(folder.glob("*.py")) - {folder / "__init__.py"} for folder in folders}
    assert [folder for folder in folders if len(loose[folder]) > 12] == []


@pytest.mark.parametrize("package", LAYERS[1:])
def test_other_packages_use_only_the_public_names_of_marqlev(package):
    public = {f"marqlev.{name}" for name in marqlev.__all__}
    used = [found for found in imports(package) if found[1].startswith("marqlev.")]
    assert [found for found in used if found[1] not in public] == []


def test_the_scorer_owes_nothing_to_the_optimiser():
    assert "marqlev" not in loaded_by("import runners.scoring.outcomes")


def test_importing_marqlev_loads_nothing_heavy():
    assert not loaded_by("import marqlev") & {
        "ray",
        "pandas",
        "matplotlib",
        "scipy.optimize",
        "scipy.stats",
    }


def test_inference_is_loaded_only_when_it_is_used():
    loaded = {name for name in loaded_by("import marqlev") if name.startswith("marqlev.inference.")}
    assert {name.rpartition(".")[2] for name in loaded} <= {"fitted", "plain", "recipe"}
    assert all(getattr(marqlev, name) and name in dir(marqlev) for name in marqlev.__all__)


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
    assert set(suites.load(name).solvers) <= {*available(), *missing()}
