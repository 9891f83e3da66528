"""The report of `fithmrf` for several years."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.occurrence import Rate, Rates, YearsFit, in_each_year, occupied_interval, predict
from ....core.progress import Progress
from ...layers.occurrence.study import Study
from .. import plots
from ..report import Report, distance
from .fit import detection_in_words
from .map import map_of_sites


def _chance(rate: Rate) -> str:
    return f"{rate.value:.0%} (95% interval {rate.low:.0%} to {rate.high:.0%})"


def rates_in_words(rates: Rates) -> str:
    parts = []
    if (spread := rates.spread) is not None:
        interval = (
            ""
            if math.isnan(spread.low)
            else f" (95% interval {distance(spread.low)} to {distance(spread.high)})"
        )
        advance = f"The outermost finds move out by about {distance(spread.value)} a year{interval}."
        parts.append("The finds show no clear advance." if spread.low == 0 or not spread.value else advance)
    if rates.persistence is not None:
        parts.append(
            f"Of the occupied sites that are not treated, {_chance(rates.persistence)} stay occupied for "
            "another year."
        )
    if rates.treated_persistence is not None and rates.if_untreated is not None:
        parts.append(
            f"Of the treated ones, {_chance(rates.treated_persistence)} do, against "
            f"{rates.if_untreated.value:.0%} had they not been treated."
        )
    return " ".join(
        [
            *parts,
            f"Of the empty sites that were searched, {_chance(rates.colonisation)} are colonised each year.",
        ]
    )


def years_report(
    study: Study, fit: YearsFit, detection_given: bool, rng: np.random.Generator, progress: Progress
) -> Report:
    """It maps every year, which takes about as long as the fit."""
    history = study.history
    rows: list[tuple[int, ...]] = []
    if history is None:
        raise ValueError("This report needs years.")
    years = range(history.first, history.last + 2)
    for year, (model, survey) in zip(years, in_each_year(study.stored, history, progress.quiet())):
        progress.update(len(rows) / len(years))
        mapped = predict(model, survey, rng, progress=progress.quiet())
        low, high = occupied_interval(model, survey, mapped, rng, progress.quiet())
        rows.append(
            (
                year,
                int(survey.visits.sum()),
                int(np.sum(survey.seen > 0)),
                round(mapped.occupied.sum()),
                round(low),
                round(high),
            )
        )
    now, following = rows[-2:]
    answer = (
        f"In {now[0]}, about {now[3]:,} of the {study.units.size:,} sites were occupied (95% interval "
        f"{now[4]:,} to {now[5]:,}). "
        f"The forecast for {following[0]} is {following[3]:,} ({following[4]:,} to {following[5]:,}). "
        f"{rates_in_words(fit.rates)}"
    )
    report = Report("Occurrence from year to year", answer, fit.doubts)
    report.figure(
        map_of_sites(study.units, mapped.occupied, "Probability of occurrence", 1),
        f"The forecast for {following[0]}, before any of its searches.",
    )
    report.heading("The occupied area")
    report.figure(
        _curve(rows),
        "Occupied sites with their 95% intervals. Each year rests on its own results and those before it; "
        "the last is the forecast.",
    )
    report.table(
        ["Year", "Searches", "Sites with a find", "Occupied sites", "Low", "High"],
        [(str(year), *rest) for year, *rest in rows],
    )
    report.paragraph(detection_in_words(study, detection_given))
    if history.treated is None and history.survey.treated is None:
        report.paragraph(
            "No site is marked as treated, so the years cannot determine the effect of treatment."
        )
    report.heading("Would it have forecast the last year?")
    if (test := fit.back_test) is None:
        report.paragraph("That takes three years with results, so the forecast is untested.")
        return report
    report.table(
        ["Forecast", "Log score"],
        [
            ("This model", f"{test.log_score:.3f}"),
            ("Each site's last result", f"{test.last_result:.3f}"),
            ("A constant", f"{test.constant:.3f}"),
        ],
    )
    report.paragraph(
        f"The model was fitted again without {test.year}, and forecast the results at that year's "
        f"{test.sites:,} searched sites. These are their mean log probabilities; nearer zero is better."
    )
    return report


def _curve(rows: Sequence[tuple[int, ...]]) -> Any:
    figure, (axes,) = plots.new_figure(height=2.8)
    year, _, finds, occupied, low, high = np.transpose(rows)
    axes.fill_between(year, low, high, color=plots.BLUE, alpha=0.2, linewidth=0)
    axes.plot(year, occupied, "o-", markersize=4, label="Occupied")
    axes.plot(year[:-1], finds[:-1], "s:", markersize=3, label="With a find")
    axes.set(xlabel="Year", ylabel="Sites", ylim=(0, None), xticks=year[:: len(year) // 12 + 1])
    axes.legend(fontsize=8, frameon=False, loc="upper left")
    return figure
