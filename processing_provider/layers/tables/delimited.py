"""Delimited text, split into records and cells.

Many exports quote nothing, so a quotation mark may be an inch mark or a slip. One joins lines only where it
encloses a whole value, and the lines are not themselves records.
"""

from __future__ import annotations

import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, islice

from ....core.errors import InputError, first_few
from ....core.progress import Progress
from . import layout

# In order of preference: a comma is the likeliest to be part of a value.
_DELIMITERS = "\t;|,"
_QUOTED = r'"([^"]*(?:""[^"]*)*)"'
_SPLIT_NUMBER = re.compile(r'"[-+]?[\d.]+')


@dataclass(frozen=True)
class Cells:
    """`records` are by their first lines. `loose` lists the lines whose quotation marks are text."""

    name: str
    delimiter: str
    records: dict[int, list[str]]
    loose: list[int]


def split_text(name: str, text: str, progress: Progress, delimiter: str = "") -> Cells:
    declared = re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text)  # Excel's way to name the delimiter
    if declared:
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    lines = io.StringIO(text, newline="").readlines()
    delimiter = delimiter or _delimiter_of(lines)
    first = (cells for _, cells in _Splitter(name, text, lines, delimiter).records() if any(cells))
    leading = list(islice(first, layout.HEADER_WITHIN)) or [[]]
    width = len(layout.without_blank_end(leading[layout.header_row(leading)]))
    splitter, records = _Splitter(name, text, lines, delimiter, width), {}
    for line, cells in splitter.records():
        if line % 5000 == 0:
            progress.check()
        if any(map(str.strip, cells)):
            records[line] = cells
    if splitter.unclosed:
        # Tab files seldom quote anything, so there it is no fault.
        (progress.info if delimiter == "\t" else progress.warn)(
            f"The file '{name}' has a quotation mark that encloses no value on line(s) "
            f"{first_few(splitter.unclosed)}. It is read as text, and each line as a row of its own."
        )
    if splitter.doubtful:
        progress.warn(
            f"The file '{name}' has a quoted value of several lines that look like rows, from line(s) "
            f"{first_few(splitter.doubtful)}. It is read as one value. If they are rows, remove the "
            "quotation marks."
        )
    return Cells(name, delimiter, records, splitter.loose)


def _cell_pattern(delimiter: str, quoted: str = _QUOTED) -> re.Pattern[str]:
    """For one line, with a delimiter put at its end."""
    mark = re.escape(delimiter)
    return re.compile(rf" *(?:{quoted} *|([^{mark}]*)){mark}")


def _delimiter_of(lines: list[str]) -> str:
    """The one that cuts the most of the first lines into one same number of cells."""
    leading = list(islice((line.rstrip("\r\n") for line in lines if line.strip()), 100))
    even = {}
    for each in _DELIMITERS:
        widths = [len(_cell_pattern(each).findall(line + each)) for line in leading]
        counts = Counter(width for width in widths if width > 1)
        if each != "," and widths and widths[0] > 2 and counts[widths[0]] > 1:
            return each  # whatever the commas in a long note say
        even[each] = max(counts.values(), default=0)
    return max(even, key=even.__getitem__)


