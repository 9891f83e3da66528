"""The quasi-random and lattice base designs, as endless streams of sites on a surface."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from ..errors import InputError
from ..progress import Progress
from . import sequences
from .surface import Sites, Surface

# Trial points placed between two looks at the cancel button.
_LARGEST_BATCH = 2**15
# This many misses in a row mean that the area has next to no ground.
_MOST_MISSES = 1_000_000


@dataclass(frozen=True)
class Request:
    """What a base design is asked for. It is tuned to `count` sites, and goes on past them."""

    surface: Surface
    count: int
    legacy: np.ndarray
    min_distance: float
    rng: np.random.Generator
    progress: Progress

    @cached_property
    def keep(self) -> Callable[[np.ndarray], np.ndarray] | None:
        return self.surface.away_from(self.legacy, self.count)

    @property
    def season_metres(self) -> float:
        """In distances the whole season counts as much as the side of a square of the area's size."""
        return self.surface.area**0.5

    def coordinates(self, sites: Sites) -> np.ndarray:
        """Metres in space and time."""
        time = sites.step * (self.season_metres / self.surface.steps)
        return np.column_stack([self.surface.grid.ground.positions(sites.xy), time])


def thinned(request: Request, sequence: sequences.Sequence, about: int) -> Iterator[Sites]:
    """The sequence's points that the surface accepts, in batches of roughly `about` or fewer."""
    size = int(np.clip(1.1 * about / request.surface.rate + 16, 64, _LARGEST_BATCH))
    misses = 0
    while misses < _MOST_MISSES:
        request.progress.check()
        sites = request.surface.place(sequence(size), request.keep)
        misses = 0 if len(sites) else misses + size
        if len(sites):
            yield sites
    raise _all_missed()


def _all_missed() -> InputError:
    return InputError(
        "A million trial points all missed the area: its polygons cover almost nothing of their cells. "
        "Use a grid of smaller cells."
    )


def _first_accepted(request: Request) -> tuple[np.ndarray, int]:
    """The first of a run of random points of the unit cube that the surface accepts, and how many missed."""
    size = int(np.clip(2 / request.surface.rate, 8, _LARGEST_BATCH))
    for missed in range(0, _MOST_MISSES, size):
        request.progress.check()
        unit = request.rng.random((size, sequences.DIMENSIONS))
        accepted = request.surface.accepted(unit, request.keep)[1]
        if len(accepted):
            return unit[accepted[0]], missed + int(accepted[0])
    raise _all_missed()


def halton(request: Request) -> Iterator[Sites]:
    sequence = sequences.halton(request.rng, _first_accepted(request)[0])
    yield from thinned(request, sequence, max(request.count, 256))


def sobol(request: Request) -> Iterator[Sites]:
    sequence = sequences.sobol(request.rng, _first_accepted(request)[0])
    yield from thinned(request, sequence, max(request.count, 256))


def random(request: Request) -> Iterator[Sites]:
    return thinned(request, sequences.uniform(request.rng), max(request.count, 256))


def lattice(request: Request) -> Iterator[Sites]:
    """A lattice of which about `count` points are accepted. Further sites come from a Halton sequence.

    Where K > n points are accepted, each is kept with the chance n/K. To make up for that, shifts are drawn
    with odds in proportion to max(K, n): proposed in proportion to K + n, and then thinned.
    """
    rng, count = request.rng, request.count
    size = max(round(count / request.surface.rate), count)
    while True:
        sites = _on_lattice(request, size, _proposed_shift(request, size))
        if rng.random() * (len(sites) + count) < max(len(sites), count):
            break
    yield sites[sequences.fair_order(request.coordinates(sites), rng)[:count]]
    yield from halton(request)


def _proposed_shift(request: Request, size: int) -> np.ndarray:
    """Trials of two kinds come in random order, and the first success decides.

    One succeeds if a point of the lattice is accepted, which has the chance K/size; the other has n/size.
    """
    rng = request.rng
    hit, missed = _first_accepted(request)
    if rng.gamma(missed + 1) < rng.exponential(size / request.count):
        return hit - sequences.fibonacci(rng.integers(size, size=1), size, np.zeros(1))[0]
    return rng.random(sequences.DIMENSIONS)


def _on_lattice(request: Request, size: int, shift: np.ndarray) -> Sites:
    parts = []
    for start in range(0, size, _LARGEST_BATCH):
        request.progress.check()
        unit = sequences.fibonacci(np.arange(start, min(start + _LARGEST_BATCH, size)), size, shift)
        parts.append(request.surface.place(unit, request.keep))
    return Sites.join(parts)
