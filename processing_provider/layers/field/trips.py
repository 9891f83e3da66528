"""Which crew visits which sites on which day, and the way between them."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace

import numpy as np

from ....core.errors import InputError, first_few
from ....core.placement.detours import Detours
from ....core.placement.route import even_shares, share_out, straight_lines
from ...job import Job
from ..tables.reading import read_table
from .avoiding import read_detours
from .sheet import Sheet

MAX_ROUTED, MAX_DETOURED = 20_000, 2_000
# How far a way round may stray, in extents of the sites. The wider search is the coarser one.
_ROOMS = (0.5, 4.0)


@dataclass(frozen=True, eq=False)
class Trip:
    """One crew's day. `legs` has the `(n, 2)` way to each row, and one more for the way back.

    A leg leads to a transect's first point and leaves from its last. It is empty where there is no way to go.
    """

    crew: int
    day: int
    title: str
    rows: np.ndarray
    legs: list[np.ndarray]
    metres: float


@dataclass(frozen=True, eq=False)
class Itinerary:
    """`metres` goes by the middle of each transect. `crossings` are the sites with no way round to them."""

    sheet: Sheet
    trips: list[Trip]
    start: np.ndarray | None
    is_by_rank: bool
    metres: float
    crossings: list[str]

    @property
    def replacements(self) -> np.ndarray:
        return np.flatnonzero((self.sheet.uses == "replacement") & ~self.sheet.closed)

    @property
    def rows(self) -> np.ndarray:
        """Every site that a crew may visit, in the order of the sheets."""
        return np.concatenate([*(trip.rows for trip in self.trips), self.replacements])


def plan_trips(job: Job, sheet: Sheet) -> Itinerary:
    places = _Places(sheet, _read_start(job, sheet))
    avoid = read_table(job, "AVOID") if sheet.placed.any() else None
    if avoid is not None and len(sheet.xy) > MAX_DETOURED:
        raise InputError(
            f"A route round {job.label('AVOID')} can have {MAX_DETOURED:,} sites, and there are "
            f"{len(sheet.xy):,}. Export them in parts."
        )
    if len(sheet.xy) > MAX_ROUTED and (job.choice("ORDER") == 0 or job.integer("CREWS") > 1):
        raise InputError(
            f"A route can have {MAX_ROUTED:,} sites, and there are {len(sheet.xy):,}. Set ORDER to rank, "
            "for one crew."
        )
    if avoid is None:
        return _planned(job, sheet, places, None)
    for room in _ROOMS:
        detours = read_detours(job, avoid, sheet.ground, places.xy, room)
        itinerary = _planned(job, sheet, places, detours)
        if not itinerary.crossings:
            break
    if detours is None:
        job.progress.warn(f"Layer '{avoid.name}' has no polygons near the sites, so nothing is avoided.")
    elif len(within := sheet.labels[sheet.placed][detours.within[: sheet.placed.sum()]]):
        job.progress.warn(
            f"{len(within):,} site(s) lie inside '{avoid.name}' ({first_few(within)}). The route reaches "
            "them by the shortest way in."
        )
    if itinerary.crossings:
        job.progress.warn(
            f"No way round '{avoid.name}' was found to {first_few(itinerary.crossings)}, so the route "
            "crosses it there, as briefly as it can."
        )
    return itinerary


def _read_start(job: Job, sheet: Sheet) -> np.ndarray | None:
    start = job.point("START", sheet.ground) if sheet.placed.any() else None
    if start is None:
        return None
    xy = sheet.xy[sheet.placed]
    metres = sheet.ground.distance(start, xy)
    if not np.isfinite(metres).all():
        raise InputError(
            f"{job.label('START')} is no place in the CRS of the sites. Pick it on the map, or add its CRS, "
            "as in 15.1,54.2 [EPSG:4326]."
        )
    if metres.min() > max(500_000, 3 * sheet.ground.distance(xy[0], xy).max()):
        job.progress.warn(
            f"{job.label('START')} is {metres.min() / 1000:,.0f} km from the nearest site. Check its CRS, "
            "and that x comes before y."
        )
    return start


class _Places:
    """The points that a route joins: the sites that have a position, the transects' ends, and the start."""

    def __init__(self, sheet: Sheet, start: np.ndarray | None) -> None:
        self.rows, self.start = np.flatnonzero(sheet.placed), start
        starts = [] if start is None else [start[None]]
        self.xy = np.concatenate([sheet.xy[self.rows], *sheet.ends.values(), *starts])
        self.base = None if start is None else len(self.xy) - 1
        self.middle = np.where(sheet.placed, np.cumsum(sheet.placed) - 1, -1)
        self.first, self.last = self.middle.copy(), self.middle.copy()
        self.first[list(sheet.ends)] = len(self.rows) + 2 * np.arange(len(sheet.ends))
        self.last[list(sheet.ends)] = self.first[list(sheet.ends)] + 1


