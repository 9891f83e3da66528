"""Checks each Qt name that the plugin uses against PyQt6, which QGIS 4 has. Run it with `make qt6`."""

from __future__ import annotations

import ast
import importlib
import sys
from collections.abc import Iterator
from functools import reduce
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# What `qgis.PyQt` keeps at its Qt 5 address, and what the plugin uses only before QGIS 3.38.
MOVED = {"QtWidgets.QAction": "QtGui.QAction"}
ONLY_ON_QT5 = {"QtCore.QVariant.Int", "QtCore.QVariant.Double", "QtCore.QVariant.String"}


def qt_names(path: Path) -> Iterator[tuple[int, str]]:
    """Such as `QtCore.Qt.PenStyle.DashLine`, each with its line."""
    nodes, imported = list(ast.walk(ast.parse(path.read_text("utf-8")))), {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis.PyQt."):
            for alias in node.names:
                name = f"{node.module.removeprefix('qgis.PyQt.')}.{alias.name}"
                imported[alias.asname or alias.name] = MOVED.get(name, name)
                yield node.lineno, MOVED.get(name, name)
    for node in nodes:
        first, *rest = ast.unparse(node).split(".") if isinstance(node, ast.Attribute) else [""]
        if first in imported and all(map(str.isidentifier, rest)):
            yield node.lineno, ".".join([imported[first], *rest])


def exists(name: str) -> bool:
    module, *rest = name.split(".")
    try:
        reduce(getattr, rest, importlib.import_module(f"PyQt6.{module}"))
    except AttributeError:
        return name in ONLY_ON_QT5
    return True


def main() -> int:
    files = [ROOT / "plugin.py", *(ROOT / "ui").rglob("*.py"), *(ROOT / "processing_provider").rglob("*.py")]
    used = [(path, line, name) for path in files for line, name in qt_names(path)]
    absent = [f"{path.relative_to(ROOT)}:{line}: {name}" for path, line, name in used if not exists(name)]
    print(*absent, f"{len(used)} uses of Qt names, of which PyQt6 lacks {len(absent)}.", sep="\n")
    return bool(absent)


if __name__ == "__main__":
    sys.exit(main())
