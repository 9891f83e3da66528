"""Rows that are not samples of their own: copies of a record, and the parts of one sample."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from ....core.errors import InputError
from ..tables.exports import called
from ..tables.table import Table
from ..tables.values import clean

# What formats and merging add, and so differs between copies.
_BOOKKEEPING = "fid ogcfid objectid oid field1 unnamed0 index layer path"
_FEWEST_DOUBLED = 3


def groups(table: Table, fields: Sequence[str], by_place: bool) -> np.ndarray:
    """For each row, the first row that agrees with it in these fields, and if asked, in its geometry."""
    first, rows = np.zeros(len(table), dtype=np.int64), np.arange(len(table))
    for index in [*map(table.find, fields), *[None] * (by_place and table.has_geometry)]:
        table.progress.check()
        if index is None:
            cells = [bytes(table.geometries[row].asWkb()) for row in rows.tolist()]
        else:
            cells = [table.rows[row][index] for row in rows.tolist()]
        seen: dict[object, int] = {}
        first[rows] = [
            seen.setdefault((group, cell if isinstance(cell, (str, int, float, bytes)) else repr(cell)), row)
            for row, group, cell in zip(rows.tolist(), first[rows].tolist(), cells)
        ]
        rows = rows[np.bincount(first[rows], minlength=len(table))[first[rows]] > 1]
    return first


def _later(first: np.ndarray) -> np.ndarray:
    return first != np.arange(len(first))


def _filled(table: Table, field: str) -> np.ndarray:
    return np.array([clean(each) is not None for each in table.column(field)], dtype=bool)


def warn_of_copies(table: Table) -> bool:
    """Two like rows may be two visits, unless the table would tell visits apart, or all rows are doubled."""
    names, cure = (
        table.fields.names(),
        " Each counts as a record of its own. If they are duplicates, delete them.",
    )
    own = [name for name in names if name not in called(names, _BOOKKEEPING)]
    numbered = called(own, "id")
    first = groups(table, [name for name in own if name not in numbered], by_place=True)
    sizes = np.bincount(first, minlength=1)[np.unique(first)]
    copies = _later(first)
    if len(sizes) < _FEWEST_DOUBLED or (sizes == 1).any():
        telling = table.fields_for("occasions", "sample_ids", "record_ids", "dates")
        telling = [
            name for name in telling if name not in called(names, ".*year yr jahr annee ano anno jaar")
        ]
        if not telling:
            copies[:] = False
        elif numbered and copies.any():
            copies = _later(groups(table, own, by_place=True))
    if copies.any():
        table.progress.warn(table.about(copies, "row(s) repeat an earlier row in every value") + cure)
        return True
    for field in table.fields_for("record_ids"):
        shared = groups(table, [field, *table.fields_for("species")[:1], *table.fields_for("parts")], False)
        if (copies := _later(shared) & _filled(table, field)).any():
            table.progress.warn(table.about(copies, f"row(s) repeat the '{field}' of an earlier row") + cure)
            return True
    return False


def warn_of_parts(table: Table, chosen: Collection[str]) -> None:
    """Of a sample that has a row for each sex, length or sighting."""
    parts, unique = table.fields_for("parts"), table.fields_for("sample_ids")
    ids = (unique or called(table.fields.names(), "haul(?:no|number)?"))[:1]
    if not (parts or ids) or set(parts) & set(map(table.name_of, chosen)):
        return
    try:
        placed = table if unique else table.quiet().located()
    except InputError:
        return
    sample = groups(placed, [*ids, *table.fields_for("occasions", "dates")], by_place=not unique)
    later = _later(sample) & (_filled(table, ids[0]) if ids else True)
    ways = [f"repeat the '{name}' of an earlier row" for name in ids]
    for name in parts:
        texts = np.array([*map(str, table.column(name))])
        if (texts != texts[sample])[later].any():
            ways.insert(0, f"differ from an earlier row of the same sample in '{name}'")
    if later.any() and ways:
        table.progress.warn(
            table.about(later, f"row(s) {ways[0]}")
            + " Each is read as a sample of its own, so their counts are averaged. If they are parts of one "
            "count, sum them into one row first, as with QGIS's 'Aggregate'."
        )
