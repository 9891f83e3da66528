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
    raise InputError(
        "A million trial points all missed the area: its polygons cover almost nothing of their cells. "
        "Use a grid of smaller cells."
    )


def halton(request: Request) -> Iterator[Sites]:
    return thinned(request, sequences.halton(request.rng), max(request.count, 256))


def sobol(request: Request) -> Iterator[Sites]:
    return thinned(request, sequences.sobol(request.rng), max(request.count, 256))


def random(request: Request) -> Iterator[Sites]:
    return thinned(request, sequences.uniform(request.rng), max(request.count, 256))


def lattice(request: Request) -> Iterator[Sites]:
    """A lattice made finer until enough of it is accepted. Further sites come from a Halton sequence."""
    shift = request.rng.random(sequences.DIMENSIONS)
    size = int(request.count / request.surface.rate) + 1
    while True:
        parts = []
        for start in range(0, size, _LARGEST_BATCH):
            request.progress.check()
            unit = sequences.fibonacci(np.arange(start, min(start + _LARGEST_BATCH, size)), size, shift)
            parts.append(request.surface.place(unit, request.keep))
        sites = Sites.join(parts)
        if len(sites) >= request.count or size > _MOST_MISSES * (len(sites) + 1):
            break
        size = int(size * min(1.01 * request.count / max(len(sites), 1), 2)) + 1
    yield sites[sequences.spread_order(request.coordinates(sites), request.rng)]
    yield from halton(request)
