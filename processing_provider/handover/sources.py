"""What a run needs of a layer, taken on the thread that owns it.

A layer belongs to the main thread, where the user may edit or remove it at any time. A source can be read on
any thread, and outlives its layer.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsFields,
    QgsProviderRegistry,
    QgsVectorLayerFeatureSource,
)

from .text_files import TextFile, text_file_at

_FORMATS_WITH_LAYERS = ("GPKG", "SQLite", "OpenFileGDB", "XLSX", "XLS", "ODS", "GPX", "KML", "LIBKML")


def real_path(path: str | Path) -> Path:
    """One spelling of a file. Before Python 3.10, `Path.resolve` fails on Windows for what is not a path."""
    return Path(os.path.realpath(path))


def file_of(layer: Any) -> str:
    """The path of the layer's file; empty if it has none."""
    return _parts_of(layer).get("path") or ""


def _parts_of(layer: Any) -> dict[str, Any]:
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


class Source:
    """A layer of any kind. `uri` is never shown, since a database's holds its password."""

    def __init__(self, layer: Any) -> None:
        self.name: str = layer.name()
        self.provider: str = layer.providerType()
        self.uri: str = layer.source()
        self.file, self.crs = file_of(layer), QgsCoordinateReferenceSystem(layer.crs())

    def is_same_as(self, other: Source) -> bool:
        """Whether both are of one dataset, however its path is spelled."""
        one, two = ((real_path(each.file), each.uri.replace(each.file, "")) for each in (self, other))
        return one == two

    def close(self) -> None:
        """Let go of its file. It cannot be read afterwards."""


class TextSource(Source):
    """A text file that QGIS cannot open, and NextSite can."""

    def __init__(self, uri: str, file: TextFile) -> None:
        self.name, self.provider, self.uri, self.file = file.path.stem, "", uri, str(file.path)
        self.crs, self.text_file = QgsCoordinateReferenceSystem(), file


class RasterSource(Source):
    """With the no-data values that the user has switched off or added, for each band from 1."""

    def __init__(self, layer: Any) -> None:
        super().__init__(layer)
        provider, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
        self.open_options: list[str] = list(_parts_of(layer).get("openOptions") or ())
        self.uses_tagged_nodata = {band: provider.useSourceNoDataValue(band) for band in bands}
        self.user_nodata = {b: [(r.min(), r.max()) for r in provider.userNoDataValues(b)] for b in bands}


class VectorSource(Source):
    """With its filter, joins and unsaved edits. `part` is a `QgsProcessingFeatureSourceDefinition`.

    `sheets` has the names and sizes of the layers in its file, where the layer does not name its own.
    """

    def __init__(self, layer: Any, part: Any = None) -> None:
        super().__init__(layer)
        self.fields, self.wkb_type = QgsFields(layer.fields()), layer.wkbType()
        self.storage: str = layer.storageType()
        self.subset: str = layer.subsetString()
        self.is_spatial: bool = layer.isSpatial()
        own_fields = layer.dataProvider().fields().names() == self.fields.names()
        self.is_as_saved: bool = own_fields and not layer.isModified()
        self.layer_name: str = _parts_of(layer).get("layerName") or ""
        self.text_file = self._text_file(layer)
        self.sheets = [] if self.layer_name or self.storage not in _FORMATS_WITH_LAYERS else _sheets(layer)
        self.selection = frozenset(layer.selectedFeatureIds())
        self.selected_only: bool = getattr(part, "selectedFeaturesOnly", False)
        self._expression: str = getattr(part, "filterExpression", "")  # from QGIS 3.32
        self._limit: int | None = part.featureLimit if part is not None and part.featureLimit >= 0 else None
        # Counting a text file means reading it, which is left to the run.
        self.size: int = -1 if self.is_plain_text and not self.selection else layer.featureCount()
        self._features = QgsVectorLayerFeatureSource(layer)

    def _text_file(self, layer: Any) -> TextFile | None:
        if self.provider == "delimitedtext":  # which takes any ending
            return TextFile(Path(self.file))
        if self.provider != "ogr" or self.storage != "CSV":
            return None
        member = _parts_of(layer).get("vsiSuffix") or ""
        if not member and self.layer_name and self.file.lower().endswith(".zip"):
            member = f"|layername={self.layer_name}"
        return text_file_at(self.file + member)

    def applied_to(self, layer: Any) -> VectorSource:
        """The same part of another layer, under this one's name and CRS. A selection does not carry over."""
        other = VectorSource(layer)
        other.name, other.crs = self.name, self.crs
        other._expression, other._limit = self._expression, self._limit
        return other

    @property
    def is_part(self) -> bool:
        return self.selected_only or bool(self._expression) or self._limit is not None

    @property
    def count(self) -> int:
        """How many features will be read; below zero if that is not known."""
        count = -1 if self._expression else len(self.selection) if self.selected_only else self.size
        return count if self._limit is None else min(count, self._limit)

    @property
    def is_plain_text(self) -> bool:
        """Whether it is a text table with no filter, edit or join, and so can be read from its file."""
        whole = self.provider == "ogr" and self.is_as_saved and not (self.subset or self.is_part)
        return whole and not self.is_spatial and self.text_file is not None

    @property
    def needs_its_file(self) -> bool:
        """Whether a copy in memory would lose cures that a clone of the layer keeps."""
        return self.is_as_saved and (self.provider == "delimitedtext" or self.storage in ("CSV", "XLSX"))

    def features(self) -> Iterator[Any]:
        request = QgsFeatureRequest()
        if self._expression:  # a request holds one kind of filter
            request.setFilterExpression(self._expression)
        elif self.selected_only:
            request.setFilterFids(list(self.selection))
        features = self._features.getFeatures(request)
        if self.selected_only:
            features = (feature for feature in features if feature.id() in self.selection)
        return islice(features, self._limit)

    def close(self) -> None:
        del self._features


def _sheets(layer: Any) -> list[tuple[str, int]]:
    provider = layer.dataProvider()
    entries = (entry.split(provider.sublayerSeparator()) for entry in provider.subLayers())
    return [(entry[1], int(entry[2])) for entry in entries]
