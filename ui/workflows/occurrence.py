"""Where is it?"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...processing_provider.layers.records.results import presence
from ...processing_provider.layers.tables.table import Table
from ...processing_provider.reports.report import area, distance
from ..form.inputs import AREAS, RASTERS, VECTORS, Layer, Number
from . import asking
from .base import ANSWER_SEED, FOUND_OR_NOT, Finding, Plan, Situation, Step, Steps, Workflow, designed
from .records import Records, gathered, unknown_change

_VALUE_OF_INFORMATION, _REGULAR = 0, 3
_RARE = 0.1
_SITE_KEYS = (*asking.AREA_KEYS, "UNITS", "DETECTION", "DETECTION_RASTER")


def _inputs(now: Situation, records: Records | None) -> dict[str, Any]:
    inputs = now.pick(*_SITE_KEYS, "COVARIATES", "CLASS_COVARIATES", "TREATED")
    if records is not None:
        inputs["SURVEYS"] = records.layer
    if records is None or len(records.years) < 2:
        return {**inputs, **now.pick("FINDS", "PASSIVE_DETECTION")}
    if now.values["FINDS"] is not None:
        now.progress.warn(
            "The public reports are not used, because the results span several years and a report comes with "
            "no searches of its year. Have a crew check them, and enter those visits as new sites."
        )
    return {**inputs, "YEAR_FIELD": "year"}


def _assess(now: Situation) -> Steps:
    records = gathered(now, presence, "RESULT_FIELD")
    if not (records and records.years) and now.values["FINDS"] is None:
        return None
    inputs = {**_inputs(now, records), "SEED": ANSWER_SEED}
    fit = yield Step("fithmrf", {**inputs, "MODEL": now.file("model.json"), "REPORT": now.file("fit.html")})
    inputs.update(MODEL=fit["MODEL"], YEAR=now.year if "YEAR_FIELD" in inputs else None)
    output, name = ("OUTPUT_SITES", "map.gpkg") if now.values["UNITS"] else ("OUTPUT", "map.tif")
    mapped = yield Step(
        "computemarginals", {**inputs, output: now.styled(name), "REPORT": now.file("report.html")}
    )
    error, sites = mapped["EXPECTED_ERROR"], mapped["EXPECTED_CORRECT"] / (1 - mapped["EXPECTED_ERROR"])
    is_stale = records is not None and records.are_ahead_of_the_model(now.year)
    year = records.years[0] if records and is_stale else now.year
    unknowns = [
        f"The map is expected to be wrong in {error:.1%} of the area, mostly where its probability is near a "
        "half."
    ]
    if mapped["EXPECTED_OCCUPIED"] < _RARE * sites:
        unknowns[0] += (
            " The map of so rare a species can be right nearly everywhere, and still miss much of it."
        )
    unknowns.append(_about_detection(now, fit))
    if records and is_stale:
        now.progress.warn(unknown_change(records, now.year))
    if not (fit["CONVERGED"] and mapped["CONVERGED"]):
        unknowns.append(
            "The calculation did not settle, so these figures are rough. See the technical checks."
        )
    is_forecast = "YEAR_FIELD" in inputs and records is not None and now.year not in records.years
    text = _occupied(mapped, sites, f"The forecast for {year} is that" if is_forecast else f"In {year},")
    if fit["SPREAD"]:
        text += f" It spreads about {distance(fit['SPREAD'])} a year."
    caption = f"The probability that each place is occupied in {year}"
    known = {"inputs": inputs, "sites": sites, "is_stale": is_stale}
    return Finding(text, year, "correct", 1 - error, mapped[output], caption, unknowns, known=known)


def _occupied(mapped: Mapping[str, Any], sites: float, when: str) -> str:
    occupied, low, high = (mapped[name] for name in ("EXPECTED_OCCUPIED", "OCCUPIED_LOW", "OCCUPIED_HIGH"))
    if not (whole := mapped["OCCUPIED_AREA"]):
        return (
            f"{when} about {occupied:,.0f} of the {sites:,.0f} sites are occupied (95% interval {low:,.0f} "
            f"to {high:,.0f})."
        )
    middle, least, most = (area(whole * each / occupied, whole) for each in (occupied, low, high))
    return (
        f"{when} about {middle} is occupied (95% interval {least} to {most}), which is "
        f"{100 * occupied / sites:.2g}% of the study area."
    )


def _about_detection(now: Situation, fit: Mapping[str, Any]) -> str:
    chance = f"A search finds what is there {fit['FITTED_DETECTION']:.0%} of the time"
    if fit["DETECTION_LOW"] is not None and fit["DETECTION_LOW"] < fit["DETECTION_HIGH"]:
        return (
            f"{chance} (95% interval {fit['DETECTION_LOW']:.0%} to {fit['DETECTION_HIGH']:.0%}), as learnt "
            "from repeat visits."
        )
    source = (
        "was given" if now.pick("DETECTION", "DETECTION_RASTER") else "is assumed, for lack of repeat visits"
    )
    return (
        f"{chance}. That figure {source}. If the true one is lower, more is occupied than this answer says."
    )


def _design(now: Situation, finding: Finding | None) -> Steps:
    design = {**now.pick("N", "MIN_DISTANCE", "REPLACEMENTS", "ACCESSIBLE"), "SEED": now.seed}
    design["OUTPUT"] = now.file("sites.gpkg")
    if finding is None:
        closed = gathered(now, presence, "RESULT_FIELD")
        inputs = {**now.pick(*_SITE_KEYS), "SURVEYS": closed and closed.layer, "STRATEGY": _REGULAR}
        proposed = yield Step("proposeadaptivesample", {**inputs, **design})
        return Plan(designed(proposed["OUTPUT"]), "correct", None, None)
    known = finding.known
    proposed = yield Step(
        "proposeadaptivesample", {**known["inputs"], **design, "STRATEGY": _VALUE_OF_INFORMATION}
    )
    before = None if known["is_stale"] else finding.accuracy
    after = None if before is None else min(before + proposed["EXPECTED_GAIN"] / known["sites"], 1)
    return Plan(designed(proposed["OUTPUT"]), "correct", before, after)


WORKFLOW = Workflow(
    "occurrence",
    "Where is it? (occurrence map)",
    (
        *asking.AREA,
        *asking.SEARCHES,
        Number(
            "DETECTION",
            "Chance of detection",
            "That one search finds what is there. If it is not set, it is learnt from repeat visits, or else "
            "is taken to be 0.8.",
            decimals=2,
            most=1,
            blank="Learn it",
        ),
        *asking.HABITAT,
        asking.SIZE,
        asking.SPARES,
    ),
    (
        Layer(
            "FINDS",
            "Public reports",
            "Places where it was seen without a planned search.",
            (*VECTORS, *RASTERS),
        ),
        Number(
            "PASSIVE_DETECTION",
            "Chance of a report",
            "That an occupied cell which nobody searched is reported. With it, silence counts as weak "
            "evidence.",
            decimals=3,
            most=1,
            needs="FINDS",
        ),
        Layer(
            "DETECTION_RASTER", "Detection by cell", "Where the chance differs from place to place.", RASTERS
        ),
        Layer("TREATED", "Treated", "Where it was controlled. Polygons may have a field 'year'.", AREAS),
        Layer("ACCESSIBLE", "Search only within", "The rest of the area is still mapped.", AREAS),
        asking.SPACING,
        asking.COARSEN,
        asking.UNITS,
    ),
    _assess,
    _design,
    Table.presence,
    {
        "AREA": {"name": "reserve"},
        "CELL_SIZE": 200,
        "SURVEYS": {"name": "searches"},
        "DETECTION": 0.8,
        "N": 40,
    },
    lambda _: FOUND_OR_NOT,
)
