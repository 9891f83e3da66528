"""Many points in and out of QGIS at once, as one multipoint: a call for each is several times slower."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import QgsGeometry

# Well-known binary, little-endian.
_POINT, _MULTIPOINT = b"\1\1\0\0\0", b"\1\4\0\0\0"
_RECORD = np.dtype([("kind", "V5"), ("xy", "<f8", 2)])


def multipoint(xy: np.ndarray) -> QgsGeometry:
    records = np.zeros(len(xy), _RECORD)
    records["kind"], records["xy"] = np.void(_POINT), np.reshape(xy, (-1, 2))
    shape = QgsGeometry()
    shape.fromWkb(_MULTIPOINT + len(xy).to_bytes(4, "little") + records.tobytes())
    return shape


def point_geometries(xy: np.ndarray) -> list[QgsGeometry]:
    """A point for each row; for a row with NaN, no geometry."""
    xy = np.asarray(xy, dtype=float).reshape(-1, 2)
    points = multipoint(xy).asGeometryCollection() if len(xy) else []
    for row in np.flatnonzero(np.isnan(xy).any(axis=1)):
        points[row] = QgsGeometry()
    return points


def coordinates(shape: QgsGeometry, count: int) -> np.ndarray | None:
    """`(count, 2)`, if the shape is a flat multipoint of just so many points."""
    packed = bytes(shape.asWkb())
    if not packed.startswith(_MULTIPOINT) or len(packed) != 9 + count * _RECORD.itemsize:
        return None
    return np.frombuffer(packed, _RECORD, offset=9)["xy"].astype(float)


def of_single_points(geometries: Sequence[QgsGeometry]) -> np.ndarray | None:
    """The coordinates of a point layer's geometries; None if one is absent."""
    return coordinates(QgsGeometry.collectGeometry(list(geometries)), len(geometries))
