"""Vector shapes on a grid: the cells that they cover, and exact tests of points against them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry, QgsPoint, QgsRectangle
from scipy import ndimage

from ....core.grid import Grid
from ...handover.compat import gdal_errors, ground_of
from ...job import Job
from ..tables.table import Table
from .vectors import POLYGON, bounds_of, of_one_kind, reprojector, shapes, straight_and_valid


def burn(geometries: Sequence[QgsGeometry], grid: Grid, *, touching: bool = False) -> np.ndarray:
    """How many of the geometries, in the grid's CRS, cover each cell's centre (or touch the cell at all)."""
    return _rasterise(
        geometries, grid, ["MERGE_ALG=ADD", f"ALL_TOUCHED={'TRUE' if touching else 'FALSE'}"], [1]
    )


def zones(geometries: Sequence[QgsGeometry], grid: Grid) -> np.ndarray:
    """The position in the list of the polygon that covers each cell's centre, or -1."""
    return _rasterise(geometries, grid, ["ATTRIBUTE=number"], []) - 1


def _rasterise(
    geometries: Sequence[QgsGeometry], grid: Grid, options: list[str], values: list[int]
) -> np.ndarray:
    with gdal_errors():
        source = (ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")).CreateDataSource("")
        layer = source.CreateLayer("shapes")
        layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
        for number, geometry in enumerate(geometries, 1):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetField(0, number)
            feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(bytes(geometry.asWkb())))
            layer.CreateFeature(feature)
        target = gdal.GetDriverByName("MEM").Create("", grid.cols, grid.rows, 1, gdal.GDT_Int32)
        (west, _, east, _), (own_west, _, own_east, _) = grid.bounds, bounds_of(geometries)
        for shift in _turns(grid.ground.is_geographic):
            if own_west <= east + shift and own_east >= west + shift:
                target.SetGeoTransform((grid.west + shift, *grid.geotransform[1:]))
                gdal.RasterizeLayer(target, [1], layer, burn_values=values, options=options)
        return np.frombuffer(target.ReadRaster(), dtype=np.int32).reshape(grid.shape)


def _turns(geographic: bool) -> tuple[float, ...]:
    """Shifts that reach both sides of the 180th meridian."""
    return (0.0, -360.0, 360.0) if geographic else (0.0,)


def widen(mask: np.ndarray) -> np.ndarray:
    return ndimage.maximum_filter(mask, size=3)


def lattice_over(grid: Grid, steps: int = 40) -> np.ndarray:
    """Points all over the grid and its rim, which show where it falls in another CRS."""
    west, south, east, north = grid.bounds
    x, y = np.meshgrid(np.linspace(west, east, steps + 1), np.linspace(south, north, steps + 1))
    return np.column_stack([x.ravel(), y.ravel()])


