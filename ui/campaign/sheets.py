"""A file from the field, read into one entry for each row. No single value stops the others."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsMapLayerType, QgsProviderRegistry, QgsVectorLayer

from ...core.errors import InputError, first_few
from ...core.geodesy import Ground
from ...core.progress import Progress
from ...processing_provider.handover.compat import ground_of
from ...processing_provider.layers.geometry import vectors
from ...processing_provider.layers.geometry.positions import NoPositions
from ...processing_provider.layers.records.status import NO_RESULT, statuses
from ...processing_provider.layers.tables import values
from ...processing_provider.layers.tables.exports import called
from ...processing_provider.layers.tables.reading import table_from_file, table_from_layer
from ...processing_provider.layers.tables.table import Table

Parser = Callable[[Table, str], np.ndarray]

_WORKBOOKS = (".gpkg", ".sqlite", ".xlsx", ".xls", ".ods")
_OTHER_NAMES = {
    "date": "date eventdate visitdate surveydate datum fecha",
    "observer": "observers? recordedby surveyors?",
    "notes": "notes? comments? remarks?",
}
# These say which site a row is, or are the sheet's own.
_NOT_ENTRIES = ("fid", "stop", "crew", "field_day", "site_id", "label", "lon", "lat", "x", "y", "geom")


@dataclass(frozen=True)
class Entry:
    """`values` are what the row gives, by the campaign's fields. `unread` says what was not understood.

    `xy` is in the campaign's CRS, and `written` is that position as the file has it.
    """

    site_id: str | None
    label: str | None
    values: dict[str, Any] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    xy: np.ndarray | None = None
    written: np.ndarray | None = None

    @property
    def name(self) -> str:
        return self.label or self.site_id or "a row with no label"


def open_sheet(path: str, known_ids: set[str], progress: Progress) -> Table:
    """Of a file with several layers or sheets, the one that has most of the campaign's sites."""
    parts = (
        QgsProviderRegistry.instance().querySublayers(path) if Path(path).suffix.lower() in _WORKBOOKS else []
    )
    layers = [
        QgsVectorLayer(part.uri(), part.name(), "ogr")
        for part in parts
        if part.type() == QgsMapLayerType.VectorLayer
    ]
    if len(layers) < 2:
        return table_from_file(path, progress)

    def fit(layer: QgsVectorLayer) -> tuple[bool, int]:
        # A spreadsheet's header may be a row further down, which only a reading of it finds.
        if layer.storageType() in ("GPKG", "SQLite") and layer.fields().lookupField("result") < 0:
            return False, 0
        with suppress(InputError):
            table = table_from_layer(layer)
            return table.find("result") is not None, len(known_ids.intersection(_keys(table, "site_id")))
        return False, 0

    fits = list(map(fit, layers))
    if not max(fits)[0]:
        raise InputError(
            f"No layer of '{Path(path).name}' has a field 'result'. Its layers are "
            f"{first_few(layer.name() for layer in layers)}. Choose the file that the crew filled in."
        )
    return table_from_layer(layers[fits.index(max(fits))], progress)


def _keys(table: Table, name: str) -> list[str | None]:
    return [None] * len(table) if table.find(name) is None else table.keys(name)


