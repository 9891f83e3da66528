"""Records that lie far from all the others, as swapped, mistyped and made-up coordinates do."""

from __future__ import annotations

import numpy as np

from ....core.errors import first_few
from ....core.geodesy import Ground
from ..tables.exports import called
from ..tables.table import Table

_FEWEST_PLACES, _MOST_STRAYS = 4, 0.2
_PLACES_SEEN = 20_000
_OWN_IDS = "(?:site|sample|haul|station|transect|route|plot)(?:id|no|name)? id name"


def strays(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the `(n, 3)` positions lie beyond a wide gap around the rest, and how far out each is."""
    known = np.isfinite(positions).all(axis=1)
    # Each place counts once, since one placeholder may stand in many rows.
    places = np.unique(positions[known][:: len(positions) // _PLACES_SEEN + 1], axis=0)
    if len(places) < _FEWEST_PLACES:
        return np.zeros(len(positions), dtype=bool), np.zeros(len(positions))
    centre = np.median(places, axis=0)
    distance = np.linalg.norm(np.where(known[:, None], positions - centre, np.inf), axis=1)
    ordered = np.unique(distance[known])
    own = np.sort(np.linalg.norm(places - centre, axis=1))
    ordered = ordered[ordered >= own[-1 - max(1, int(len(own) * _MOST_STRAYS))]]
    # Among few places, a wide gap comes more easily by chance.
    gaps = np.flatnonzero(ordered[1:] > ordered[:-1] * (4 if len(places) >= 15 else 10))
    return distance > (ordered[gaps[0]] if len(gaps) else np.finfo(float).max), distance


def warn_of_strays(table: Table, xy: np.ndarray, ground: Ground, what: str) -> None:
    """`xy` has a row for each of the table's; those with no position, or with 0, 0, are told of elsewhere."""
    placed = ~np.isnan(xy).any(axis=1) & (xy.any(axis=1) | ground.is_planar)
    which = np.zeros(len(xy), dtype=bool)
    which[placed], distance = strays(ground.positions(xy[placed]))
    if not which.any():
        return
    rows = np.flatnonzero(which)[:6]
    named = "".join(
        f" In '{field}' they are {first_few(table.shown(field, row) for row in rows)}."
        for field in called(table.fields.names(), _OWN_IDS)[:1]
    )
    table.progress.warn(
        table.about(which, f"{what} lie far from all the others")
        + f"{named} The first is at {xy[rows[0], 0]:.8g}, {xy[rows[0], 1]:.8g}, and the others are within "
        f"{distance[~which[placed]].max() / 1000:,.3g} km of their middle. They are used as they are, "
        "which can change the whole result. Check for swapped coordinates, a lost sign or digit, or "
        "a placeholder."
    )
