"""What a whole table or column shows of how it was written: its decimal mark, and its codes for "missing"."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from .values import COMMA, MAYBE_COMMA, POINT, UNKNOWN, clean, readings

_ROWS_SEEN = 300
_LOW_CODES = (-1, -8, -9, -9.9, -9.99, -77, -88, -98, -99, -99.9, -99.99, -888, -998)
_HIGH_CODES = (99, 99.9, 99.99, 888, 998, 999, 999.9, 999.99, 8888, 9998, 9999, 9999.9, 99999, 999999, 32767)


def decimal_mark(rows: Sequence[Sequence[Any]], delimiter: str = "") -> str:
    """From the columns of numbers that are written as text. A table with no `delimiter` is not a text file.

    There, 1.234 may be a spreadsheet's own number, so commas elsewhere leave it in doubt.
    """
    points = commas = 0
    for column in zip_longest(*rows[:: len(rows) // _ROWS_SEEN + 1]):
        pairs = []
        for text in filter(None, map(clean, {cell for cell in column if isinstance(cell, str)})):
            pairs.append(readings(text))
            if pairs[-1] == (None, None):
                break
        else:
            points += any(comma is None for _, comma in pairs)
            commas += any(point is None for point, _ in pairs)
    if points > commas:
        return POINT
    if commas and not points and delimiter:
        return COMMA
    return MAYBE_COMMA if commas or delimiter == ";" else UNKNOWN


def is_code(value: Any, code: float) -> bool:
    if isinstance(value, str):
        return value.lstrip().startswith(f"{code:g}") and code in readings(value.strip())
    return value == code


def suspect_codes(numbers: np.ndarray) -> list[float]:
    """The lowest and the highest value, if they are codes such as -9 or 999 and stand apart from the rest."""
    if not numbers.size or np.isnan(low := np.fmin.reduce(numbers, axis=None)):
        return []
    ends = ((low, _LOW_CODES), (np.fmax.reduce(numbers, axis=None), _HIGH_CODES))
    found = [end for end, codes in ends if np.isclose(end, codes, rtol=1e-7).any()]
    if not found:
        return []
    rest = np.unique(numbers[~np.isnan(numbers) & ~np.isin(numbers, found)])
    return [float(code) for code in found if _stands_apart(code, np.count_nonzero(numbers == code), rest)]


def _stands_apart(code: float, times: int, rest: np.ndarray) -> bool:
    """`rest` are the other values, each once and in order."""
    if len(rest) < 2:
        return False
    spread = rest[-1] - rest[0]
    if code > 0:
        if rest.tolist() == [0, 1] and code in (99, 999):
            return True
        # A single large count is nothing unusual.
        return bool(code - rest[-1] > spread * (1 if times > 2 else 3)) and (times > 1 or code >= 999)
    gap = rest[0] - code
    if code == -1:
        return bool(times > 2 and rest[0] >= 0 and gap > 3 * np.median(np.diff(rest)))
    return bool(rest[0] >= 0 or gap > spread * (0.25 if times > 2 else 1))