def _planned(job: Job, sheet: Sheet, places: _Places, detours: Detours | None) -> Itinerary:
    crews, per_day, by_rank = job.integer("CREWS"), job.integer("SITES_PER_DAY"), job.choice("ORDER") == 1
    distances = detours.distances if detours else straight_lines(sheet.ground.positions(places.xy))
    visited = np.flatnonzero((sheet.uses != "replacement") & ~sheet.closed)
    when = np.nan_to_num(sheet.planned[visited], nan=1e9)
    trips: list[Trip] = []
    crossings: dict[str, None] = {}
    metres = 0.0
    for period in np.unique(when, axis=0):
        rows, days_before = visited[(when == period).all(axis=1)], max((t.day for t in trips), default=0)
        stops = places.middle[rows[sheet.placed[rows]]]
        shares = share_out(stops, distances, crews, per_day, places.base, by_rank, job.progress)
        own = {key: places.rows[share] for key, share in shares.items()}
        _add_unplaced(own, rows[~sheet.placed[rows]], crews, per_day)
        for (crew, day), todays in sorted(own.items(), key=lambda each: each[0][::-1]):
            named = [f"crew {crew + 1}"] * (crews > 1) + [f"day {days_before + day + 1}"] * bool(per_day)
            title = ", ".join([*named, *planned_time(sheet, rows[0])]) or "route"
            trip = Trip(crew + 1, days_before + day + 1, title[0].upper() + title[1:], todays, [], 0.0)
            trip, crossed = _with_way(trip, sheet, places, detours, places.first, places.last)
            by_middles = (
                _with_way(trip, sheet, places, detours, places.middle, places.middle)[0]
                if sheet.ends
                else trip
            )
            trips.append(trip)
            crossings.update(dict.fromkeys(crossed))
            metres += by_middles.metres
            job.progress.update(0.3 * sum(len(each.rows) for each in trips) / len(visited))
    return Itinerary(sheet, trips, places.start, by_rank, metres, list(crossings))


def _add_unplaced(
    shares: dict[tuple[int, int], np.ndarray], rows: np.ndarray, crews: int, per_day: int | None
) -> None:
    """Sites with no position come last: on days of their own, if days are limited."""
    for crew, share in enumerate(np.array_split(rows, crews)):
        first_day = sum(own == crew for own, _ in shares) if per_day else 0
        for day, todays in enumerate(even_shares(share, per_day), first_day):
            shares[crew, day] = np.append(shares.get((crew, day), rows[:0]), todays)


def _with_way(
    trip: Trip, sheet: Sheet, places: _Places, detours: Detours | None, into: np.ndarray, out_of: np.ndarray
) -> tuple[Trip, list[str]]:
    """The trip with its legs, and the places that were reached only by crossing."""
    home = -1 if places.base is None else places.base
    legs, crossed, here = [], [], home
    stops = zip([*into[trip.rows], home], [*out_of[trip.rows], home], [*sheet.labels[trip.rows], "the start"])
    for target, onward, label in stops:
        if min(here, target) < 0:
            way, crosses = np.empty((0, 2)), False
        else:
            way, crosses = detours.way(here, target) if detours else (places.xy[[here, target]], False)
        legs.append(way)
        crossed += [label] * crosses
        here = here if onward < 0 else onward
    starts, ends = (np.concatenate([leg[part] for leg in legs]) for part in (np.s_[:-1], np.s_[1:]))
    metres = float(sheet.ground.distance(starts, ends).sum()) if len(starts) else 0.0
    return replace(trip, legs=legs, metres=metres), crossed


def planned_time(sheet: Sheet, row: int) -> list[str]:
    """The date or the year for which the design planned a site, if it did."""
    year, day = sheet.planned[row]
    words = [] if np.isnan(year) else [f"{year:.0f}"]
    if 1 <= day <= 366:
        date = datetime.date(int(year) if 1 <= year < 9999 else 2001, 1, 1) + datetime.timedelta(day - 1)
        words.insert(0, f"{date.day} {date:%B}")
    return [" ".join(words)] if words else []
