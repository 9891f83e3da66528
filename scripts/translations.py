"""Writes or extends i18n/nextsite_LANGUAGE.ts with the text of the dialogs and the panel.

Most text reaches `tr` through a variable, where Qt's own tools cannot see it, so this listens to the plugin.
"""

from __future__ import annotations

import ast
import os
import sys
from pathlib import Path
from xml.etree import ElementTree

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QTranslator

ROOT = Path(__file__).resolve().parents[1]


class _Listener(QTranslator):
    def __init__(self) -> None:
        super().__init__()
        self.heard: set[str] = set()

    def isEmpty(self) -> bool:
        return False

    def translate(self, context: str, text: str, *_: object) -> None:
        if context == "NextSite":
            self.heard.add(text)


def texts() -> set[str]:
    from nextsite.processing_provider.provider import NextSiteProvider
    from nextsite.ui.view import View

    listener, provider = _Listener(), NextSiteProvider()
    QgsApplication.installTranslator(listener)
    provider.refreshAlgorithms()
    for algorithm in provider.algorithms():
        algorithm.displayName(), algorithm.group(), algorithm.tags(), algorithm.shortHelpString()
    View()
    QgsApplication.removeTranslator(listener)
    nodes = (
        node
        for path in [ROOT / "plugin.py", *ROOT.glob("ui/**/*.py")]
        for node in ast.walk(ast.parse(path.read_bytes()))
    )
    calls = (node for node in nodes if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr")
    literals = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    return listener.heard | literals


def write(path: Path, language: str) -> None:
    empty = f'<TS version="2.1" language="{language}"><context><name>NextSite</name></context></TS>'
    root = ElementTree.fromstring(path.read_bytes() if path.exists() else empty)
    for text in sorted(texts() - {source.text for source in root.iter("source")}):
        message = ElementTree.SubElement(root[0], "message")
        ElementTree.SubElement(message, "source").text = text
        ElementTree.SubElement(message, "translation", type="unfinished")
    ElementTree.indent(root)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


if __name__ == "__main__":
    application = QgsApplication([], True)
    application.initQgis()
    write(ROOT / "i18n" / f"nextsite_{sys.argv[1]}.ts", sys.argv[1])
