"""Where a run's inputs come from."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessing, QgsProviderRegistry

from .compat import is_null


def input_layers(algorithm: Any, parameters: dict[str, Any], name: str, context: Any) -> list[Any]:
    """The layers given for a parameter of any kind."""
    definition = algorithm.parameterDefinition(name)
    if is_null(parameters.get(name)) or _holds_files(definition):
        return []
    if definition.type() == "multilayer":
        return list(algorithm.parameterAsLayerList(parameters, name, context))
    readers = {
        "source": algorithm.parameterAsVectorLayer,
        "raster": algorithm.parameterAsRasterLayer,
        "layer": algorithm.parameterAsLayer,
    }
    layer = readers[definition.type()](parameters, name, context) if definition.type() in readers else None
    return [] if layer is None else [layer]


def _holds_files(definition: Any) -> bool:
    from_list = (
        definition.type() == "multilayer" and definition.layerType() == QgsProcessing.SourceType.TypeFile
    )
    return from_list or definition.type() == "file"


def file_of(layer: Any) -> str:
    """The path of the layer's file; empty if it has none."""
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or ""


def input_files(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[Path, str]:
    """Each file that the run reads, with the input that it is."""
    files = {}
    for definition in algorithm.parameterDefinitions():
        name = definition.name()
        paths = [file_of(layer) for layer in input_layers(algorithm, parameters, name, context)]
        if _holds_files(definition) and parameters.get(name):
            paths = algorithm.parameterAsFileList(parameters, name, context)
        files.update({Path(path).resolve(): f"the input {name}" for path in paths if path})
    return files
