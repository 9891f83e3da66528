"""Longitudes and latitudes as people write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..tables.values import POINT, BadValue, clean, numbers

_NUMBER = r"([0-9]+(?:\.[0-9]+)?)"
_MARKS = r"\s°º˚Â\ufffd'′’‘´`\"″”“:DM"
_ANGLE = re.compile(
    rf"([NSEWO]?)\s*([-+]?)\s*{_NUMBER}"
    rf"(?:[{_MARKS}_-]+{_NUMBER}(?:[{_MARKS}_-]+{_NUMBER})?)?[{_MARKS}]*([NSEWO]?)"
)
_WORDS = re.compile(r"(?:(N)OR(?:TH|TE|D)|(S)(?:OUTH|UD|ÜD|UR)|(E)(?:AST|STE?)|(W)EST|(D)EG(?:REES?)?)")
_SECONDS = re.compile(r"(\d\s*d\s*\d+\s*m\s*[\d.,]+\s*)s")
_NOT_DEGREES = "is not in degrees. Write it as 54.1515, or as 54°09'05\"N"


def degrees(column: Sequence[Any], *, letters: str, letter_o: str = "") -> np.ndarray:
    """`letters` are the axis's hemispheres, "EW" or "NS". `letter_o` is the one that O stands for, if known.

    Degrees have no thousands, so a comma is a decimal mark.
    """
    column = [value.replace(",", ".") if isinstance(value, str) else value for value in column]
    with suppress(BadValue):
        return numbers(column, mark=POINT)
    read = [
        _angle(row, value, letters, letter_o) if isinstance(value, str) else value
        for row, value in enumerate(map(clean, column))
    ]
    return numbers(read)


def _angle(row: int, text: str, letters: str, letter_o: str) -> float:
    text = _SECONDS.sub(r'\1"', text).upper().replace("−", "-").removeprefix("'")
    text = _WORDS.sub(
        lambda found: found[0][0], re.sub(r"O[UE]ESTE?|OESTE|OVEST", "W", text).replace("OST", "E")
    )
    found = _ANGLE.fullmatch(text)
    if not found or (found[1] and found[6]):
        raise BadValue(row, _NOT_DEGREES)
    letter, parts = found[1] or found[6], [part for part in found.group(3, 4, 5) if part]
    if letter == "O" and not (letter := letter_o):
        raise BadValue(row, "has an O, which is east in some languages and west in others. Write E or W")
    if letter not in letters:
        raise BadValue(row, "belongs to the other axis. Check that longitude and latitude are not swapped")
    if letter and len(parts) == 1:
        parts = _unpacked(parts[0])
    negative = found[2] == "-"
    if any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        raise BadValue(row, _NOT_DEGREES)
    if negative and letter == letters[0]:
        raise BadValue(row, f"has both a minus sign and the letter {letter}. Keep the one that is right")
    size = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -size if negative or letter == letters[1] else size


def _unpacked(number: str) -> list[str]:
    """Receivers and charts run the parts together: 5409.088N, 0150005E."""
    whole, point, fraction = number.partition(".")
    if len(whole) in (4, 5):
        return [whole[:-2], whole[-2:] + point + fraction]
    if len(whole) in (6, 7):
        return [whole[:-4], whole[-4:-2], whole[-2:] + point + fraction]
    return [number]


def look_like_degrees(xy: np.ndarray) -> bool:
    """Whether coordinates with no CRS are. Those of a plot are whole, or start near its corner at 0, 0."""
    xy = np.asarray(xy, dtype=float)
    xy = xy[~np.isnan(xy).any(axis=1) & xy.any(axis=1)]
    if not len(xy) or (np.abs(xy) > (360, 90)).any() or np.allclose(xy, xy.round(1), rtol=0, atol=1e-9):
        return False
    low, high = np.quantile(np.abs(xy), [0.05, 0.95], axis=0)
    return bool((low > high - low).any())
