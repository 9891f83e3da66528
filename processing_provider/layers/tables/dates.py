"""Dates as people type them. Day, month and year are never swapped on a silent guess."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, Optional

import numpy as np

from . import words
from .values import BadValue, Remark, clean, key, unheard

Date = datetime.date
# The first and the last day that a value may mean.
Span = tuple[Date, Date]
# A date with its day first, and with its month first.
Readings = tuple[Optional[Date], Optional[Date]]

# The columns of a date that is given in parts.
PART_NAMES = (
    "day dd tag jour dia giorno dag",
    "month mm monat mois mes mese maand",
    "year yyyy jahr annee ano anno jaar",
)
_CURE = "Write dates as 2024-05-31, or give the day of the year"
_LONGEST_PLACED = 31
# What spreadsheets and databases show for an empty date.
_EMPTY_DATES = {
    Date(*each)
    for each in (
        (1, 1, 1),
        (1753, 1, 1),
        (1899, 12, 30),
        (1899, 12, 31),
        (1900, 1, 1),
        (1970, 1, 1),
        (9999, 12, 31),
    )
}
_TIME = re.compile(r"(?:T|,? )\d{1,2}:\d{2}.*$")
_SHORT = re.compile(r"([0-9]{2})([-/.])([0-9]{1,2})\2([0-9]{1,2})")
_BARE = re.compile(r"([0-9]{1,3})(?:[.,]([0-9]+))?")
_YEAR = r"(1[5-9][0-9]{2}|2[01][0-9]{2})"
_ISO_INTERVAL = re.compile(rf"({_YEAR}(?:-[0-9]{{2}}){{0,2}})(?:T[^/]*)?/([-0-9]*)(?:T.*|[0-9]{{2}}:.*)?")


def _date(year: str, month: int | str, day: str) -> Date | None:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return Date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _readings(text: str) -> Readings:
    if re.fullmatch(r"[1-3][0-9]{12}", text):  # ArcGIS counts milliseconds
        return (Date(1970, 1, 1) + datetime.timedelta(milliseconds=int(text)),) * 2
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _TIME.sub("", text).lower())
    parts = re.findall(r"[0-9]+|[^\W\d]+", text)
    digits = [part for part in parts if part.isascii() and part.isdigit()]
    months = [month for month in map(words.month, parts) if month]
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


def _period(text: str) -> Span | None:
    """Of a year, a month or a day that has one reading."""
    text = re.sub(r"(?:-00)+$", "", text)
    if re.fullmatch(_YEAR, text):
        return Date(int(text), 1, 1), Date(int(text), 12, 31)
    first = None
    if found := re.fullmatch(rf"{_YEAR}[-/]([0-9]{{1,2}})", text):
        first = _date(found[1], found[2], "1")
    elif found := re.fullmatch(rf"([0-9]{{2}}(?=\.)|[0-9]{{1,2}}(?=[-/])|[^\W\d]+)[-/. ]+{_YEAR}", text):
        first = _date(
            found[2],
            found[1] if found[1].isascii() and found[1].isdigit() else words.month(found[1]) or 0,
            "1",
        )
    if first:
        return first, first.replace(day=calendar.monthrange(first.year, first.month)[1])
    known = {date for date in _readings(text) if date}
    return (min(known), max(known)) if known else None


def _vague(text: str) -> Span | None:
    """The span of a value that is not one date: a year, a month or an interval."""
    ends = re.split(r" (?:-|–|/|to|bis|au) |–", text)
    if (
        len(ends) == 1
        and (found := _ISO_INTERVAL.fullmatch(text))
        and not re.fullmatch(r"\d{4}/(0?\d|1[0-2])", text)
    ):
        start, end = found[1], found[3]  # the end may leave out what it shares with the start
        ends = [start, end if re.match(r"\d{4}", end) else start[: len(start) - len(end)] + end]
    if len(ends) == 2 and (first := _period(ends[0])) and (last := _period(ends[1])):
        return (first[0], last[1]) if first[0] <= last[1] else None
    return _period(text) if _readings(text) == (None, None) else None


def texts_of(column: Sequence[Any]) -> list[str | None]:
    def as_text(value: Any) -> str:
        if isinstance(value, Date):
            return value.isoformat()
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)

    return [None if value is None else as_text(value) for value in map(clean, column)]


def first_rows(texts: Sequence[str | None]) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, text in enumerate(texts):
        if text is not None:
            rows.setdefault(text, row)
    return rows


def spans(
    rows: Mapping[str, int], problem: str, month_first: bool | None
) -> tuple[dict[str, Span], dict[str, str]]:
    """The span of each text in `rows`, and what was assumed about any. `problem` is that of a non-date.

    With `month_first` None, only the years matter.
    """
    found = {text: span for text in rows if (span := _vague(text))}
    readings = {text: _readings(text) for text in rows if text not in found}
    assumed = _settle_short_years(readings, rows)
    for text, pair in readings.items():
        if pair == (None, None):
            raise BadValue(rows[text], problem)
    orders = [order for order in (0, 1) if all(pair[order] for pair in readings.values())]
    for text, pair in readings.items():
        dates = {pair[order] for order in orders or (0, 1)}
        if len(dates) > 1 and month_first and orders:
            assumed[text] = (
                "could have their day or their month first. The month is, as this export writes it"
            )
        elif len(dates) > 1 and month_first is not None:
            raise BadValue(rows[text], f"could have its day or its month first. {_CURE}")
        date = next(date for date in pair[::-1] if date and date in dates)
        found[text] = date, date
    real = [first.year for first, _ in found.values() if first not in _EMPTY_DATES]
    for text, (first, last) in list(found.items()):
        if first == last and first in _EMPTY_DATES and real and not min(real) - 5 <= first.year <= max(real):
            del found[text]
            assumed[text] = (
                f"are {first.isoformat()}, which stands for an empty date, and are read as missing"
            )
    return found, assumed


def _settle_short_years(readings: dict[str, Readings], rows: Mapping[str, int]) -> dict[str, str]:
    """24/05/10 may start or end with its year. Of a survey's dates, the true years lie closer together."""
    short = {text: found for text in readings if (found := _SHORT.fullmatch(_TIME.sub("", text)))}
    leading = {text: date for text, found in short.items() if (date := _date(*found.group(1, 3, 4)))}
    if not short or len(leading) < len(short) or max(leading.values()).year > Date.today().year + 1:
        return {}
    trailing = {text: date for text in short if (date := readings[text][0] or readings[text][1])}
    if len(trailing) < len(short):
        if trailing and not all(
            int(found[1]) > 31 or len(found[4]) == 1 for text, found in short.items() if text not in trailing
        ):
            return {}
        readings.update({text: (date, date) for text, date in leading.items()})
        return {}
    differing = [text for text in short if leading[text] not in readings[text]]
    first, last = (np.ptp([date.year for date in each.values()]) for each in (leading, trailing))
    has_points = all(found[2] == "." for found in short.values())  # which hardly ever follow a year
    if not differing or first >= 2 * last + 5 or (has_points and first >= last):
        return {}
    if first <= 2 * last:
        raise BadValue(rows[differing[0]], f"could have its year first or last. {_CURE}")
    return dict.fromkeys(differing, "could have their year first or last. It is taken to be last")


