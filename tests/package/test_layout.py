"""The order of the packages, as pyproject.toml gives it, and no import circle among the files."""

import graphlib
import tomllib
from pathlib import Path

import grimp
import pytest

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def imports():
    """What each file imports, inside functions and for type checking too."""
    graph = grimp.build_graph("orchestrator", cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def test_a_package_imports_only_those_below_it(imports):
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    depths = {name: depth for depth, layer in enumerate(layers) for name in layer.split(" | ")}
    depths["__main__"] = -1
    upwards = [
        (module, other)
        for module in imports.keys() - {"orchestrator"}
        for other in imports[module] - {"orchestrator"}
        if depths[other.split(".")[1]] < depths[module.split(".")[1]]
    ]
    assert upwards == []


def test_no_files_import_each_other_in_a_circle(imports):
    order = list(graphlib.TopologicalSorter(imports).static_order())  # CycleError names the files
    assert len(order) == len(imports) > 100
