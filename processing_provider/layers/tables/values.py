"""Values as people type them. Each parser takes a whole column, since one value may settle another."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

_MISSING = {
    "", "na", "n/a", "n.a.", "n.a", "#n/a", "nan", "null", "<null>", "<na>", "-", "--", "–", "—", ".", "?"
}  # fmt: skip
_PLACEHOLDERS = (-999, -9999, -99999, -999999, -32767, -32768, -999.9, -999.99, -9999.9, -(2**31))
_WORDS = {
    **dict.fromkeys(("yes", "y", "true", "t", "present", "presence", "found", "detected"), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", "absent", "absence", "not found", "not detected"), 0.0),
}
_SPACED_DIGITS = re.compile(r"[+-]?\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d+)?")
_POINT_DECIMAL = re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
_SWAP = str.maketrans(".,", ",.")


class BadValue(ValueError):
    """The value in one row cannot be used. `problem` says why, and what to do."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row, self.problem = row, problem


def clean(value: Any) -> Any:
    """None for every spelling of "missing"; text without stray spaces."""
    if isinstance(value, str):
        value = " ".join(value.split())
        return None if value.lower() in _MISSING else value
    return None if isinstance(value, float) and math.isnan(value) else value


def refuse(bad: np.ndarray, problem: str) -> None:
    if bad.any():
        raise BadValue(int(np.argmax(bad)), problem)


def _readings(text: str) -> tuple[float | None, float | None]:
    """The number with a decimal point, and with a decimal comma."""
    text = text.replace("−", "-")
    if _SPACED_DIGITS.fullmatch(text):
        text = re.sub(r"[\s'’]", "", text)
    point, comma = (
        float(form.replace(",", "")) if _POINT_DECIMAL.fullmatch(form) else None
        for form in (text, text.translate(_SWAP))
    )
    return point, comma


def _parse_texts(texts: dict[str, int], whole: bool) -> dict[str, float]:
    """`texts` maps each spelling to its first row."""
    readings = {text: _readings(text) for text in texts}
    for text, pair in readings.items():
        if pair == (None, None):
            raise BadValue(texts[text], "is not a number. Correct it, or leave it blank")
    shows_point = any(comma is None for _, comma in readings.values())
    shows_comma = any(point is None for point, _ in readings.values())
    # Beside decimal commas, 1.234 may still be a spreadsheet's own number, unless points are seen to group.
    points_group = any(point is None and "." in text for text, (point, _) in readings.items())
    parsed = {}
    for text, pair in readings.items():
        options = {reading for reading in pair if reading is not None}
        if len(options) > 1 and shows_point != shows_comma and (shows_point or points_group or "," in text):
            options = {pair[1] if shows_comma else pair[0]}  # type: ignore[arg-type]
        elif len(options) > 1 and "." in text and not shows_comma and not _amid_plain_integers(texts, whole):
            options = {min(options, key=abs)}
        elif len(options) > 1 and whole and "," in text:
            options = {option for option in options if option.is_integer()}
        if len(options) != 1:
            problem = "could have a decimal mark or a thousands separator. Remove thousands separators"
            raise BadValue(texts[text], f"{problem}, and write decimals with a point")
        parsed[text] = options.pop()
    return parsed


def _amid_plain_integers(texts: dict[str, int], whole: bool) -> bool:
    return whole and any(text.isdigit() for text in texts)


def placeholder_in(values: np.ndarray) -> float:
    """A value such as -9999 with no real one near it, as there would be among depths; else NaN."""
    low = values[values < -400]
    marks = low < -1e30
    for mark in _PLACEHOLDERS:
        marks |= low == low.dtype.type(mark)
    real = low[~marks]
    alone = (mark for mark in np.unique(low[marks]) if not (np.abs(real / mark - 1) < 0.5).any())
    return float(next(alone, math.nan))


def _plain_numbers(column: Sequence[Any], whole: bool) -> np.ndarray | None:
    """The quick way, for a column that leaves no doubt."""
    kinds = set(map(type, column))
    if kinds <= {int, float, type(None)}:
        return np.array(column, dtype=float)
    if kinds == {str} and re.fullmatch(r"[-0-9]*" if whole else r"[-0-9.]*", "".join(column)):
        with suppress(ValueError):
            return np.array([float(text or "nan") for text in column])
    return None


