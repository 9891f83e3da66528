"""Vector layers and tables, read into columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFields,
    QgsGeometry,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime

from ....core.errors import InputError, first_few
from ....core.progress import SILENT, Progress
from ...handover.compat import fields_of, is_null
from ...handover.sources import VectorSource
from ..geometry.packed_points import point_geometries
from . import dates, values

_LONLAT_NAMES = (
    ("lon", "long", "lng", "longitude", "decimallongitude"),
    ("lat", "latitude", "decimallatitude"),
)
_XY_NAMES = (("x", "easting", "east", "xcoord"), ("y", "northing", "north", "ycoord"))


class NoPositions(InputError):
    """A table has neither shapes nor coordinates."""


@dataclass(frozen=True)
class Table:
    """The rows of a layer. Each parser gives NaN or None where a value is missing, and names a bad one.

    `shown_as` are the columns' names in QGIS, where those differ. `lines` gives each id's line in a file.
    """

    name: str
    fields: QgsFields
    ids: Sequence[int]
    rows: Sequence[Sequence[Any]]
    geometries: Sequence[QgsGeometry]
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    shown_as: Sequence[str] = ()
    lines: Mapping[int, int] | None = None
    dates_from_1904: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def has_geometry(self) -> bool:
        return self.wkb_type != QgsWkbTypes.Type.NoGeometry

    def subset(self, rows: Iterable[int]) -> Table:
        rows = rows.tolist() if isinstance(rows, np.ndarray) else list(rows)
        return replace(
            self,
            ids=[self.ids[row] for row in rows],
            rows=[self.rows[row] for row in rows],
            geometries=[self.geometries[row] for row in rows],
        )

    def with_fields(self, positions: Sequence[int]) -> Table:
        return replace(
            self,
            fields=fields_of(self.fields.at(index) for index in positions),
            rows=[[row[index] for index in positions] for row in self.rows],
            shown_as=[self.shown_as[index] for index in positions] if self.shown_as else (),
        )

    def some_ids(self, which: np.ndarray) -> str:
        """The first few feature ids of the rows in a mask, for a message."""
        return first_few(self.ids[row] for row in np.flatnonzero(which)[:6])

    def about(self, which: np.ndarray, words: str) -> str:
        """A sentence on the rows in a mask. `words` follow their number: "site(s) lie outside"."""
        return f"Layer '{self.name}': {np.count_nonzero(which):,} {words} (ids {self.some_ids(which)})."

    def find(self, field: str) -> int | None:
        """A field's position. Case, stray spaces and a shapefile's cut at ten letters do not matter."""
        names = self.fields.names()
        if field in names:
            return names.index(field)
        loose, wanted = [name.strip().lower() for name in names], field.strip().lower()
        found = next((loose.index(name) for name in (wanted, wanted[:10]) if loose.count(name) == 1), None)
        return self.shown_as.index(field) if found is None and field in self.shown_as else found

    def name_of(self, field: str) -> str:
        """The name in the header, for a field that QGIS may know by another."""
        index = self.find(field)
        return field if index is None else self.fields.at(index).name()

    def column(self, field: str) -> list[Any]:
        """Plain Python values, with None for NULL."""
        index = self.find(field)
        if index is None:
            known = first_few(self.fields.names(), 20)
            raise InputError(
                f"Layer '{self.name}' has no field '{field}'. Choose one of its fields: {known}."
            )
        cells = [row[index] for row in self.rows]
        return cells if set(map(type, cells)) <= {str, int, float} else list(map(_python, cells))

    def bad_value(self, field: str, row: int, problem: str) -> InputError:
        """`problem` continues the sentence "the value …", and gives the cure."""
        line = f" (line {self.lines[self.ids[row]]})" if self.lines else ""
        return InputError(
            f"Layer '{self.name}', field '{field}', feature {self.ids[row]}{line}: "
            f"the value '{self.column(field)[row]}' {problem}."
        )

    def _parse(self, parser: Callable[..., Any], field: str, **options: bool) -> Any:
        try:
            return parser(self.column(field), **options)
        except values.BadValue as bad:
            raise self.bad_value(field, bad.row, bad.problem) from None

    def numbers(self, field: str, *, whole: bool = False) -> np.ndarray:
        return self._parse(values.numbers, field, whole=whole)

    def amounts(self, field: str, *, whole: bool = False) -> np.ndarray:
        """Numbers that cannot be negative: counts (whole), efforts, costs."""
        return self._parse(values.amounts, field, whole=whole)

    def presence(self, field: str) -> np.ndarray:
        """1, 0 or NaN, from numbers or from words such as yes and no."""
        return self._parse(values.presence, field)

    def days(self, field: str) -> tuple[np.ndarray, np.ndarray]:
        """The day of the year and the year, from dates or from days of the year."""
        day, year = self._parse(dates.days, field)
        if self.dates_from_1904 and not np.isnan(year).all():
            raise InputError(
                f"Layer '{self.name}', field '{field}': the workbook counts its dates from 1904, so QGIS may "
                "show them four years and a day early. Save the sheet as CSV, and use that."
            )
        return day, year

    def years(self, field: str) -> np.ndarray:
        """From years, or from dates."""
        try:
            years = self.numbers(field, whole=True)
            if not (years > 10_000_000).any():  # such as 20240531
                return years
        except InputError:
            if any(re.fullmatch(r"\d{4}", key or "") for key in self.keys(field)):
                raise
        return self.days(field)[1]

    def keys(self, field: str) -> list[str | None]:
        """Ids in the form in which they are matched between tables."""
        return self._parse(values.keys, field)

    def holds_numbers(self, field: str) -> bool:
        """Whether it is meant for numbers, so that a word in it is a slip and not a class."""
        return values.mostly_numbers(self.column(field))

    def labels(self, field: str) -> tuple[np.ndarray, list[str]]:
        """Each row's class, or -1 if it has none; and the classes' names, in order."""
        return self._parse(values.labels, field)

    def located(self) -> Table:
        """This layer, or for a plain table, the points that its coordinate columns give."""
        if self.has_geometry:
            return self
        lon, lat = (self._field_called(options) for options in _LONLAT_NAMES)
        x, y = (self._field_called(options) for options in _XY_NAMES)
        if lon and lat:
            placed = self.with_points(lon, lat, QgsCoordinateReferenceSystem("EPSG:4326"))
            if not (x and y) or any(not point.isEmpty() for point in placed.geometries):
                return placed
        if x and y:
            return self.with_points(x, y, self.crs)
        raise NoPositions(
            f"Layer '{self.name}' has no geometry, and no columns named lon and lat, or x and y. Rename its "
            "coordinate columns, or add it to QGIS as a point layer."
        )

    def with_points(self, x_field: str, y_field: str, crs: QgsCoordinateReferenceSystem) -> Table:
        parser = values.degrees if crs.isGeographic() else values.numbers
        xy = np.column_stack([self._parse(parser, x_field), self._parse(parser, y_field)])
        if crs.isGeographic() and (np.abs(xy) > (360, 90)).any():
            row, axis = np.argwhere(np.abs(xy) > (360, 90))[0]
            problem = "is not in degrees. Check that longitude and latitude are not swapped"
            raise self.bad_value((x_field, y_field)[axis], row, problem)
        return replace(self, geometries=point_geometries(xy), wkb_type=QgsWkbTypes.Type.Point, crs=crs)

    def _field_called(self, options: Sequence[str]) -> str | None:
        plain = {re.sub(r"[\W_]", "", name.lower()): name for name in self.fields.names()}
        return next((plain[option] for option in options if option in plain), None)


def _python(value: Any) -> Any:
    if isinstance(value, QDateTime):
        value = value.date()
    if isinstance(value, QDate):
        return value.toPyDate() if value.isValid() else None
    return None if is_null(value) else value


def table_of(source: VectorSource, progress: Progress = SILENT) -> Table:
    """The source's features, just as they are."""
    ids, rows, geometries = [], [], []
    for count, feature in enumerate(source.features()):
        if count % 5000 == 0:
            progress.check()
        ids.append(feature.id())
        rows.append(feature.attributes())
        geometries.append(feature.geometry())
    return Table(source.name, source.fields, ids, rows, geometries, source.wkb_type, source.crs)
