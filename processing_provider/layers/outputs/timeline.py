"""Time steps that QGIS's temporal controller can play. A day of the year is shown in the current year."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from qgis.core import Qgis, QgsDateTimeRange
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

# The custom property that lists each band's day, for versions of QGIS that cannot change band by themselves.
BAND_DAYS = "nextsite/band_days"
PLAYS_BANDS = Qgis.QGIS_VERSION_INT >= 33800


def midnight(day: int) -> QDateTime:
    return QDateTime(QDate(QDate.currentDate().year(), 1, 1).addDays(day - 1), QTime(0, 0), Qt.TimeSpec.UTC)


def days_of(band_names: Sequence[str]) -> list[int]:
    """The days of bands named "day 120" or "year 2024"; nothing if they are not time steps."""
    years = [int(match[1]) for match in map(re.compile(r"year (\d{4})").fullmatch, band_names) if match]
    if len(years) == len(band_names) > 1:
        return [midnight(1).date().daysTo(QDate(year, 1, 1)) + 1 for year in years]
    found = [re.fullmatch(r"day (\d+)", name) for name in band_names]
    days = [int(match[1]) for match in found if match]
    if len(days) < max(2, len(band_names)):
        return []
    # A season may run over New Year.
    return [day + 365 * (day < days[0]) for day in days]


def play_bands(layer: Any, days: Sequence[int]) -> None:
    times, ends = layer.temporalProperties(), [*days[1:], 2 * days[-1] - days[-2]]
    times.setIsActive(True)
    if PLAYS_BANDS:
        spans = [QgsDateTimeRange(midnight(day), midnight(end), True, False) for day, end in zip(days, ends)]
        times.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
        times.setFixedRangePerBand(dict(enumerate(spans, 1)))
    else:
        times.setFixedTemporalRange(QgsDateTimeRange(midnight(days[0]), midnight(ends[-1]), True, False))
        layer.setCustomProperty(BAND_DAYS, " ".join(map(str, days)))


def play_sites(layer: Any) -> None:
    """Sites that are planned for several days or years show at their time."""
    this_year = QDate.currentDate().year()
    spans = {
        "day": (f'make_date({this_year}, 1, 1) + make_interval(days := "day" - 1)', "days"),
        "year": ('to_datetime(make_date("year", 1, 1))', "years"),
    }
    for field, (start, unit) in spans.items():
        index = layer.fields().indexOf(field)
        if index >= 0 and sum(isinstance(value, int) for value in layer.uniqueValues(index, 3)) > 1:
            times = layer.temporalProperties()
            times.setMode(Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromExpressions)
            times.setStartExpression(start)
            times.setEndExpression(f"{start} + make_interval({unit} := 0.99)")
            times.setIsActive(True)
            return
