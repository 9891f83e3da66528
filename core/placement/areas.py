"""The ground area of millions of cells, without projecting each of them."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import map_coordinates

from ..grid import Grid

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
            row, col = np.divmod(cells, grid.cols)
            at = [row * ((knots - 1) / max(grid.rows - 1, 1)), col * ((knots - 1) / max(grid.cols - 1, 1))]
            return map_coordinates(table, at, order=1, mode="nearest")
    return np.nan_to_num(grid.cell_areas(cells))


def _areas_at_knots(grid: Grid, knots: int) -> np.ndarray:
    first, last = grid.centres(np.array([0, grid.size - 1]))
    x, y = np.meshgrid(np.linspace(first[0], last[0], knots), np.linspace(first[1], last[1], knots))
    centres = np.column_stack([x.ravel(), y.ravel()])
    return grid.ground.rectangle_areas(centres, grid.cell_width, grid.cell_height).reshape(knots, knots)
