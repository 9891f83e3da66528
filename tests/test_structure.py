"""The direction of imports, and what every dialog must have."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest
from qgis.PyQt.QtCore import QUrl

from support.data import ROOT

WORKFLOWS = ("occurrence", "intensity", "monitoring")
# A folder, and what nothing in it may import.
RULES = {
    "core": (
        "qgis",
        "PyQt5",
        "PyQt6",
        "osgeo",
        "processing",
        "matplotlib",
        "nextsite.processing_provider",
        "nextsite.ui",
    ),
    "core/placement": tuple(f"nextsite.core.{other}" for other in WORKFLOWS),
    **{
        f"core/{own}": tuple(f"nextsite.core.{other}" for other in WORKFLOWS if other != own)
        for own in WORKFLOWS
    },
    "processing_provider": ("nextsite.ui", "PyQt5", "PyQt6"),
    "processing_provider/layers": (
        "nextsite.processing_provider.runs",
        "nextsite.processing_provider.reports",
    ),
    **{
        f"processing_provider/layers/{own}": tuple(
            f"nextsite.{package}.{other}"
            for package in ("core", "processing_provider.layers")
            for other in WORKFLOWS
            if other != own
        )
        for own in WORKFLOWS
    },
    "processing_provider/reports": ("nextsite.processing_provider.runs",),
    "ui": ("PyQt5", "PyQt6", "scipy", *(f"nextsite.core.{other}" for other in WORKFLOWS)),
}


def imports_of(path):
    package = ".".join(["nextsite", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 9))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", RULES)
def test_imports_go_one_way(folder):
    files = list((ROOT / folder).rglob("*.py"))
    barred = tuple(f"{name}." for name in RULES[folder])
    assert files
    assert not [
        (path.name, name) for path in files for name in imports_of(path) if f"{name}.".startswith(barred)
    ]


@pytest.mark.parametrize("folder", ["core", "processing_provider/layers"])
def test_shared_modules_import_no_workflow(folder):
    barred = tuple(f"nextsite.{folder.replace('/', '.')}.{own}." for own in WORKFLOWS)
    files = [path for path in (ROOT / folder).glob("*.py") if path.name != "example.py"]
    assert files
    assert not [(path.name, name) for path in files for name in imports_of(path) if name.startswith(barred)]


@pytest.mark.parametrize("package", [*WORKFLOWS, "occurrence.policy"])
def test_a_model_package_is_used_through_its_public_names_and_documents_them(package):
    module = importlib.import_module(f"nextsite.core.{package}")
    used = {
        name.removeprefix(f"{module.__name__}.").split(".")[0]
        for path in (ROOT / "processing_provider").rglob("*.py")
        for name in imports_of(path)
        if name.startswith(f"{module.__name__}.")
    }
    assert used
    assert used - {"policy"} <= set(module.__all__)
    defined = [each for each in map(vars(module).get, module.__all__) if callable(each)]
    # A dataclass without a docstring is given its signature for one.
    assert not [each for each in defined if not each.__doc__ or each.__doc__.startswith(f"{each.__name__}(")]


def test_loading_the_plugin_imports_no_science():
    script = """
import sys, nextsite
from qgis.core import QgsApplication
application = QgsApplication([], False)
application.initQgis()
plugin = nextsite.classFactory(None)
plugin.initProcessing()
science = {"scipy", "numba", "pyproj", "matplotlib"} & set(sys.modules)
print(len(application.processingRegistry().algorithms()), *science, flush=True)
plugin.unload()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    dialogs = list((ROOT / "processing_provider/algorithms").glob("[!_]*.py"))
    assert done.stdout.split() == [str(len(dialogs))], done.stderr


def test_every_algorithm_has_help_tags_a_page_and_help_on_every_parameter(provider):
    for algorithm in provider.algorithms():
        assert algorithm.shortHelpString(), algorithm.id()
        assert algorithm.tags(), algorithm.id()
        assert Path(QUrl(algorithm.helpUrl()).toLocalFile()).exists()
        assert not [each.name() for each in algorithm.parameterDefinitions() if not each.help()]
