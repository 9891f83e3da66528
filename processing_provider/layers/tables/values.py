"""Values as people type them. Each parser takes a whole column, since one value may settle another."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Callable

import numpy as np

from . import words

_MISSING = {
    "", "na", "n/a", "n.a.", "n.a", "#n/a", "nan", "null", "<null>", "<na>", "-", "--", "–", "—", ".", "?"
}  # fmt: skip
_PLACEHOLDERS = (-999, -9999, -99999, -999999, -32767, -32768, -999.9, -999.99, -9999.9, -(2**31))
_SPACED_DIGITS = re.compile(r"[+-]?\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d+)?")
_POINT_DECIMAL = re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
_SWAP = str.maketrans(".,", ",.")
# In lines of digits and points: a point that cannot stand between thousands.
_SURE_POINT = re.compile(r"\.(?!\d{3}$)|(?<!\d)0\d*\.|\d{4}\.|(?<!\d)\.", re.MULTILINE)
# What the rest of a table shows of its decimal mark.
POINT, COMMA, MAYBE_COMMA, UNKNOWN = ".", ",", "?", ""

# Is told of the rows in a mask, in words that continue "3 value(s) …".
Remark = Callable[[np.ndarray, str], None]


def unheard(which: np.ndarray, words: str) -> None:
    """The `Remark` of a caller that has no log."""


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


def _result(value: Any) -> Any:
    """`clean`, where a number is wanted: a site that was refused has none."""
    value = clean(value)
    return None if isinstance(value, str) and value.lower() in words.NO_RESULT else value


def refuse(bad: np.ndarray, problem: str) -> None:
    if bad.any():
        raise BadValue(int(np.argmax(bad)), problem)


def readings(text: str) -> tuple[float | None, float | None]:
    """The number with a decimal point, and with a decimal comma."""
    text = text.replace("−", "-")
    if _SPACED_DIGITS.fullmatch(text):
        text = re.sub(r"[\s'’]", "", text)
    point, comma = (
        float(form.replace(",", "")) if _POINT_DECIMAL.fullmatch(form) else None
        for form in (text, text.translate(_SWAP))
    )
    return point, comma


def _parse_texts(texts: dict[str, int], whole: bool, mark: str) -> tuple[dict[str, float], set[str]]:
    """`texts` maps each spelling to its first row. Returns their values, and those to be checked."""
    pairs = {text: readings(text) for text in texts}
    for text, pair in pairs.items():
        if pair == (None, None):
            raise BadValue(texts[text], "is not a number. Write it in digits alone, with no unit or remark")
    shows_point = any(comma is None for _, comma in pairs.values())
    shows_comma = any(point is None for point, _ in pairs.values())
    # Beside decimal commas, 1.234 may still be a spreadsheet's own number, unless points are seen to group.
    points_group = any(point is None and "." in text for text, (point, _) in pairs.items())
    plain = [len(text) for text in texts if text.isdigit()]
    amid_hundreds = max(plain, default=0) == 3
    may_be_decimal = not (shows_comma or (whole and plain) or (amid_hundreds and mark != POINT))
    parsed, doubtful = {}, set()
    for text, (point, comma) in pairs.items():
        options = {reading for reading in (point, comma) if reading is not None}
        if point is None or comma is None or point == comma:
            pass
        elif shows_point != shows_comma and (shows_point or points_group or "," in text):
            options = {comma if shows_comma else point}
        elif whole and "," in text:
            options = {option for option in options if option.is_integer()}
        elif mark == COMMA and not shows_point:
            options = {comma}
            doubtful.update([text] * ("." in text))
        elif "." in text and may_be_decimal:
            options = {point}
            doubtful.update([text] * (mark == MAYBE_COMMA or (amid_hundreds and text.endswith("0"))))
        if len(options) != 1:
            problem = "could have a decimal mark or a thousands separator. Remove thousands separators"
            raise BadValue(texts[text], f"{problem}, or if it is a decimal, add a zero at its end")
        parsed[text] = options.pop()
    return parsed, doubtful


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
    if kinds == {str} and re.fullmatch(r"[-0-9\n]*" if whole else r"[-0-9.\n]*", lines := "\n".join(column)):
        with suppress(ValueError):
            if "." not in lines or _SURE_POINT.search(lines):
                return np.array([float(text or "nan") for text in column])
    return None


def _typed_numbers(column: Sequence[Any], whole: bool, mark: str, remark: Remark) -> np.ndarray:
    values = [_result(value) for value in column]
    texts: dict[str, int] = {}
    for row, value in enumerate(values):
        if isinstance(value, str):
            texts.setdefault(value, row)
        elif value is not None and not isinstance(value, (int, float)):
            raise BadValue(row, "is not a number. Choose a field of numbers")
    parsed, doubtful = _parse_texts(texts, whole, mark)
    if doubtful:
        text = min(doubtful, key=texts.__getitem__)
        why = (
            "the file has decimal commas" if mark == COMMA else "its point is not taken to separate thousands"
        )
        remark(
            np.array([value in doubtful for value in values]),
            f"could have a decimal mark or a thousands separator. {text} is read as {parsed[text]:g}, "
            f"since {why}",
        )
    return np.array([parsed[v] if isinstance(v, str) else v for v in values], dtype=float)


def numbers(
    column: Sequence[Any], *, whole: bool = False, mark: str = UNKNOWN, remark: Remark = unheard
) -> np.ndarray:
    """Floats, with NaN where a value is missing. `mark` settles what the column itself does not."""
    result = _plain_numbers(column, whole)
    if result is None:
        result = _typed_numbers(column, whole, mark, remark)
    refuse(np.isinf(result), "is not a finite number. Correct it, or leave it blank if it is unknown")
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


def amounts(column: Sequence[Any], **options: Any) -> np.ndarray:
    """`numbers` that cannot be negative: counts, efforts, costs."""
    result = numbers(column, **options)
    refuse(result < 0, "is negative. Correct it, or leave it blank if it is unknown")
    return result


def meaning(text: str) -> float | None:
    """The number that a result stands for; NaN if it is missing, and None if it is not understood."""
    text = _result(text)
    if text is None:
        return math.nan
    known = (words.answer(text), *readings(text), 1.0 if words.is_uncounted(text) else None)
    return next((each for each in known if each is not None), None)


def presence(column: Sequence[Any]) -> np.ndarray:
    """1 for yes, X or a number above zero, 0 for no or zero, NaN where missing."""
    meanings = {
        text: meaning(text) for text in dict.fromkeys(each for each in column if isinstance(each, str))
    }
    answers = {words.answer(text) for text in meanings}
    for text, value in meanings.items():
        # Where every other answer is yes, a cross may well mean no.
        if value is None or (words.is_uncounted(text) and 1 in answers and 0 not in meanings.values()):
            problem = "is neither yes nor no. Write 1 or yes for a find, and 0 or no for an empty search"
            raise BadValue(column.index(text), problem)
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
    worded = sum(isinstance(value, str) and readings(value) == (None, None) for value in given)
    return 2 * worded < len(given) or not worded


def is_yes_or_no(column: Sequence[Any]) -> bool:
    given = {key(value) for value in dict.fromkeys(column)}
    return all(each is None or each in ("0", "1") or words.answer(each) is not None for each in given)
