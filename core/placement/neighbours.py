"""How far apart a set of points lie, and orders that keep them apart or together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..progress import Progress

# A k-d tree of so many points is built in well under a second, during which a cancel goes unseen.
_IN_ONE_TREE = 2**18


def median_spacing(points: np.ndarray) -> float:
    """The median distance from one of `(n, d)` places to the next. Repeats count once; a lone one has inf."""
    places = np.unique(points, axis=0)
    return float(np.median(cKDTree(places).query(places, k=2)[0][:, 1]))


def farthest_first(points: np.ndarray, first: Sequence[int]) -> Iterator[int]:
    """Each of `(n, d)` points once: those that come `first`, then always the farthest from all before it."""
    gap = np.full(len(points), np.inf)
    for turn in range(len(points)):
        index = first[turn] if turn < len(first) else int(np.argmax(gap))
        yield index
        gap = np.minimum(gap, np.linalg.norm(points - points[index], axis=1))
        gap[index] = -1


def together(points: np.ndarray, progress: Progress) -> np.ndarray:
    """An order of `(n, d)` points in which neighbours follow each other: that of a k-d tree's leaves."""
    progress.check()
    if len(points) <= _IN_ONE_TREE:
        return cKDTree(points, leafsize=1).indices
    along = points[:, np.argmax(np.ptp(points[:: len(points) // 10_000 + 1], axis=0))]
    halves = np.split(np.argpartition(along, len(along) // 2), [len(along) // 2])
    return np.concatenate([half[together(points[half], progress)] for half in halves])
