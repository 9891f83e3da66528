"""The ground area of millions of cells, without projecting each; and the part of each that polygons cover."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.ndimage import map_coordinates

from ..grid import Grid
from ..progress import SILENT
from ..threads import in_parts

# Areas are measured on a lattice of so many knots a side, and on the finer one where the scale varies much.
_KNOTS = 33
_KNOTS_OF_A_WIDE_MAP = 257


def ground_areas(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """Square metres in each cell. A projection's scale changes smoothly, so it is interpolated."""
    if grid.ground.is_planar:
        return np.full(len(cells), grid.cell_width * grid.cell_height)
    if grid.ground.is_geographic:
        return np.nan_to_num(grid.cell_areas(np.arange(grid.rows) * grid.cols))[cells // grid.cols]
    for knots in (_KNOTS, _KNOTS_OF_A_WIDE_MAP):
        if len(cells) <= knots**2:
            break
        table = _areas_at_knots(grid, knots)
        if np.isfinite(table).all() and table.max() < table.min() * (1 + knots / 100):
            return in_parts(partial(_between_knots, table, grid), cells, SILENT)
    return np.nan_to_num(grid.cell_areas(cells))


def _between_knots(table: np.ndarray, grid: Grid, cells: np.ndarray) -> np.ndarray:
    knots_a_cell = (len(table) - 1) / np.maximum([[grid.rows - 1], [grid.cols - 1]], 1)
    return map_coordinates(table, knots_a_cell * np.divmod(cells, grid.cols), order=1, mode="nearest")


def _areas_at_knots(grid: Grid, knots: int) -> np.ndarray:
    first, last = grid.centres(np.array([0, grid.size - 1]))
    x, y = np.meshgrid(np.linspace(first[0], last[0], knots), np.linspace(first[1], last[1], knots))
    centres = np.column_stack([x.ravel(), y.ravel()])
    return grid.ground.rectangle_areas(centres, grid.cell_width, grid.cell_height).reshape(knots, knots)


def ragged(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end: each item's run, and its position within that run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def covered_shares(grid: Grid, rings: Sequence[np.ndarray], cells: np.ndarray) -> np.ndarray:
    """The exact part of each cell that is within polygons, which lie on the grid and do not overlap.

    `rings` are closed `(n, 2)` outlines, with holes running against their polygons. Each side is cut at the
    cells' borders, and adds the area between itself and the grid's eastern edge, with its sign.
    """
    if not len(rings):
        return np.zeros(len(cells))
    sides = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    sides = (sides - (grid.west, grid.north)) / (grid.cell_width, -grid.cell_height)
    sides = _cut_at_whole_numbers(_cut_at_whole_numbers(np.clip(sides, 0, (grid.cols, grid.rows)), 1), 0)
    x, y = sides.mean(axis=1).T
    col, row = np.minimum(x.astype(np.int64), grid.cols - 1), np.minimum(y.astype(np.int64), grid.rows - 1)
    crossed, slot = np.unique(row * grid.cols + col, return_inverse=True)
    rise = sides[:, 1, 1] - sides[:, 0, 1]
    # The rises of a row sum to nothing, so one running sum serves all rows.
    running = np.concatenate([[0], np.cumsum(np.bincount(slot, rise))])
    west_of_side = np.concatenate([[0], np.bincount(slot, rise * (x - col))])
    passed = np.searchsorted(crossed, cells, side="right")
    own = crossed[passed - 1] == cells
    return np.minimum(np.abs(running[passed] - own * west_of_side[passed]), 1).round(9)


def _cut_at_whole_numbers(sides: np.ndarray, axis: int) -> np.ndarray:
    start, end = sides[:, 0, axis], sides[:, 1, axis]
    low, high = np.floor(np.minimum(start, end)), np.ceil(np.maximum(start, end))
    side, step = ragged(np.maximum(high - low, 1).astype(np.int64))
    length, band = (end - start)[side, None], (low[side] + step)[:, None] + (0, 1)
    along = np.divide(
        band - start[side, None], length, out=np.tile([0.0, 1.0], (len(side), 1)), where=length != 0
    )
    along = np.sort(np.clip(along, 0, 1), axis=1)
    return sides[side, :1] + along[:, :, None] * (sides[side, 1:] - sides[side, :1])
