"""What is the mean or the share? Each later year visits the same sites, which measures change best."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...core.errors import first_few
from ...processing_provider.layers.records.results import counted
from ...processing_provider.layers.tables import values
from ...processing_provider.layers.tables.table import Table
from ...processing_provider.reports.sampling.words import extent
from ..campaign.sites import EXTRA, KEPT_FIELDS, Site
from ..form.inputs import RASTERS, VECTORS, Choice, Field, Layer, Number
from . import accuracy, asking
from .accuracy import rounded
from .base import Finding, Plan, Situation, Step, Steps, Workflow, designed

_YES_OR_NO = {"0 no": 0, "1 yes": 1}
_PER = {"m": "metre", "m2": "square metre"}


def _measurements(table: Table, name: str) -> Any:
    if values.is_yes_or_no(table.column(name)):
        return table.presence(name)
    return counted(table, name).numbers(name)


def _as_drawn(site: Site, **changes: Any) -> Site:
    """With the id of the draw, which is the same in every year."""
    return replace(site, row={**site.row, "site_id": re.sub(r"^R\d+-", "", site["site_id"]), **changes})


def _assess(now: Situation) -> Steps:
    drawn = [site for site in now.sites if site["use"] != EXTRA]
    years = sorted({site["year"] for site in drawn if site.is_surveyed})
    if now.campaign is None or not years:
        return None
    sample = now.campaign.copy_of([_as_drawn(site) for site in drawn if site["year"] in years])
    inputs = {"SAMPLE": sample, "YEAR_FIELD": "year" if len(years) > 1 else None}
    files = {"OUTPUT": now.file("estimates.csv"), "REPORT": now.file("report.html")}
    found = yield Step("estimatefromsample", {**inputs, **now.pick("PLOT_SIZE", "NONRESPONSE"), **files})
    unknowns = []
    if found["FRAME_SHARE"] < 0.9995:
        unknowns.append(
            f"The answer stands for {found['FRAME_SHARE']:.0%} of the frame. The rest was refused, "
            "unreachable or unsuitable, and may be different."
        )
    if extra := [site.name for site in now.sites if site["use"] == EXTRA and site.is_surveyed]:
        unknowns.append(
            "Visits outside the plan are kept, but are not part of the estimate, since they were not drawn "
            f"at random: {first_few(extra)}."
        )
        now.progress.warn(unknowns[-1])
    unknowns.append("The interval allows for the luck of the draw, but not for errors of measurement.")
    rows = [row for row in now.rows("estimates.csv") if row["statistic"] in ("mean", "share")]
    is_share = any(row["statistic"] == "share" for row in rows)
    series = [
        [float(row[name] or "nan") for name in ("year", "estimate", "low", "high")]
        for row in rows
        if row["year"] and row["class"] != "no"
    ]
    mean, low, high = (found[name] for name in ("MEAN", "MEAN_LOW", "MEAN_HIGH"))
    reached = None
    if low is not None:
        reached = (
            accuracy.from_margin((high - low) / 2) if is_share else accuracy.from_interval(mean, low, high)
        )
    text = _in_words(now, found, years, is_share, drawn[0]["wt_unit"])
    return Finding(
        text, years[-1], "share" if is_share else "mean", reached, unknowns=unknowns, series=series
    )


def _in_words(now: Situation, found: Mapping[str, Any], years: list[int], is_share: bool, unit: str) -> str:
    def told(name: str, shown: Any) -> str:
        value, low, high = (found[name + end] for end in ("", "_LOW", "_HIGH"))
        return shown(value) + ("" if low is None else f" (95% interval {shown(low)} to {shown(high)})")

    if is_share:
        text = (
            f"In {years[-1]}, the result is yes in {told('MEAN', '{:.1%}'.format)} of the frame, which is "
            f"{told('TOTAL', lambda size: extent(size, unit))}."
        )
    else:
        text = f"In {years[-1]}, the mean is {told('MEAN', rounded)}."
        # Along lines or over an area, a total needs the size of a plot.
        if unit not in _PER or now.values["PLOT_SIZE"]:
            text += f" The total is {told('TOTAL', rounded)}."
    if found["CHANGE"] is not None:
        shown = (lambda share: f"{100 * share:+.1f} points") if is_share else rounded
        text += f" The change since {years[0]} is {told('CHANGE', shown)}."
    return text


def _design(now: Situation, finding: Finding | None) -> Steps:
    measure, added = "share" if now.values["KIND"] == "share" else "mean", {"result": None}
    if now.campaign is not None and now.sites:
        last = max(site["round"] for site in now.sites)
        again = [
            _as_drawn(site, status=site.status if site.is_missed else None)
            for site in now.sites
            if site["round"] == last and site["use"] != EXTRA
        ]
        fields = [name for name in now.campaign.locked_fields if name not in KEPT_FIELDS]
        sites = now.campaign.copy_of(again, [*fields, "status"])
        if finding is None:
            return Plan(sites, measure, None, None, added)
        return Plan(sites, finding.measure, None, finding.accuracy, added)
    design = now.pick("FRAME", "UNITS", "N", "STRATA_FIELD", "SIZE_FIELD", "REPLACEMENTS", "MIN_DISTANCE")
    # A half is the share that is hardest to measure.
    design.update(SEED=now.seed, EXPECTED_SHARE=0.5 if measure == "share" else None)
    drawn = yield Step(
        "drawsample", {**design, "OUTPUT": now.file("sites.gpkg"), "REPORT": now.file("design.html")}
    )
    expected = None if drawn["MARGIN"] is None else accuracy.from_margin(drawn["MARGIN"])
    return Plan(designed(drawn["OUTPUT"]), measure, None, expected, added)


WORKFLOW = Workflow(
    "sample",
    "What share, or what mean? (probability sample)",
    (
        Layer(
            "FRAME",
            "Everything to sample",
            "The frame: points such as lakes, lines such as rivers, polygons, or a raster.",
            (*VECTORS, *RASTERS),
            required=True,
        ),
        Choice(
            "KIND",
            "A result is",
            "What a crew writes for a site.",
            {"mean": "A number", "share": "Yes or no"},
        ),
        Field("STRATA_FIELD", "Strata", "Each class is sampled separately.", "FRAME", required=False),
        Number("N", "Sites", "How many to draw. Later years visit the same ones.", 50, required=True),
        asking.SPARES,
    ),
    (
        Choice(
            "UNITS",
            "What is drawn",
            "Places anywhere along lines or within polygons, or whole features. Points are always whole.",
            {0: "Places", 1: "Whole features"},
        ),
        Field("SIZE_FIELD", "Size field", "Larger units are drawn more often.", "FRAME", required=False),
        Number(
            "PLOT_SIZE", "Plot size (m or m²)", "What one result is counted on. It gives a total.", decimals=2
        ),
        Choice(
            "NONRESPONSE",
            "Refused sites",
            "Left out, the answer stands only for what could be surveyed. The other choice is an assumption.",
            {0: "Are left out", 1: "Are like the others"},
        ),
        asking.SPACING,
    ),
    _assess,
    _design,
    _measurements,
    {"FRAME": {"name": "reserve"}, "KIND": "share"},
    lambda values: _YES_OR_NO if values["KIND"] == "share" else None,
    yearly=True,
)
