"""The dialog of `planabsencesurvey`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import absence, kinds, occurrence, shared


def declare() -> list[kinds.Parameter]:
    return [
        *absence.area(),
        *absence.standard(),
        kinds.number(
            "CONFIDENCE",
            "Confidence to reach",
            "The chance, below 1, that the survey finds such an infestation.",
            0.95,
            low=0,
            high=1,
        ),
        kinds.number(
            "BUDGET",
            "Or: budget",
            "With a budget, the plan gives the most confidence that it pays for, and the confidence above "
            "is not used. Without a cost raster, a search costs 1.",
            low=0,
        ),
        *absence.records(
            "Searches already made",
            "Those of this survey, which count towards the confidence. Leave out earlier years.",
        ),
        *shared.site_constraints(),
        *(each for each in occurrence.reach() if each.name() in ("COST", "REVISIT", "ACCESSIBLE")),
        shared.seed(),
        shared.sites_output("Searches to make"),
        shared.report_output(),
        kinds.number_output("SEARCHES", "Number of searches planned"),
        kinds.number_output("SENSITIVITY", "Chance that the survey finds the infestation"),
        kinds.number_output("TOTAL_COST", "Cost of the planned searches"),
    ]


DIALOG = Dialog(
    "Plan a survey for absence",
    Group.OCCURRENCE,
    "<p>Finds the fewest or cheapest searches that show a pest to be absent, at a stated confidence and "
    "design prevalence. They go where the risk is, with repeat visits where those help, and are spread out "
    "where the risk is even.</p><p>With a buffer round a find as the area, it plans a delimiting survey. "
    "Give the results to <b>Assess absence</b>.</p>",
    [
        "freedom",
        "pest-free",
        "absence",
        "surveillance",
        "detection survey",
        "delimiting",
        "risk-based",
        "sample size",
    ],
    declare,
    shown="AREA CELL_SIZE EXCLUDE PREVALENCE CONFIDENCE DETECTION RISK BUDGET",
    page="absence",
)
