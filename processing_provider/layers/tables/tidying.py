"""A table under its true header, without the rows that are not records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ....core.errors import first_few
from ....core.progress import Progress
from ...handover.compat import fields_of
from . import layout
from .table import Table


def header_names(table: str, header: Sequence[Any], rows_above: int, progress: Progress) -> list[str]:
    names, written = layout.field_names(header), [" ".join(layout.text_of(cell).split()) for cell in header]
    if rows_above:
        progress.info(
            f"Layer '{table}': the header is taken to be the row '{first_few(names)}', and the "
            f"{rows_above} row(s) above it are not read."
        )
    for name, own in zip(names, written):
        if own and name != own:
            progress.warn(
                f"Layer '{table}' has several columns named '{own}'. A later one is read as '{name}'."
            )
    return names


def tidied(table: Table) -> Table:
    if table.has_geometry or not len(table):
        return table
    return records_only(_under_its_header(table))


def _under_its_header(table: Table) -> Table:
    """Where GDAL found no header, or took a title for one, the real header is among the rows."""
    shown = table.fields.names()
    if sum(map(layout.is_made_up, shown)) * 2 < len(shown):
        return table
    start = layout.header_row([["" if layout.is_made_up(name) else name for name in shown], *table.rows[:50]])
    if start == 0:
        return table
    above = sum(not layout.is_blank(row) for row in table.rows[: start - 1])
    fields = list(table.fields)
    for field, name in zip(fields, header_names(table.name, table.rows[start - 1], above, table.progress)):
        field.setName(name)
    return replace(table.subset(range(start, len(table))), fields=fields_of(fields), shown_as=shown)


def records_only(table: Table) -> Table:
    names, kept = table.fields.names(), []
    for index, row in enumerate(table.rows):
        if index % 5000 == 0:
            table.progress.check()
        if not (layout.is_blank(row) or layout.repeats(row, names)):
            kept.append(index)
    totals = {index for index in kept if layout.is_total(table.rows[index], last=index == kept[-1])}
    if totals:
        table.progress.warn(
            f"Layer '{table.name}': {len(totals)} row(s) labelled as a total were set aside "
            f"(ids {first_few(table.ids[index] for index in sorted(totals))})."
        )
    return table.subset(index for index in kept if index not in totals)
