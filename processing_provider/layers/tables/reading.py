"""Layers and files, read into a `Table` however they were saved and laid out."""

from __future__ import annotations

import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer

from ....core.errors import InputError, first_few
from ....core.progress import SILENT, Progress
from ...handover.compat import fields_of
from ...handover.sources import TextSource, VectorSource
from ...handover.text_files import TextFile, text_file_at
from ...job import Job
from .table import Table, table_of
from .text_layers import table_of_text_layer
from .text_table import table_of_text
from .tidying import tidied

MAX_ROWS = 5_000_000


def read_table(job: Job, name: str) -> Any:
    """The `Table` of a vector parameter, in its own CRS; None if it was not given."""
    source, progress = job.source(name), job.progress
    if source is None:
        return None
    if isinstance(source, TextSource):
        table = _from_text(source.name, source.text_file, progress)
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
    file = text_file_at(str(path))
    if file is None:
        raise InputError(
            f"The file '{path}' cannot be opened as a table. Check that it exists and is complete, or save "
            "it as CSV, xlsx or GeoPackage."
        )
    return _from_text(path.stem, file, progress)


def table_from_layer(layer: QgsVectorLayer, progress: Progress = SILENT) -> Table:
    """Only on the thread that owns the layer."""
    return _from_source(VectorSource(layer), progress)


def _from_source(source: VectorSource, progress: Progress) -> Table:
    if source.text_file is not None and source.is_plain_text:
        table, shown = _from_text(source.name, source.text_file, progress), source.fields.names()
        return replace(table, crs=source.crs, shown_as=shown if len(shown) == len(table.fields) else ())
    _refuse_if_long(source.name, source.count)
    if source.text_file is not None:
        return table_of_text_layer(source, progress)
    _warn_of_other_layers(source, progress)
    table = table_of(source, progress)
    if source.storage == "XLSX":
        table = replace(table, dates_from_1904=_counts_from_1904(source.file))
    return tidied(table)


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


def _from_text(name: str, file: TextFile, progress: Progress) -> Table:
    table = table_of_text(name, file, progress)
    _refuse_if_long(name, len(table))
    events = [member for member in file.members if Path(member).name.lower() == "event.txt"]
    if events and table.find("occurrenceID") is not None and table.find("decimalLatitude") is None:
        return _with_events(table, table_of_text(name, TextFile(file.path, (events[0],)), progress))
    return table


def _with_events(records: Table, events: Table) -> Table:
    """A Darwin Core archive of sampling events keeps the place, date and effort in their own table."""
    link = next(
        (name for name in ("eventID", "id") if None not in (records.find(name), events.find(name))), None
    )
    if link is None:
        return records
    own, wanted = ([str(cell).strip() for cell in each.column(link)] for each in (events, records))
    by_id = dict(zip(own, events.rows))
    if len(by_id) < len(own):
        raise InputError(f"Layer '{records.name}' has several events with one '{link}'. Give each its own.")
    if empty := sorted(set(own) - set(wanted)):
        records.progress.warn(
            f"Layer '{records.name}' has {len(empty):,} sampling event(s) with no record of any species. "
            f"They are not used ({first_few(empty)}). If they were empty searches, add them as such."
        )
    added = [at for at, name in enumerate(events.fields.names()) if records.find(name) is None]
    blank = [""] * len(events.fields)
    rows = [[*row, *(by_id.get(key, blank)[at] for at in added)] for row, key in zip(records.rows, wanted)]
    return replace(records, fields=fields_of([*records.fields, *map(events.fields.at, added)]), rows=rows)
