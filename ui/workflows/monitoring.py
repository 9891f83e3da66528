"""How many are there this year, and what is the trend?"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ...processing_provider.layers.records.results import counted
from ...processing_provider.layers.tables.table import Table
from ..form.inputs import VECTORS, Field, Layer, Number
from . import accuracy, asking
from .accuracy import rounded
from .base import ANSWER_SEED, Finding, Plan, Situation, Step, Steps, Workflow, designed

_ID_NAMES = ("transect", "route", "transectid", "siteid", "site", "id", "name")
_KEYS = ("TRANSECTS", "ID_FIELD", "COUNTS", "COUNTS_ID_FIELD", "YEAR_FIELD", "COUNT_FIELD", "EFFORT_FIELD")


def _counts(table: Table, name: str) -> Any:
    return counted(table, name).amounts(name, whole=True)


def _assess(now: Situation) -> Steps:
    # The algorithms use only the counts from before the year to plan.
    year = max([now.year, *(site["year"] + 1 for site in now.sites if site.is_surveyed)])
    inputs = {**now.pick(*_KEYS, "COVARIATES", "FIRST_YEAR"), "RESULTS": now.reported(), "YEAR": year}
    files = {
        "MODEL": now.file("model.json"),
        "TOTALS": now.file("totals.csv"),
        "REPORT": now.file("totals.html"),
    }
    fit = yield Step(
        "fitdynamicmodel",
        {
            **inputs,
            **now.pick("REGION_FIELD"),
            **files,
            "FORECAST": now.styled("map.gpkg"),
            "SEED": ANSWER_SEED,
        },
    )
    rows = [row for row in now.rows("totals.csv") if not row.get("region") and int(row["counted"] or 0)]
    series = [[float(row[name]) for name in ("year", "total", "low", "high")] for row in rows]
    last, total, low, high = series[-1]
    transects = len(now.rows("map.gpkg"))
    text = (
        f"In {last:.0f}, the total over the {transects:,} transects is {rounded(total)} (95% interval "
        f"{rounded(low)} to {rounded(high)}). {_trend(fit, series[0][0])}"
    )
    unknowns = [
        f"{int(rows[-1]['counted']):,} of the {transects:,} transects were counted in {last:.0f}. The others "
        "are estimated from their own past and from the rest of the network.",
        "The total is what counts on every transect would add up to. It is an index of the population, since "
        "it leaves out what observers miss and what lives between the transects.",
    ]
    if not fit["CONVERGED"]:
        unknowns.append(
            "The calculation did not settle, so these figures are rough. See the technical checks."
        )
    return Finding(
        text.strip(),
        int(last),
        "total",
        accuracy.from_interval(total, low, high),
        fit["FORECAST"],
        f"The count that is expected on each transect in {year}",
        unknowns,
        series=series,
        known={**inputs, "MODEL": fit["MODEL"]},
    )


def _trend(fit: Mapping[str, Any], first: float) -> str:
    if fit["TOTAL_TREND"] is None:
        return ""
    trend, low, high = (math.expm1(fit[f"TOTAL_TREND{end}"]) for end in ("", "_LOW", "_HIGH"))
    told = f"{trend:+.1%} a year (95% interval {low:+.1%} to {high:+.1%})"
    if low < 0 < high:
        return f"Since {first:.0f} there is no clear trend: {told}."
    return f"Since {first:.0f} it has been {'rising' if trend > 0 else 'falling'}: {told}."


def _design(now: Situation, finding: Finding) -> Steps:
    design = now.pick("N", "REPLACEMENTS", "FIXED_FIELD", "MIN_DISTANCE")
    files = {"OUTPUT": now.file("sites.gpkg"), "REPORT": now.file("report.html")}
    planned = yield Step(
        "ekftransectdesign", {**finding.known, **design, **files, "YEAR": now.year, "SEED": now.seed}
    )
    before = accuracy.from_interval(planned["TOTAL"], planned["TOTAL_LOW"], planned["TOTAL_HIGH"])
    expected = 1 - math.sqrt(planned["MSE"]) / planned["TOTAL"]
    return Plan(designed(planned["OUTPUT"]), "total", before, expected, lasting_ids=True)


WORKFLOW = Workflow(
    "monitoring",
    "How many this year? (monitoring network)",
    (
        Layer("TRANSECTS", "Transects", "All the transects of the network.", VECTORS, required=True),
        Field("ID_FIELD", "Their id field", "What names a transect.", "TRANSECTS", _ID_NAMES),
        Layer("COUNTS", "Earlier counts", "A row for each transect and year.", VECTORS, required=True),
        Field("COUNTS_ID_FIELD", "Transect field", "The transect of a count.", "COUNTS", _ID_NAMES),
        Field("YEAR_FIELD", "Year field", "The year of a count.", "COUNTS", asking.YEAR_NAMES),
        Field("COUNT_FIELD", "Count field", "How many were seen.", "COUNTS", asking.COUNT_NAMES),
        Field(
            "EFFORT_FIELD", "Effort field", "Such as hours.", "COUNTS", asking.EFFORT_NAMES, required=False
        ),
        Number("N", "Transects a year", "How many the crews can count.", 20, required=True),
        asking.SPARES,
    ),
    (
        Field(
            "REGION_FIELD", "Region field", "Each region gets its own totals.", "TRANSECTS", required=False
        ),
        Field("FIXED_FIELD", "Must be counted", "Yes or 1 for every year.", "TRANSECTS", required=False),
        asking.HABITAT[0],
        Number("FIRST_YEAR", "First year to use", "Leaves out earlier counts.", most=9999),
        asking.SPACING,
    ),
    _assess,
    _design,
    _counts,
    {"TRANSECTS": {"name": "transects"}, "COUNTS": {"name": "brood_counts"}, "N": 10, "REPLACEMENTS": 3},
    yearly=True,
)
