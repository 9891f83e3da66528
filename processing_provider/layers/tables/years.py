"""Years as people type them: in full, with two digits, as seasons or as dates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from . import dates
from .values import BadValue, Remark, numbers, refuse, unheard

_CURE = "Write years with four digits, as 2024 or 2023/24, or dates as 2024-05-31"
_SEASON = re.compile(r"([0-9]{4}) ?[-/–_] ?([0-9]{2}|[0-9]{4})")
# Years may also be numbered 1, 2, 3, but such a series starts low and has no gap of decades.
_LAST_FIRST_NUMBER, _LONGEST_GAP = 12, 40


def is_date(value: Any) -> bool:
    text = dates.texts_of([value])[0] or ""
    return len(text) > 5 and not _season(text)


def _season(text: str) -> int | None:
    found = _SEASON.fullmatch(text)
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def years(column: Sequence[Any], *, remark: Remark = unheard) -> np.ndarray:
    """NaN where missing. A season counts as the year in which it starts."""
    texts, plain = dates.texts_of(column), None
    with suppress(BadValue):
        plain = numbers(column, whole=True)
    if plain is not None and not (plain > 10_000_000).any():  # such as 20240531
        return _with_centuries(plain, texts, remark)
    rows = dates.first_rows(texts)
    read: dict[str | None, float] = {text: year for text in rows if (year := _season(text))}
    others = {text: row for text, row in rows.items() if text not in read}
    dated, assumed = dates.spans(others, f"is not a year. {_CURE}", None)
    for text, (first, last) in dated.items():
        if (last - first).days <= 366:
            read[text] = dates.middle((first, last)).year
            if first.year < last.year:
                assumed[text] = "run over a new year, and count for the year of their middle day"
    dates.tell(remark, texts, assumed)
    return np.array([read.get(text, np.nan) for text in texts], dtype=float)


def _with_centuries(given: np.ndarray, texts: Sequence[str | None], remark: Remark) -> np.ndarray:
    refuse(np.abs(given) > 9000, f"is not a year. {_CURE}; leave an unknown one blank")
    short = given < 100
    if (given > 1500).any():
        refuse(given < 1000, f"is not a year like the others. {_CURE}; leave an unknown one blank")
    if (calendar := np.unique(given[given > 1500])).size > 2:
        apart = np.abs(given - np.median(calendar)) > _LONGEST_GAP + 2 * np.ptp(calendar[1:-1])
        remark(apart, "are decades from all the other years, and are used as they are. Check them for a slip")
    known = np.unique(given[short])
    if not len(known) or known[0] < 0 or (given >= 100).any():
        return given
    gaps = np.diff(known)
    if gaps.max(initial=0) >= _LONGEST_GAP:
        full = given + np.where(given > known[gaps.argmax()], 1900, 2000)
        span = f"{np.nanmin(full):.0f} to {np.nanmax(full):.0f}"
        remark(short, f"have two digits, and are read as {span}. If that is wrong, write years with four")
        return full
    if known[0] > _LAST_FIRST_NUMBER or any(re.fullmatch(r"0\d", text or "") for text in texts):
        remark(short, "have two digits, and are used as they are. For calendar years, write four, as 2024")
    return given
