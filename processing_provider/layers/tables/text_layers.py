"""Layers that QGIS has made of a text file, held to the rows that the file really has.

QGIS applies the filter and builds the geometries. Where it would stumble over the file's quotation marks,
it is given a mended copy.
"""

from __future__ import annotations

import csv
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ....core.errors import InputError, first_few
from ....core.progress import Progress
from ...handover.compat import fields_of, make_field
from ...handover.sources import VectorSource
from ..geometry.positions import with_points
from . import notation, values
from .decoding import read_text
from .delimited import Cells, split_text
from .table import Table, table_of
from .text_table import check_layout, under_header
from .tidying import tidied

_GEOMETRY_OPTIONS = ("xField", "yField", "zField", "mField", "wktField", "geomType", "spatialIndex")
_MAY_BE_GROUPED = re.compile(r"\s*-?[1-9]\d{0,2}\.\d{3}\s*")


def table_of_text_layer(source: VectorSource, progress: Progress) -> Table:
    cells = _cells(source, progress)
    if cells is None:
        return _with_discarded_rows(source, progress)
    table = None
    if cells.loose and source.is_as_saved and not source.selected_only:
        with _mended(source, cells) as mended:
            table = None if mended is None else _with_discarded_rows(mended, progress)
    if table is None:
        _warn_of_merged_rows(source, cells, progress)
        table = _with_discarded_rows(source, progress)
    elif not table.shown_as and len(table.fields) == len(source.fields):
        table = replace(table, shown_as=source.fields.names())
    _, header, records = under_header(cells)
    progress.info(f"Layer '{source.name}': {len(table):,} row(s) were read from '{cells.name}'.")
    stated = _option(source, "decimalPoint") == ","
    mark = values.COMMA if stated else notation.decimal_mark(list(records.values()), cells.delimiter)
    table = replace(table, decimal_mark=mark)
    if source.provider == "delimitedtext" and source.is_as_saved and mark != values.POINT:
        return _with_thousands_as_written(table, header, records)
    return table


def warn_of_lost_rows(source: VectorSource, progress: Progress) -> None:
    """For a layer that is about to be copied, and so cut off from its file."""
    if source.text_file is not None and (cells := _cells(source, progress)):
        _warn_of_merged_rows(source, cells, progress)
        _warn_of_discarded_rows(source, progress)


def _option(source: VectorSource, key: str, default: str = "") -> str:
    """A setting of a delimited text layer."""
    query = QUrlQuery(QUrl.fromEncoded(source.uri.encode()))
    if source.provider != "delimitedtext" or not query.hasQueryItem(key):
        return default
    return query.queryItemValue(key, QUrl.ComponentFormattingOption.FullyDecoded)


def _cells(source: VectorSource, progress: Progress) -> Cells | None:
    """None if the user has told QGIS to split the file in a way of their own."""
    is_stated = source.provider == "delimitedtext"
    delimiter = _option(source, "delimiter", "," * is_stated).replace("\\t", "\t")
    quoting = _option(source, "quote", '"') + _option(source, "escape", '"')
    if (
        source.text_file is None
        or len(delimiter) > 1
        or quoting != '""'
        or _option(source, "type", "csv") != "csv"
    ):
        return None
    cells = None
    try:
        name, text = read_text(source.text_file, progress.quiet(), _option(source, "encoding"))
        cells = split_text(name, text, progress, delimiter)
        if not cells.records:
            return None
        if _option(source, "useHeader").lower() != "no":
            check_layout(cells, *under_header(cells)[1:], progress)
    except InputError as error:
        progress.warn(
            f"Layer '{source.name}' is used as QGIS shows it, which may not be as it was meant. {error}"
        )
    return cells


