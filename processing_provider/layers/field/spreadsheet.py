"""The CSV that a crew fills in."""

from __future__ import annotations

import csv
import io
import re
from typing import Any

import numpy as np

from ..outputs.sites import unique_ids
from .sheet import holds_only_numbers
from .trips import Itinerary

_REWRITTEN = ("fid", "stop", "site_id", "rank", "use", "lon", "lat", "x", "y", "result", "label")
# What a spreadsheet would take for a formula, a number or a date.
_NOT_LEFT_AS_TEXT = re.compile(r"\s*[=+\-@]|[\t\r]|\s*\.?\d|[A-Za-z]{3,9}[-/ ]\d{1,4}$|(?i:true|false)$")


def as_csv(itinerary: Itinerary, semicolons: bool) -> str:
    """With a byte-order mark, without which Excel misreads UTF-8."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return f"'{value}" if _NOT_LEFT_AS_TEXT.match(value) else value
        if isinstance(value, float):
            # An inclusion probability for a square metre is tiny, and needs its digits.
            digits = np.format_float_positional(value, precision=8, fractional=abs(value) >= 0.1, trim="-")
            text = "" if np.isnan(value) else digits
            return text.replace(".", ",") if semicolons else text
        return "" if value is None else cell(str(value)) if isinstance(value, (list, dict)) else str(value)

    columns, text = _columns(itinerary), io.StringIO()
    writer = csv.writer(text, delimiter=";" if semicolons else ",")
    writer.writerow(map(cell, ["stop", *columns]))
    for stop, row in enumerate([*itinerary.rows, *np.flatnonzero(itinerary.sheet.closed)], 1):
        writer.writerow(map(cell, [stop, *(values[row] for values in columns.values())]))
    return "\ufeff" + text.getvalue()


def _columns(itinerary: Itinerary) -> dict[str, list[Any]]:
    sheet, table = itinerary.sheet, itinerary.sheet.table
    trips = {row: trip for trip in itinerary.trips for row in trip.rows.tolist()}
    for_the_crew = ("status", sheet.effort_field, "date", "observer", "notes")
    columns = {
        "site_id": sheet.names.tolist(),
        "rank": sheet.ranks.tolist(),
        "use": sheet.uses.tolist(),
        **dict(zip(sheet.axes, sheet.coordinates(sheet.xy).T.tolist())),
        "result": sheet.optional("result"),
        "label": sheet.labels.tolist(),
        **{field: sheet.optional(field) for field in for_the_crew},
        "crew": [trips[row].crew if row in trips else None for row in range(len(table))],
        "field_day": [trips[row].day if row in trips else None for row in range(len(table))],
    }
    for index, end in enumerate(("start", "end") if sheet.ends else ()):
        xy = np.full(sheet.xy.shape, np.nan)
        xy[list(sheet.ends)] = [ends[index] for ends in sheet.ends.values()]
        columns.update(zip((f"{end}_{axis}" for axis in sheet.axes), sheet.coordinates(xy).T.tolist()))
    others = [name for name in table.fields.names() if name.lower() not in (*_REWRITTEN, *for_the_crew)]
    if table.find("rank") is not None and not holds_only_numbers(table, "rank"):
        others.append("rank")
    titles = unique_ids([f"{name}_1" if name.lower() in columns else name for name in others])
    return {**columns, **dict(zip(titles, map(table.column, others)))}
