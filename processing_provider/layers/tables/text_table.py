"""Delimited text in any usual encoding, split into cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.progress import Progress

MAX_BYTES = 1_000_000_000
# In order of preference: a comma is the likeliest to be part of a value.
_DELIMITERS = "\t;|,"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAVE_AGAIN = "Save it again as CSV in UTF-8"


def read_cells(path: Path, progress: Progress) -> dict[int, list[str]]:
    """The cells of each record, by the line on which it starts."""
    text = _decoded(path, progress)
    declared = re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text)  # Excel's way to name the delimiter
    if declared:
        text = text[declared.end() :]
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda each: _even_rows(text, each))
    reader, records, line = _reader(text, delimiter), {}, 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is not closed")
            records[line], line = cells, reader.line_num + 1
            if len(records) % 5000 == 0:
                progress.check()
    except csv.Error as error:
        raise InputError(
            f"The file '{path.name}' cannot be read from line {line} on ({error}). Check the quotation "
            "marks on that line."
        ) from None
    return records


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a value of several lines holds what look like whole records, and not a long note."""
    least = max(len(cells) - 1, 2)
    return any(line.count(delimiter) >= least for cell in cells for line in cell.splitlines()[1:])


def _even_rows(text: str, delimiter: str) -> int:
    """How many of the first records this delimiter cuts into one same number of cells."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        for cells in islice(_reader(text[:100_000], delimiter), 100):
            widths[len(cells)] += len(cells) > 1
    return max(widths.values(), default=0)


def _decoded(path: Path, progress: Progress) -> str:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"The file '{path.name}' is over 1 GB. Keep only the rows and columns you need.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"The file '{path}' cannot be opened: {error.strerror}. Check the path.") from error
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"The file '{path.name}' is damaged or cut short. {_SAVE_AGAIN}.") from None
        text = content.decode("cp1252", errors="replace")
        progress.warn(
            f"The file '{path.name}' is not UTF-8, and is read as Windows-1252 (Western European). If its "
            "accents look wrong, save it as UTF-8."
        )
    if "\0" in text.rstrip("\0"):
        raise InputError(f"The file '{path.name}' is not a table of text. {_SAVE_AGAIN}.")
    return text.rstrip("\0\x1a").replace("\ufeff", "")
