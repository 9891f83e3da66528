"""The parameters that the surveys for absence share."""

from __future__ import annotations

from . import kinds, occurrence
from .kinds import ANY_GEOMETRY, TABLE, Parameter


def area() -> list[Parameter]:
    """As for an occurrence map, without what concerns neighbours."""
    return [each for each in occurrence.area() if not each.name().startswith(("LINK", "NEIGHBOURS"))]


def standard() -> list[Parameter]:
    """What the survey must be able to find."""
    return [
        kinds.number(
            "PREVALENCE",
            "Smallest infestation to find (design prevalence)",
            "A value below 1 is a share of the sites, such as 0.01. A value of 1 or more is a number of "
            "sites.",
            0.01,
            low=0,
        ),
        kinds.number(
            "DETECTION",
            "Chance that a search finds the pest where it is present",
            "From 0 to 1, for one search of an infested site.",
            0.8,
            low=0,
            high=1,
        ),
        kinds.raster(
            "RISK",
            "Raster of relative risk",
            "Where an infestation is more likely, in any unit; a probability map will do. Without it, the "
            "risk is even.",
        ),
        kinds.raster("DETECTION_RASTER", "Detection by search, cell by cell", "Overrides the single rate."),
    ]


def records(label: str, help: str, *, required: bool = False) -> list[Parameter]:
    """Read by `layers.occurrence.absence.read_records`."""
    return [
        kinds.features("SURVEYS", label, help, (ANY_GEOMETRY, TABLE), required=required),
        kinds.field(
            "RESULT_FIELD",
            "Result field",
            "Above zero, yes, true or present is a find; zero or no is an empty search; blank does not "
            "count. By default, the field named 'result'.",
            "SURVEYS",
        ),
    ]
