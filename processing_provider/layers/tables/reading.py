"""Layers and files, read into a `Table` however they were saved and laid out."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ....core.errors import InputError, first_few
from ....core.progress import SILENT, Progress
from ...handover.compat import fields_of, make_field
from ...handover.sources import TextSource, VectorSource, is_text_file
from ...job import Job
from . import layout
from .table import Table, table_of
from .text_table import read_cells

MAX_ROWS = 5_000_000
_NO_GEOMETRY = QgsWkbTypes.Type.NoGeometry


def read_table(job: Job, name: str) -> Any:
    """The `Table` of a vector parameter, in its own CRS; None if it was not given."""
    source, progress = job.source(name), job.progress
    if source is None:
        return None
    if isinstance(source, TextSource):
        table = table_from_file(source.file, progress)
    elif isinstance(source, VectorSource):
        _warn_of_unused_selection(job, name, source)
        table = _from_source(source, progress)
    else:
        raise InputError(
            f"{job.label(name)} needs a vector layer or a raster, and '{source.name}' is neither."
        )
    if not len(table):
        progress.warn(f"Layer '{table.name}' has no features. Check its filter or selection.")
    return table


def _warn_of_unused_selection(job: Job, name: str, source: VectorSource) -> None:
    """Where a layer may also be a raster, QGIS's dialog has no box for "selected features only"."""
    has_no_box = job.algorithm.parameterDefinition(name).type() == "layer"
    if has_no_box and not source.selected_only and 0 < len(source.selection) < source.size:
        job.progress.warn(
            f"Layer '{source.name}' has {len(source.selection):,} selected feature(s), but all "
            f"{source.size:,} are used as {job.label(name)}. To use only those, run 'Extract selected "
            "features' first."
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


def table_from_layer(layer: QgsVectorLayer, progress: Progress = SILENT) -> Table:
    """Only on the thread that owns the layer."""
    return _from_source(VectorSource(layer), progress)


def _from_source(source: VectorSource, progress: Progress) -> Table:
    if source.is_plain_text:
        table, shown = _from_text(source.name, Path(source.file), progress), source.fields.names()
        return replace(table, crs=source.crs, shown_as=shown if len(shown) == len(table.fields) else ())
    _refuse_if_long(source.name, source.count)
    _warn_of_other_layers(source, progress)
    table = table_of(source, progress)
    if source.storage == "XLSX":
        table = replace(table, dates_from_1904=_counts_from_1904(source.file))
    if source.provider == "delimitedtext" and source.is_as_saved and not source.is_part:
        return _with_discarded_rows(source, table, progress)
    return _tidied(table, progress)


def _counts_from_1904(path: str) -> bool:
    """Old Mac workbooks do, and GDAL does not look."""
    try:
        with zipfile.ZipFile(path) as workbook:
            return bool(re.search(rb"date1904=.(1|true)", workbook.read("xl/workbook.xml")))
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def _refuse_if_long(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"Layer '{name}' has {rows:,} features, and the limit is {MAX_ROWS:,}. Filter it first."
        )


def _warn_of_other_layers(source: VectorSource, progress: Progress) -> None:
    """Given a file of several layers or sheets, QGIS takes the first without a word."""
    if "|layer" in source.uri:
        return
    filled = list(dict.fromkeys(name for name, size in source.sheets if size))
    if len(filled) > 1 or (filled and source.size == 0 and not source.subset):
        progress.warn(
            f"Only the first layer or sheet of '{Path(source.file).name}' is read. It has records in: "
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
    fields, crs = fields_of(make_field(each, str) for each in names), QgsCoordinateReferenceSystem()
    ids, nowhere = range(1, len(rows) + 1), [QgsGeometry()] * len(rows)
    table = Table(name, fields, ids, rows, nowhere, _NO_GEOMETRY, crs, lines=dict(zip(ids, lines)))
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
    fields = list(table.fields)
    for field, name in zip(fields, _names(table.name, table.rows[start - 1], above, progress)):
        field.setName(name)
    return replace(table.subset(range(start, len(table))), fields=fields_of(fields), shown_as=shown)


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


def _with_discarded_rows(source: VectorSource, table: Table, progress: Progress) -> Table:
    """QGIS's delimited text layers leave out each row whose position they cannot read. This reads them."""
    url = QUrl.fromEncoded(source.uri.encode())
    query = QUrlQuery(url)
    decoded = QUrl.ComponentFormattingOption.FullyDecoded
    x_field, y_field = (query.queryItemValue(key, decoded) for key in ("xField", "yField"))
    if not ((x_field and y_field) or query.hasQueryItem("wktField")):
        return _tidied(table, progress)
    for key in ("xField", "yField", "zField", "mField", "wktField", "geomType", "spatialIndex", "subset"):
        query.removeAllQueryItems(key)
    query.addQueryItem("geomType", "none")
    url.setQuery(query)
    plain = QgsVectorLayer(bytes(url.toEncoded()).decode(), source.name, "delimitedtext")
    plain.setSubsetString(source.subset)
    if plain.subsetString() != source.subset or plain.featureCount() <= len(table):
        return _tidied(table, progress)
    whole = _tidied(table_of(VectorSource(plain), progress), progress)
    if x_field and y_field and not query.hasQueryItem("xyDms"):
        return whole.with_points(x_field, y_field, source.crs)
    lost = sorted(set(whole.ids) - set(table.ids))
    if lost:
        progress.warn(
            f"Layer '{table.name}': QGIS left out {len(lost)} row(s) of the file, whose geometry it cannot "
            f"read or is of another type (lines {first_few(lost)})."
        )
    return table
