"""What records say was found, beyond the one field that the user has chosen."""

from __future__ import annotations

import numpy as np

from ....core.errors import first_few
from ..geometry.positions import first_texts
from ..tables import words
from ..tables.exports import EXPORTS, called
from ..tables.table import Table
from ..tables.values import clean
from .status import NO_RESULT_IN_WORDS, blanked, is_closed, tell_of_closed

_RESULT_NAMES = (
    ".*results? .*status outcome ergebnis befund resultat resultado risultato esito resultaat wynik"
)
_MAY_BE_RESULTS = ".*(?:present|presence|found|detected|seen|observed|result|positive).*"


def stated_status(table: Table) -> str | None:
    """The column in which a known export says whether the species was found."""
    return next(iter(called(table.fields.names(), " ".join(each.statuses for each in EXPORTS))), None)


def _blank(table: Table, field: str) -> np.ndarray:
    return np.array([clean(each) is None for each in table.column(field)], dtype=bool)


def presence(table: Table, field: str) -> np.ndarray:
    """`Table.presence`, and NaN at a closed site. An export's own status stands in for a blank."""
    closed = tell_of_closed(table, field)
    found, status = blanked(table, field, closed).presence(field), stated_status(table)
    if status is None:
        return found
    said = np.where(closed, np.nan, np.sign(table.meanings(status)))
    if (filled := np.isnan(found) & (said >= 0)).any():
        table.progress.info(
            table.about(filled, f"record(s) with no '{field}' take their result from '{status}'")
        )
    _warn_of_conflicts(table, found + said == 1, field, status)
    return np.where(filled, said, found)


def counted(table: Table, field: str, by_status: bool = True) -> Table:
    """The table with no count for an X or a closed site, and 0 where the species is said to be absent.

    Without `by_status`, the field `status` is taken to speak of another column.
    """
    closed = tell_of_closed(table, field, by_status)
    table = blanked(table, field, closed)
    uncounted = np.array([words.is_uncounted(each) for each in table.column(field)], dtype=bool)
    if uncounted.any():
        table.progress.warn(
            table.about(uncounted, f"value(s) of '{field}' are X, which is a find with no count")
            + " They cannot be used as counts, so the result may be low. An occurrence map uses them "
            "as finds."
        )
    changes: dict[int, int | None] = dict.fromkeys(np.flatnonzero(uncounted).tolist())
    status = stated_status(table)
    if status and (absent := ~closed & _blank(table, field) & (table.meanings(status) == 0)).any():
        table.progress.info(table.about(absent, f"record(s) with no '{field}' count as 0, by '{status}'"))
        changes.update(dict.fromkeys(np.flatnonzero(absent).tolist(), 0))
    return table.with_values(field, changes) if changes else table


def only_finds(table: Table) -> Table:
    """A layer that is given as finds, without the rows that say that they are not."""
    if (closed := is_closed(table)).any():
        table.progress.warn(table.about(closed, f"record(s) are {NO_RESULT_IN_WORDS}, so they are not finds"))
        table = table.subset(np.flatnonzero(~closed))
    verdict, deciding = np.full(len(table), np.nan), ""
    statuses, fields = table.fields_for("statuses"), table.fields_for("statuses", "counts")
    for field in fields:
        said, blank = np.sign(table.meanings(field)), _blank(table, field)
        unclear = ~blank & ~(said >= 0)
        if _is_vague(field) and not _speaks_of_finds(table, field):
            continue
        if deciding:
            _warn_of_conflicts(table, (verdict == 1) & (said == 0), deciding, field)
        undecided, cure = np.isnan(verdict), " To count them as empty searches, give the layer as SURVEYS."
        if (absent := undecided & (said == 0)).any():
            table.progress.warn(
                table.about(absent, f"record(s) are not finds, by '{field}', and were set aside") + cure
            )
        # A few words over and over are results, even if none of them is known.
        is_result = (said >= 0).any() or (
            called([field], _RESULT_NAMES) and len(table.labels(field)[1]) <= 10
        )
        if field in statuses and is_result and (unclear := unclear & undecided).any():
            shown = first_few(table.shown(field, row) for row in np.flatnonzero(unclear)[:20])
            table.progress.warn(
                table.about(unclear, f"record(s) are taken as finds, though their '{field}' is {shown}")
            )
        verdict = np.where(undecided & (said >= 0), said, verdict)
        deciding = deciding or field * bool((said >= 0).any())
    if table.find("result") is not None:
        verdict[_unsearched(table, np.isnan(verdict) & _blank(table, "result"))] = 0
    if not deciding:
        _warn_of_other_absences(table)
    return table.subset(np.flatnonzero(verdict != 0))


def _is_vague(field: str) -> bool:
    """Such a column may as well be about the record's review, or hold an id."""
    return words.name_key(field) in ("status", "occurrence")


def _unsearched(table: Table, blank: np.ndarray) -> np.ndarray:
    """In a field sheet, a site with no result has not been searched. One with none at all is no sheet."""
    if blank.any():
        fate = "are all taken as finds" if blank.all() else "were set aside, as not searched yet"
        table.progress.warn(table.about(blank, f"record(s) with an empty '{table.name_of('result')}' {fate}"))
    return blank & ~blank.all()


def _speaks_of_finds(table: Table, field: str) -> bool:
    return any(map(words.speaks_of_a_find, {each for each in table.column(field) if isinstance(each, str)}))


def _warn_of_other_absences(table: Table) -> None:
    """A column of unknown name may be about something else, such as eggs, so its absences stay."""
    for field in table.fields.names():
        is_telling = called([field], _MAY_BE_RESULTS) or any(
            map(words.speaks_of_a_find, first_texts(table, field))
        )
        if is_telling and (absent := table.meanings(field) == 0).any():
            shown = table.shown(field, int(np.argmax(absent)))
            table.progress.warn(
                table.about(absent, f"record(s) are taken as finds, though their '{field}' is {shown}")
                + " If that is the result of the search, give the layer as SURVEYS, with it as RESULT_FIELD."
            )


def _warn_of_conflicts(table: Table, which: np.ndarray, used: str, other: str) -> None:
    if which.any():
        table.progress.warn(
            table.about(which, f"record(s) are a find by one of '{used}' and '{other}', and not by the other")
            + f" '{used}' is used."
        )
