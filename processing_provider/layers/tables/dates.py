"""Dates as people type them. Day and month are never swapped on a guess."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .values import BadValue, clean

_MONTHS = "january february march april may june july august september october november december"
_TIME = re.compile(r"[T ]\d{1,2}:\d{2}.*$")
_CURE = "Write dates as 2024-05-31, or give the day of the year"


def _month(word: str) -> int | None:
    fits = [n for n, name in enumerate(_MONTHS.split(), 1) if len(word) >= 3 and name.startswith(word)]
    return fits[0] if fits else None


def _date(year: str, month: int | str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _readings(text: str) -> tuple[datetime.date | None, datetime.date | None]:
    """The date if the day comes before the month, and if it comes after."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _TIME.sub("", text).lower())
    parts = re.findall(r"[0-9]+|[^\W\d]+", text)
    digits = [part for part in parts if part.isascii() and part.isdigit()]
    months = [month for month in map(_month, parts) if month]
    if len(parts) == 1 and len(digits) == 1 and len(digits[0]) == 8:
        digits = parts = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    if len(digits) == 2 and len(months) == 1:
        year, day = digits if len(digits[0]) == 4 else digits[::-1]
        return (_date(year, months[0], day),) * 2
    if len(digits) != 3 or len(parts) != 3:
        return None, None
    if len(digits[0]) == 4:
        return (_date(*digits),) * 2
    return _date(digits[2], digits[1], digits[0]), _date(digits[2], digits[0], digits[1])


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def days(column: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The day of the year and the year of each value. NaN where missing; a bare day has no year."""
    day, year = np.full((2, len(column)), np.nan)
    readings = {}
    for row, value in enumerate(map(clean, column)):
        if value is None:
            continue
        text = _as_text(value)
        if re.fullmatch(r"[0-9]{1,3}([.,][0-9]+)?", text) and 1 <= float(text.replace(",", ".")) < 367:
            day[row] = float(text.replace(",", "."))
            continue
        readings[row] = _readings(text)
        short = re.fullmatch(r"([0-9]{2})-([0-9]{2})-([0-9]{2})", _TIME.sub("", text))
        if short and _date(*short.groups()) not in (None, *readings[row]):
            raise BadValue(row, f"could have its year first or last. {_CURE}")
        if readings[row] == (None, None):
            raise BadValue(row, f"is not a date. {_CURE}")
    orders = [order for order in (0, 1) if all(pair[order] for pair in readings.values())]
    for row, pair in readings.items():
        dates = {pair[order] for order in orders or (0, 1)}
        date = dates.pop()
        if dates or date is None:
            raise BadValue(row, f"could have its day or its month first. {_CURE}")
        day[row], year[row] = date.timetuple().tm_yday, date.year
    return day, year
