"""The sites of an occurrence map: what they have in common, and the cells of a grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ....core.geodesy import Ground
from ....core.grid import Grid
from ....core.occurrence import Graph, grid_graph
from ....core.placement.areas import ground_areas
from ....core.region import Region
from ...job import Job
from ..geometry.polygons import Shapes
from ..outputs.files import CLASS_NODATA, Column, column
from ..outputs.sites import CELL_FIELDS
from ..rasters.area import read_mask
from ..rasters.raster import Raster
from ..tables.table import Table


class Units(Protocol):
    """Sites numbered from 0. Every array has one entry for each."""

    size: int
    grid: Grid
    """The cells themselves, or for a network, a grid over it."""

    @property
    def ground(self) -> Ground: ...

    def graph(self, diagonals: bool, links: np.ndarray) -> Graph: ...

    def xy(self, sites: np.ndarray) -> np.ndarray: ...

    def names(self, sites: np.ndarray) -> list[str]: ...

    def locate(self, xy: np.ndarray) -> np.ndarray:
        """The site at each point, or -1."""

    def contains(self, xy: np.ndarray) -> np.ndarray:
        """Whether each point is at a site."""

    def values(self, raster: Raster, combine: str) -> np.ndarray:
        """As `Raster.on_grid`."""

    def mask(self, job: Job, name: str) -> np.ndarray | None:
        """The sites in a parameter's polygons or non-zero cells; None if it was not given."""

    def reached(self, job: Job, table: Table) -> np.ndarray:
        """How many of these lines or polygons reach each site."""


class Cells:
    """The inside cells of a region, in reading order."""

    def __init__(self, region: Region) -> None:
        self.grid, self._inside, self._cells = region.grid, region.inside, region.cells
        self.size = len(self._cells)

    @property
    def ground(self) -> Ground:
        return self.grid.ground

    def graph(self, diagonals: bool, links: np.ndarray) -> Graph:
        return grid_graph(self._inside, diagonals, links)

    def areas(self) -> np.ndarray:
        """Of each site, in square metres."""
        return ground_areas(self.grid, self._cells)

    def xy(self, sites: np.ndarray) -> np.ndarray:
        return self.grid.centres(self._cells[sites])

    def names(self, sites: np.ndarray) -> list[str]:
        return [
            f"R{cell // self.grid.cols + 1}C{cell % self.grid.cols + 1}"
            for cell in self._cells[sites].tolist()
        ]

    def locate(self, xy: np.ndarray) -> np.ndarray:
        cells = self.grid.cells_at(xy)
        sites = np.minimum(np.searchsorted(self._cells, cells), self.size - 1)
        return np.where(self._cells[sites] == cells, sites, -1)

    def contains(self, xy: np.ndarray) -> np.ndarray:
        return self.locate(xy) >= 0

    def values(self, raster: Raster, combine: str) -> np.ndarray:
        return raster.on_grid(self.grid, combine=combine)[self._inside]

    def mask(self, job: Job, name: str) -> np.ndarray | None:
        mask = read_mask(job, name, self.grid)
        return None if mask is None else mask[self._inside]

    def reached(self, job: Job, table: Table) -> np.ndarray:
        return Shapes(job, table, self.grid).visits()[self._inside]

    def band(self, values: np.ndarray) -> np.ndarray:
        """The sites' values on the whole grid: classes as bytes, anything else as floats."""
        classes = values.dtype.kind in "iu"
        band = np.full(
            self.grid.shape, CLASS_NODATA if classes else np.nan, np.uint8 if classes else np.float32
        )
        band[self._inside] = values
        return band


def cell_columns(units: Units, count: int) -> list[Column]:
    """The size of the cell that a crew must search, for a site layer. A network has none."""
    sizes = units.grid.cell_metres() if isinstance(units, Cells) else ()
    return [column(name, float, [float(f"{size:.4g}")] * count) for name, size in zip(CELL_FIELDS, sizes)]


def class_names(classes: int) -> Sequence[str]:
    return ("Absent", "Present") if classes == 2 else [f"Class {k}" for k in range(classes)]
