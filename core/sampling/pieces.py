"""Lines, polygons and rasters, cut into pieces in which a uniform point is easy to place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import arguments
from ..errors import InputError
from ..geodesy import Ground
from ..grid import Grid
from ..placement.areas import ragged

# Sites stay this share of a piece away from its border, where rounding could put them outside.
_MARGIN = 1e-7
# Above this many points, the ground's scale is measured once in each square of a fine lattice.
_MOST_PROJECTED, _KNOTS = 200_000, 257


def _step(ground: Ground) -> float:
    return 1e-5 if ground.is_geographic else 1.0


@dataclass
class Segments:
    """Straight lines from `start` to `end`."""

    start: np.ndarray
    end: np.ndarray
    feature: np.ndarray
    unit: str = "m"

    def map_measure(self) -> np.ndarray:
        return np.hypot(*(self.end - self.start).T)

    def place(self, piece: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return self.start[piece] + u[:, None] * (self.end[piece] - self.start[piece])

    def stretch(self, piece: np.ndarray, xy: np.ndarray, ground: Ground) -> np.ndarray:
        """Metres of ground in a map unit along the line."""
        if ground.is_planar:
            return np.ones(len(xy))
        heading = self.end[piece] - self.start[piece]
        half = heading * (_step(ground) / 2 / np.hypot(*heading.T))[:, None]
        return np.linalg.norm(ground.positions(xy + half) - ground.positions(xy - half), axis=1) / _step(
            ground
        )


@dataclass
class Trapezoids:
    """Each of `y`, `west` and `width` is `(n, 2)`: at the lower side, and at the upper."""

    y: np.ndarray
    west: np.ndarray
    width: np.ndarray
    feature: np.ndarray
    unit: str = "m2"

    def map_measure(self) -> np.ndarray:
        return (self.y[:, 1] - self.y[:, 0]) * self.width.mean(axis=1)

    def place(self, piece: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        u, v = np.clip([u, v], _MARGIN, 1 - _MARGIN)
        low, high = self.width[piece].T
        # The height below which the share u of the area lies.
        up = u * (low + high) / (low + np.sqrt((1 - u) * low**2 + u * high**2))
        y, west, width = (each[piece, 0] * (1 - up) + each[piece, 1] * up for each in self._sides)
        return np.column_stack([west + v * width, y])

    @property
    def _sides(self) -> tuple[np.ndarray, ...]:
        return self.y, self.west, self.width

    def stretch(self, piece: np.ndarray, xy: np.ndarray, ground: Ground) -> np.ndarray:
        """Square metres of ground in a square map unit."""
        if ground.is_planar:
            return np.ones(len(xy))
        step = 10 * _step(ground)
        if len(xy) > _MOST_PROJECTED:
            low, span = xy.min(axis=0), np.ptp(xy, axis=0) + step
            knot = np.rint((xy - low) / span * _KNOTS).astype(np.int64) @ (1, _KNOTS + 1)
            slot = np.unique(knot, return_inverse=True)[1]
            middles = np.column_stack([np.bincount(slot, axis) for axis in xy.T]) / np.bincount(slot)[:, None]
            return ground.rectangle_areas(middles, step, step)[slot] / step**2
        return ground.rectangle_areas(xy, step, step) / step**2

    def overlap(self, lines: int = 200) -> float:
        """About what share of the area lies on top of other pieces, from scans along a few lines."""
        middles, areas = self.y.mean(axis=1), self.map_measure()
        order = np.argsort(middles)
        at = (np.arange(lines) + 0.5) / lines * areas.sum()
        chosen = order[np.searchsorted(np.cumsum(areas[order]), at)]
        heights = np.sort(
            self.y[chosen, 0] + np.diff(self.y[chosen])[:, 0] * (np.arange(lines) + 0.5) / lines
        )
        first, stop = np.searchsorted(heights, self.y.T)
        piece, step = ragged(stop - first)
        line = first[piece] + step
        up = (heights[line] - self.y[piece, 0]) / np.diff(self.y[piece])[:, 0]
        west, width = (each[piece, 0] * (1 - up) + each[piece, 1] * up for each in self._sides[1:])
        west = west - west.min() + line * 2 * (np.ptp(west) + width.max())
        order = np.argsort(west)
        west, east = west[order], (west + width)[order]
        twice = np.minimum(np.maximum.accumulate(east)[:-1], east[1:]) - west[1:]
        return float(np.maximum(twice, 0).sum() / width.sum())


def _sides(name: str, paths: Sequence[Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start and end of each side of these paths, and its path."""
    lengths = np.array([len(path) for path in paths], dtype=np.int64)
    xy = arguments.array(name, np.concatenate([np.empty((0, 2)), *paths]), (None, 2))
    path = np.repeat(np.arange(len(paths)), lengths)
    inner = path[:-1] == path[1:]
    return xy[:-1][inner], xy[1:][inner], path[:-1][inner]


