"""The size of a study area's cells: one that suits an area, and larger ones for a raster."""

from __future__ import annotations

import math

import numpy as np

from ....core.grid import Grid
from ....core.region import Region

# Enough to show a pattern, and few enough that some hundreds of searches cover a useful share of them.
_SUITABLE_CELLS = 4_000


def suggested_cell_size(area_in_square_metres: float) -> float:
    """Metres: the size of 1, 2 or 5 times a power of ten that cuts the area into nearest 4,000 cells."""
    if not 0 < area_in_square_metres < math.inf:
        raise ValueError(f"An area must be above zero, not {area_in_square_metres}.")
    exact = math.sqrt(area_in_square_metres / _SUITABLE_CELLS)
    power = math.floor(math.log10(exact))
    sizes = (float(f"{step}e{power}") for step in (1, 2, 5, 10))
    return min(sizes, key=lambda size: abs(math.log(size / exact)))


def as_it_was_given(metres: float) -> float:
    """A size that was measured on a grid in degrees is a hair off the round number that made the grid."""
    rounded = float(f"{metres:.3g}")
    return rounded if math.isclose(rounded, metres, rel_tol=5e-4) else metres


def coarsened(fine: Region, metres: float) -> Region:
    """The same area on cells of this size, from the same corner. As with polygons, a cell is inside if
    its centre is, and points are still tested against the fine cells.
    """
    old = fine.grid
    across, down = (max(metres / side, 1.0) for side in old.cell_metres())
    rows, cols = (max(1, math.ceil(count - 1e-6)) for count in (old.rows / down, old.cols / across))
    grid = Grid(old.west, old.north, old.cell_width * across, old.cell_height * down, rows, cols, old.ground)

    def reaches(mask: np.ndarray) -> np.ndarray:
        return _any_within(_any_within(mask, down, rows).T, across, cols).T

    # The last cells may hang over the raster's edge.
    overhang = [(0, int(rows * down > old.rows + 1e-6)), (0, int(cols * across > old.cols + 1e-6))]
    touched = reaches(fine.inside)
    edge = touched & reaches(np.pad(~fine.inside, overhang, constant_values=True))
    inside = touched.copy()
    inside[edge] = fine.contains(grid.centres(np.flatnonzero(edge)))
    return Region(grid, inside, edge, fine.contains)


def _any_within(mask: np.ndarray, step: float, count: int) -> np.ndarray:
    """For each of `count` bands that are `step` rows high, whether any row that it overlaps is set."""
    borders = np.arange(count + 1) * step
    first = np.floor(borders[:-1] + 1e-6).astype(int)
    last = np.minimum(np.ceil(borders[1:] - 1e-6).astype(int), len(mask)) - 1
    return np.logical_or.reduceat(mask, first, axis=0) | mask[last]
