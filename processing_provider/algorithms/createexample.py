"""The dialog of `createexample`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, shared


def declare() -> list[kinds.Parameter]:
    return [
        shared.seed(),
        kinds.folder_output("OUTPUT", "Example folder", "It gets the project example.qgz and its layers."),
        kinds.text_output("PROJECT", "The project file"),
    ]


DIALOG = Dialog(
    "Create an example project",
    Group.FIELD,
    "<p>Writes a QGIS project with simulated data to try every tool on: an invasive plant in a reserve, fish "
    "larvae off a ragged coast, and duck broods on 40 transects.</p><p>Open <b>example.qgz</b> from the "
    "folder. The tutorials use seed 1.</p>",
    ["example", "demo", "tutorial", "sample data"],
    declare,
    shown="SEED",
    page="tutorials",
    in_background=False,
)
