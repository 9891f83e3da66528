"""Where the sites of an intensity design may fall."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from qgis.core import QgsGeometry, QgsPoint, QgsRectangle

from ....core.errors import InputError
from ....core.grid import Grid
from ....core.placement.areas import covered_shares
from ....core.placement.surface import scatter
from ....core.region import Region
from ...job import Job
from ..geometry.polygons import Shapes
from ..geometry.vectors import of_one_kind, outlines
from ..rasters.area import read_region
from ..rasters.lattice import is_lattice
from ..rasters.raster import is_raster, read_raster, read_rasters
from ..tables.reading import read_table

# Sites are tested against the polygons themselves, so the cells need only carry the rasters' values.
_CELLS_WITH_VALUES, _CELLS_WITHOUT = 250_000, 20_000
# Points that measure what rasters on other grids take from the area: in all, and at most in one cell.
_PROBES, _MOST_PROBES_IN_A_CELL = 1_000_000, 256

PointTest = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class DesignArea:
    """`shape` is what the polygons leave of the grid. `on_data` tests points on rasters of other grids."""

    whole: Region
    shape: QgsGeometry
    on_data: PointTest | None

    @property
    def region(self) -> Region:
        whole, on_data = self.whole, self.on_data
        if on_data is None:
            return whole if whole.edge is None else replace(whole, shares=self.shares)

        def in_both(xy: np.ndarray) -> np.ndarray:
            within = whole.contains(xy)
            within[within] = on_data(xy[within])
            return within

        return Region(whole.grid, whole.inside, whole.touched, in_both, self.shares)

    def without(self, xy: np.ndarray) -> DesignArea:
        """The area less the cells that hold these points."""
        if not len(xy):
            return self
        whole, grid = self.whole, self.whole.grid
        kept = ~np.isin(np.arange(grid.size), grid.cells_at(xy)).reshape(grid.shape)
        edge = None if whole.edge is None else whole.edge & kept
        if not (whole.inside & kept).any():
            raise InputError("Every cell of the study area holds a site that is closed. Use smaller cells.")
        return replace(self, whole=replace(whole, inside=whole.inside & kept, edge=edge))

    def shares(self, cells: np.ndarray, within: Shapes | None = None) -> np.ndarray:
        """The part of each cell where a site can fall. Design weights are only as exact as this."""
        grid = self.whole.grid
        shape = self.shape if within is None else of_one_kind(self.shape.intersection(within.united()))
        shares = covered_shares(grid, outlines(shape.forceRHR()) if shape.area() > 0 else [], cells)
        covered = np.flatnonzero(shares)
        if self.on_data is None or not len(covered):
            return shares
        each = int(np.clip(_PROBES // np.count_nonzero(self.whole.touched), 1, _MOST_PROBES_IN_A_CELL))
        engine = QgsGeometry.createGeometryEngine(shape.constGet())
        engine.prepareGeometry()
        for slots in np.array_split(covered, len(covered) * each // _PROBES + 1):
            slot = np.repeat(slots, each)
            offset = (scatter(np.arange(len(slot))) - 0.5) * (grid.cell_width, grid.cell_height)
            xy = grid.centres(cells[slot]) + offset
            lost = ~self.on_data(xy)
            doubtful = lost & (shares[slot] < 1)
            lost[doubtful] = [engine.intersects(QgsPoint(x, y)) for x, y in xy[doubtful].tolist()]
            shares[slots] -= lost.reshape(-1, each).mean(axis=1)
        return np.maximum(shares, 0)


def clear_of(grid: Grid, closed: np.ndarray) -> PointTest | None:
    """Whether points lie in other cells than these; None if there are none."""
    return (lambda xy: ~np.isin(grid.cells_at(xy), grid.cells_at(closed))) if len(closed) else None


def read_design_area(job: Job) -> DesignArea:
    """The study area, less every pixel that has no data or no weight in a raster on another grid."""
    detailed = any(map(job.is_set, ("MODEL", "PRIOR_MEAN", "WEIGHT", "STRATA")))
    cells = _CELLS_WITH_VALUES if detailed else _CELLS_WITHOUT
    region = read_region(job, observations=("WEIGHT", "PRIOR_MEAN"), default_cells=cells)
    shape = QgsGeometry.fromRect(QgsRectangle(*region.grid.bounds))
    if not (is_raster(job, "AREA") or is_lattice(job)):
        shape = Shapes(job, read_table(job, "AREA"), region.grid).united()
    if job.is_set("EXCLUDE") and not is_raster(job, "EXCLUDE"):
        land = Shapes(job, read_table(job, "EXCLUDE"), region.grid).united()
        shape = shape if land.isEmpty() else shape.difference(land)
    return DesignArea(region, shape, _on_data(job, region))


def _on_data(job: Job, region: Region) -> PointTest | None:
    weight = read_raster(job, "WEIGHT")
    barred = read_raster(job, "EXCLUDE") if is_raster(job, "EXCLUDE") else None
    rasters = [
        weight,
        barred,
        read_raster(job, "PRIOR_MEAN"),
        *read_rasters(job, "COVARIATES"),
        *read_rasters(job, "CLASS_COVARIATES"),
    ]
    others = [raster for raster in rasters if raster is not None and not raster.matches(region.grid)]

    is_coarsened = (
        is_raster(job, "AREA")
        and not read_raster(job, "AREA").matches(region.grid)
        and job.is_set("COARSEN_TO")
    )

    def on_data(xy: np.ndarray) -> np.ndarray:
        within = region.contains(xy) if is_coarsened else np.ones(len(xy), dtype=bool)
        for raster in others:
            values = raster.sample(xy[within], region.grid.ground)
            if raster is barred:
                within[within] = np.nan_to_num(values) == 0
            else:
                zero_counts = raster is not weight or raster.bands > 1
                within[within] = ~np.isnan(values) & ((values != 0) | zero_counts)
        return within

    return on_data if others or is_coarsened else None
