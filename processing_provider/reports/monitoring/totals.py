"""The totals, the indices and the trend, for the network and for its regions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.monitoring import Estimate, Indices, Trend
from .. import plots
from ..report import Report, readable

_MOST_PANELS = 12


def year_name(year: int) -> str:
    """Some schemes number their years from 1."""
    return f"year {year}" if year < 1000 else str(year)


def with_interval(estimate: Estimate, index: int) -> str:
    mean, low, high = (readable(values[index]) for values in (estimate.mean, estimate.low, estimate.high))
    return f"{mean} (95% interval {low} to {high})"


def _percentages(trend: Trend) -> list[str]:
    return [f"{math.expm1(min(value, 50)):+.1%}" for value in (trend.slope, trend.low, trend.high)]


def _is_fragile(trend: Trend) -> bool:
    return trend.within_swings and (trend.low > 0 or trend.high < 0)


def trend_sentences(network: Indices, past: int) -> str:
    if network.trend is None:
        return ""
    trend, (slope, low, high) = network.trend, _percentages(network.trend)
    swings = " The totals swing so much between years that this need not be a lasting change."
    return (
        f" The trend from {year_name(network.years[0])} to {year_name(network.years[past - 1])} is "
        f"{'a ' * (' ' in trend.verdict)}{trend.verdict}: {slope} a year ({low} to {high})."
        f"{swings * _is_fragile(trend)}"
    )


def _draw_series(axes: Any, years: np.ndarray, values: Estimate, past: int) -> None:
    """The first `past` years are estimates, and the rest are forecasts."""
    then, ahead = slice(0, past), slice(past, len(years))
    axes.fill_between(
        years[then],
        values.low[then],
        values.high[then],
        color=plots.SKY,
        alpha=0.4,
        lw=0,
        label="95% interval",
    )
    axes.plot(years[then], values.mean[then], "o-", color=plots.BLUE, ms=3, label="Estimated total")
    if len(years) > past:
        axes.vlines(years[ahead], values.low[ahead], values.high[ahead], color=plots.RED)
        axes.plot(years[ahead], values.mean[ahead], "D", color=plots.RED, ms=5, label="Forecast")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.ticklabel_format(useOffset=False)


def add_totals_chart(report: Report, network: Indices, past: int) -> None:
    years, totals = network.years, network.totals
    figure, (axes,) = plots.new_figure()
    _draw_series(axes, years, totals, past)
    axes.bar(years[:past], network.counted[:past], color=plots.GREY, alpha=0.35, label="Counted")
    if network.trend:
        centred = years[:past] - years[:past].mean()
        line = np.exp(np.log(totals.mean[:past]).mean() + network.trend.slope * centred)
        axes.plot(years[:past], line, "--", color=plots.BLACK, lw=0.8, label="Trend")
    top = max(totals.high[:past].max(), network.counted.max())
    # A wide forecast interval runs off the top, so that it does not flatten the years that were counted.
    axes.set(xlabel="Year", ylabel="Total count", ylim=(0, 1.2 * np.clip(totals.high.max(), top, 2 * top)))
    axes.legend(fontsize=8, frameon=False, ncol=5, loc="upper left")
    report.figure(
        figure,
        "The total is the count to expect if every transect were visited once with its usual effort. The "
        "bars are the sums of all visits.",
    )


def network_section(report: Report, network: Indices, past: int) -> None:
    years, totals, index = network.years, network.totals, network.index
    report.heading("The years")
    rows = [
        (
            str(year) if t < past else f"{year} (forecast)",
            *((int(network.visited[t]), network.counted[t]) if t < past else (None, None)),
            *(own[t] for own in (totals.mean, totals.low, totals.high)),
            *(own[t] for own in ((index.mean, index.low, index.high) if index else ())),
        )
        for t, year in enumerate(years)
    ]
    header = ["Year", "Transects visited", "Counted", "Total", "Low", "High"]
    report.table([*header, f"Index ({year_name(network.base_year)} = 1)", "Low", "High"], rows)
    if network.trend:
        report.paragraph(
            "The trend is the slope of the log totals, and its classes are TRIM's. An increase or a decrease "
            "has an interval that excludes no change, and is strong if the whole interval is beyond 5% a "
            "year. Otherwise the trend is stable if the whole interval is within 5%, and uncertain if not."
        )


def regions_section(report: Report, regions: Sequence[Indices], past: int) -> None:
    if not regions:
        return
    report.heading("The regions")
    rows = [
        (
            own.region,
            own.transects,
            *(values[past - 1] for values in (own.totals.mean, own.totals.low, own.totals.high)),
            own.index.mean[past - 1] if own.index else None,
            "{} ({} to {})".format(*_percentages(own.trend)) if own.trend else "",
            own.trend.verdict + " *" * _is_fragile(own.trend) if own.trend else "not stated",
        )
        for own in regions
    ]
    year = year_name(regions[0].years[past - 1])
    report.table(
        ["Region", "Transects", f"Total in {year}", "Low", "High", "Index", "Trend a year", "Class"], rows
    )
    if any(own.trend and _is_fragile(own.trend) for own in regions):
        report.paragraph("* The totals swing so much between years that this need not be a lasting change.")
    shown = sorted(regions, key=lambda own: -own.totals.mean[:past].mean())[:_MOST_PANELS]
    figure, panels = plots.new_panels(len(shown), 3, 2.0)
    for axes, own in zip(panels, shown):
        _draw_series(axes, own.years[:past], own.totals, past)
        axes.set_ylim(0, None)
        axes.locator_params(axis="x", nbins=4)
        axes.set_title(plots.literal(str(own.region)), fontsize=9)
    which = "each region" if len(shown) == len(regions) else f"the {len(shown)} regions with the most"
    report.figure(
        figure,
        f"The totals of {which}. All come from one model, so a region with few counts leans on the years of "
        "the whole network. The table of totals has every region and year.",
    )