def _refuse_days_with_months(bare: Mapping[str, re.Match[str]], rows: Mapping[str, int]) -> None:
    """14.05 is more likely to be in May than just after midnight on 14 January."""
    parts = {text: (int(found[1]), found[2]) for text, found in bare.items() if (found[2] or "").strip("0")}
    pairs = [(whole, int(part)) for whole, part in parts.values() if len(part) <= 2]
    if not parts or len(pairs) < len(parts) or any(int(found[1]) > 31 for found in bare.values()):
        return
    if all(month <= 12 for _, month in pairs) or all(month <= 12 and day <= 31 for month, day in pairs):
        raise BadValue(rows[next(iter(parts))], f"looks like a day and a month with no year. {_CURE}")


def middle(span: Span) -> Date:
    return span[0] + (span[1] - span[0]) / 2


def tell(remark: Remark, texts: Sequence[str | None], assumed: Mapping[str, str]) -> None:
    for said in dict.fromkeys(assumed.values()):
        remark(np.array([assumed.get(text or "") == said for text in texts]), said)


def days(
    column: Sequence[Any], *, remark: Remark = unheard, month_first: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The day of the year and the year of each value. NaN where missing; a bare day has no year.

    A month or an interval as short counts as its middle day, and a longer one has no day.
    """
    texts = texts_of(column)
    rows = first_rows(texts)
    bare = {
        text: found
        for text in rows
        if (found := _BARE.fullmatch(text)) and 1 <= int(found[1]) < 367 and not _vague(text)
    }
    _refuse_days_with_months(bare, rows)
    read: dict[str | None, tuple[float, float]] = {
        text: (float(text.replace(",", ".")), np.nan) for text in bare
    }
    dated, assumed = spans(
        {t: row for t, row in rows.items() if t not in bare}, f"is not a date. {_CURE}", month_first
    )
    for text, (first, last) in dated.items():
        if (last - first).days < _LONGEST_PLACED:
            read[text] = middle((first, last)).timetuple().tm_yday, middle((first, last)).year
            if first < last:
                assumed[text] = "give only a month or an interval, and are placed at its middle"
        else:
            read[text] = np.nan, first.year if first.year == last.year else np.nan
    if read and all(np.isnan(day) for day, _ in read.values()):
        raise BadValue(min(rows.values()), f"does not say which day it was. {_CURE}")
    tell(remark, texts, assumed)
    day, year = np.array([read.get(text, (np.nan, np.nan)) for text in texts], dtype=float).reshape(-1, 2).T
    return day.copy(), year.copy()


def joined(months: Sequence[Any], day: np.ndarray, year: np.ndarray | None) -> list[Any]:
    """Dates from their parts, as far as those go. With no years, they are days of a common year."""
    dates: list[Any] = []
    for row, text in enumerate(map(key, months)):
        month = (int(text) if text.isascii() and text.isdigit() else words.month(text)) if text else 0
        if month is None or month > 12:
            raise BadValue(row, "is not a month. Write months as 1 to 12")
        known = year is not None and year[row] > 1500
        parts = (year[row] if year is not None and known else 2001, month, np.nan_to_num(day[row]))
        text = "{:04.0f}-{:02.0f}-{:02.0f}".format(*parts)
        if known:
            dates.append(text if month else text[:4])
        else:
            date = _date(*text.replace("-02-29", "-03-01").split("-"))
            dates.append(date.timetuple().tm_yday if date else None)
    return dates
