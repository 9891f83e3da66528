"""The polygons or points of AREA as the sites of an irregular network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from qgis.core import QgsSpatialIndex, QgsWkbTypes
from scipy.spatial import cKDTree

from ....core.errors import InputError
from ....core.geodesy import Ground
from ....core.grid import Grid
from ....core.occurrence import EAST_WEST, NORTH_SOUTH, OTHER, Graph, neighbouring_points, network_graph
from ...job import Job
from ..geometry import vectors
from ..geometry.polygons import Shapes, zones
from ..geometry.strays import warn_of_strays
from ..outputs.files import Column, Features, own_columns
from ..rasters.raster import Raster, is_raster, read_raster
from ..tables.reading import read_table
from ..tables.table import Table

_ZONE_CELLS = 2_000_000


class Network:
    """Sites are ordered by position, so the order of the rows changes nothing.

    Features in one place are one site.
    """

    def __init__(self, job: Job) -> None:
        if is_raster(job, "AREA"):
            raise InputError(
                "With UNITS set to features, the study area must be polygons or points, not a raster."
            )
        table = read_table(job, "AREA").located()
        self._job, self._polygons = job, QgsWkbTypes.geometryType(table.wkb_type) == vectors.POLYGON
        self.grid = _grid_over(job, table)
        xy = vectors.points(table)
        kept = ~np.isnan(xy).any(axis=1)
        vectors.warn_of_empty(job, table, ~kept)
        if job.is_set("EXCLUDE"):
            kept[kept] = ~_within(job, "EXCLUDE", xy[kept], self.grid)
        if not kept.any():
            raise InputError(f"No feature of '{table.name}' is left to map. Check the layer, and EXCLUDE.")
        self.table = table.subset(np.flatnonzero(kept))
        warn_of_strays(self.table, xy[kept], self.ground, "site(s)")
        self._xy, self._rows, site_of_row = np.unique(
            xy[kept], axis=0, return_index=True, return_inverse=True
        )
        self.site_of_row, self.size = site_of_row.ravel(), len(self._xy)
        if self.size < len(self.table):
            job.progress.warn(
                f"Layer '{table.name}': {len(self.table) - self.size} feature(s) lie exactly on another, and "
                "are mapped as the same site."
            )
        self._shapes = [vectors.straight_and_valid(self.table.geometries[row]) for row in self._rows]
        job.progress.info(f"The study area is read as a network of {self.size:,} sites.")

    @property
    def ground(self) -> Ground:
        return self.grid.ground

    @property
    def table_of_sites(self) -> Table:
        """A row for each site: of features in one place, the first."""
        return self.table.subset(self._rows)

    @cached_property
    def _index(self) -> QgsSpatialIndex:
        index = QgsSpatialIndex()
        for site, shape in enumerate(self._shapes):
            index.addFeature(site, shape.boundingBox())
        return index

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.ground.positions(self._xy))

    @cached_property
    def _catchment(self) -> np.ndarray:
        """How far from a point site a record may lie: about as far as a cell reaches."""
        gaps = self._tree.query(self._tree.data, k=2)[0][:, 1]
        return 0.75 * np.minimum(np.maximum(gaps, np.median(gaps)), 3 * np.median(gaps))

    def graph(self, diagonals: bool, links: np.ndarray) -> Graph:
        pairs = (
            self._touching(diagonals) if self._polygons else neighbouring_points(self._tree.data, diagonals)
        )
        gap = np.abs(np.diff(self._xy[pairs], axis=1)[:, 0]) / (self.grid.cell_width, self.grid.cell_height)
        directions = np.where(gap[:, 0] > gap[:, 1], EAST_WEST, NORTH_SOUTH)
        directions[np.isclose(gap[:, 0], gap[:, 1], rtol=0.1)] = OTHER
        graph = network_graph(
            self.size, np.concatenate([pairs, links]), np.append(directions, [OTHER] * len(links))
        )
        alone = np.diff(graph.adjacency.start) == 0
        self._job.progress.info(f"The network has {len(graph.links):,} pairs of neighbours.")
        if alone.any():
            self._job.progress.warn(
                f"Layer '{self.table.name}': {alone.sum()} site(s) have no neighbour, so only their own "
                f"results inform them (ids {self.table.some_ids(alone[self.site_of_row])}). LINKS can join "
                "them."
            )
        return graph

    def _touching(self, corners: bool) -> np.ndarray:
        """Borders that were drawn twice rarely meet exactly, so each polygon is first grown by a hair."""
        pairs = []
        for site, shape in enumerate(self._shapes):
            self._job.progress.check()
            hair = 1e-4 * math.sqrt(shape.area())
            grown = shape.buffer(hair, 1)
            for other in self._index.intersects(grown.boundingBox()):
                touches = other > site and grown.intersects(self._shapes[other])
                if touches and (corners or grown.intersection(self._shapes[other]).length() > 12 * hair):
                    pairs.append((site, other))
        return np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2)

    def xy(self, sites: np.ndarray) -> np.ndarray:
        return self._xy[sites]

    def names(self, sites: np.ndarray) -> list[str]:
        field = self._job.text("ID_FIELD")
        ids = self.table.column(field) if field else [None] * len(self.table)
        return [
            f"F{site + 1}" if ids[row] is None else str(ids[row])
            for site, row in zip(sites, self._rows[sites])
        ]

    def locate(self, xy: np.ndarray) -> np.ndarray:
        sites = np.full(len(xy), -1)
        known = np.flatnonzero(np.isfinite(xy).all(axis=1))
        if not self._polygons:
            distance, nearest = self._tree.query(np.nan_to_num(self.ground.positions(xy[known])))
            sites[known] = np.where(distance <= self._catchment[nearest], nearest, -1)
            return sites
        for row, point in zip(known, vectors.point_geometries(xy[known])):
            self._job.progress.check()
            near = sorted(self._index.intersects(point.boundingBox()))
            sites[row] = next((site for site in near if self._shapes[site].intersects(point)), -1)
        return sites

    def contains(self, xy: np.ndarray) -> np.ndarray:
        return self.locate(xy) >= 0

    def values(self, raster: Raster, combine: str) -> np.ndarray:
        values = raster.sample(self._xy, self.ground)
        if not self._polygons or combine == "centre":
            return values
        zone, cells = zones(self._shapes, self.grid), raster.on_grid(self.grid, combine=combine)
        counted = (zone >= 0) & ~np.isnan(cells)
        if combine == "largest":
            np.fmax.at(values, zone[counted], cells[counted])
            return values
        counts = np.bincount(zone[counted], minlength=self.size)
        return np.divide(
            np.bincount(zone[counted], cells[counted], self.size), counts, values, where=counts > 0
        )

    def mask(self, job: Job, name: str) -> np.ndarray | None:
        return _within(job, name, self._xy, self.grid) if job.is_set(name) else None

    def reached(self, job: Job, table: Table) -> np.ndarray:
        counts, reproject = np.zeros(self.size, dtype=np.int32), vectors.reprojector(job, table, self.ground)
        for shape in map(reproject, vectors.shapes(job, table)):
            near = np.array(self._index.intersects(shape.boundingBox()), dtype=np.int64)
            if shape.type() == vectors.POLYGON:
                held = near[[shape.intersects(point) for point in vectors.point_geometries(self._xy[near])]]
                sites = (
                    held if len(held) else self.locate(np.array([tuple(shape.pointOnSurface().asPoint())]))
                )
            elif self._polygons:
                sites = near[[shape.intersects(self._shapes[site]) for site in near]]
            else:
                vertices = shape.densifyByDistance(self.grid.cell_width).vertices()
                sites = self.locate(np.array([(vertex.x(), vertex.y()) for vertex in vertices]))
            counts[np.unique(sites[sites >= 0])] += 1
        return counts

    def features(self, columns: Sequence[Column]) -> Features:
        """The area's own features, with these columns of one value for each site."""
        added = [Column(each.field, [each.values[site] for site in self.site_of_row]) for each in columns]
        own = own_columns(self.table, range(len(self.table)), added)
        return Features([*own, *added], self.table.geometries, self.table.wkb_type, self.table.crs)


def _grid_over(job: Job, table: Table) -> Grid:
    """Cells that are square on the ground, over the features and a margin."""
    west, south, east, north = bounds = vectors.bounds_of(table.geometries)
    ground = vectors.reference_ground(job, table.name, table.crs, bounds)
    per_x, per_y = ground.metres_per_unit((west + east) / 2, (south + north) / 2)
    side = max((east - west) * per_x, (north - south) * per_y, 1e-6) / math.sqrt(_ZONE_CELLS)
    width, height = side / per_x, side / per_y
    rows, cols = math.ceil((north - south) / height) + 2, math.ceil((east - west) / width) + 2
    return Grid(west - width, north + height, width, height, rows, cols, ground)


def _within(job: Job, name: str, xy: np.ndarray, grid: Grid) -> np.ndarray:
    if is_raster(job, name):
        return np.nan_to_num(read_raster(job, name).sample(xy, grid.ground)) != 0
    return Shapes(job, read_table(job, name), grid).contains(xy)
