"""A run's layers and files, gathered on the main thread before the run leaves it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeatureSourceDefinition, QgsRasterLayer, QgsVectorLayer

from ...core.errors import InputError
from ..parameters.kinds import FILES
from .checks import bare, is_blank, unusable_layer
from .sources import RasterSource, Source, TextSource, VectorSource, real_path
from .text_files import text_file_at


class Inputs:
    """`sources` has the layers of each parameter that was given some. `files` and `tables` have each file,
    and each layer of a file, that the run reads, with its parameter.
    """

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.sources: dict[str, list[Source]] = {}
        self.files: dict[Path, str] = {}
        self.tables: dict[tuple[Path, str], str] = {}
        for definition in algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            given = parameters.get(name)
            value = bare(given, context)
            if is_blank(value):
                continue
            if kind == "file" or (kind == "multilayer" and definition.layerType() == FILES):
                self._add_files(name, algorithm.parameterAsFileList(parameters, name, context))
            elif kind == "multilayer":
                self._add(name, _several(algorithm, context, definition, value))
            elif kind in ("source", "raster", "layer"):
                self._add(name, [_one(algorithm, context, definition, given, value)])

    def close(self) -> None:
        for sources in self.sources.values():
            for source in sources:
                source.close()

    def _add_files(self, name: str, paths: list[str]) -> None:
        self.files.update({real_path(path): name for path in paths if path})

    def _add(self, name: str, sources: list[Source]) -> None:
        self.sources[name] = sources
        self._add_files(name, [source.file for source in sources])
        for source in sources:
            if isinstance(source, VectorSource) and (source.layer_name or source.sheets):
                table = source.layer_name or source.sheets[0][0]
                self.tables[real_path(source.file), table.lower()] = name


def _one(algorithm: Any, context: Any, definition: Any, given: Any, value: Any) -> Source:
    name, kind = definition.name(), definition.type()
    read = algorithm.parameterAsRasterLayer if kind == "raster" else algorithm.parameterAsLayer
    # As a layer of any kind, a text file of coordinates might be opened as a raster.
    text_file = None if kind == "raster" else text_file_at(value)
    if kind == "source" or text_file:
        read = algorithm.parameterAsVectorLayer
    layer = read({name: value}, name, context)
    if layer is not None and layer.isValid():
        return _source_of(layer, given)
    if text_file:
        return TextSource(value, text_file)
    raise InputError(unusable_layer(definition, value, context))


def _several(algorithm: Any, context: Any, definition: Any, value: Any) -> list[Source]:
    name = definition.name()
    layers = [
        layer for layer in algorithm.parameterAsLayerList({name: value}, name, context) if layer.isValid()
    ]
    if len(layers) < (len(value) if isinstance(value, list) else 1):
        raise InputError(unusable_layer(definition, value, context))
    return [_source_of(layer) for layer in layers]


def _source_of(layer: Any, given: Any = None) -> Source:
    if isinstance(layer, QgsVectorLayer):
        return VectorSource(layer, given if isinstance(given, QgsProcessingFeatureSourceDefinition) else None)
    return RasterSource(layer) if isinstance(layer, QgsRasterLayer) else Source(layer)
