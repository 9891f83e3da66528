"""A short way through a set of sites."""

from __future__ import annotations

import numpy as np

from ..jit import kernel
from ..progress import SILENT, Progress

# 2-opt settles in about ten passes; the limit only guards against cycling on ties.
_MOST_PASSES = 50


def short_route(positions: np.ndarray, progress: Progress = SILENT) -> np.ndarray:
    """The order of an open route by straight lines: nearest neighbour, improved by 2-opt."""
    positions = np.ascontiguousarray(positions, dtype=float)
    if len(positions) < 3:
        return np.arange(len(positions))
    left = np.ones(len(positions), dtype=bool)
    order = [int(np.argmax(np.linalg.norm(positions - positions.mean(axis=0), axis=1)))]
    for _ in range(len(positions) - 1):
        progress.check()
        left[order[-1]] = False
        order.append(
            int(np.argmin(np.where(left, np.sum((positions - positions[order[-1]]) ** 2, axis=1), np.inf)))
        )
    route = np.array(order)
    for _ in range(_MOST_PASSES):
        reversals = 0
        for first in range(0, len(route), 500):
            progress.check()
            reversals += _untangle(positions, route, first, min(first + 500, len(route)))
        if not reversals:
            break
    return route


@kernel
def _leg(positions: np.ndarray, route: np.ndarray, a: int, b: int) -> float:
    """Beyond either end of the route there is nothing to travel."""
    if a < 0 or b >= len(route):
        return 0.0
    total = 0.0
    for axis in range(positions.shape[1]):
        total += (positions[route[a], axis] - positions[route[b], axis]) ** 2
    return np.sqrt(total)


@kernel
def _untangle(positions: np.ndarray, route: np.ndarray, begin: int, end: int) -> int:
    """Reverse each stretch that starts between `begin` and `end` where that shortens the route."""
    reversals = 0
    for first in range(begin, end):
        for last in range(first + 1, len(route)):
            before = _leg(positions, route, first - 1, first) + _leg(positions, route, last, last + 1)
            after = _leg(positions, route, first - 1, last) + _leg(positions, route, first, last + 1)
            if after < before * (1 - 1e-9):
                for step in range((last - first + 1) // 2):
                    route[first + step], route[last - step] = route[last - step], route[first + step]
                reversals += 1
    return reversals
