"""Vector layers and tables, read into columns."""

from __future__ import annotations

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
from qgis.PyQt.QtCore import QDate, QDateTime, QTime

from ....core.errors import InputError, first_few
from ....core.progress import SILENT, Progress
from ...handover.compat import fields_of, is_null
from ...handover.sources import VectorSource
from ..geometry import positions
from . import dates, exports, notation, values, years

_LONGEST_SHOWN = 80


@dataclass(frozen=True)
class Table:
    """The rows of a layer. Each parser gives NaN or None where a value is missing, and names a bad one.

    `shown_as` are the columns' names in QGIS, where those differ. `lines` gives each id's line in a file.
    `decimal_mark` is what that file shows of its own. `progress` hears of whatever a parser has assumed.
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
    decimal_mark: str | None = None
    progress: Progress = SILENT

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def has_geometry(self) -> bool:
        return self.wkb_type != QgsWkbTypes.Type.NoGeometry

    @property
    def export(self) -> exports.Export:
        return exports.recognised(tuple(self.fields.names()))

    def fields_for(self, *roles: str) -> list[str]:
        """The fields whose names have one of these roles in `exports`, best first."""
        return exports.columns(self.fields.names(), *roles)

    def quiet(self) -> Table:
        """For a look at fields that the user has not chosen."""
        return replace(self, progress=self.progress.quiet())

    def subset(self, rows: Iterable[int]) -> Table:
        rows = rows.tolist() if isinstance(rows, np.ndarray) else list(rows)
        return replace(
            self,
            ids=[self.ids[row] for row in rows],
            rows=[self.rows[row] for row in rows],
            geometries=[self.geometries[row] for row in rows],
        )

    def with_fields(self, indices: Sequence[int]) -> Table:
        return replace(
            self,
            fields=fields_of(self.fields.at(index) for index in indices),
            rows=[[row[index] for index in indices] for row in self.rows],
            shown_as=[self.shown_as[index] for index in indices] if self.shown_as else (),
        )

    def with_values(self, field: str, changes: Mapping[int, Any]) -> Table:
        """A copy, with other values in some rows of a field."""
        index, rows = self.fields.names().index(self.name_of(field)), list(self.rows)
        for row, value in changes.items():
            rows[row] = [*rows[row][:index], value, *rows[row][index + 1 :]]
        return replace(self, rows=rows)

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

    def shown(self, field: str, row: int) -> str:
        """A value as the attribute table shows it."""
        value = self.subset([row]).column(field)[0]
        if isinstance(value, bool):
            return str(value).lower()
        text = "NULL" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)
        return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"

    def bad_value(self, field: str, row: int, problem: str) -> InputError:
        """`problem` continues the sentence "the value …", and gives the cure."""
        line = f" (line {self.lines[self.ids[row]]})" if self.lines else ""
        return InputError(
            f"Layer '{self.name}', field '{field}', feature {self.ids[row]}{line}: "
            f"the value '{self.shown(field, row)}' {problem}."
        )

    def remark_on(self, field: str) -> values.Remark:
        def remark(which: np.ndarray, words: str) -> None:
            if which.any():
                self.progress.warn(self.about(which, f"value(s) of '{field}' {words}"))

        return remark

    def parse(self, parser: Callable[..., Any], field: str, **options: Any) -> Any:
        """A field's values by a parser of columns, whose `BadValue` is put in the user's terms."""
        column, code = self.column(field), self.export.missing
        if code is not None:
            coded = np.array([notation.is_code(value, code) for value in column], dtype=bool)
            self.remark_on(field)(coded, f"are {code:g}, which is read as missing, as in {self.export.title}")
            column = [None if missing else value for value, missing in zip(column, coded)]
        try:
            return parser(column, **options)
        except values.BadValue as bad:
            raise self.bad_value(field, bad.row, bad.problem) from None

    def parse_numbers(self, parser: Callable[..., Any], field: str, **options: Any) -> np.ndarray:
        mark = notation.decimal_mark(self.rows) if self.decimal_mark is None else self.decimal_mark
        return self.parse(parser, field, mark=mark, remark=self.remark_on(field), **options)

    def numbers(self, field: str, *, whole: bool = False) -> np.ndarray:
        return self._checked(field, self.parse_numbers(values.numbers, field, whole=whole))

    def amounts(self, field: str, *, whole: bool = False) -> np.ndarray:
        """Numbers that cannot be negative: counts (whole), efforts, costs."""
        return self._checked(field, self.parse_numbers(values.amounts, field, whole=whole))

    def _checked(self, field: str, numbers: np.ndarray) -> np.ndarray:
        for code in notation.suspect_codes(numbers):
            self.progress.warn(
                self.about(numbers == code, f"value(s) of '{field}' are {code:g}, far from all the others")
                + " They are used as they are. If that stands for a missing value, leave those blank."
            )
        return numbers

    def presence(self, field: str) -> np.ndarray:
        """1, 0 or NaN, from numbers or from words such as yes and no."""
        found = self.parse(values.presence, field)
        self._checked(field, self.meanings(field))
        return found

    def meanings(self, field: str) -> np.ndarray:
        """The numbers that results stand for, with NaN also for what is not understood."""
        column = self.column(field)
        known = {text: values.meaning(text) for text in {each for each in column if isinstance(each, str)}}
        read = (known[each] if isinstance(each, str) else each for each in column)
        return np.array([each if isinstance(each, (int, float)) else None for each in read], dtype=float)

    def days(self, field: str) -> tuple[np.ndarray, np.ndarray]:
        """The day of the year and the year, from dates or from days of the year."""
        options = {"remark": self.remark_on(field), "month_first": self.export.month_first}
        day, year = self._with_months(field).parse(dates.days, field, **options)
        if not np.isnan(year).all():
            self._refuse_1904(field)
        return day, year

    def _with_months(self, field: str) -> Table:
        """A day of the month becomes a date, by the month and the year in other columns."""
        names = self.fields.names()
        day, month, year = (exports.called(names, each) for each in dates.PART_NAMES)
        if self.name_of(field) not in day or not month or not self.holds_numbers(field):
            return self
        days = self.numbers(field)
        if (days > 31).any():
            return self
        self.progress.info(f"Layer '{self.name}': '{field}' is read as the day of the month in '{month[0]}'.")
        known = self.years(year[0]) if year else None
        return self.with_values(
            field, dict(enumerate(self.parse(dates.joined, month[0], day=days, year=known)))
        )

    def _refuse_1904(self, field: str) -> None:
        if self.dates_from_1904:
            raise InputError(
                f"Layer '{self.name}', field '{field}': the workbook counts its dates from 1904, so QGIS may "
                "show them four years and a day early. Save the sheet as CSV, and use that."
            )

    def years(self, field: str) -> np.ndarray:
        """From years, seasons such as 2019/20, or dates."""
        if self.dates_from_1904 and any(map(years.is_date, self.column(field))):
            self._refuse_1904(field)
        return self.parse(years.years, field, remark=self.remark_on(field))

    def keys(self, field: str) -> list[str | None]:
        """Ids in the form in which they are matched between tables."""
        return self.parse(values.keys, field)

    def holds_numbers(self, field: str) -> bool:
        """Whether it is meant for numbers, so that a word in it is a slip and not a class."""
        return values.mostly_numbers(self.column(field))

    def labels(self, field: str) -> tuple[np.ndarray, list[str]]:
        """Each row's class, or -1 if it has none; and the classes' names, in order."""
        return self.parse(values.labels, field)

    def located(self) -> Table:
        """This layer, or for a plain table, the points that its coordinate columns give."""
        return self if self.has_geometry else positions.located(self)


def _python(value: Any) -> Any:
    if isinstance(value, QDateTime):
        value = value.date()
    if isinstance(value, QDate):
        return value.toPyDate() if value.isValid() else None
    if isinstance(value, QTime):
        return value.toPyTime() if value.isValid() else None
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
    return Table(
        source.name, source.fields, ids, rows, geometries, source.wkb_type, source.crs, progress=progress
    )
