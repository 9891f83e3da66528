"""The dialog of `exportfieldsheet`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, shared


def declare() -> list[kinds.Parameter]:
    return [
        kinds.features(
            "SITES",
            "Sites",
            "The output of any NextSite design, or any other layer of sites.",
            (kinds.ANY_GEOMETRY, kinds.TABLE),
            required=True,
        ),
        kinds.choice(
            "ORDER",
            "Order",
            "A short route saves travel, with one route for each planned day or year. In rank order, the "
            "crew can stop at any point and still have a sound design.",
            ["Along a short route", "By rank"],
        ),
        *kinds.advanced(
            kinds.choice(
                "CSV_STYLE",
                "CSV for a spreadsheet that uses",
                "Choose semicolons where the crew's Excel writes one and a half as 1,5. Both come back in.",
                ["Commas, and a decimal point", "Semicolons, and a decimal comma"],
            ),
            kinds.layer(
                "BACKGROUND",
                "Outlines on the printed map",
                "Such as the study area or the coast.",
                (kinds.POLYGONS, kinds.LINES),
            ),
        ),
        kinds.file_output(
            "GPX", "Waypoints for a GPS", "The sites and their route.", "GPX files (*.gpx)", main=False
        ),
        kinds.file_output(
            "CSV",
            "Sheet to fill in",
            "With its result column filled in, it goes straight back in as survey data.",
            "CSV files (*.csv)",
        ),
        shared.report_output(),
        kinds.number_output("ROUTE_LENGTH", "Length of the route in metres, by straight lines"),
    ]


DIALOG = Dialog(
    "Export a field sheet",
    Group.FIELD,
    "<p>Sends sites to the field: waypoints for a GPS, a CSV to fill in, and a printable sheet with a map. "
    "Replacement sites come last, in the order in which to use them.</p>",
    ["gpx", "gps", "csv", "excel", "print", "route", "waypoints"],
    declare,
)
