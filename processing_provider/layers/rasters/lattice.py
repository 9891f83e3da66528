"""Points on a regular lattice, such as a prediction grid, read as the centres of cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsWkbTypes
from scipy.spatial import cKDTree

from ....core.errors import InputError
from ....core.geodesy import Ground
from ....core.grid import Grid
from ...handover.sources import TextSource, VectorSource
from ...job import Job
from ..geometry import vectors
from ..tables.reading import read_table
from ..tables.table import Table
from .raster import ground_beside, read_rasters

# How far a point may lie from its cell's centre, in cells. Published grids are rounded, or slightly warped.
_TOLERANCE = 0.15


@dataclass(frozen=True)
class Lattice:
    """`cells` has the cell of each row of the table."""

    grid: Grid
    cells: np.ndarray
    table: Table

    def on_grid(self, field: str, values: np.ndarray) -> np.ndarray:
        """A `(rows, cols)` map of a value for each row, NaN elsewhere. Repeated points must agree."""
        found = np.full(self.grid.size, np.nan)
        found[self.cells] = values
        if (differs := ~np.isclose(found[self.cells], values, equal_nan=True)).any():
            problem = self.table.about(
                differs, f"point(s) share a place with another whose '{field}' differs"
            )
            raise InputError(f"{problem} If the grid is repeated for each year, filter it to one.")
        return found.reshape(self.grid.shape)


def is_lattice(job: Job, name: str = "AREA") -> bool:
    """Whether the layer is one of points, or a table."""
    source = job.source(name)
    if not isinstance(source, VectorSource):
        return isinstance(source, TextSource)
    return not source.is_spatial or QgsWkbTypes.geometryType(source.wkb_type) == vectors.POINT


def read_lattice(job: Job, name: str = "AREA") -> Lattice:
    table = vectors.single_points(read_table(job, name))
    xy = vectors.points(table)
    placed = ~np.isnan(xy[:, 0])
    vectors.warn_of_empty(job, table, ~placed)
    table, xy = table.subset(np.flatnonzero(placed)), xy[placed]
    if len(np.unique(xy, axis=0)) >= 4:
        rasters = [] if table.crs.isValid() else read_rasters(job, "COVARIATES")
        own = ground_beside(job, table, (*xy.min(axis=0), *xy.max(axis=0)), rasters)
        for ground in (own, *_zones_around(own, xy)):
            moved = own.convert(xy, ground)
            if own.is_geographic and ground is own and np.ptp(moved[:, 0] % 360) < np.ptp(moved[:, 0]) - 1:
                moved = np.column_stack([moved[:, 0] % 360, moved[:, 1]])
            if (grid := _grid_through(moved, ground)) is not None:
                return Lattice(grid, grid.cells_at(moved), table)
    as_sites = (
        f" To map the points themselves, set {job.label('UNITS')}."
        if job.algorithm.parameterDefinition("UNITS")
        else ""
    )
    raise InputError(
        f"The points of '{table.name}' are not on a regular north-up lattice, so they mark no cells. Give "
        "the study area as polygons or a raster, or give the points in the CRS that their lattice was made "
        f"in.{as_sites}"
    )


def _zones_around(ground: Ground, xy: np.ndarray) -> list[Ground]:
    """A lattice that was made in UTM is often passed on in degrees."""
    if ground.is_planar:
        return []
    lon, lat = np.median(ground.lonlat(xy[:: len(xy) // 1000 + 1]), axis=0)
    zones = ((int((lon + 180) // 6) + step) % 60 + 1 for step in (0, -1, 1))
    return [Ground(f"EPSG:{(32600 if lat >= 0 else 32700) + zone}") for zone in zones] + [Ground("EPSG:4326")]


def _grid_through(xy: np.ndarray, ground: Ground) -> Grid | None:
    places = np.unique(xy, axis=0)
    if not np.isfinite(places).all():
        return None
    some = places[:: len(places) // 10_000 + 1]
    nearest = float(np.median(cKDTree(places, balanced_tree=False).query(some, k=2)[0][:, 1]))
    axes = [_axis(values, nearest) for values in places.T]
    if axes[0] is None or axes[1] is None:
        return None
    (west, width, cols), (south, height, rows) = axes[0], axes[1]
    return Grid(west - width / 2, south + (rows - 0.5) * height, width, height, rows, cols, ground)


def _axis(values: np.ndarray, nearest: float) -> tuple[float, float, int] | None:
    """The first line of points, the step between lines, and their number."""
    values = np.sort(values)
    line = np.cumsum(np.diff(values, prepend=values[0]) > nearest / 2)
    middles = np.bincount(line, values) / np.bincount(line)
    index, first, step = np.zeros(len(values)), middles[0], nearest
    if len(middles) > 1:
        gaps = np.diff(middles)
        index = np.append(0, np.cumsum(np.rint(gaps / np.median(gaps[gaps < 1.5 * gaps.min()]))))[line]
        step, first = np.polyfit(index, values - values[0], 1) + np.array([0, values[0]])
    is_regular = np.abs(values - first - step * index).max() <= _TOLERANCE * min(step, nearest)
    return (float(first), float(step), int(index[-1]) + 1) if is_regular else None
