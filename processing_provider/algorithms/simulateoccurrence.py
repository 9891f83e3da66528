"""The dialog of `simulateoccurrence`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, occurrence, shared


def declare() -> list[kinds.Parameter]:
    return [
        *occurrence.area(),
        *occurrence.model(),
        *occurrence.habitat(),
        shared.seed(),
        kinds.raster_output("OUTPUT", "Simulated map", "The class of each cell: 0 is absent and 1 present."),
        kinds.features_output(
            "OUTPUT_SITES",
            "Simulated sites (for a network)",
            "The features of the study area with their 'class'. A network gets this instead of a raster.",
            kinds.ANY_GEOMETRY,
        ),
        kinds.number_output("OCCUPIED", "Number of occupied sites"),
    ]


DIALOG = Dialog(
    "Simulate an occurrence map",
    Group.OCCURRENCE,
    "<p>Draws one map that the model finds plausible, before any search. Use it to see what α and β mean, or "
    "as the truth in <b>Compare search strategies</b>.</p>",
    ["simulate", "random", "potts", "ising", "occupancy"],
    declare,
    shown="AREA CELL_SIZE EXCLUDE MODEL ALPHA BETA",
    page="occurrence#the-two-patterns",
)