class _Splitter:
    """With no `width`, which is the header's, it trusts every pair of quotation marks."""

    def __init__(self, name: str, text: str, lines: list[str], delimiter: str, width: int = 0) -> None:
        self._name, self._text, self._lines, self._delimiter, self._width = (
            name,
            text,
            lines,
            delimiter,
            width,
        )
        mark = re.escape(delimiter)
        self._cell, self._lax_cell = _cell_pattern(delimiter), _cell_pattern(delimiter, '"(.*?)"')
        self._long_cell = re.compile(rf" *(?:{_QUOTED} *|([^{mark}\r\n]*))({mark}|\r\n?|\n|\Z)")
        self.loose: list[int] = []
        self.unclosed: list[int] = []
        self.doubtful: list[int] = []

    def records(self) -> Iterator[tuple[int, list[str]]]:
        done = 0
        for index, (line, start) in enumerate(zip(self._lines, accumulate(map(len, self._lines), initial=0))):
            if start < done:
                continue
            if '"' not in line:
                yield index + 1, self._unquoted(line)
                continue
            cells, bare = self._alone(line)
            opened = [cell for cell in bare if cell.startswith('"')]
            if opened:
                joined, end = self._joined(start)
                others = io.StringIO(self._text[start + len(line) : end], newline="").readlines()
                if others and not self._are_rows(index + 1, cells, others, joined):
                    done = end
                    yield index + 1, joined
                    continue
                cells = self._with_stray_marks(index + 1, cells, opened)
            if bare:
                self.loose.append(index + 1)
            yield index + 1, cells

    def _unquoted(self, line: str) -> list[str]:
        cells = line.rstrip("\r\n").split(self._delimiter)
        spaced = line.startswith(" ") or f"{self._delimiter} " in line
        return [cell.lstrip(" ") for cell in cells] if spaced else cells

    def _fits(self, cells: list[str]) -> bool:
        return len(cells) >= self._width and layout.is_blank(cells[self._width :])

    def _alone(self, line: str) -> tuple[list[str], list[str]]:
        """The line's cells, and those of them that hold a quotation mark and are not enclosed in a pair."""
        closed = line.rstrip("\r\n") + self._delimiter
        pairs = self._cell.findall(closed)
        cells = [bare or quoted.replace('""', '"') for quoted, bare in pairs]
        loose = [bare for _, bare in pairs if '"' in bare]
        if not self._width or self._fits(cells):
            return cells, loose
        if loose:  # marks inside a quoted value may not have been doubled
            lax = [bare or quoted for quoted, bare in self._lax_cell.findall(closed)]
            if self._fits(lax):
                return lax, loose
        if self._delimiter == "\t" and self._fits(plain := self._unquoted(line)):
            return plain, [cell for cell in plain if '"' in cell]
        return cells, loose

    def _joined(self, start: int) -> tuple[list[str], int]:
        """The record from here, if its quoted values may run over several lines; and its end."""
        cells = []
        while match := self._long_cell.match(self._text, start):
            cells.append(match[2] if match[1] is None else match[1].replace('""', '"'))
            start = match.end()
            if match[3] != self._delimiter:
                break
        return cells, start

    def _are_rows(self, line: int, first: list[str], others: list[str], joined: list[str]) -> bool:
        """Whether a further line has its figures in the same columns as the first."""
        if not self._width:
            return False
        doubtful = False
        for position, other in enumerate(others, 1):
            cells = self._alone(other)[0]
            kinds = [(layout.kind_of(one), layout.kind_of(two)) for one, two in zip(first, cells)]
            shared = kinds.count((layout.FIGURE, layout.FIGURE))
            differing = sum(set(pair) == {layout.FIGURE, layout.WORDS} for pair in kinds)
            whole = self._width > 1 and self._fits(first) and self._fits(cells)
            if shared > 2 * differing and (
                whole or len(joined) > self._width + 1 or (shared > 1 and position < len(others))
            ):
                return True
            if whole and not self._fits(joined):
                return True
            doubtful |= whole and (shared > 1 or not differing)
        if doubtful:
            self.doubtful.append(line)
        return False

    def _with_stray_marks(self, line: int, cells: list[str], opened: list[str]) -> list[str]:
        if self._delimiter == "," and any(_SPLIT_NUMBER.fullmatch(cell) for cell in opened if cell in cells):
            raise InputError(
                f"The file '{self._name}' cannot be read from line {line} on: a quotation mark is not "
                "closed, so it is not clear where a number ends. Close it, or remove it."
            )
        if any(cell.count('"') == 1 and cell in cells for cell in opened):
            self.unclosed.append(line)
        return cells
