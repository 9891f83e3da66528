"""The differences between QGIS versions, and between its coordinate systems and those of `core`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from osgeo import gdal
from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsField, QgsFields
from qgis.PyQt.QtCore import QMetaType, QVariant

from ...core.geodesy import Ground


def is_null(value: Any) -> bool:
    """NULL is a null QVariant on Qt 5, and None on Qt 6."""
    return value is None or (isinstance(value, QVariant) and value.isNull())


def make_field(name: str, kind: type) -> QgsField:
    """A field for `int`, `float` or `str` values."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = {int: QMetaType.Type.Int, float: QMetaType.Type.Double, str: QMetaType.Type.QString}
    else:
        types = {int: QVariant.Int, float: QVariant.Double, str: QVariant.String}
    return QgsField(name, types[kind])


def fields_of(fields: Iterable[QgsField]) -> QgsFields:
    together = QgsFields()
    for field in fields:
        together.append(field)
    return together


def ground_of(crs: QgsCoordinateReferenceSystem) -> Ground:
    wkt = crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED) if crs.isValid() else None
    return Ground(wkt)


def crs_of(ground: Ground) -> QgsCoordinateReferenceSystem:
    crs = QgsCoordinateReferenceSystem()
    if ground.crs:
        crs.createFromUserInput(ground.crs)
    return crs


@contextmanager
def gdal_errors() -> Iterator[None]:
    """Raise RuntimeError if GDAL fails in this block, whether or not its own exceptions are on."""
    failures: list[str] = []

    def collect(level: int, _: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(collect)
    try:
        yield
    except (AttributeError, TypeError) as error:  # GDAL returned None
        if not failures:
            raise
        raise RuntimeError(failures[0]) from error
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise RuntimeError(failures[0])
