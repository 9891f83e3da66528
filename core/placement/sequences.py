"""Points in the unit cube of four dimensions. Each point on its own is uniform, whatever the pattern.

Halton's and Sobol's sequences begin at a random index, and are shifted so that they begin at a given point.
That makes them stationary: they look the same from each of their points. If the given point is a uniform draw
from the accepted ones, so is the k-th accepted point, for every k (Kac 1947; Robertson et al. 2017). A shift
alone is not enough, because the gaps after index 0 are not like those after any other index.
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..progress import SILENT, Progress
from ..threads import in_parts
from .neighbours import together

DIMENSIONS = 4  # east, south, time, and the luck that decides acceptance
GOLDEN = (5**0.5 - 1) / 2
_SORTED_AT_ONCE = 2**20
# Binary digits of a first index. No design runs through a thousandth of that range.
_DIGITS = 40
_PRIMES = (2, 3, 5, 7)
# Joe and Kuo's (2008) recurrences for Sobol's second to fourth dimensions: their lags, and first values.
_SOBOL = (((), [1]), ((1,), [1, 3]), ((2,), [1, 3, 1]))

# Called with a count, a sequence gives its next `(count, 4)` points.
Sequence = Callable[[int], np.ndarray]


def halton_points(index: np.ndarray) -> np.ndarray:
    """scipy's engines can reach a far index only by passing all those before it."""
    points = np.zeros((DIMENSIONS, len(index)))
    for point, prime in zip(points, _PRIMES):
        left, scale = index, 1.0
        while left.any():
            # A run of indices shares its leading digits, which then need working out only once.
            left, digit = np.divmod(left[:1] if left[0] == left[-1] else left, prime)
            scale /= prime
            point += digit * scale
    return points.T


def _sobol_directions() -> np.ndarray:
    columns = [[1] * _DIGITS]
    for lags, first in _SOBOL:
        values, degree = list(first), len(first)
        while len(values) < _DIGITS:
            value = values[-degree] ^ (values[-degree] << degree)
            for lag in lags:
                value ^= values[-lag] << lag
            values.append(value)
        columns.append(values)
    return np.array(columns, dtype=np.int64).T << np.arange(_DIGITS - 1, -1, -1, dtype=np.int64)[:, None]


def sobol_digits(index: np.ndarray) -> np.ndarray:
    """Sobol's points as whole numbers of 40 binary digits."""
    gray, digits = index ^ (index >> 1), np.zeros((len(index), DIMENSIONS), dtype=np.int64)
    for bit, direction in enumerate(_sobol_directions()):
        digits ^= ((gray >> bit) & 1)[:, None] * direction
    return digits


def _from_index(start: np.ndarray, points: Callable[[np.ndarray], np.ndarray]) -> Sequence:
    def following(count: int) -> np.ndarray:
        nonlocal start
        start = start + count
        return points(start + np.arange(-count, 0))

    return following


def halton(rng: np.random.Generator, first: np.ndarray) -> Sequence:
    start = rng.integers(2**_DIGITS, size=1)
    shift = first - halton_points(start)
    return _from_index(start, lambda index: (halton_points(index) + shift) % 1)


def sobol(rng: np.random.Generator, first: np.ndarray) -> Sequence:
    start = rng.integers(2**_DIGITS, size=1)
    shift = (first * 2**_DIGITS).astype(np.int64) ^ sobol_digits(start)
    return _from_index(start, lambda index: ((sobol_digits(index) ^ shift) + 0.5) / 2**_DIGITS)


def uniform(rng: np.random.Generator) -> Sequence:
    return lambda count: rng.random((count, DIMENSIONS))


def fibonacci(index: np.ndarray, size: int, shift: np.ndarray) -> np.ndarray:
    """These points of a Fibonacci lattice of `size`. Other irrationals spread the last two dimensions."""
    return (index[:, None] * np.array([1 / size, GOLDEN, 2**0.5 - 1, 3**0.5 - 1]) + shift) % 1


def spread_order(points: np.ndarray, rng: np.random.Generator, progress: Progress = SILENT) -> np.ndarray:
    """An order in which every leading run is spread over the points."""
    if len(points) < 2:
        return np.arange(len(points))
    neighbours_together = together(points, progress)
    shift = rng.random()
    turns = in_parts(lambda rank: (rank * GOLDEN + shift) % 1, np.arange(len(points)), progress)
    return in_parts(neighbours_together.take, _sorting(turns, progress), progress)


def _sorting(shares: np.ndarray, progress: Progress) -> np.ndarray:
    """`np.argsort` of numbers from 0 to 1, in bands, since one sort of millions cannot be cancelled."""
    bands, orders = len(shares) // _SORTED_AT_ONCE + 1, []
    band = np.minimum(shares * bands, bands - 1).astype(np.uint16)
    for number in range(bands):
        progress.check()
        rows = np.flatnonzero(band == number)
        orders.append(rows[np.argsort(shares[rows])])
    return np.concatenate(orders)


def fair_order(points: np.ndarray, rng: np.random.Generator, progress: Progress = SILENT) -> np.ndarray:
    """A `spread_order` in which each point is exactly as likely as any other to take each rank."""
    return np.roll(spread_order(points, rng, progress), rng.integers(max(len(points), 1)))


def systematic(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The indices of a systematic sample: spread evenly through the order, each with its chance up to 1."""
    return np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + rng.random()), prepend=0))
