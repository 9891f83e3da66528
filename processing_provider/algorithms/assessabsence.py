"""The dialog of `assessabsence`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import absence, kinds, shared


def declare() -> list[kinds.Parameter]:
    return [
        *absence.area(),
        *absence.records("Visit records", "One feature for each search, of all the years.", required=True),
        kinds.field(
            "YEAR_FIELD", "Year or date field", "Without it, all searches are one survey.", "SURVEYS"
        ),
        *absence.standard(),
        kinds.number(
            "PRIOR_ABSENT",
            "Probability of absence before the first survey",
            "0.5 is the usual, neutral choice.",
            0.5,
            low=0,
            high=1,
        ),
        kinds.number(
            "INTRODUCTION",
            "Chance of a new arrival each year",
            "The chance that an infestation of the design prevalence arises before a year's survey. It "
            "makes old surveys count for less.",
            0,
            low=0,
            high=1,
        ),
        kinds.features_output("OUTPUT", "Absence by year", "A row for each year.", kinds.TABLE),
        kinds.raster_output(
            "OUTPUT_HIDING",
            "Where an infestation could hide",
            "Each cell's chance of being infested, if there is an infestation that the searches missed. For "
            "a grid only.",
            main=False,
        ),
        shared.report_output(),
        kinds.number_output(
            "SENSITIVITY", "Chance that the last year's survey would have found the infestation"
        ),
        kinds.number_output("PROBABILITY_ABSENT", "Probability of absence after the last year"),
    ]


DIALOG = Dialog(
    "Assess absence",
    Group.OCCURRENCE,
    "<p>Says how sure each year's empty searches make it that a pest is absent, and where an infestation "
    "could still hide. One find ends the claim.</p><p>The report's first sentence is written for an "
    "official statement, and lists what it assumes.</p>",
    ["freedom", "pest-free", "absence", "surveillance", "sensitivity", "eradication", "confidence"],
    declare,
    shown="AREA CELL_SIZE EXCLUDE SURVEYS RESULT_FIELD YEAR_FIELD PREVALENCE DETECTION RISK INTRODUCTION",
    page="absence#your-inputs",
)
