"""What became of each site: the field `status`, and its words where a crew wrote them as the result."""

from __future__ import annotations

import numpy as np

from ..tables.table import Table
from ..tables.values import clean
from ..tables.words import NO_RESULT as NO_RESULT

STATUSES = ("planned", "done", *NO_RESULT)
NO_RESULT_IN_WORDS = "refused, unreachable or unsuitable"


def _said(table: Table, field: str, known: tuple[str, ...]) -> np.ndarray:
    said = np.full(len(table), "", dtype="U11")
    if table.find(field) is not None:
        column = table.column(field)
        spelled = {text: text.strip().lower() for text in {each for each in column if isinstance(each, str)}}
        if "suitable" in spelled.values() and field != "status":
            known = tuple(word for word in known if word != "unsuitable")  # there it is a class of habitat
        if found := {text: word for text, word in spelled.items() if word in known}:
            said[:] = [found.get(each, "") if isinstance(each, str) else "" for each in column]
    return said


def statuses(table: Table, result_field: str | None = None) -> np.ndarray:
    """Each row's word of `STATUSES`, or "". One of `NO_RESULT` counts in the result field too."""
    stated, as_result = _said(table, "status", STATUSES), _said(table, result_field or "result", NO_RESULT)
    return np.where((as_result != "") & ~np.isin(stated, NO_RESULT), as_result, stated)


def is_closed(table: Table, result_field: str | None = None, by_status: bool = True) -> np.ndarray:
    """The rows that say refused, unreachable or unsuitable; without `by_status`, in their result."""
    if not by_status:
        return _said(table, result_field or "result", NO_RESULT) != ""
    return np.isin(statuses(table, result_field), NO_RESULT)


def tell_of_closed(table: Table, field: str, by_status: bool = True) -> np.ndarray:
    """`is_closed`, with a word in the log, and a warning for each result that is thereby lost."""
    closed = is_closed(table, field, by_status)
    if closed.any():
        table.progress.info(table.about(closed, f"record(s) are {NO_RESULT_IN_WORDS}, which is no result"))
        lost = closed & ~is_closed(table, field, by_status=False)
        lost[lost] = [clean(each) is not None for each in table.subset(np.flatnonzero(lost)).column(field)]
        if lost.any():
            table.progress.warn(
                table.about(lost, f"value(s) of '{field}' are not used, because of their 'status'")
                + " If those sites were surveyed after all, set it to 'done'."
            )
    return closed


def blanked(table: Table, field: str, closed: np.ndarray) -> Table:
    """The table with no value of `field` in the rows of a mask."""
    return table.with_values(field, dict.fromkeys(np.flatnonzero(closed).tolist())) if closed.any() else table


def without_closed(table: Table, fate: str) -> Table:
    """For a layer of sites that has no result to read. `fate` continues "… so they"."""
    closed = is_closed(table)
    if not closed.any():
        return table
    table.progress.info(table.about(closed, f"site(s) are {NO_RESULT_IN_WORDS}, so they {fate}"))
    return table.subset(np.flatnonzero(~closed))
