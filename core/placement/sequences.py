"""Points in the unit cube of four dimensions. Each point on its own is uniform, whatever the pattern.

The sequences are shifted here and not scrambled by scipy, whose scrambling differs between versions.
"""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

DIMENSIONS = 4  # east, south, time, and the luck that decides acceptance
GOLDEN = (5**0.5 - 1) / 2
_SOBOL_CELLS = 2**30  # scipy's Sobol points have 30 binary digits

# Called with a count, a sequence gives its next `(count, 4)` points.
Sequence = Callable[[int], np.ndarray]


def halton(rng: np.random.Generator) -> Sequence:
    from scipy.stats import qmc  # slow to import

    engine, shift = qmc.Halton(DIMENSIONS, scramble=False), rng.random(DIMENSIONS)
    return lambda count: (engine.random(count) + shift) % 1


def sobol(rng: np.random.Generator) -> Sequence:
    from scipy.stats import qmc

    engine, shift = qmc.Sobol(DIMENSIONS, scramble=False), rng.integers(_SOBOL_CELLS, size=DIMENSIONS)

    def points(count: int) -> np.ndarray:
        # scipy warns of a first draw that is not a power of two, and thinning keeps no such balance anyway.
        unit = np.concatenate([engine.random(1), engine.random(count - 1)])
        digits = (unit * _SOBOL_CELLS).astype(np.int64)
        return ((digits ^ shift) + 0.5) / _SOBOL_CELLS

    return points


def uniform(rng: np.random.Generator) -> Sequence:
    return lambda count: rng.random((count, DIMENSIONS))


def fibonacci(index: np.ndarray, size: int, shift: np.ndarray) -> np.ndarray:
    """These points of a Fibonacci lattice of `size`. Other irrationals spread the last two dimensions."""
    return (index[:, None] * np.array([1 / size, GOLDEN, 2**0.5 - 1, 3**0.5 - 1]) + shift) % 1


def spread_order(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An order in which every leading run is spread over the points, and favours none of them."""
    if len(points) < 2:
        return np.arange(len(points))
    neighbours_together = cKDTree(points, leafsize=1).indices
    return neighbours_together[np.argsort((np.arange(len(points)) * GOLDEN + rng.random()) % 1)]
