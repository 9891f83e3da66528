"""Writes docs/reference.md from the provider. Run it with `make reference`."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from qgis.core import QgsApplication

import nextsite
from nextsite.processing_provider.algorithm import Group
from nextsite.processing_provider.handover.compat import is_null
from nextsite.processing_provider.parameters.kinds import is_advanced, is_optional
from nextsite.processing_provider.shipped_models import MODEL_GROUP, MODELS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
_KINDS = {
    "source": "vector layer",
    "layer": "layer",
    "multilayer": "list",
    "sink": "vector output",
    "rasterDestination": "raster output",
    "fileDestination": "file output",
    "folderDestination": "folder output",
    "string": "text",
    "enum": "choice",
}


def _row(parameter: Any) -> str:
    default = parameter.defaultValue()
    required = is_null(default) and not is_optional(parameter) and not parameter.isDestination()
    name = f"**`{parameter.name()}`**" if required else f"`{parameter.name()}`" + "†" * is_advanced(parameter)
    kind = _KINDS.get(parameter.type(), parameter.type()) + ("" if is_null(default) else f" ({default})")
    meaning = f"{parameter.description()}. {parameter.help()}"
    if parameter.type() == "enum":
        meaning += (
            " " + "; ".join(f"{index} {option}" for index, option in enumerate(parameter.options())) + "."
        )
    return f"| {name} | {kind} | {meaning.replace('|', '/')} |"


def _section(algorithm: Any) -> list[str]:
    about = re.sub(r"</?b>", "**", algorithm.shortHelpString()).replace("</p><p>", "\n\n")
    lines = [f"### `{algorithm.name()}`: {algorithm.displayName()}", "", re.sub(r"</?\w+>", "", about), ""]
    lines += [
        "| Parameter | Kind (default) | Meaning |",
        "|---|---|---|",
        *map(_row, algorithm.parameterDefinitions()),
    ]
    files = {each.name() for each in algorithm.destinationParameterDefinitions()}
    figures = [
        f"| `{each.name()}` | {each.description()} |"
        for each in algorithm.outputDefinitions()
        if each.name() not in files
    ]
    return [*lines, "", *(["| Figure | Meaning |", "|---|---|", *figures, ""] if figures else [])]


def reference(provider: Any) -> str:
    lines = [
        "# Algorithm reference",
        "",
        "`make reference` writes this page from the toolbox. Ids take the prefix `nextsite:`. Required "
        "parameters are",
        "bold, and † marks those under Advanced. A main output that is not named becomes a temporary one; "
        "any other",
        "is then skipped.",
        "",
    ]
    for group, title in (each.value for each in Group):
        lines += [f"## {title}", "", f"The methods are in [{group}.md]({group}.md).", ""]
        for algorithm in sorted(provider.algorithms(), key=lambda each: each.name()):
            lines += _section(algorithm) if algorithm.groupId() == group else []
    lines += [f"## {MODEL_GROUP[1]}", "", "See [the model builder](recipes.md#the-model-builder).", ""]
    for name in MODELS.values():
        lines += _section(provider.algorithm(name))
    return "\n".join(lines)


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    plugin = nextsite.classFactory(None)
    plugin.initProcessing()
    PAGE.write_text(reference(QgsApplication.processingRegistry().providerById("nextsite")), encoding="utf-8")
    plugin.unload()
    application.exitQgis()
