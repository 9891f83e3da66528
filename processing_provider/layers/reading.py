"""Layers and files, read into a `Table` however they were saved and laid out."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ...core.errors import InputError, first_few
from ...core.progress import SILENT, Progress
from ..checks import bare, is_text_file
from . import layout
from .compat import make_field
from .sources import file_of
from .table import Table, table_of
from .text_table import read_cells

if TYPE_CHECKING:
    from ..job import Job

MAX_ROWS = 5_000_000
_FORMATS_WITH_LAYERS = ("GPKG", "SQLite", "OpenFileGDB", "XLSX", "XLS", "ODS", "GPX", "KML", "LIBKML")
_NO_GEOMETRY = QgsWkbTypes.Type.NoGeometry


def read_table(job: Job, name: str) -> Any:
    """The `Table` of a vector parameter, in its own CRS; None if it was not given."""
    if not job.is_set(name):
        return None
    given, layer, progress = job.parameters[name], job.layer(name), job.progress
    if layer is None:
        table = table_from_file(Path(bare(given, job.context)), progress)
    elif not isinstance(layer, QgsVectorLayer):
        raise InputError(
            f"{job.label(name)} needs a vector layer or a raster, and '{layer.name()}' is neither."
        )
    elif _is_a_part(given):
        source = job.source(name)
        _refuse_if_long(layer.name(), source.featureCount())
        table = _tidied(_read(layer, _features(source), progress), progress)
    else:
        table = table_from_layer(layer, progress, job.source(name))
    if not len(table):
        progress.warn(f"Layer '{table.name}' has no features. Check its filter or selection.")
    return table


def _features(source: QgsProcessingFeatureSource) -> Any:
    """Invalid shapes are repaired where they are used, so QGIS need not stop at them."""
    return source.getFeatures(
        QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    )


def _is_a_part(given: Any) -> bool:
    return isinstance(given, QgsProcessingFeatureSourceDefinition) and bool(
        given.selectedFeaturesOnly or given.featureLimit >= 0 or getattr(given, "filterExpression", "")
    )


def table_from_file(path: str | Path, progress: Progress = SILENT) -> Table:
    """The records of a file, also of text that QGIS cannot open."""
    path = Path(path)
    layer = QgsVectorLayer(str(path), path.stem, "ogr")
    if layer.isValid():
        return table_from_layer(layer, progress)
    if not is_text_file(str(path)):
        raise InputError(
            f"The file '{path}' cannot be opened as a table. Check that it exists and is complete, or save "
            "it as CSV, xlsx or GeoPackage."
        )
    return _from_text(path.stem, path, progress)


def table_from_layer(layer: QgsVectorLayer, progress: Progress = SILENT, source: Any = None) -> Table:
    """`source` is the layer's Processing source, through which a worker thread reads it."""
    path = text_file_of(layer)
    if path:
        table = _from_text(layer.name(), Path(path), progress)
        shown = layer.fields().names()
        return replace(table, crs=layer.crs(), shown_as=shown if len(shown) == len(table.fields) else ())
    _refuse_if_long(layer.name(), layer.featureCount())
    _warn_of_other_layers(layer, progress)
    table = _read(layer, layer.getFeatures() if source is None else _features(source), progress)
    if layer.providerType() == "delimitedtext" and _is_as_saved(layer):
        return _with_discarded_rows(layer, table, progress)
    return _tidied(table, progress)


def _read(layer: QgsVectorLayer, features: Any, progress: Progress) -> Table:
    table = table_of(layer.name(), layer, features, progress)
    return replace(table, dates_from_1904=layer.storageType() == "XLSX" and _counts_from_1904(file_of(layer)))


def _counts_from_1904(path: str) -> bool:
    """Old Mac workbooks do, and GDAL does not look."""
    try:
        with zipfile.ZipFile(path) as workbook:
            return bool(re.search(rb"date1904=.(1|true)", workbook.read("xl/workbook.xml")))
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def needs_its_file(layer: QgsVectorLayer) -> bool:
    """Whether a copy in memory would lose cures that a clone of the layer keeps."""
    is_table_file = layer.providerType() == "delimitedtext" or layer.storageType() in ("CSV", "XLSX")
    return is_table_file and _is_as_saved(layer)


def _is_as_saved(layer: QgsVectorLayer) -> bool:
    own_fields = layer.dataProvider().fields().names() == layer.fields().names()
    return own_fields and not layer.isModified()


def text_file_of(layer: QgsVectorLayer) -> str:
    """The path of a plain text table that has no filter, edit or join, and so can be read from its file."""
    whole = layer.isValid() and layer.providerType() == "ogr" and not layer.subsetString()
    plain = whole and not layer.isSpatial() and _is_as_saved(layer) and is_text_file(file_of(layer))
    return file_of(layer) if plain else ""


def _refuse_if_long(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"Layer '{name}' has {rows:,} features, and the limit is {MAX_ROWS:,}. Filter it first."
        )


def _warn_of_other_layers(layer: QgsVectorLayer, progress: Progress) -> None:
    """Given a file of several layers or sheets, QGIS takes the first without a word."""
    if layer.storageType() not in _FORMATS_WITH_LAYERS or "|layer" in layer.source():
        return
    provider = layer.dataProvider()
    parts = [entry.split(provider.sublayerSeparator()) for entry in provider.subLayers()]
    filled = list(dict.fromkeys(part[1] for part in parts if part[2] != "0"))
    if len(filled) > 1 or (filled and layer.featureCount() == 0 and not layer.subsetString()):
        progress.warn(
            f"Only the first layer or sheet of '{Path(file_of(layer)).name}' is read. It has records in: "
            f"{first_few(filled)}. To read another, add that one to the project and choose it."
        )


