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
            "A short route saves travel. In rank order, the crew can stop at any point and still have a "
            "sound design. Sites that a design planned for different days or years are kept apart.",
            ["Along a short route", "By rank"],
        ),
        *kinds.added_later(
            kinds.point(
                "START",
                "Start of each day",
                "Such as the office or the harbour. Every route leaves from here and comes back. Without it, "
                "a route begins at one of its sites.",
            ),
            kinds.integer(
                "CREWS", "Crews", "Each crew gets an equal share of the sites.", 1, low=1, high=1000
            ),
            kinds.integer(
                "SITES_PER_DAY",
                "Most sites for a crew in a day",
                "Leave it empty to give each crew one route through all its sites.",
                low=1,
            ),
            kinds.features(
                "AVOID",
                "Areas to go round",
                "Such as land for a boat, or lakes for a crew on foot.",
                (kinds.POLYGONS,),
            ),
            kinds.text("SPECIES", "Species", "It is printed at the top of each page."),
            kinds.text(
                "SEARCH_SIZE",
                "Area to search at each site",
                "The side of a square in metres, or words such as 'a circle of 25 m radius'. If it is empty, "
                "the sheet gives the size of the design's cell, where there is one.",
            ),
            kinds.text(
                "INSTRUCTIONS",
                "Instructions for the crew",
                "Such as 'Count the nests. Effort is the minutes searched.' The sheet adds what to write "
                "under Result, Effort and Status.",
            ),
        ),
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
        kinds.file_output(
            "PDF",
            "Pages to print",
            "A page for each crew and day, with a map of the layers that the project shows.",
            "PDF files (*.pdf)",
            main=False,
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
        kinds.number_output("ROUTE_LENGTH", "Length of all the routes in metres"),
        kinds.number_output("FIELD_DAYS", "Days in the field"),
    ]


DIALOG = Dialog(
    "Export a field sheet",
    Group.FIELD,
    "<p>Sends sites to the field: pages to print for each crew and day, waypoints and routes for a GPS, and "
    "a CSV to fill in. Replacement sites come last, in the order in which to use them.</p><p>The printed "
    "maps show the layers that are ticked in the project, such as a topographic map or a photograph.</p>",
    ["gpx", "gps", "csv", "excel", "print", "pdf", "route", "waypoints", "crew"],
    declare,
    shown="SITES ORDER START CREWS SITES_PER_DAY AVOID SPECIES SEARCH_SIZE INSTRUCTIONS",
    page="field-sheets",
)
