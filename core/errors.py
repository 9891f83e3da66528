"""The one family of errors that NextSite raises. Their messages are written for analysts."""

from __future__ import annotations


class NextSiteError(Exception):
    """Something that the user can mend. The message gives the cause and the cure."""


class InputError(NextSiteError):
    """A layer, a field, a setting or a file cannot be used as it is."""


class Cancelled(NextSiteError):
    """The user stopped the run."""

    def __init__(self) -> None:
        super().__init__("Cancelled. No output was written.")
