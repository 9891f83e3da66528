"""A file of text, read into a `Table` with a row for each of its records."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsWkbTypes

from ....core.errors import InputError, first_few
from ....core.progress import Progress
from ...handover.compat import fields_of, make_field
from ...handover.text_files import TextFile
from . import layout, notation, words
from .decoding import read_text
from .delimited import Cells, split_text
from .table import Table
from .tidying import header_names, records_only


def table_of_text(name: str, file: TextFile, progress: Progress) -> Table:
    cells = split_text(*read_text(file, progress), progress)
    if not cells.records:
        raise InputError(f"The file '{cells.name}' is empty. Choose a table with a header and records.")
    above, header, records = under_header(cells)
    if _has_row_names(header, records):
        header = ["", *header]
    header = header + [""] * (check_layout(cells, header, records, progress) - len(header))
    names, rows = header_names(name, header, above, progress), list(records.values())
    for row in rows:
        if len(row) != len(names):
            row[:] = row[: len(names)] + [""] * (len(names) - len(row))
    ids = range(1, len(rows) + 1)
    table = Table(
        name,
        fields_of(make_field(each, str) for each in names),
        ids,
        rows,
        [QgsGeometry()] * len(rows),
        QgsWkbTypes.Type.NoGeometry,
        QgsCoordinateReferenceSystem(),
        lines=dict(zip(ids, records)),
        decimal_mark=notation.decimal_mark(rows, cells.delimiter),
        progress=progress,
    )
    table = records_only(table)
    progress.info(f"Layer '{name}': {len(table):,} row(s) were read from '{cells.name}'.")
    return table


def under_header(cells: Cells) -> tuple[int, list[str], dict[int, list[str]]]:
    """How many rows are above the header; the header; and the rows under it, by their lines."""
    leading = list(islice(cells.records.values(), layout.HEADER_WITHIN))
    start = layout.header_row(leading)
    return start, leading[start], dict(islice(cells.records.items(), start + 1, None))


def _has_row_names(header: list[str], records: dict[int, list[str]]) -> bool:
    """R numbers the rows in a first column, which has no place in the header."""
    return len(records) > 1 and all(
        len(row) == len(header) + 1 and row[0] == str(number) and row[-1]
        for number, row in enumerate(records.values(), 1)
    )


def check_layout(cells: Cells, header: list[str], records: dict[int, list[str]], progress: Progress) -> int:
    """Refuses rows whose values are not under their own names. Returns the width, with any remarks."""
    _refuse_a_second_table(cells.name, header, records)
    width = len(header)
    long = {
        line: row for line, row in records.items() if len(row) > width and not layout.is_blank(row[width:])
    }
    if not long:
        return width
    regular = list(islice((row for line, row in records.items() if line not in long), 2000))
    kinds = [{layout.kind_of(row[at]) for row in regular if at < len(row)} for at in range(width)]
    last = {row[width - 1].strip() for row in regular if len(row) >= width}
    for line, row in long.items():
        if _is_shifted(row, kinds, last):
            mark = "a tab" if cells.delimiter == "\t" else f"'{cells.delimiter}'"
            raise InputError(
                f"The file '{cells.name}' has {len(row)} values on line {line}, and {width} columns in its "
                f"header. Put quotation marks around values that hold {mark}, or name every column."
            )
    # A value that was cut in two cannot have moved a figure unseen, but it can have moved words.
    safe = regular and all(
        layout.kind_of(row[width - 1]) == layout.FIGURE
        or layout.WORDS not in map(layout.kind_of, row[: width - 1])
        for row in long.values()
    )
    (progress.info if safe else progress.warn)(
        f"The file '{cells.name}' has text after its last named column on line(s) {first_few(long)}, which "
        "is taken as a remark. If it is the end of a value that was cut in two, put that in quotation marks."
    )
    return max(len(layout.without_blank_end(row)) for row in long.values())


def _is_shifted(row: list[str], kinds: Sequence[set[str]], last: set[str]) -> bool:
    """Whether a row is too long because a value was cut in two, and not because remarks follow it."""
    extra = [cell.strip() for cell in row[len(kinds) :]]
    if layout.kind_of(extra[0]) == layout.FIGURE:
        return True
    for cell, seen in zip(row, kinds):
        kind = layout.kind_of(cell)
        if seen and kind not in seen and (kind == layout.FIGURE or (kind and layout.FIGURE in seen)):
            return True
    end = layout.without_blank_end(extra)[-1]
    return all(extra) and (end in last or words.answer(end) is not None)


def _refuse_a_second_table(name: str, header: list[str], records: dict[int, list[str]]) -> None:
    own = layout.without_blank_end([cell.strip() for cell in header])
    names = {cell for cell in own if layout.kind_of(cell) == layout.WORDS}
    for line, row in records.items():
        if row[0] in names:
            other = layout.without_blank_end([cell.strip() for cell in row])
            if other != own and len(names.intersection(other)) >= max(2, len(other) / 4):
                raise InputError(
                    f"The file '{name}' has a second header on line {line}, with other columns or another "
                    "order. Save each of its tables as a file of its own, or give them the same columns."
                )