def _numbers(name: str, given: Any, default: np.ndarray) -> np.ndarray:
    return default if given is None else arguments.wholes(name, given, (len(default),))


def segments(lines: Sequence[np.ndarray], feature: Any = None) -> Segments:
    """The pieces of lines, each `(vertices, 2)`. `feature` numbers each one's feature; by default its own."""
    start, end, line = _sides("lines", lines)
    long = (start != end).any(axis=1)
    return Segments(start[long], end[long], _numbers("feature", feature, np.arange(len(lines)))[line[long]])


def trapezoids(rings: Sequence[np.ndarray], polygon: Any = None, feature: Any = None) -> Trapezoids:
    """The pieces of valid polygons, from their closed outlines and holes, each `(vertices, 2)`.

    `polygon` numbers the polygon of each ring, and `feature` its feature. By default each ring is one of
    both.
    """
    start, end, ring = _sides("rings", rings)
    polygon = _numbers("polygon", polygon, np.arange(len(rings)))
    feature = _numbers("feature", feature, polygon)
    sloping = start[:, 1] != end[:, 1]
    start, end, ring = start[sloping], end[sloping], ring[sloping]
    # A polygon is cut across at each of its vertices, and between two cuts its sides pair up from west to
    # east.
    heights, rank = np.unique(np.concatenate([start[:, 1], end[:, 1]]), return_inverse=True)
    cuts, level = np.unique(
        np.tile(polygon[ring], 2).astype(np.int64) * len(heights) + rank, return_inverse=True
    )
    lowest, highest = np.sort(level.reshape(2, -1), axis=0)
    side, step = ragged(highest - lowest)
    band = lowest[side] + step
    if (np.bincount(band) % 2).any():
        raise InputError("Each of `rings` must end at its first vertex.")
    y = heights[cuts[band[:, None] + (0, 1)] % max(len(heights), 1)]
    run = end[side] - start[side]
    x = start[side, :1] + (y - start[side, 1:]) / run[:, 1:] * run[:, :1]
    west, east = np.lexsort((x.sum(axis=1), band)).reshape(-1, 2).T
    width = np.maximum(x[east] - x[west], 0)
    real = width.any(axis=1)
    return Trapezoids(y[west][real], x[west][real], width[real], feature[ring[side[west]]][real])


def cell_runs(grid: Grid, feature: np.ndarray) -> Trapezoids:
    """The pieces of a raster. `feature` is `(rows, cols)`: the feature of each cell, or -1 for none."""
    arguments.instance("grid", grid, Grid)
    feature = arguments.wholes("feature", feature, grid.shape, -1)
    begins = np.ones(grid.shape, dtype=bool)
    begins[:, 1:] = feature[:, 1:] != feature[:, :-1]
    first = np.flatnonzero(begins)
    cells, own = np.diff(first, append=grid.size), feature.ravel()[first]
    row, col = np.divmod(first[own >= 0], grid.cols)
    west, width = grid.west + col * grid.cell_width, cells[own >= 0] * grid.cell_width
    y = grid.north - (row[:, None] + (1, 0)) * grid.cell_height
    both = [np.broadcast_to(each[:, None], y.shape) for each in (west, width)]
    return Trapezoids(y, both[0], both[1], own[own >= 0].astype(np.int64))
