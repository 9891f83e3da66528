"""The report of `fithmrf` for several years."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.occurrence import Rate, Rates, YearsFit, in_each_year
from ....core.progress import Progress
from ...layers.occurrence.study import Study
from .. import plots
from ..report import Report, distance
from .fit import detection_in_words
from .map import Mapped, add_map, unknowns


def _chance(rate: Rate) -> str:
    return f"{rate.value:.0%} (95% interval {rate.low:.0%} to {rate.high:.0%})"


def _spread_in_words(rates: Rates) -> str:
    if (spread := rates.spread) is None:
        return ""
    if spread.low == 0 or not spread.value:
        return "The finds show no clear advance."
    ends = (
        "" if math.isnan(spread.low) else f" (95% interval {distance(spread.low)} to {distance(spread.high)})"
    )
    return f"The outermost finds move out by about {distance(spread.value)} a year{ends}."


def rates_in_words(rates: Rates) -> str:
    parts = [_spread_in_words(rates)]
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
    ).strip()


def years_report(
    study: Study, fit: YearsFit, detection_given: bool, rng: np.random.Generator, progress: Progress
) -> Report:
    """It maps every year, which takes about as long as the fit."""
    history = study.history
    rows: list[tuple[int, ...]] = []
    latest: list[Mapped] = []
    if history is None:
        raise ValueError("This report needs years.")
    years = range(history.first, history.last + 2)
    for year, (model, survey) in zip(years, in_each_year(study.stored, history, progress.quiet())):
        progress.update(len(rows) / len(years))
        mapped = Mapped.of(replace(study, survey=survey, stored=model, year=year), rng, progress.quiet())
        counts = survey.visits.sum(), np.sum(survey.seen > 0), mapped.count, mapped.low, mapped.high
        rows.append((year, *(round(float(each)) for each in counts)))
        latest = [*latest[-1:], mapped]
    now, following = latest
    forecast, low, high = following.amounts()
    answer = (
        f"{now.in_words()} The forecast for {years[-1]} is {forecast} ({low} to {high}). "
        f"{_spread_in_words(fit.rates)}"
    )
    report = Report("Occurrence from year to year", answer.strip(), fit.doubts)
    add_map(report, following)
    report.figure(
        _curve(rows),
        "Occupied sites with their 95% intervals. Each year rests on its own results and those before it; "
        "the last is the forecast.",
    )
    is_untreated = history.treated is None and history.survey.treated is None
    report.outlook(
        [
            "The forecast is for sites like those that were searched. If searches followed reports from the "
            "public, it is too high elsewhere.",
            *unknowns(following),
            "No site is marked as treated, so the effect of treatment is not known." * is_untreated,
        ],
        [
            f"Plan the searches of {years[-1]} with 'Propose next searches', this model and that year.",
            "As their results come in, run 'Map occurrence' to update the forecast. It needs no new fit.",
        ],
    )
    report.technical()
    report.paragraph(rates_in_words(fit.rates))
    report.table(
        ["Year", "Searches", "Sites with a find", "Occupied sites", "Low", "High"],
        [(str(year), *rest) for year, *rest in rows],
    )
    report.paragraph(detection_in_words(study, detection_given))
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
