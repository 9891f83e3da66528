"""Where a run's inputs come from."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessing, QgsProviderRegistry

from ..checks import bare, is_text_file
from .compat import is_null


def input_layers(algorithm: Any, parameters: dict[str, Any], name: str, context: Any) -> list[Any]:
    """The layers given for a parameter of any kind."""
    definition = algorithm.parameterDefinition(name)
    if is_null(parameters.get(name)) or _holds_files(definition):
        return []
    if definition.type() == "multilayer":
        return list(algorithm.parameterAsLayerList(parameters, name, context))
    if definition.type() not in ("source", "raster", "layer"):
        return []
    read = algorithm.parameterAsRasterLayer if definition.type() == "raster" else algorithm.parameterAsLayer
    value = bare(parameters[name], context)
    # As a layer of any kind, a text file of coordinates might be opened as a raster.
    if definition.type() == "source" or (definition.type() == "layer" and is_text_file(value)):
        read = algorithm.parameterAsVectorLayer
    layer = read({name: value}, name, context)
    return [] if layer is None else [layer]


def _holds_files(definition: Any) -> bool:
    from_list = (
        definition.type() == "multilayer" and definition.layerType() == QgsProcessing.SourceType.TypeFile
    )
    return from_list or definition.type() == "file"


def file_of(layer: Any) -> str:
    """The path of the layer's file; empty if it has none."""
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or ""


def same_data(one: Any, other: Any) -> bool:
    """Whether two layers are of one dataset, however its path is spelled."""

    def identity(layer: Any) -> tuple[Path, str]:
        path = file_of(layer)
        return Path(path).resolve(), layer.source().replace(path, "")

    return identity(one) == identity(other)


def table_in(destination: str) -> Any:
    """The file and the layer's name, for a destination that is one layer of a file; else None."""
    found = re.match(r"ogr:dbname='(.+?)' table=\"(.+?)\"", destination) or re.match(
        r"(.+?)\|layername=([^|]+)", destination
    )
    return found and (Path(found[1]).resolve(), found[2].lower())


def input_tables(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[tuple[Path, str], str]:
    """Each layer of a file that the run reads, as `table_in` gives it, with the input that it is."""
    tables = {}
    for name in (definition.name() for definition in algorithm.parameterDefinitions()):
        for layer in input_layers(algorithm, parameters, name, context):
            if layer.providerType() == "ogr" and layer.isValid():
                provider = layer.dataProvider()
                first = [entry.split(provider.sublayerSeparator())[1] for entry in provider.subLayers()[:1]]
                table = table_in(layer.source()) or table_in(f"{file_of(layer)}|layername={''.join(first)}")
                tables[table] = name
    return tables


def input_files(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[Path, str]:
    """Each file that the run reads, with the input that it is."""
    files = {}
    for definition in algorithm.parameterDefinitions():
        name = definition.name()
        paths = [file_of(layer) for layer in input_layers(algorithm, parameters, name, context)]
        if definition.type() in ("source", "layer") and is_text_file(bare(parameters.get(name), context)):
            paths = [bare(parameters[name], context)]
        if _holds_files(definition) and parameters.get(name):
            paths = algorithm.parameterAsFileList(parameters, name, context)
        files.update({Path(path).resolve(): f"the input {name}" for path in paths if path})
    return files
