"""The polygons that a route goes round, as an obstacle for `core`."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsLineString,
    QgsPoint,
    QgsRectangle,
)

from ....core.errors import InputError
from ....core.geodesy import Ground
from ....core.placement.detours import Blocked, Detours
from ...handover.compat import crs_of
from ...job import Job
from ..geometry import vectors
from ..tables.table import Table

_LATTICE, _MOST_SHORE_POINTS = 40, 6000


def shapes_near(job: Job, table: Table, ground: Ground, window: QgsRectangle) -> list[QgsGeometry]:
    """A layer's shapes in the sites' CRS. They are cut first, as a whole continent has no place in it."""
    shapes, boxes = vectors.shapes(job, table), [window]
    if table.crs.isValid() and not ground.is_planar:
        to_own = QgsCoordinateTransform(crs_of(ground), table.crs, job.context.transformContext())
        try:
            box = to_own.transformBoundingBox(window, handle180Crossover=True)
        except QgsCsException:
            boxes = []
        else:
            west, south, east, north = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
            spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
            boxes = [QgsRectangle(left, south, right, north) for left, right in spans]
    if boxes:
        frames = [QgsGeometry.fromRect(box).densifyByCount(30) for box in boxes]
        shapes = [
            shape.intersection(frame)
            for frame in frames
            for shape in shapes
            if shape.boundingBoxIntersects(frame)
        ]
    moved = map(vectors.reprojector(job, table, ground), shapes)
    return [shape for shape in map(vectors.straight_and_valid, moved) if not shape.isEmpty()]


def window_round(xy: np.ndarray, ground: Ground, room: float) -> QgsRectangle:
    """The points' extent, with `room` times its longer side added all round."""
    margin = room * max(np.ptp(xy, axis=0).max(), 0.01 if ground.is_geographic else 100)
    window = QgsRectangle(*xy.min(axis=0) - margin, *xy.max(axis=0) + margin)
    return window.intersect(QgsRectangle(-360, -89.9, 360, 89.9)) if ground.is_geographic else window


def read_detours(job: Job, table: Table, ground: Ground, places: np.ndarray, room: float) -> Detours | None:
    """Ways that stray up to `room` times the places' extent beyond it. None if nothing is in that window."""
    if ground.is_geographic and np.ptp(places[:, 0]) > 180:
        raise InputError(
            f"{job.label('AVOID')} cannot be used with sites in degrees that span more than 180°. Reproject "
            "the sites to a CRS that holds them in one piece."
        )
    window = window_round(places, ground, room)
    # Cut wider than the guides go, or the cut itself would open a way round.
    near = shapes_near(job, table, ground, window_round(places, ground, 1.1 * room))
    obstacle = QgsGeometry.unaryUnion([shape for shape in near if shape.type() == vectors.POLYGON])
    if obstacle.isEmpty():
        return None
    blocked, guides = _blocked_by(job, obstacle), _guides(job, obstacle, window)
    return Detours(ground, places, guides[~blocked(guides, guides)], blocked)


def _blocked_by(job: Job, obstacle: QgsGeometry) -> Blocked:
    engine = QgsGeometry.createGeometryEngine(obstacle.constGet())
    engine.prepareGeometry()
    engine.obstacle = obstacle  # which the engine does not keep alive

    def touches(start: list[float], end: list[float]) -> bool:
        job.progress.check()
        line = QgsPoint(*start) if start == end else QgsLineString([start[0], end[0]], [start[1], end[1]])
        return engine.intersects(line)

    return lambda starts, ends: np.array(list(map(touches, starts.tolist(), ends.tolist())), dtype=bool)


def _guides(job: Job, obstacle: QgsGeometry, window: QgsRectangle) -> np.ndarray:
    """Points just off the shore, as closely as their number allows, and a lattice for open water."""
    span = max(window.width(), window.height())
    low, high = (window.xMinimum(), window.yMinimum()), (window.xMaximum(), window.yMaximum())
    for tolerance in span / 8000 * 2.0 ** np.arange(10):
        job.progress.check()
        shore = obstacle.simplify(tolerance).buffer(2 * tolerance, 1).simplify(tolerance / 2)
        if shore.constGet().nCoordinates() <= _MOST_SHORE_POINTS:
            break
    lattice = np.stack(np.meshgrid(*np.linspace(low, high, _LATTICE).T), axis=-1).reshape(-1, 2)
    guides = np.concatenate([lattice, *vectors.outlines(shore.densifyByDistance(span / _LATTICE / 2))])
    return guides[((guides >= low) & (guides <= high)).all(axis=1)]
