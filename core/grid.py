"""A north-up grid of cells, and where they lie."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from . import arguments
from .geodesy import Ground, as_pairs


@dataclass(frozen=True)
class Grid:
    """Row 0 is the northern one. A *cell* is a flat index, `row * cols + col`. Sizes are in map units."""

    west: float
    north: float
    cell_width: float
    cell_height: float
    rows: int
    cols: int
    ground: Ground = field(default_factory=Ground)

    def __post_init__(self) -> None:
        arguments.instance("ground", self.ground, Ground, 'Make one from a CRS: `Ground("EPSG:32633")`.')
        arguments.keep(
            self,
            west=arguments.number("west", self.west),
            north=arguments.number("north", self.north),
            cell_width=arguments.number("cell_width", self.cell_width, above=0),
            cell_height=arguments.number("cell_height", self.cell_height, above=0),
            rows=arguments.whole("rows", self.rows, 1),
            cols=arguments.whole("cols", self.cols, 1),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def size(self) -> int:
        return self.rows * self.cols

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        south, east = self.north - self.rows * self.cell_height, self.west + self.cols * self.cell_width
        return self.west, south, east, self.north

    @property
    def geotransform(self) -> tuple[float, ...]:
        return self.west, self.cell_width, 0.0, self.north, 0.0, -self.cell_height

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """`(n, 2)` coordinates of the cells' centres."""
        cure = "`cells_at` gives -1 for a point off the grid: leave those out."
        cells = arguments.wholes("cells", np.ravel(cells), (None,), 0, self.size - 1, cure=cure)
        row, col = np.divmod(cells.astype(np.int64, copy=False), self.cols)
        x, y = self.west + (col + 0.5) * self.cell_width, self.north - (row + 0.5) * self.cell_height
        return np.column_stack([x, y])

    def unwrap(self, xy: np.ndarray) -> np.ndarray:
        """The same places, with longitudes on this grid's side of the 180th meridian."""
        xy = as_pairs(xy).copy()
        if self.ground.is_geographic:
            middle = self.west + self.cols * self.cell_width / 2
            with np.errstate(invalid="ignore"):
                xy[:, 0] -= 360 * np.clip(np.round((xy[:, 0] - middle) / 360), -1, 1)
        return xy

    def cells_at(self, xy: np.ndarray) -> np.ndarray:
        """The cell under each point, or -1. The grid's outer edge counts as on it."""
        xy = self.unwrap(xy)
        col, row = (xy[:, 0] - self.west) / self.cell_width, (self.north - xy[:, 1]) / self.cell_height
        slack = 1e-9
        on_grid = (col >= -slack) & (col <= self.cols + slack) & (row >= -slack) & (row <= self.rows + slack)
        cells = np.full(len(xy), -1, dtype=np.int64)
        col = np.minimum(col[on_grid].astype(np.int64), self.cols - 1)
        cells[on_grid] = np.minimum(row[on_grid].astype(np.int64), self.rows - 1) * self.cols + col
        return cells

    def cell_areas(self, cells: np.ndarray) -> np.ndarray:
        """Square metres of ground in each cell."""
        return self.ground.rectangle_areas(self.centres(cells), self.cell_width, self.cell_height)

    def cell_metres(self) -> tuple[float, float]:
        """The ground width and height of the middle cell."""
        west, south, east, north = self.bounds
        per_x, per_y = self.ground.metres_per_unit((west + east) / 2, (south + north) / 2)
        return self.cell_width * per_x, self.cell_height * per_y
