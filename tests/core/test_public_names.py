"""Each model package documents its public names, and the plugin uses no others."""

import ast
import importlib
import inspect

import pytest

from support.data import ROOT

each_package = pytest.mark.parametrize("package", ["intensity", "monitoring", "occurrence.policy"])


@each_package
def test_every_public_class_and_function_has_a_docstring(package):
    module = importlib.import_module(f"nextsite.core.{package}")
    own = [
        thing
        for thing in map(vars(module).get, module.__all__)
        if callable(thing) and thing.__module__.startswith(module.__name__)
    ]
    assert own
    # Read from the source, since dataclasses and enums make up a docstring of their own.
    assert not [
        each.__name__ for each in own if not ast.get_docstring(ast.parse(inspect.getsource(each)).body[0])
    ]


@each_package
def test_the_provider_imports_only_public_names(package):
    public = importlib.import_module(f"nextsite.core.{package}").__all__
    imported = [
        f"{node.module}.{alias.name}".removeprefix(f"core.{package}.")
        for path in (ROOT / "processing_provider").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(f"core.{package}")
        for alias in node.names
    ]
    assert imported
    assert set(imported) <= set(public)
