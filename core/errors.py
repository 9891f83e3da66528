"""The one family of errors that NextSite raises. Their messages are written for analysts."""

from __future__ import annotations

from collections.abc import Iterable


class NextSiteError(Exception):
    """Something that the user can mend. The message gives the cause and the cure."""


class InputError(NextSiteError):
    """A layer, a field, a setting or a file cannot be used as it is."""


class Cancelled(NextSiteError):
    """The user stopped the run."""

    def __init__(self) -> None:
        super().__init__("Cancelled. No output was written.")


def first_few(items: Iterable[object], most: int = 5) -> str:
    """A short list of distinct items, for a message."""
    distinct = list(dict.fromkeys(str(item) for item in items))
    return ", ".join(distinct[:most]) + (", …" if len(distinct) > most else "")
