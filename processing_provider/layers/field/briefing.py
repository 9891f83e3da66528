"""What the printed sheets say to a crew, in the PDF and in the HTML alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsGeometry

from ....core.errors import InputError
from ...job import Job
from ..geometry import vectors
from ..records.status import NO_RESULT_IN_WORDS
from ..tables.reading import read_table
from .avoiding import shapes_near, window_round
from .sheet import Sheet
from .trips import Itinerary, Trip, planned_time

MAX_WORDS = {"SPECIES": 80, "SEARCH_SIZE": 120, "INSTRUCTIONS": 600}  # letters that a page has room for
SIGN_OFF = f"Date {'_' * 18}    Observer {'_' * 40}"


@dataclass(frozen=True)
class Briefing:
    """`outlines` and `avoided` are drawn on the maps, and are in the sites' CRS."""

    title: str
    instructions: list[str]
    outlines: list[QgsGeometry]
    avoided: list[QgsGeometry]


def read_words(job: Job) -> dict[str, str]:
    words = {name: " ".join(str(job.text(name) or "").split()) for name in MAX_WORDS}
    for name, most in MAX_WORDS.items():
        if len(words[name]) > most:
            raise InputError(
                f"{job.label(name)} has {len(words[name]):,} characters, and a page has room for {most}. "
                "Shorten it."
            )
    return words


def read_briefing(job: Job, itinerary: Itinerary, words: dict[str, str]) -> Briefing:
    sheet = itinerary.sheet
    instructions = [
        *_where_to_search(sheet, words["SEARCH_SIZE"]),
        words["INSTRUCTIONS"] + "." * words["INSTRUCTIONS"][-1:].isalnum(),
        *_what_to_write(sheet),
    ]
    title = f"Field sheet: {words['SPECIES']}" if words["SPECIES"] else "Field sheet"
    backdrops = (_backdrop(job, name, sheet) for name in ("BACKGROUND", "AVOID"))
    return Briefing(title, list(filter(None, instructions)), *backdrops)


def _backdrop(job: Job, name: str, sheet: Sheet) -> list[QgsGeometry]:
    table = read_table(job, name) if sheet.placed.any() else None
    if table is None:
        return []
    return shapes_near(job, table, sheet.ground, window_round(sheet.xy[sheet.placed], sheet.ground, 4))


def _what_to_write(sheet: Sheet) -> list[str]:
    fields = set(sheet.table.fields.names())
    if {"prob", "gain"} <= fields or {"risk", "confidence"} <= fields:  # the two designs that search
        result = "1 (or the class, if you use classes) if you find it"
    else:
        result = "the count" if "forecast" in fields else "the count or the measurement"
    is_planned = any(value is not None for value in sheet.optional(sheet.effort_field))
    return [
        f"Under Result, write {result}. Write 0 if you looked and found none.",
        "Effort shows what is planned. Correct it if you did more or less."
        if is_planned
        else "Under Effort, write how much you did as a number, in the same unit at every site.",
        f"If you could not survey a site, leave Result blank, and write {NO_RESULT_IN_WORDS} under Status.",
    ]


def _where_to_search(sheet: Sheet, given: str) -> list[str]:
    cells = sheet.cells[~np.isnan(sheet.cells).any(axis=1)]
    if not len(cells):
        if given:
            return [f"At each site, search: {given.rstrip('.')}."]
        return ["Survey each transect from its start to its end."] * bool(sheet.ends)
    width, height = np.median(cells, axis=0)
    size = f"{length(width)} by {length(height)}"
    if length(width) != length(height):
        size = f"{length(width)} from east to west and {length(height)} from north to south"
    return [f"At each site, search a cell of {size}, with the position at its centre."]


def length(metres: float) -> str:
    value, unit = (metres / 1000, "km") if metres >= 1000 else (metres, "m")
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def how_to_go(itinerary: Itinerary, trips: Sequence[Trip]) -> str:
    sites, metres = sum(len(trip.rows) for trip in trips), sum(trip.metres for trip in trips)
    if not sites:
        return "No site is left to visit."
    order = ", most useful first" if itinerary.is_by_rank else ", in the order of the table"
    task = f"Visit {sites:,} sites{order}." if sites > 1 else "Visit 1 site."
    if len(trips) > 1:
        task = f"Visit {sites:,} sites, on {len(trips):,} routes."
    back = ", from Start and back" * (itinerary.start is not None)
    return task + f" You travel {length(metres)} in straight lines{back}." * (metres > 0)


def _has_several_times(sheet: Sheet) -> bool:
    return len(np.unique(np.nan_to_num(sheet.planned[sheet.uses != "legacy"]), axis=0)) > 1


def how_to_replace(sheet: Sheet) -> str:
    years = sheet.planned[~np.isnan(sheet.planned[:, 0]), 0]
    same = ["stratum"] * any(sheet.optional("stratum")) + ["year"] * (len(set(years)) > 1)
    alike = f" of the same {' and '.join(same)}" * bool(same)
    return (
        f"Use these only for a site that could not be surveyed. Take the first unused one{alike} in this "
        "list, not the nearest, and tell any other crew."
    )


def table_of(sheet: Sheet, rows: np.ndarray, are_spare: bool) -> tuple[list[str], list[list[str]]]:
    """The header and the rows to print. What the layer already holds is filled in."""
    strata, is_timed = sheet.optional("stratum"), _has_several_times(sheet)
    filled = [sheet.optional(field) for field in ("result", sheet.effort_field, "status", "notes")]
    body = []
    for row, position in zip(rows.tolist(), _positions(sheet, rows)):
        result, effort, status, notes = (_shown(values[row]) for values in filled)
        about = [_shown(strata[row]), *planned_time(sheet, row) * is_timed] if are_spare else []
        remarks = ", ".join(filter(None, [*about, notes]))
        body.append(
            [sheet.labels[row], position, result, effort, "" if status == "planned" else status, remarks]
        )
    position = "Position (x, y)" if sheet.axes[0] == "x" else "Latitude, longitude"
    return ["Site", position, "Result", "Effort", "Status", "Notes"], body


def _shown(value: object) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _positions(sheet: Sheet, rows: np.ndarray) -> list[str]:
    def written(xy: np.ndarray) -> list[str]:
        if sheet.ground.is_planar:
            return [f"{x:.8g}, {y:.8g}" for x, y in xy]
        return [f"{lat:.6f}, {lon:.6f}" for lon, lat in sheet.coordinates(xy)]

    return [
        "start {}\nend {}".format(*written(sheet.ends[row]))
        if row in sheet.ends
        else middle
        if sheet.placed[row]
        else f"No position: {sheet.names[row]}"
        for row, middle in zip(rows.tolist(), written(sheet.xy[rows]))
    ]


def search_areas(sheet: Sheet, rows: np.ndarray) -> list[np.ndarray]:
    """The rings of the cells or polygons to search at these sites."""
    rings = []
    for row in rows[sheet.placed[rows]].tolist():
        if (shape := sheet.table.geometries[row]).type() == vectors.POLYGON:
            rings += vectors.outlines(shape)
        elif not np.isnan(sheet.cells[row]).any():
            half = sheet.cells[row] / sheet.ground.metres_per_unit(*sheet.xy[row]) / 2
            rings.append(sheet.xy[row] + half * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]))
    return rings
