"""A layer of sites as the rows of a field sheet, and those rows as CSV and GPX."""

from __future__ import annotations

import csv
import html
import io
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.geodesy import Ground
from ..job import Job
from .geometry import vectors
from .geometry.strays import warn_of_strays
from .outputs.files import NOT_IN_XML
from .outputs.sites import unique_ids
from .tables.exports import called
from .tables.reading import read_table
from .tables.table import Table

_OWN_COLUMNS = ("fid", "stop", "site_id", "rank", "use", "lon", "lat", "x", "y", "result")
# What a spreadsheet would take for a formula, a number or a date.
_NOT_LEFT_AS_TEXT = re.compile(r"\s*[=+\-@]|[\t\r]|\s*\.?\d|[A-Za-z]{3,9}[-/ ]\d{1,4}$|(?i:true|false)$")
_SITE_NAMES = "siteid name (?:site|station|plot|point|trap|waypoint)(?:id|name|code|no)? label"


@dataclass(frozen=True, eq=False)
class Sheet:
    """`trips` numbers the sites that share a planned day or year. `ranks` is NaN where a site has none."""

    table: Table
    ground: Ground
    xy: np.ndarray
    names: np.ndarray
    ranks: np.ndarray
    uses: np.ndarray
    trips: np.ndarray

    def in_order(self, rows: np.ndarray) -> Sheet:
        arrays = {name: getattr(self, name)[rows] for name in ("xy", "names", "ranks", "uses", "trips")}
        return replace(self, table=self.table.subset(rows), **arrays)

    def routes(self) -> list[np.ndarray]:
        """The rows of each trip. Replacements are on none."""
        on_route = self.uses != "replacement"
        return [np.flatnonzero(on_route & (self.trips == trip)) for trip in np.unique(self.trips[on_route])]

    def optional(self, field: str) -> list[Any]:
        return [None] * len(self.table) if self.table.find(field) is None else self.table.column(field)

    def coordinates(self) -> tuple[tuple[str, str], np.ndarray]:
        """Their names and values: degrees, or with no CRS, x and y."""
        if self.ground.is_planar:
            return ("x", "y"), self.xy
        return ("lon", "lat"), self.ground.lonlat(self.xy).round(7)


def read_sheet(job: Job) -> Sheet:
    table = vectors.single_points(read_table(job, "SITES"))
    if not len(table):
        raise InputError(f"Layer '{table.name}' has no sites. Check its filter or selection.")
    ground = vectors.reference_ground(job, table.name, table.crs, vectors.bounds_of(table.geometries))
    xy = vectors.points(table)
    if np.isnan(xy).any():
        ids = table.some_ids(np.isnan(xy).any(axis=1))
        raise InputError(
            f"Layer '{table.name}' has sites with no position (ids {ids}). Give them one, or filter them out."
        )

    warn_of_strays(table, xy, ground, "site(s)")

    def numbers(field: str) -> np.ndarray:
        return table.numbers(field) if _holds_numbers(table, field) else np.full(len(table), np.nan)

    def texts(field: str, fallback: list[str]) -> list[str]:
        values = fallback if table.find(field) is None else table.column(field)
        return [other if value in (None, "") else str(value) for value, other in zip(values, fallback)]

    names = unique_ids(texts(_name_field(table), [f"S{number:03d}" for number in table.ids]))
    # Other tools' layers may use these names for anything.
    planned = table.find("site_id") is not None and table.find("use") is not None
    when = np.column_stack([numbers("year"), numbers("day")]) if planned else np.zeros((len(table), 2))
    trips = np.unique(np.nan_to_num(when, nan=1e9), axis=0, return_inverse=True)[1].ravel()
    uses = np.array(texts("use", ["base"] * len(table)))
    return Sheet(table, ground, xy, np.array(names), numbers("rank"), uses, trips)


def _holds_numbers(table: Table, field: str) -> bool:
    """Another tool's `rank` may be a taxon's, or hold words such as "high"."""
    if table.find(field) is None:
        return False
    try:
        table.quiet().numbers(field)
    except InputError:
        return False
    return True


def _name_field(table: Table) -> str:
    """`site_id`, or else a field of the user's that names most sites differently, as a GPX's `name` does."""
    if table.find("site_id") is None:
        for field in called(table.fields.names(), _SITE_NAMES):
            if len({str(name) for name in table.column(field) if name not in (None, "")}) * 2 > len(table):
                table.progress.info(f"Layer '{table.name}': the sites are named by '{field}'.")
                return field
    return "site_id"


def as_csv(sheet: Sheet, semicolons: bool) -> str:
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

    axes, coordinates = sheet.coordinates()
    others = [name for name in sheet.table.fields.names() if name.lower() not in _OWN_COLUMNS]
    titles = list(others)
    if sheet.table.find("rank") is not None and not _holds_numbers(sheet.table, "rank"):
        others, titles = [*others, "rank"], unique_ids([*titles, "rank_1"])
    columns = [range(1, len(sheet.xy) + 1), sheet.names.tolist(), sheet.ranks.tolist(), sheet.uses.tolist()]
    columns += [*coordinates.T.tolist(), sheet.optional("result"), *map(sheet.table.column, others)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if semicolons else ",")
    writer.writerow(map(cell, ["stop", "site_id", "rank", "use", *axes, "result", *titles]))
    writer.writerows(map(cell, row) for row in zip(*columns))
    return "\ufeff" + text.getvalue()


def as_gpx(sheet: Sheet) -> str:
    """GPX 1.1: a waypoint for each site, a route for each trip, and a track for each site that is a line."""

    def tag(name: str, text: str) -> str:
        return f"<{name}>{html.escape(NOT_IN_XML.sub(' ', text), quote=False)}</{name}>"

    def point(kind: str, lonlat: np.ndarray, content: str = "") -> str:
        lon = -180.0 if round(lonlat[0], 7) == 180 else lonlat[0]  # GPX stops short of 180
        return f'<{kind} lat="{lonlat[1]:.7f}" lon="{lon:.7f}">{content}</{kind}>'

    places = sheet.ground.lonlat(sheet.xy)
    lines = ['<?xml version="1.0" encoding="UTF-8"?>']
    lines.append('<gpx version="1.1" creator="NextSite" xmlns="http://www.topografix.com/GPX/1/1">')
    for stop, (place, name, rank, use) in enumerate(zip(places, sheet.names, sheet.ranks, sheet.uses), 1):
        about = f"Stop {stop}" + ("" if np.isnan(rank) else f", rank {rank:.0f}")
        lines.append(point("wpt", place, tag("name", name) + tag("desc", about) + tag("type", use)))
    for number, rows in enumerate(sheet.routes(), 1):
        stops = [point("rtept", places[row], tag("name", sheet.names[row])) for row in rows]
        lines += ["<rte>" + tag("name", f"Route {number}"), *stops, "</rte>"]
    for name, shape in zip(sheet.names, sheet.table.geometries):
        if shape.type() == vectors.LINE:
            lines.append("<trk>" + tag("name", name))
            for part in vectors.outlines(shape):
                lines += [
                    "<trkseg>",
                    *(point("trkpt", each) for each in sheet.ground.lonlat(part)),
                    "</trkseg>",
                ]
            lines.append("</trk>")
    return "\n".join([*lines, "</gpx>", ""])
