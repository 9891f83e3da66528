"""The direction of imports, and what every dialog must have."""

import ast
import importlib.util
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from qgis.PyQt.QtCore import QUrl

from nextsite.processing_provider.parameters import shared
from nextsite.processing_provider.wording import TERMS
from support.data import ROOT

# Every package of `core` but these two is a workflow.
SHARED = ("latent", "placement")
WORKFLOWS = tuple(
    sorted(
        path.parent.name for path in (ROOT / "core").glob("*/__init__.py") if path.parent.name not in SHARED
    )
)
READERS = [own for own in WORKFLOWS if (ROOT / "processing_provider/layers" / own).is_dir()]
SOURCES = [path for folder in ("core", "processing_provider", "ui") for path in (ROOT / folder).rglob("*.py")]


def occurrence(*packages):
    return tuple(f"nextsite.core.occurrence.{each}" for each in packages)


def provider_parts(*packages):
    return tuple(f"nextsite.processing_provider.{each}" for each in packages)


# A folder or a file, and what nothing in it may import.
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
    **{
        f"core/{own}": tuple(f"nextsite.core.{other}" for other in WORKFLOWS if other != own)
        for own in (*SHARED, *WORKFLOWS)
    },
    "core/occurrence/potts": occurrence("smooth", "search", "policy", "workflow"),
    "core/occurrence/smooth": occurrence("potts", "search", "policy", "workflow"),
    "core/occurrence/spread": occurrence("potts", "search", "policy", "workflow"),
    "core/occurrence/search": occurrence("policy", "workflow"),
    "processing_provider/handover": provider_parts("job", "layers", "reports", "runs"),
    "processing_provider/job.py": provider_parts("layers", "reports", "runs"),
    "processing_provider/layers/tables": provider_parts("layers.rasters", "layers.outputs"),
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
        for own in READERS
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
    files = [path for path in SOURCES if ROOT / folder in (path, *path.parents)]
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


def test_a_folder_shows_its_parts_at_a_glance():
    """Algorithms and their runs are one file each. `core` itself holds the small shared tools."""
    modules = Counter(path.parent.relative_to(ROOT).as_posix() for path in SOURCES if path.stem != "__init__")
    exempt = ("processing_provider/algorithms", "processing_provider/runs")
    assert not {folder: count for folder, count in modules.items() if count > 14 and folder not in exempt}


def foreign_constants_in_kernels(source):
    """Constants that a kernel reads, and that come from another file, directly or by a formula."""
    tree = ast.parse(source)
    imports = [node for node in tree.body if isinstance(node, ast.ImportFrom) and node.level]
    foreign = {
        name for node in imports for each in node.names if (name := each.asname or each.name).isupper()
    }

    def names(node):
        return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}

    for node in tree.body:
        if isinstance(node, ast.Assign) and names(node.value) & foreign:
            foreign |= names(node.targets[0])
    kernels = [
        node for node in tree.body if any("kernel" in names(d) for d in getattr(node, "decorator_list", ()))
    ]
    return {name for node in kernels for name in names(node) & foreign}


def test_no_kernel_freezes_a_constant_from_another_file():
    assert foreign_constants_in_kernels("from .a import B\nC = 2 * B\n@kernel\ndef f():\n    return C") == {
        "C"
    }
    found = {path.name: foreign_constants_in_kernels(path.read_text("utf-8")) for path in SOURCES}
    assert not {name: constants for name, constants in found.items() if constants}


def messages_of_core():
    for path in (ROOT / "core").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
                yield path, node.value


def test_core_names_its_own_arguments_and_no_parameter_of_a_dialog(provider):
    names = {each.name() for algorithm in provider.algorithms() for each in algorithm.parameterDefinitions()}
    names -= {"MAP"}  # also the name of a criterion
    assert not [
        (path.name, word)
        for path, text in messages_of_core()
        if " " in text
        for word in names.intersection(re.findall(r"(?<![\w.`])[A-Z_]+\b", text))
    ]


def test_every_phrase_that_is_put_in_a_dialogs_terms_is_one_that_core_uses():
    texts = [text for _, text in messages_of_core()]
    phrases = [phrase for terms in (shared.DIALOG_TERMS, *TERMS.values()) for phrase in terms]
    assert not [
        each for each in phrases if not any(each in text or each.strip("`'") == text for text in texts)
    ]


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
    assert done.stdout.split() == [str(len(dialogs) + len(list(ROOT.glob("models/*.model3"))))], done.stderr


def test_every_algorithm_has_help_tags_a_page_and_help_on_every_parameter(provider):
    for algorithm in provider.algorithms():
        assert algorithm.shortHelpString(), algorithm.id()
        assert algorithm.tags(), algorithm.id()
        assert Path(QUrl(algorithm.helpUrl()).toLocalFile()).exists()
        assert not [each.name() for each in algorithm.parameterDefinitions() if not each.help()]