@contextmanager
def _mended(source: VectorSource, cells: Cells) -> Iterator[VectorSource | None]:
    """The same layer of a copy in which every value is duly quoted, and is still on its own line."""
    folder, mended = Path(tempfile.mkdtemp(prefix="nextsite-")), None
    try:
        copy = folder / cells.name.removesuffix(".gz")
        with copy.open("w", encoding="utf-8", newline="") as file:
            writer, line = csv.writer(file, delimiter=cells.delimiter), 1
            for start, row in cells.records.items():
                file.write("\r\n" * (start - line))
                writer.writerow(row)
                line = start + 1 + len(re.findall(r"\r\n?|\n", " ".join(row)))
        if source.provider == "delimitedtext":
            options = re.sub(r"(?<![^&])encoding=[^&]*", "encoding=UTF-8", source.uri.partition("?")[2])
            uri = f"{bytes(QUrl.fromLocalFile(str(copy)).toEncoded()).decode()}?{options}"
        else:
            uri = str(copy) + "".join(source.uri.partition("|")[1:])
            if (types := Path(source.file).with_suffix(".csvt")).is_file():
                shutil.copyfile(types, copy.with_suffix(".csvt"))
        layer = QgsVectorLayer(uri, source.name, source.provider)
        if layer.isValid() and layer.subsetString() == source.subset:
            mended = source.applied_to(layer)
        del layer
        yield mended
    finally:
        if mended is not None:
            mended.close()
        shutil.rmtree(folder, ignore_errors=True)


def _saved_count(source: VectorSource) -> int:
    """How many features QGIS finds in the file, under the layer's filter."""
    return sum(1 for _ in QgsVectorLayer(source.uri, source.name, source.provider).getFeatures())


def _warn_of_merged_rows(source: VectorSource, cells: Cells, progress: Progress) -> None:
    if not cells.loose:
        return
    with _mended(source, cells) as mended:
        shown, true = _saved_count(source), None if mended is None else _saved_count(mended)
    if shown != true:
        lost = "may have lost rows" if true is None else f"shows {shown:,} of the {true:,} rows"
        progress.warn(
            f"Layer '{source.name}': QGIS {lost} of '{cells.name}', because of the quotation marks on "
            f"line(s) {first_few(cells.loose)}. Only the rows that it shows are used. To use them all, give "
            "the layer with no selection, join, added field or edit. Do not save edits to it."
        )


def _without_geometry(source: VectorSource) -> QgsVectorLayer | None:
    """QGIS's delimited text layers leave out each row whose position they cannot read. This one has them."""
    if not ((_option(source, "xField") and _option(source, "yField")) or _option(source, "wktField")):
        return None
    url = QUrl.fromEncoded(source.uri.encode())
    query = QUrlQuery(url)
    for key in (*_GEOMETRY_OPTIONS, "subset"):
        query.removeAllQueryItems(key)
    query.addQueryItem("geomType", "none")
    url.setQuery(query)
    plain = QgsVectorLayer(bytes(url.toEncoded()).decode(), source.name, "delimitedtext")
    plain.setSubsetString(source.subset)
    return plain if plain.subsetString() == source.subset else None


def _warn_of_discarded_rows(source: VectorSource, progress: Progress) -> None:
    plain = _without_geometry(source)
    if plain is not None and (lost := plain.featureCount() - _saved_count(source)) > 0:
        progress.warn(
            f"Layer '{source.name}': QGIS left out {lost:,} row(s) of the file, whose position it cannot "
            "read. To use them too, give the file by its path."
        )


def _with_discarded_rows(source: VectorSource, progress: Progress) -> Table:
    table = table_of(source, progress)
    if not source.is_as_saved:
        _warn_of_discarded_rows(source, progress)
    plain = _without_geometry(source) if source.is_as_saved and not source.is_part else None
    if plain is None or plain.featureCount() <= len(table):
        return tidied(table)
    whole = tidied(table_of(VectorSource(plain), progress))
    x_field, y_field = _option(source, "xField"), _option(source, "yField")
    if x_field and y_field:
        return with_points(whole, x_field, y_field, source.crs)
    if lost := sorted(set(whole.ids) - set(table.ids)):
        progress.warn(
            f"Layer '{table.name}': QGIS left out {len(lost)} row(s) of the file, whose geometry it cannot "
            f"read or is of another type (lines {first_few(lost)})."
        )
    return table


def _with_thousands_as_written(table: Table, header: list[str], records: dict[int, list[str]]) -> Table:
    """QGIS reads 1.250 as 1.25 even beside decimal commas. Its features' ids are their lines."""
    fields, names = list(table.fields), [name.strip() for name in header]
    for index, field in enumerate(fields):
        if field.isNumeric() and names.count(field.name()) == 1:
            at = names.index(field.name())
            written = [row[at] if at < len(row := records.get(line, [])) else None for line in table.ids]
            pointed = [text for text in written if text and "." in text]
            if pointed and all(map(_MAY_BE_GROUPED.fullmatch, pointed)):
                table = table.with_values(field.name(), dict(enumerate(written)))
                fields[index] = make_field(field.name(), str)
    return replace(table, fields=fields_of(fields))
