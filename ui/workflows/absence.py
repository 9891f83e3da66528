"""Is it absent?"""

from __future__ import annotations

from qgis.core import QgsFeatureRequest

from ...core.errors import InputError
from ...processing_provider.layers.records.results import presence
from ...processing_provider.layers.tables.table import Table
from ..form.inputs import AREAS, RASTERS, Layer, Number
from . import asking
from .base import FOUND_OR_NOT, Finding, Plan, Situation, Step, Steps, Workflow, designed
from .records import gathered

_STANDARD = (*asking.AREA_KEYS, "UNITS", "PREVALENCE", "DETECTION", "RISK")


def _infestation(now: Situation) -> str:
    size = now.values["PREVALENCE"]
    return (
        f"an infestation of {size:g} site(s)"
        if size >= 1
        else f"an infestation of {100 * size:g}% of the area"
    )


def _chance(share: float) -> str:
    return "over 99.9%" if share > 0.999 else f"{share:.1%}"


def _assess(now: Situation) -> Steps:
    records = gathered(now, presence, "RESULT_FIELD")
    if records is None or not records.years:
        return None
    inputs = {
        **now.pick(*_STANDARD, "PRIOR_ABSENT", "INTRODUCTION"),
        "SURVEYS": records.layer,
        "YEAR_FIELD": "year",
    }
    files = {"OUTPUT": now.file("years.csv"), "REPORT": now.file("report.html")}
    hiding = None if now.values["UNITS"] else now.styled("map.tif")
    assessed = yield Step("assessabsence", {**inputs, **files, "OUTPUT_HIDING": hiding})
    rows, year, power = now.rows("years.csv"), records.years[-1], assessed["SENSITIVITY"]
    searches, finds = (int(rows[-1][name]) for name in ("searches", "finds"))
    unknowns = [
        f"No survey can prove absence. Anything smaller than {_infestation(now)} may well have been missed.",
        f"A search is taken to find what is there {now.values['DETECTION']:.0%} of the time. If it does so "
        "less often, the confidence is lower than stated.",
    ]
    if finds:
        text = f"The pest is not absent: in {year}, {finds:,} of the {searches:,} searches found it."
        advice = ["Map how far it reaches, in a new campaign with the question 'Where is it?'."]
        unknowns = ["This survey was planned to find the pest, and does not show how far it has spread."]
    else:
        text = (
            f"In {year}, {searches:,} searches found nothing. They had a chance of {_chance(power)} to find "
            f"{_infestation(now)}. The probability that there is none is "
            f"{_chance(assessed['PROBABILITY_ABSENT'])}."
        )
        unknowns.append(
            f"The probability of absence starts from {now.values['PRIOR_ABSENT'] or 0.5:.0%} before the "
            f"first survey, and allows a chance of {now.values['INTRODUCTION'] or 0:.1%} of a new arrival "
            "each year."
        )
        is_met = power >= now.values["CONFIDENCE"]
        advice = ["The survey has reached its confidence. Repeat it next year to keep the claim."] * is_met
    caption = "Where an infestation that the searches missed would most likely be"
    return Finding(text, year, "confidence", power, assessed.get("OUTPUT_HIDING"), caption, unknowns, advice)


def _design(now: Situation, finding: Finding | None) -> Steps:
    before = finding.accuracy or 0.0 if finding and finding.year == now.year else 0.0
    if before >= now.values["CONFIDENCE"]:
        raise InputError(
            f"The searches of {now.year} already give a confidence of {_chance(before)}, so no more are "
            "needed. Press 'Next season' to plan the next year, or ask for more confidence."
        )
    design = now.pick(*_STANDARD, "CONFIDENCE", "REPLACEMENTS", "MIN_DISTANCE", "ACCESSIBLE", "BUDGET")
    if records := gathered(now, presence, "RESULT_FIELD"):
        # Those with no year are the sites that could not be surveyed, in whichever year.
        this_year = QgsFeatureRequest().setFilterExpression(f'coalesce("year", {now.year}) = {now.year}')
        searches = records.layer.materialize(this_year)
        design["SURVEYS"] = searches if searches.featureCount() else None
    files = {"OUTPUT": now.file("sites.gpkg"), "REPORT": now.file("design.html")}
    planned = yield Step("planabsencesurvey", {**design, **files, "SEED": now.seed})
    return Plan(designed(planned["OUTPUT"]), "confidence", before, planned["SENSITIVITY"])


WORKFLOW = Workflow(
    "absence",
    "Is it absent? (absence survey)",
    (
        *asking.AREA,
        Number(
            "PREVALENCE",
            "Infestation to find",
            "The design prevalence: a share of the sites, such as 0.01, or from 1 on, a number of sites.",
            0.01,
            4,
            required=True,
        ),
        Number("CONFIDENCE", "Confidence", "The chance that the survey finds it.", 0.95, 3, 1, required=True),
        Number("DETECTION", "Chance of detection", "That one search finds what is there.", 0.8, 2, 1, True),
        Layer("RISK", "Relative risk", "Where an infestation is more likely, in any unit.", RASTERS),
        *asking.SEARCHES,
        asking.SPARES,
    ),
    (
        Number("BUDGET", "Searches a round", "If it is not set, as many as the confidence needs."),
        Number("PRIOR_ABSENT", "Belief in absence at first", "The probability before any survey.", 0.5, 2, 1),
        Number("INTRODUCTION", "Chance of arrival a year", "It makes old surveys count for less.", 0, 3, 1),
        Layer("ACCESSIBLE", "Search only within", "The claim still covers the whole area.", AREAS),
        asking.SPACING,
        asking.COARSEN,
        asking.UNITS,
    ),
    _assess,
    _design,
    Table.presence,
    {"AREA": {"name": "reserve"}, "CELL_SIZE": 200, "PREVALENCE": 0.05},
    lambda _: FOUND_OR_NOT,
)
