"""Waypoints, routes and tracks for a GPS."""

from __future__ import annotations

import html
from collections.abc import Iterator

import numpy as np

from ..geometry import vectors
from ..outputs.files import NOT_IN_XML
from .trips import Itinerary, Trip

# Handheld units cut a longer route short without a word.
MOST_ROUTE_POINTS = 250


def as_gpx(itinerary: Itinerary) -> str:
    """GPX 1.1: a waypoint for each site, a route for each trip, and a track for each site that is a line."""
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<gpx version="1.1" creator="NextSite" xmlns="http://www.topografix.com/GPX/1/1">',
    ]
    return "\n".join([*head, *_waypoints(itinerary), *_routes(itinerary), *_tracks(itinerary), "</gpx>", ""])


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(NOT_IN_XML.sub(' ', text), quote=False)}</{name}>"


def _point(kind: str, lonlat: np.ndarray, **tags: str) -> str:
    lon = -180.0 if round(lonlat[0], 7) == 180 else lonlat[0]  # GPX stops short of 180
    content = "".join(_tag(name, text) for name, text in tags.items())
    return f'<{kind} lat="{lonlat[1]:.7f}" lon="{lon:.7f}">{content}</{kind}>'


def _waypoints(itinerary: Itinerary) -> Iterator[str]:
    sheet = itinerary.sheet
    places = sheet.ground.lonlat(sheet.xy)
    titles = {row: trip.title for trip in itinerary.trips for row in trip.rows.tolist()}
    for row in itinerary.rows[sheet.placed[itinerary.rows]].tolist():
        label, about = sheet.labels[row], titles.get(row, "Replacement")
        yield _point("wpt", places[row], name=label, cmt=sheet.names[row], desc=about, type=sheet.uses[row])
        if row in sheet.ends:
            for end, place in zip(("start", "end"), sheet.ground.lonlat(sheet.ends[row])):
                yield _point("wpt", place, name=f"{label} {end}", desc=about, type=end)
    if itinerary.start is not None:
        yield _point("wpt", sheet.ground.lonlat(itinerary.start)[0], name="Start")


def _route_points(itinerary: Itinerary, trip: Trip) -> list[tuple[str, np.ndarray]]:
    """Names and places. A bend on the way is named after the site that it leads to."""
    sheet, home = itinerary.sheet, [] if itinerary.start is None else [("Start", itinerary.start)]
    points = list(home)
    for row, leg in zip([*trip.rows.tolist(), None], trip.legs):
        label = "Start" if row is None else sheet.labels[row]
        points += [(f"via {label}.{number}", bend) for number, bend in enumerate(leg[1:-1], 1)]
        if row in sheet.ends:
            points += zip((f"{label} start", f"{label} end"), sheet.ends[row])
        elif row is not None and sheet.placed[row]:
            points.append((label, sheet.xy[row]))
    return points + home if sheet.placed[trip.rows].any() else []


def _routes(itinerary: Itinerary) -> Iterator[str]:
    for trip in itinerary.trips:
        if not (points := _route_points(itinerary, trip)):
            continue
        places = itinerary.sheet.ground.lonlat(np.array([xy for _, xy in points]))
        stops = [_point("rtept", place, name=name) for (name, _), place in zip(points, places)]
        # Each part begins where the last one ended.
        firsts = range(0, max(len(stops) - 1, 1), MOST_ROUTE_POINTS - 1)
        for part, first in enumerate(firsts, 1):
            yield "<rte>" + _tag("name", trip.title + f" ({part}/{len(firsts)})" * (len(firsts) > 1))
            yield from stops[first : first + MOST_ROUTE_POINTS]
            yield "</rte>"


def _tracks(itinerary: Itinerary) -> Iterator[str]:
    sheet = itinerary.sheet
    for row in filter(sheet.ends.__contains__, itinerary.rows.tolist()):
        yield "<trk>" + _tag("name", sheet.labels[row])
        for part in vectors.outlines(sheet.table.geometries[row]):
            yield "<trkseg>"
            yield from (_point("trkpt", place) for place in sheet.ground.lonlat(part))
            yield "</trkseg>"
        yield "</trk>"
