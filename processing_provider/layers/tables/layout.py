"""Tables laid out for the eye: a title above the header, blank rows, repeated headers and totals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from ...handover.compat import is_null
from .values import clean

Row = Sequence[Any]

HEADER_WITHIN = 30
BLANK, FIGURE, WORDS = "", "figure", "words"
_MADE_UP_NAME = re.compile(r"field_?\d+", re.IGNORECASE)
_FIGURE = re.compile(r"[-+−]?[\d\s.,:/'-]+(?:[eE][-+]?\d+)?")
_ANGLE_OR_TIME = re.compile(r"[NSEW]? ?[-+−]?\d[\d\s.,:°º'′’\"″+TZ-]*[NSEW]?")
_YEAR = re.compile(r"(?:18|19|20)\d\d")
_TOTAL = re.compile(
    r"(?:grand |sub-? ?|overall )?(?:totals?|sum|summe|summa|gesamt|totale|totaal|totalt)(?: \d{4})? ?:?",
    re.IGNORECASE,
)


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if is_null(cell) else str(cell)


def is_made_up(name: str) -> bool:
    """Whether GDAL or QGIS named this field, for want of a header."""
    return bool(_MADE_UP_NAME.fullmatch(name))


def is_blank(row: Row) -> bool:
    return not any(map(text_of, row))


def kind_of(cell: str) -> str:
    if clean(cell) is None:
        return BLANK
    fits = _FIGURE.fullmatch(cell.strip()) or _ANGLE_OR_TIME.fullmatch(cell.strip())
    return FIGURE if fits and any(map(str.isdigit, cell)) else WORDS


def without_blank_end(row: list[str]) -> list[str]:
    return row[: max((at for at, cell in enumerate(row, 1) if cell.strip()), default=0)]


def _comment_lines(rows: Sequence[Row]) -> int:
    """How many leading rows start with #, if a header and figures follow. A header may start so, too."""
    count = next((at for at, row in enumerate(rows) if not (row and text_of(row[0]).startswith("#"))), 0)
    kinds = [{kind_of(text_of(cell)) for cell in row} - {BLANK} for row in rows[count : count + 2]]
    return count if len(kinds) == 2 and kinds[0] == {WORDS} and FIGURE in kinds[1] else 0


def header_row(rows: Sequence[Row]) -> int:
    """The first of the leading rows with the most names. A year is a name, as in a wide table.

    A row with figures under an earlier row's names is a record, however many remarks it has. So is one that
    is longer than that row, where no later one is.
    """
    first = _comment_lines(rows)
    best, named, most = first, set[int](), 0
    for index, row in enumerate(rows[first:HEADER_WITHIN], first):
        texts = {at: text for at, text in enumerate(map(text_of, row)) if text}
        figures = {at for at, text in texts.items() if _FIGURE.fullmatch(text) and not _YEAR.fullmatch(text)}
        count = len({text for at, text in texts.items() if at not in figures})
        later = rows[index + 1 : HEADER_WITHIN]
        if most > 1 and max(map(len, later), default=0) <= len(rows[best]) < len(row):
            continue
        if count > most and len(figures & named) < (1 if most > 2 else 2):
            best, named, most = index, set(texts) - figures, count
    return best


def field_names(header: Row) -> list[str]:
    """A different name for each column."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = " ".join(text_of(cell).split()) or f"field_{position}"
        while name in names:
            name = f"{name}_{position}"
        names[name] = None
    return list(names)


def is_total(row: Row, last: bool) -> bool:
    """Whether the row is labelled as a total. Amid the records it must also leave a cell empty."""
    for cell in row:
        if isinstance(cell, str) and cell.strip():
            return bool(_TOTAL.fullmatch(cell.strip())) and (last or not all(map(text_of, row)))
    return False


def repeats(row: Row, names: list[str]) -> bool:
    """Whether the row is the header again, as where files were joined."""
    return len(names) > 1 and text_of(row[-1]) == names[-1] and list(map(text_of, row)) == names