class Shapes:
    """The lines or polygons of a layer, in any CRS, as they fall on a grid."""

    def __init__(self, job: Job, table: Table, grid: Grid) -> None:
        table = table.located()
        self.name, self._grid, self._ground = table.name, grid, ground_of(table.crs)
        self._progress = job.progress
        self._own = shapes(job, table)
        self.polygons_only = all(shape.type() == POLYGON for shape in self._own)
        reproject = reprojector(job, table, grid.ground)
        self._aligned = self._own
        if reproject is not QgsGeometry:
            self._aligned = [s for s in map(reproject, self._near_grid()) if not s.isEmpty()]
        self.bounds = bounds_of(self._aligned or [reproject(shape) for shape in self._own])

    def _near_grid(self) -> list[QgsGeometry]:
        """Cut, since far parts may have no place in the grid's CRS; densified, since sides bend there."""
        xy = self._grid.ground.convert(lattice_over(self._grid), self._ground)
        xy = xy[np.isfinite(xy).all(axis=1)]
        if not len(xy):
            return []
        low, high = xy.min(axis=0), xy.max(axis=0)
        margin = 0.1 * (high - low)
        box = QgsRectangle(*(low - margin), *(high + margin))
        window = QgsGeometry.fromRect(box)
        near = (s for s in self._own if s.boundingBox().intersects(box))
        cut = (s if box.contains(s.boundingBox()) else s.intersection(window) for s in near)
        return [s.densifyByDistance(float(margin.min()) / 20) for s in cut if not s.isEmpty()]

    def united(self) -> QgsGeometry:
        """The polygons as one shape in the grid's CRS, cut to the grid."""
        west, south, east, north = self._grid.bounds
        parts = []
        for shift in _turns(self._grid.ground.is_geographic):
            box = QgsRectangle(west + shift, south, east + shift, north)
            for shape in self._aligned:
                self._progress.check()
                if shape.type() == POLYGON and shape.boundingBox().intersects(box):
                    part = straight_and_valid(shape)
                    if not box.contains(part.boundingBox()):
                        part = of_one_kind(part.intersection(QgsGeometry.fromRect(box)))
                    part.translate(-shift, 0)
                    parts += [part] if part.type() == POLYGON else []
        if len(parts) == 1:
            return parts[0]
        return QgsGeometry.unaryUnion(parts) if parts else QgsGeometry.fromWkt("Polygon EMPTY")

    def cover(self) -> np.ndarray:
        """For each cell, how many polygons hold its centre."""
        return burn([s for s in self._aligned if s.type() == POLYGON], self._grid)

    def visits(self) -> np.ndarray:
        """How many features reach each cell. A polygon that holds no centre counts where it lies."""
        counts = self.cover().copy()
        for shape in self._aligned:
            self._progress.check()
            box = shape.boundingBox()
            if shape.type() == POLYGON and (
                shape.area()
                > 4 * (box.width() * self._grid.cell_height + box.height() * self._grid.cell_width)
            ):
                continue
            window, part = self._window(box)
            if shape.type() != POLYGON:
                counts[window] += burn([shape], part, touching=True) > 0
            elif not burn([shape], part).any():
                counts[window] += burn([shape.pointOnSurface()], part) > 0
        return counts

    def _window(self, box: QgsRectangle) -> tuple[tuple[slice, slice], Grid]:
        """The part of the grid around a box, of one cell at least."""
        grid = self._grid
        (west, north), (east, south) = grid.unwrap(
            np.array([[box.xMinimum(), box.yMaximum()], [box.xMaximum(), box.yMinimum()]])
        )
        cols = np.clip((np.sort([west, east]) - grid.west) // grid.cell_width, 0, grid.cols - 1).astype(int)
        rows = np.clip((grid.north - np.array([north, south])) // grid.cell_height, 0, grid.rows - 1).astype(
            int
        )
        corner = grid.west + cols[0] * grid.cell_width, grid.north - rows[0] * grid.cell_height
        size = int(rows[1] - rows[0] + 1), int(cols[1] - cols[0] + 1)
        part = Grid(*corner, grid.cell_width, grid.cell_height, *size, grid.ground)
        return (slice(rows[0], rows[1] + 1), slice(cols[0], cols[1] + 1)), part

    def edge(self) -> np.ndarray:
        """The cells that an outline may cross. GDAL can miss a corner, so their neighbours are included."""
        outlines = [QgsGeometry(s.constGet().boundary()) for s in self._aligned if s.type() == POLYGON]
        return widen(_rasterise(outlines, self._grid, ["ALL_TOUCHED=TRUE"], [1]) > 0)

    def contains(self, xy: np.ndarray) -> np.ndarray:
        """Whether each point, in the grid's CRS, is in or on a polygon as it was drawn."""
        xy = self._grid.ground.convert(xy, self._ground)
        within = np.zeros(len(xy), dtype=bool)
        by_x = np.argsort(xy[:, 0])
        sorted_x = xy[by_x, 0]
        for shape in self._own:
            self._progress.check()
            box, engine = shape.boundingBox(), None
            for shift in _turns(self._ground.is_geographic):
                start = np.searchsorted(sorted_x, box.xMinimum() - shift, side="left")
                near = by_x[start : np.searchsorted(sorted_x, box.xMaximum() - shift, side="right")]
                near = near[(xy[near, 1] >= box.yMinimum()) & (xy[near, 1] <= box.yMaximum()) & ~within[near]]
                if len(near) and engine is None:
                    engine = QgsGeometry.createGeometryEngine(shape.constGet())
                    engine.prepareGeometry()
                if engine is not None:
                    within[near] = [engine.intersects(QgsPoint(x + shift, y)) for x, y in xy[near].tolist()]
        return within
