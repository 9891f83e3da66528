"""How much is there, and where?"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ...processing_provider.layers.records.results import counted
from ...processing_provider.layers.tables.table import Table
from ..form.inputs import VECTORS, Choice, Field, Layer, Number, Text
from . import asking
from .accuracy import rounded
from .base import ANSWER_SEED, Finding, Plan, Situation, Step, Steps, Workflow, designed
from .records import gathered, unknown_change

_AUTOMATIC = 4
_CRITERIA = {"total": 3, "map": 0, "hot spots": 1}
# A share of the total that is worth a manager's notice.
_NOTABLE = 0.05


def _amounts(table: Table, name: str) -> Any:
    return counted(table, name).amounts(name)


def _measure(now: Situation) -> str:
    return "cell" if now.values["GOAL"] == "map" else "total"


def _accuracy(now: Situation, total_cv: float, log_variance: float) -> float:
    return math.exp(-math.sqrt(log_variance)) if _measure(now) == "cell" else 1 - total_cv


def _assess(now: Situation) -> Steps:
    records = gathered(now, _amounts, "COUNT_FIELD", "effort")
    if records is None or not records.years:
        return None
    habitat, has_years = now.pick("COVARIATES", "CLASS_COVARIATES"), len(records.years) > 1
    samples = {"SURVEYS": records.layer, "COUNT_FIELD": "result", "EFFORT_FIELD": "effort"}
    samples.update(YEAR_FIELD="year" if has_years else None, LIKELIHOOD=_AUTOMATIC)
    outputs = {"MODEL": now.file("model.json"), "REPORT": now.file("fit.html")}
    fit = yield Step("fitlgcp", {**samples, **habitat, **outputs})
    scene = {
        **now.pick(*asking.AREA_KEYS),
        **habitat,
        "MODEL": fit["MODEL"],
        "YEAR": now.year if has_years else None,
    }
    files = {
        "OUTPUT": now.styled("map.tif"),
        "REPORT": now.file("report.html"),
        "TOTALS": now.file("totals.csv"),
    }
    mapped = yield Step(
        "predictintensity", {**scene, **files, **now.pick("EFFORT_AREA"), "SEED": ANSWER_SEED}
    )
    is_stale = records.are_ahead_of_the_model(now.year)
    if is_stale:
        now.progress.warn(unknown_change(records, now.year))
    year = records.years[0] if is_stale else now.year
    series = [
        [float(row[name]) for name in ("year", "total", "low", "high")]
        for row in (now.rows("totals.csv") if has_years else ())
    ]
    return Finding(
        _total(
            now, mapped, f"In {year}, the" if year in records.years else f"For {year}, the forecast of the"
        ),
        year,
        _measure(now),
        _accuracy(now, mapped["TOTAL_CV"], mapped["MEAN_VARIANCE"]),
        mapped["OUTPUT"],
        f"The expected result of one unit of effort in {year}",
        _unknowns(now, mapped),
        series=series,
        known={"scene": scene, "effort": records.effort, "is_stale": is_stale},
    )


def _total(now: Situation, mapped: Mapping[str, Any], when: str) -> str:
    total, low, high = (rounded(float(mapped[name])) for name in ("TOTAL", "TOTAL_LOW", "TOTAL_HIGH"))
    if not now.values["EFFORT_AREA"]:
        return f"{when} index of abundance is {total} (95% interval {low} to {high})."
    unit = f" {now.values['UNIT']}" if now.values["UNIT"] else ""
    return f"{when} total is {total}{unit} (95% interval {low} to {high})."


def _unknowns(now: Situation, mapped: Mapping[str, Any]) -> list[str]:
    unknowns = [
        "The total is of what the method can catch or see. Whatever escapes it is not counted."
        if now.values["EFFORT_AREA"]
        else "The index is what one unit of effort in every cell would yield in all. It compares years and "
        "places, but is not the size of the population, which needs the ground that a unit of effort covers.",
        "In a single cell, the map is typically out by a factor of "
        f"{math.exp(math.sqrt(mapped['MEAN_VARIANCE'])):.1f}.",
    ]
    shares = {"SHARE_FAR": "far from any sample", "SHARE_OUTSIDE": "in habitat unlike any that was sampled"}
    return unknowns + [
        f"Of the whole, {mapped[name]:.0%} lies {where}, and so rests on the model alone."
        for name, where in shares.items()
        if mapped[name] > _NOTABLE
    ]


def _design(now: Situation, finding: Finding | None) -> Steps:
    effort = now.values["EFFORT"] or (finding.known["effort"] if finding else 1.0)
    if now.values["EFFORT_FIELD"] and not now.values["EFFORT"]:
        now.progress.warn(f"Each new site is planned with an effort of {effort:g}, the median so far.")
    scene = finding.known["scene"] if finding else now.pick(*asking.AREA_KEYS)
    planning, sites = {**scene, "EFFORT": effort, "SEED": now.seed}, now.file("sites.gpkg")
    design = {**planning, **now.pick("N", "MIN_DISTANCE", "REPLACEMENTS"), "OUTPUT": sites}
    if now.campaign and (closed := [site for site in now.sites if site.is_missed]):
        design["LEGACY"] = now.campaign.copy_of(closed, ["status"])
    added, measure = {"effort": effort, "result": None}, _measure(now)
    if finding is None:
        yield Step("rejectiondesign", design)
        return Plan(designed(sites), measure, None, None, added)
    best = yield Step("optimisedesign", {**design, "CRITERION": _CRITERIA[now.values["GOAL"]]})
    if finding.known["is_stale"]:
        return Plan(designed(sites), measure, None, None, added)
    if measure == "cell":
        best = yield Step("evaluatedesign", {**planning, "DESIGN": sites, "COMPARE": False})
    expected = _accuracy(now, best["TOTAL_CV"], best.get("APV_LATENT", 0))
    return Plan(designed(sites), measure, finding.accuracy, expected, added)


WORKFLOW = Workflow(
    "intensity",
    "How much, and where? (intensity survey)",
    (
        Choice(
            "GOAL",
            "Goal",
            "What the new sites should improve most.",
            {"total": "The total", "map": "The whole map", "hot spots": "The map of the hot spots"},
        ),
        *asking.AREA,
        Layer("SURVEYS", "Earlier samples", "Counts or catches made before this campaign.", VECTORS),
        Field(
            "COUNT_FIELD",
            "Count or biomass",
            "The number or the weight found.",
            "SURVEYS",
            asking.COUNT_NAMES,
        ),
        Field(
            "EFFORT_FIELD",
            "Effort field",
            "Such as hooks or area swept.",
            "SURVEYS",
            asking.EFFORT_NAMES,
            False,
        ),
        asking.YEAR_FIELD,
        Number(
            "EFFORT", "Effort at a new site", "In the unit of the effort field.", decimals=3, blank="As usual"
        ),
        *asking.HABITAT,
        asking.SIZE,
        asking.SPARES,
    ),
    (
        Number(
            "EFFORT_AREA",
            "Ground per unit effort (m²)",
            "With it, the answer is a real total and not an index: 1,000,000 if effort is km² swept.",
            decimals=3,
        ),
        Text("UNIT", "Unit of the total", "Such as larvae, or kg for biomass.", needs="EFFORT_AREA"),
        asking.SPACING,
        asking.COARSEN,
    ),
    _assess,
    _design,
    _amounts,
    {
        "AREA": {"name": "depth"},
        "EXCLUDE": {"name": "land"},
        "SURVEYS": {"name": "hauls"},
        "EFFORT": 1,
        "COVARIATES": [{"name": "depth"}],
        "N": 30,
    },
)
