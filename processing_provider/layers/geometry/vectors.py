"""Geometries, cleaned and brought into the area's CRS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Callable

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsPoint, QgsWkbTypes

from ....core.errors import InputError
from ....core.geodesy import Ground
from ....core.grid import Grid
from ...handover.compat import crs_of, ground_of
from ...job import Job
from ..tables.table import Table
from .degrees import look_like_degrees
from .packed_points import coordinates, multipoint, of_single_points
from .packed_points import point_geometries as point_geometries

POINT = QgsWkbTypes.GeometryType.PointGeometry
LINE = QgsWkbTypes.GeometryType.LineGeometry
POLYGON = QgsWkbTypes.GeometryType.PolygonGeometry


def reference_ground(job: Job, name: str, crs: Any, bounds: Sequence[float]) -> Ground:
    """The ground of the layer that all others are aligned to."""
    ground = ground_of(crs)
    if ground.is_planar:
        job.progress.warn(
            f"Layer '{name}' has no CRS, so its coordinates are taken as planar metres, and lon and lat "
            "stay empty. If it has one, assign it in the layer's properties."
            + " Its coordinates look like degrees."
            * look_like_degrees(np.reshape(bounds, (2, 2)))
        )
    elif ground.is_geographic and (np.abs(bounds) > (361, 91, 361, 91)).any():
        raise InputError(
            f"Layer '{name}' is marked as being in degrees, but it spans {describe_bounds(bounds)}. "
            "Assign its true CRS in the layer's properties."
        )
    return ground


def warn_of_missing_crs(job: Job, name: str, own: Ground, target: Ground) -> None:
    if own.is_planar and not target.is_planar:
        job.progress.warn(f"Layer '{name}' has no CRS, so it is taken to be in the CRS of the study area.")
    elif target.is_planar and not own.is_planar:
        job.progress.warn(f"The study area has no CRS, so the coordinates of '{name}' are used as they are.")


def of_one_kind(geometry: QgsGeometry) -> QgsGeometry:
    """A copy; of a mixed collection, as from KML or a clip, the polygons, or else the lines or the points."""
    if QgsWkbTypes.flatType(geometry.wkbType()) == QgsWkbTypes.Type.GeometryCollection:
        for kind in (POLYGON, LINE, POINT):
            parts = [of_one_kind(part) for part in geometry.asGeometryCollection()]
            singles = [
                single for part in parts if part.type() == kind for single in part.asGeometryCollection()
            ]
            if singles:
                return QgsGeometry.collectGeometry(singles)
    return QgsGeometry(geometry)


def straight_and_valid(geometry: QgsGeometry) -> QgsGeometry:
    shape = of_one_kind(geometry)
    if QgsWkbTypes.isCurvedType(shape.wkbType()):
        shape.convertToStraightSegment()
    if shape.type() == POLYGON and not shape.isGeosValid():
        shape = shape.makeValid()
        shape.convertGeometryCollectionToSubclass(POLYGON)
    return shape


def warn_of_empty(job: Job, table: Table, empty: np.ndarray) -> None:
    if empty.any():
        job.progress.warn(table.about(empty, "feature(s) with an empty geometry were set aside"))


def shapes(job: Job, table: Table) -> list[QgsGeometry]:
    """The geometries that are not empty, flat, with straight sides, repaired, and still in their own CRS."""
    table = table.located()
    empty = np.array([geometry.isEmpty() for geometry in table.geometries], dtype=bool)
    warn_of_empty(job, table, empty)
    kept = []
    for geometry in table.subset(np.flatnonzero(~empty)).geometries:
        job.progress.check()
        shape = straight_and_valid(geometry)
        if not shape.isEmpty():
            shape.get().dropZValue()
            shape.get().dropMValue()
            kept.append(shape)
    return kept


def reprojector(job: Job, table: Table, target: Ground) -> Callable[[QgsGeometry], QgsGeometry]:
    """Copies a geometry of the table into the target's CRS. It comes out empty if it has no place there."""
    own = ground_of(table.crs)
    warn_of_missing_crs(job, table.name, own, target)
    if own.is_planar or target.is_planar or table.crs == crs_of(target):
        return QgsGeometry
    transform = QgsCoordinateTransform(table.crs, crs_of(target), job.context.transformContext())

    def reproject(geometry: QgsGeometry) -> QgsGeometry:
        moved = QgsGeometry(geometry)
        try:
            moved.transform(transform)
        except QgsCsException:
            corner = geometry.vertexAt(0)
            own.convert(np.array([corner.x(), corner.y()]), target)  # raises if the fault is not the layer's
            return QgsGeometry()
        return moved

    return reproject


def aligned(job: Job, table: Table, target: Ground) -> Table:
    """The same rows with their geometries in the target's CRS. A table's coordinate columns become points."""
    table = table.located()
    reproject = reprojector(job, table, target)
    if reproject is QgsGeometry:
        return replace(table, crs=crs_of(target))
    plain = _plain_points(table)
    together = None if plain is None else coordinates(reproject(multipoint(plain)), len(plain))
    if together is not None and np.isfinite(together).all():
        return replace(table, geometries=point_geometries(together), crs=crs_of(target))
    moved: list[QgsGeometry] = []
    for start in range(0, len(table), 5000):
        job.progress.check()
        moved += map(reproject, table.geometries[start : start + 5000])
    lost = np.array([a.isEmpty() and not b.isEmpty() for a, b in zip(moved, table.geometries)], dtype=bool)
    if lost.any():
        raise InputError(
            f"{table.about(lost, 'feature(s) cannot be placed in the CRS of the study area')} "
            f"The layer spans {describe_bounds(bounds_of(table.geometries))}; "
            "its CRS may be wrong, or x and y swapped."
        )
    return replace(table, geometries=moved, crs=crs_of(target))