def _typed_numbers(column: Sequence[Any], whole: bool) -> np.ndarray:
    values = [clean(value) for value in column]
    texts: dict[str, int] = {}
    for row, value in enumerate(values):
        if isinstance(value, str):
            texts.setdefault(value, row)
        elif value is not None and not isinstance(value, (int, float)):
            raise BadValue(row, "is not a number. Choose a field of numbers")
    parsed = _parse_texts(texts, whole)
    return np.array([parsed[v] if isinstance(v, str) else v for v in values], dtype=float)


def numbers(column: Sequence[Any], *, whole: bool = False) -> np.ndarray:
    """Floats, with NaN where a value is missing."""
    result = _plain_numbers(column, whole)
    if result is None:
        result = _typed_numbers(column, whole)
    refuse(np.isinf(result), "is not a finite number. Correct it, or leave it blank")
    refuse(result == placeholder_in(result), "looks like a placeholder for a missing value. Leave it blank")
    if whole:
        refuse(np.nan_to_num(result) % 1 != 0, "is not a whole number. Correct it, or choose another field")
    return result


def listed_numbers(text: str) -> np.ndarray:
    """Numbers typed in one box, between commas, spaces or semicolons. Empty if any is not a number."""
    text = text.strip("[]() ")
    try:
        return numbers(text.split(";") if ";" in text else re.split(r"\s*,\s*|\s+", text))
    except BadValue:
        return np.empty(0)


def degrees(column: Sequence[Any]) -> np.ndarray:
    """Longitudes or latitudes. They have no thousands, so a comma is a decimal mark."""
    return numbers([value.replace(",", ".") if isinstance(value, str) else value for value in column])


def amounts(column: Sequence[Any], *, whole: bool = False) -> np.ndarray:
    """Numbers that cannot be negative: counts, efforts, costs."""
    result = numbers(column, whole=whole)
    refuse(result < 0, "is negative. Correct it, or leave it blank if it is unknown")
    return result


def presence(column: Sequence[Any]) -> np.ndarray:
    """1 for yes or a number above zero, 0 for no or zero, NaN where missing."""
    meanings = {}
    for spelling in dict.fromkeys(value for value in column if isinstance(value, str)):
        text = clean(spelling)
        if text is None or text.lower() in _WORDS:
            meanings[spelling] = text and _WORDS[text.lower()]
            continue
        readings = [reading for reading in _readings(text) if reading is not None]
        if not readings:
            problem = "is neither yes nor no. Use 1 or yes, 0 or no, or leave it blank"
            raise BadValue(column.index(spelling), problem)
        meanings[spelling] = readings[0]
    return np.sign(amounts([meanings[value] if isinstance(value, str) else value for value in column]))


def key(value: Any) -> str | None:
    """An id in the form in which ids are matched: 007, 7 and 7.0 are one."""
    value = clean(value)
    if value is None:
        return None
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    text = text.removeprefix("'")  # how a field sheet keeps an id as text in a spreadsheet
    number = re.fullmatch(r"0*([0-9]+)(?:[.,]0{1,2})?", text)
    return number[1] if number else text


def keys(column: Sequence[Any]) -> list[str | None]:
    """Two ids that have each lost a letter might be taken for one, so such ids are refused."""
    found = [key(value) for value in column]
    garbled = np.array(["\ufffd" in (text or "") for text in found], dtype=bool)
    refuse(garbled, "has a letter that could not be read. Set the layer's encoding, or save it as UTF-8")
    return found


def labels(column: Sequence[Any]) -> tuple[np.ndarray, list[str]]:
    """Classes, whatever their case, as positions among their names; -1 where missing."""
    names = {value: key(value) for value in dict.fromkeys(column)}
    spellings = {name.casefold(): name for name in sorted(filter(None, names.values()), reverse=True)}

    def natural(name: str) -> list[Any]:
        return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", name))]

    position = {name: index for index, name in enumerate(sorted(spellings, key=natural))}
    codes = {value: position[name.casefold()] if name else -1 for value, name in names.items()}
    return np.array([codes[value] for value in column], dtype=np.int64), [
        spellings[name] for name in position
    ]


def mostly_numbers(column: Sequence[Any]) -> bool:
    given = [value for value in map(clean, dict.fromkeys(column)) if value is not None]
    words = sum(isinstance(value, str) and _readings(value) == (None, None) for value in given)
    return 2 * words < len(given) or not words


def is_yes_or_no(column: Sequence[Any]) -> bool:
    given = {key(value) for value in dict.fromkeys(column)}
    return all(each is None or each in ("0", "1") or each.lower() in _WORDS for each in given)
