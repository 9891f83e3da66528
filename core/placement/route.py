"""Short ways through a set of sites, shared out among crews and days."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from scipy.spatial.distance import cdist

from ..progress import SILENT, Progress

# The distances from one place, by its index, to every place.
Distances = Callable[[int], np.ndarray]
# 2-opt settles in about ten passes; the limit only guards against cycling on ties.
_MOST_PASSES = 50


def straight_lines(positions: np.ndarray) -> Distances:
    positions = np.ascontiguousarray(positions, dtype=float)
    return lambda place: cdist(positions[place : place + 1], positions)[0]


def in_short_order(
    stops: np.ndarray, distances: Distances, base: int | None = None, progress: Progress = SILENT
) -> np.ndarray:
    """The `stops` by nearest neighbour, improved by 2-opt: a round trip from `base`, or an open route."""
    if len(stops) < 2:
        return stops
    # An open route is a round trip from a base that is no way from anywhere.
    home = np.append(np.zeros(len(stops)) if base is None else distances(base)[stops], 0)

    def row(stop: int) -> np.ndarray:
        progress.check()
        return home if stop == len(stops) else np.append(distances(stops[stop])[stops], home[stop])

    first = row(0)[:-1].argmax() if base is None else home[:-1].argmin()
    tour, legs = _nearest_neighbours(row, len(stops), int(first))
    for _ in range(_MOST_PASSES):
        if not _untangle(row, tour, legs):
            break
    order = tour[1:-1]
    return stops[order[::-1] if home[order[-1]] < home[order[0]] else order]


def _nearest_neighbours(row: Distances, base: int, first: int) -> tuple[np.ndarray, np.ndarray]:
    """A tour from `base`, which is the last place, and back; and the length of each leg."""
    tour, legs, barred = [base, first], [row(base)[first]], np.zeros(base + 1)
    barred[base] = np.inf
    for _ in range(base - 1):
        barred[tour[-1]] = np.inf
        onward = row(tour[-1]) + barred
        tour.append(int(onward.argmin()))
        legs.append(onward[tour[-1]])
    return np.array([*tour, base]), np.array([*legs, row(base)[tour[-1]]])


def _untangle(row: Distances, tour: np.ndarray, legs: np.ndarray) -> bool:
    """After each leg, reverse the stretch that shortens the tour most. Says whether any did."""
    changed, following = False, row(tour[0])
    for leg in range(len(legs) - 2):
        here, following = following, row(tour[leg + 1])
        while True:
            gains = legs[leg + 2 :] - here[tour[leg + 2 : -1]] - following[tour[leg + 3 :]]
            last = leg + 2 + int(gains.argmax())
            if not gains[last - leg - 2] + legs[leg] > 1e-9 * (legs[leg] + legs[last]):
                break
            legs[leg], legs[last] = here[tour[last]], following[tour[last + 1]]
            legs[leg + 1 : last] = legs[leg + 1 : last][::-1].copy()
            tour[leg + 1 : last + 1] = tour[leg + 1 : last + 1][::-1].copy()
            changed, following = True, row(tour[leg + 1])
    return changed


def share_out(
    stops: np.ndarray,
    distances: Distances,
    crews: int = 1,
    per_day: int | None = None,
    base: int | None = None,
    keep_order: bool = False,
    progress: Progress = SILENT,
) -> dict[tuple[int, int], np.ndarray]:
    """The stops of each crew and day, both from 0: one tour, cut into even shares.

    With `keep_order`, earlier stops fall on earlier days, and only the crews' shares go by distance.
    """

    def shortened(some: np.ndarray) -> np.ndarray:
        return in_short_order(some, distances, base, progress)

    if keep_order:
        turn = {stop: place for place, stop in enumerate(stops.tolist())}
        return {
            (crew, day): np.array(sorted(share, key=turn.__getitem__))
            for day, todays in enumerate(even_shares(stops, per_day and per_day * crews))
            for crew, share in enumerate(np.array_split(shortened(todays) if crews > 1 else todays, crews))
            if len(share)
        }
    trips = {
        (crew, day): todays
        for crew, share in enumerate(np.array_split(shortened(stops), crews))
        for day, todays in enumerate(even_shares(share, per_day))
    }
    # With no base, each day goes on from where the last one ended.
    return trips if base is None or len(trips) == 1 else {key: shortened(own) for key, own in trips.items()}


def even_shares(items: np.ndarray, most: int | None) -> list[np.ndarray]:
    """As few runs as hold `most` items each, and as even as they can be."""
    return np.array_split(items, math.ceil(len(items) / (most or len(items)))) if len(items) else []