def points(table: Table) -> np.ndarray:
    """`(n, 2)`: one point on each feature (a line's middle, a polygon's centre); NaN for an empty one."""
    plain = _plain_points(table)
    if plain is not None:
        return plain
    xy = []
    for geometry in table.geometries:
        point = geometry.constGet()
        if not isinstance(point, QgsPoint):
            point = QgsPoint() if geometry.isEmpty() else _middle(straight_and_valid(geometry)).vertexAt(0)
        xy.append((point.x(), point.y()))
    return np.array(xy, dtype=float).reshape(-1, 2)


def at_origin(xy: np.ndarray, ground: Ground) -> np.ndarray:
    """Which points have the 0, 0 that databases write for an unknown position. With no CRS it is a place."""
    return (xy == 0).all(axis=1) & (not ground.is_planar)


def _plain_points(table: Table) -> np.ndarray | None:
    return of_single_points(table.geometries) if table.wkb_type == QgsWkbTypes.Type.Point else None


def single_points(table: Table) -> Table:
    """One row for each part of a multipoint."""
    table = table.located()
    if table.wkb_type == QgsWkbTypes.Type.Point:
        return table
    parts = [
        (row, part)
        for row, shape in enumerate(table.geometries)
        for part in (shape.asGeometryCollection() if _is_several_points(shape) else [shape])
    ]
    return replace(table.subset(row for row, _ in parts), geometries=[part for _, part in parts])


def refuse_multipoints(table: Table) -> None:
    """For records, whose one result cannot be shared out among several places."""
    if table.wkb_type != QgsWkbTypes.Type.Point:
        several = np.array([_is_several_points(shape) for shape in table.geometries], dtype=bool)
        if several.any():
            raise InputError(
                f"Layer '{table.name}': {several.sum()} record(s) have several points (ids "
                f"{table.some_ids(several)}), so it is not clear where their results belong. Split them with "
                "'Multipart to singleparts', and give each its own result."
            )


def _is_several_points(shape: QgsGeometry) -> bool:
    return shape.type() == POINT and shape.constGet().partCount() > 1


def _middle(shape: QgsGeometry) -> QgsGeometry:
    if shape.type() == LINE and shape.length() > 0:
        return shape.interpolate(shape.length() / 2)
    centre = shape.centroid()
    return centre if shape.intersects(centre) else shape.pointOnSurface()


def outlines(geometry: QgsGeometry) -> list[np.ndarray]:
    """The `(n, 2)` vertices of each part of a line, or of each ring of a polygon."""
    shape = straight_and_valid(geometry)
    if shape.isEmpty() or shape.type() == POINT:
        return []
    if shape.type() == POLYGON:
        shape = QgsGeometry(shape.constGet().boundary())
    return [_vertices(part) for part in shape.asGeometryCollection()]


def _vertices(line: QgsGeometry) -> np.ndarray:
    """Read from its WKB, after nine bytes of header: asking QGIS for each vertex is far slower."""
    numbers = np.frombuffer(bytes(line.asWkb()), float, offset=9)
    return numbers.reshape(-1, QgsWkbTypes.coordDimensions(line.wkbType()))[:, :2].copy()


def bounds_of(geometries: Sequence[QgsGeometry]) -> tuple[float, float, float, float]:
    """West, south, east, north."""
    boxes = [geometry.boundingBox() for geometry in geometries if not geometry.isEmpty()]
    corners = np.array(
        [(b.xMinimum(), b.yMinimum(), b.xMaximum(), b.yMaximum()) for b in boxes] or [(0,) * 4]
    )
    west, south = corners[:, :2].min(axis=0)
    east, north = corners[:, 2:].max(axis=0)
    return west, south, east, north


def describe_bounds(bounds: Sequence[float]) -> str:
    west, south, east, north = bounds
    return f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"


def misses_area(name: str, bounds: Sequence[float], grid: Grid) -> InputError:
    """The error for a layer that lies wholly outside the area. `bounds` are in the area's CRS."""
    west, south, east, north = bounds
    swapped = grid.cells_at(np.array([(south + north) / 2, (west + east) / 2]))[0] >= 0
    cause = "Its x and y seem to be swapped" if swapped else "Its CRS may be wrong, or its x and y swapped"
    if not grid.ground.is_geographic and look_like_degrees(np.reshape(bounds, (2, 2))):
        cause = "Its coordinates look like degrees, so its CRS may be wrong"
    return InputError(
        f"Nothing of layer '{name}' lies in the study area. In the area's CRS the layer spans "
        f"{describe_bounds(bounds)}, and the area {describe_bounds(grid.bounds)}. {cause}: "
        "check the layer's CRS and coordinates."
    )