def _from_text(name: str, path: Path, progress: Progress) -> Table:
    records = {
        line: cells for line, cells in read_cells(path, progress).items() if any(map(str.strip, cells))
    }
    if not records:
        raise InputError(f"The file '{path.name}' is empty. Choose a table with a header and records.")
    _refuse_if_long(name, len(records))
    lines, rows = list(records), list(records.values())
    start = layout.header_row(rows)
    names = _names(name, rows[start], start, progress)
    lines, rows = lines[start + 1 :], rows[start + 1 :]
    for line, row in zip(lines, rows):
        if len(row) == len(names):
            continue
        if not layout.is_blank(row[len(names) :]):
            raise InputError(
                f"The file '{path.name}' has {len(row)} values on line {line}, and {len(names)} columns in "
                "its header. Put quotation marks around values that hold a comma, or name every column."
            )
        row[:] = row[: len(names)] + [""] * (len(names) - len(row))
    fields = QgsFields()
    for each in names:
        fields.append(make_field(each, str))
    ids, nowhere = range(1, len(rows) + 1), [QgsGeometry()] * len(rows)
    table = Table(
        name,
        fields,
        ids,
        rows,
        nowhere,
        _NO_GEOMETRY,
        QgsCoordinateReferenceSystem(),
        (),
        dict(zip(ids, lines)),
    )
    return _records_only(table, progress)


def _names(table: str, header: Sequence[Any], rows_above: int, progress: Progress) -> list[str]:
    names, written = layout.field_names(header), [" ".join(layout.text_of(cell).split()) for cell in header]
    if rows_above:
        progress.info(
            f"Layer '{table}': the header is taken to be the row '{first_few(names)}', and the "
            f"{rows_above} row(s) above it are not read."
        )
    for name, own in zip(names, written):
        if own and name != own:
            progress.warn(
                f"Layer '{table}' has several columns named '{own}'. A later one is read as '{name}'."
            )
    return names


def _tidied(table: Table, progress: Progress) -> Table:
    if table.has_geometry or not len(table):
        return table
    return _records_only(_under_its_header(table, progress), progress)


def _under_its_header(table: Table, progress: Progress) -> Table:
    """Where GDAL found no header, or took a title for one, the real header is among the rows."""
    shown = table.fields.names()
    if sum(map(layout.is_made_up, shown)) * 2 < len(shown):
        return table
    start = layout.header_row([["" if layout.is_made_up(name) else name for name in shown], *table.rows[:50]])
    if start == 0:
        return table
    above = sum(not layout.is_blank(row) for row in table.rows[: start - 1])
    fields = QgsFields()
    for field, name in zip(table.fields, _names(table.name, table.rows[start - 1], above, progress)):
        field.setName(name)
        fields.append(field)
    return replace(table.subset(range(start, len(table))), fields=fields, shown_as=shown)


def _records_only(table: Table, progress: Progress) -> Table:
    names, kept = table.fields.names(), []
    for index, row in enumerate(table.rows):
        if index % 5000 == 0:
            progress.check()
        if not (layout.is_blank(row) or layout.repeats(row, names)):
            kept.append(index)
    totals = {index for index in kept if layout.is_total(table.rows[index], last=index == kept[-1])}
    if totals:
        progress.warn(
            f"Layer '{table.name}': {len(totals)} row(s) labelled as a total were set aside "
            f"(ids {first_few(table.ids[index] for index in sorted(totals))})."
        )
    return table.subset(index for index in kept if index not in totals)


def _with_discarded_rows(layer: QgsVectorLayer, table: Table, progress: Progress) -> Table:
    """QGIS's delimited text layers leave out each row whose position they cannot read. This reads them."""
    url = QUrl.fromEncoded(layer.source().encode())
    query = QUrlQuery(url)
    decoded = QUrl.ComponentFormattingOption.FullyDecoded
    x_field, y_field = (query.queryItemValue(key, decoded) for key in ("xField", "yField"))
    if not ((x_field and y_field) or query.hasQueryItem("wktField")):
        return _tidied(table, progress)
    for key in ("xField", "yField", "zField", "mField", "wktField", "geomType", "spatialIndex", "subset"):
        query.removeAllQueryItems(key)
    query.addQueryItem("geomType", "none")
    url.setQuery(query)
    plain = QgsVectorLayer(bytes(url.toEncoded()).decode(), layer.name(), "delimitedtext")
    plain.setSubsetString(layer.subsetString())
    if plain.subsetString() != layer.subsetString() or plain.featureCount() <= len(table):
        return _tidied(table, progress)
    whole = _tidied(table_of(layer.name(), plain, plain.getFeatures(), progress), progress)
    if x_field and y_field and not query.hasQueryItem("xyDms"):
        return whole.with_points(x_field, y_field, layer.crs())
    lost = sorted(set(whole.ids) - set(table.ids))
    if lost:
        progress.warn(
            f"Layer '{table.name}': QGIS left out {len(lost)} row(s) of the file, whose geometry it cannot "
            f"read or is of another type (lines {first_few(lost)})."
        )
    return table
