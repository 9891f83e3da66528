"""Reading and changing the tables of a GeoPackage."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature, QgsField, QgsProject, QgsVectorFileWriter, QgsVectorLayer, QgsWkbTypes

from ...core.errors import InputError
from ...processing_provider.handover.compat import fields_of, is_null, make_field

Row = Mapping[str, Any]
# A row's geometry is kept under this name, which no field can have.
SHAPE = ""


def fields_for(kinds: Mapping[str, type]) -> list[QgsField]:
    return [make_field(name, kind) for name, kind in kinds.items()]


def open_table(path: Path, table: str) -> QgsVectorLayer:
    return QgsVectorLayer(f"{path}|layername={table}", table, "ogr")


def add_table(path: Path, table: str, kinds: Mapping[str, type], like: QgsVectorLayer | None = None) -> None:
    """With the geometry and CRS of `like`, if that is given."""
    like = QgsVectorLayer("None", "", "memory") if like is None else like
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", table
    if path.exists():
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    shape = like.wkbType() if like.isSpatial() else QgsWkbTypes.Type.NoGeometry
    context = QgsProject.instance().transformContext()
    writer = QgsVectorFileWriter.create(
        str(path), fields_of(fields_for(kinds)), shape, like.crs(), context, options
    )
    problem = writer.errorMessage()
    del writer  # closes the file
    if problem:
        raise InputError(f"The campaign cannot be written to '{path}': {problem}")


def row_of(feature: QgsFeature) -> dict[str, Any]:
    values = (None if is_null(value) else value for value in feature.attributes())
    return {**dict(zip(feature.fields().names(), values)), SHAPE: feature.geometry()}


def add_fields(layer: QgsVectorLayer, fields: Iterable[QgsField]) -> None:
    """Those that the layer lacks. Of two with one name, the first counts."""
    names, new = {name.lower() for name in layer.fields().names()}, []
    for field in fields:
        if field.name().lower() not in names:
            names.add(field.name().lower())
            new.append(field)
    if new and not layer.dataProvider().addAttributes(new):
        raise _unwritable(layer)
    layer.updateFields()


def append(layer: QgsVectorLayer, rows: Sequence[Row]) -> None:
    features = []
    for row in rows:
        feature = QgsFeature(layer.fields())
        for name, value in row.items():
            if name != SHAPE:
                feature.setAttribute(layer.fields().lookupField(name), value)
            elif value is not None:
                feature.setGeometry(value)
        features.append(feature)
    if rows and not (layer.isValid() and layer.dataProvider().addFeatures(features)[0]):
        raise _unwritable(layer)


def change(layer: QgsVectorLayer, changes: Mapping[int, Row]) -> None:
    """`changes` has the new values for each feature id."""
    index, provider = layer.fields().lookupField, layer.dataProvider()
    values = {
        fid: {index(name): value for name, value in row.items() if name != SHAPE}
        for fid, row in changes.items()
    }
    shapes = {fid: row[SHAPE] for fid, row in changes.items() if SHAPE in row}
    if changes and not (layer.isValid() and provider.changeAttributeValues(values)):
        raise _unwritable(layer)
    if shapes and not provider.changeGeometryValues(shapes):
        raise _unwritable(layer)


def delete(layer: QgsVectorLayer, fids: Sequence[int]) -> None:
    if fids and not layer.dataProvider().deleteFeatures(list(fids)):
        raise _unwritable(layer)


def _unwritable(layer: QgsVectorLayer) -> InputError:
    cause = "; ".join(layer.dataProvider().errors()) if layer.isValid() else "it cannot be opened"
    return InputError(
        f"The campaign file cannot be changed ({cause or 'it is read-only'}). Check that you may write to "
        "it, and that no other program has it open."
    )