def read_entries(
    table: Table, parse: Parser, ground: Ground, effort_field: str | None, locked: Sequence[str]
) -> tuple[list[Entry], Ground]:
    """The entries, and the CRS of the file's positions. The `locked` fields are the designs' own."""
    table.column("result")  # refuses a file that has none
    xy, written, own = _positions(table, ground)
    entries = [
        Entry(site_id, label, xy=None if np.isnan(at).any() else at, written=given)
        for site_id, label, at, given in zip(_keys(table, "site_id"), _keys(table, "label"), xy, written)
    ]
    said = statuses(table, "result").tolist()
    plain = table.with_values("result", {row: None for row in range(len(table)) if _is_status(table, row)})
    # The status is kept beside the result here, so it must not blank it.
    plain = plain.with_fields([each for each in range(len(table.fields)) if each != table.find("status")])
    _read_numbers(plain, "result", parse, entries, "result")
    effort = next((name for name in (effort_field, "effort") if name and table.find(name) is not None), None)
    if effort_field and effort:
        _read_numbers(plain, effort, Table.amounts, entries, effort_field)
    skipped = {
        *_NOT_ENTRIES,
        *map(str.lower, locked),
        "result",
        *["effort", effort_field] * bool(effort_field),
    }
    names = {name: name.strip() for name in table.fields.names() if name.strip().lower() not in skipped}
    for target, others in {**_OTHER_NAMES, "status": "status"}.items():
        names.update(dict.fromkeys(called(list(names), others)[:1], target))
    for name, target in names.items():
        for entry, text in zip(entries, _dates(table, name) if target == "date" else _texts(table, name)):
            if text is not None and target:
                entry.values[target] = text
    for entry, word in zip(entries, said):
        if word:
            entry.values["status"] = word
    return entries, own


def _is_status(table: Table, row: int) -> bool:
    return str(table.rows[row][table.find("result") or 0]).strip().lower() in NO_RESULT


def _read_numbers(table: Table, name: str, parse: Parser, entries: Sequence[Entry], target: str) -> None:
    try:
        numbers = parse(table, name)
    except InputError:
        bad = [row for row in range(len(table)) if not _parses(table.subset([row]).quiet(), name, parse)]
        for row in bad:
            entries[row].unread.append(f"{target} '{table.shown(name, row)}'")
        numbers = parse(table.with_values(name, dict.fromkeys(bad)), name)
    for entry, number in zip(entries, numbers.tolist()):
        if not math.isnan(number):
            entry.values[target] = number if number % 1 else int(number)


def _parses(table: Table, name: str, parse: Parser) -> bool:
    with suppress(InputError):
        parse(table, name)
        return True
    return False


def _texts(table: Table, name: str) -> list[str | None]:
    """Without the apostrophe that keeps a sheet's text from becoming a formula or a date."""
    cells = (f"{each:.15g}" if isinstance(each, float) else each for each in table.column(name))
    return [None if each is None else str(each).strip().removeprefix("'") or None for each in cells]


def _dates(table: Table, name: str) -> list[str | None]:
    """As 2024-05-31 where the column leaves no doubt of the day, and otherwise as written."""
    texts, doubts = _texts(table, name), list[str]()
    with suppress(InputError):
        listening = Table(**{**vars(table), "progress": Progress(on_warning=doubts.append)})
        days, years = listening.with_values(name, dict(enumerate(texts))).days(name)
        for row in np.flatnonzero(np.isfinite(days + years) & (not doubts)):
            texts[row] = str(datetime.date(int(years[row]), 1, 1) + datetime.timedelta(int(days[row]) - 1))
    return texts


def _positions(table: Table, ground: Ground) -> tuple[np.ndarray, np.ndarray, Ground]:
    xy, own = np.full((len(table), 2), np.nan), ground
    try:
        placed = table.located()
        xy, own = vectors.points(placed), ground_of(placed.crs)
    except NoPositions:
        pass
    except InputError as error:
        # One mistyped coordinate must not cost the other rows their positions.
        for row in range(len(table)):
            with suppress(InputError):
                placed = table.subset([row]).quiet().located()
                xy[row], own = vectors.points(placed)[0], ground_of(placed.crs)
        table.progress.warn(f"{error} Such a position is not used.")
    moved, known = xy.copy(), ~np.isnan(xy).any(axis=1)
    if known.any() and not (own.is_planar or ground.is_planar):
        moved[known] = own.convert(xy[known], ground)
    return np.where(np.isfinite(moved), moved, np.nan), xy, ground if own.is_planar else own


def match_key(text: Any) -> str | None:
    """Crews write a7 for A7."""
    key = values.key(text)
    return key and key.replace(" ", "").upper()
