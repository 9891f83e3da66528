"""How far apart a set of points lie, and an order that keeps them apart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree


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
