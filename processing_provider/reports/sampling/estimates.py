"""The report of estimates from a probability sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.sampling import Estimate, Status, Variance
from ...job import Job
from ...layers.sampling.estimates import Row, coverage, headline
from ...layers.sampling.results import YES_OR_NO, Results, Survey
from .. import plots
from ..report import Report, readable
from .words import extent, percent

# More would hide each other, and dots with colours of their own are slow to draw.
_MOST_SHADED_DOTS = 5000
_MOST_PLOTTED, _MOST_LISTED = 30, 400
_PER = {"m": "metre", "m2": "square metre"}


def coverage_sentence(job: Job, results: Results, survey: Survey) -> str:
    found, share = coverage(job, survey)
    parts = {
        "was refused or unreachable": found.missed,
        "is unsuitable and so no part of the population": found.unsuitable,
        "lies where no site was tried": found.unvisited,
    }
    rest = " and ".join(f"{percent(size / found.frame)} {words}" for words, size in parts.items() if size)
    when = f" for {survey.year}" if survey.year else ""
    if not rest:
        return f"The estimates{when} stand for the whole frame, about {extent(found.frame, results.unit)}."
    assumed = job.choice("NONRESPONSE") == 1 and found.missed > 0
    return (
        f"The estimates{when} stand for {percent(share)} of the frame, about "
        f"{extent(share * found.frame, results.unit)}. Of the frame, {rest}."
        + " The refused or unreachable part is assumed to be like the rest of its stratum."
        * assumed
    )


def _shown(one: Estimate, number: float, unit: str) -> str:
    if number != number:
        return ""
    if one.statistic == "extent" and unit in _PER:
        return "-" * (number < 0) + extent(abs(number), unit)
    if one.statistic == "share":
        return percent(number)
    # A year or a pH needs more digits than three to show its interval.
    if 0 < one.high - one.low < min(abs(one.value) / 10, 10) and abs(number) > one.se:
        return f"{number:,.{1 - int(np.floor(np.log10(one.high - one.low)))}f}"
    return readable(float(number))


def _interval(one: Estimate, unit: str) -> str:
    return "" if np.isnan(one.low) else f"{_shown(one, one.low, unit)} to {_shown(one, one.high, unit)}"


def _answer(job: Job, results: Results, rows: list[Row]) -> str:
    last, level = results.surveys[-1], f"{100 * job.number('CONFIDENCE'):g}% interval"

    def told(one: Estimate) -> str:
        limits = _interval(one, results.unit)
        return _shown(one, one.value, results.unit) + (f" ({level} {limits})" if limits else "")

    when = f" in {last.year}" if last.year else ""
    mean, total = (headline(results, rows, statistic) for statistic in ("mean", "total"))
    if mean is None or total is None:
        own = [row.estimate for row in rows if (row.year, row.since, row.group) == (last.year, None, None)]
        top = max((one for one in own if one.statistic == "share"), key=lambda one: one.value)
        return f"The commonest class of '{results.field}'{when} is '{top.of}', with {told(top)}."
    if last.sample.classes:
        answer = f"'{results.field}'{when} is yes in {told(mean)}, which is an extent of {told(total)}."
    else:
        answer = f"The mean of '{results.field}'{when} is {told(mean)}. The total is {told(total)}"
        is_density = results.unit in _PER and not job.is_set("PLOT_SIZE")
        answer += f", if each result is for one {_PER[results.unit]}." if is_density else "."
    if (moved := headline(results, rows, "mean", is_change=True)) is not None:
        verdict = "" if moved.low > 0 or moved.high < 0 else ", which could be chance"
        answer += (
            f" Since {results.surveys[0].year} the {moved.statistic} has changed by {told(moved)}{verdict}."
        )
    return answer


def estimates_report(job: Job, results: Results, rows: list[Row]) -> Report:
    last = results.surveys[-1]
    sentence = coverage_sentence(job, results, last)
    alerts = [each for each in job.warnings if each == sentence or "bias" in each or "stand in" in each]
    answer = _answer(job, results, rows) + ("" if sentence in alerts else f" {sentence}")
    report = Report("Estimates from a probability sample", answer, alerts)
    shown = [row for row in rows if (row.estimate.of, last.sample.classes) != ("no", YES_OR_NO)]
    levels = [row for row in shown if row.since is None]
    if results.is_placed:
        _map(report, results, last)
    _plot(report, results, [row for row in levels if row.estimate.statistic in ("mean", "share")])
    _outlook(report, job, results, rows)
    _table(report, "Estimates", results, [row for row in levels if row.estimate.statistic != "percentile"])
    _table(report, "Change", results, [row for row in shown if row.since is not None])
    _table(
        report,
        "Percentiles",
        results,
        [r for r in levels if r.estimate.statistic == "percentile" and not r.group],
    )
    report.technical()
    report.heading("What the estimates stand for")
    _coverage(report, job, results)
    report.heading("Method")
    is_local = job.choice("VARIANCE") == Variance.LOCAL
    report.paragraph(
        "Totals are Horvitz-Thompson estimates, and means and shares are their ratios. Standard errors "
        "come from "
        + (
            "the local neighbourhood variance of Stevens and Olsen (2003)"
            if is_local
            else "independent draws"
        )
        + ". Intervals are wider than the normal ones: they allow for few sites and for skew"
        + ", and for the noise that local means hide" * is_local
        + "."
    )
    return report


def _outlook(report: Report, job: Job, results: Results, rows: list[Row]) -> None:
    last = results.surveys[-1]
    found, total = coverage(job, last)[0], headline(results, rows, "total")
    unknown = [
        "The intervals allow for the luck of the draw. They do not allow for errors of measurement that go "
        "one way, or for what the frame leaves out."
    ]
    steps = []
    if found.missed and total is not None and job.choice("NONRESPONSE") == 0:
        whole = _shown(total, total.value * (1 + found.missed / found.surveyed), results.unit)
        unknown.append(
            "A replacement keeps up the number of sites, but tells nothing of the ground that was refused or "
            f"unreachable. If that ground is like the rest, the {total.statistic} with it would be about "
            f"{whole}. To make that assumption throughout, change {job.label('NONRESPONSE')}."
        )
    if found.missed:
        steps.append("Try again to reach the sites that were refused or unreachable, since they may differ.")
    if found.unvisited:
        steps.append("Survey the strata where no site was tried.")
    done = int(np.sum(last.sample.status == Status.DONE))
    steps.append(
        f"To halve the width of the intervals, survey about four times as many sites: {4 * done:,} instead "
        f"of {done:,}. Fewer will do if that is much of the frame."
    )
    if len(results.surveys) == 1:
        steps.append("To measure change, survey the same sites again in a later year.")
    report.outlook(unknown, steps)


def _table(report: Report, title: str, results: Results, rows: Sequence[Row]) -> None:
    if not rows:
        return
    lines: list[list[Any]] = []
    for row in rows[:_MOST_LISTED]:
        one, when = row.estimate, " to ".join(filter(None, [row.since, row.year]))
        name = (
            f"{one.of}th"
            if one.statistic == "percentile"
            else one.statistic.title() + f" of {one.of}" * bool(one.of)
        )
        figures = [_shown(one, one.value, results.unit), _shown(one, one.se, results.unit)]
        lines.append([when, row.group or "All", name, *figures, _interval(one, results.unit), one.sites])
    header = ["Year", "Group", "Statistic", "Estimate", "Standard error", "Interval", "Sites"]
    used = [index for index in range(len(header)) if any(line[index] not in ("", "All") for line in lines)]
    report.heading(title)
    report.table([header[index] for index in used], ([line[index] for index in used] for line in lines))
    if len(rows) > _MOST_LISTED:
        report.paragraph(f"The table of estimates has {len(rows) - _MOST_LISTED:,} more rows.")


def _plot(report: Report, results: Results, rows: Sequence[Row]) -> None:
    rows = rows[:_MOST_PLOTTED]
    if len(rows) < 2:
        return
    is_share = rows[0].estimate.statistic == "share"
    value, low, high = np.array([(r.estimate.value, r.estimate.low, r.estimate.high) for r in rows]).T
    figure, (axes,) = plots.new_figure(height=1 + 0.22 * len(rows))
    scale, at = 100 if is_share else 1, np.arange(len(rows))
    axes.hlines(at, scale * low, scale * high, color=plots.BLUE)
    axes.plot(scale * value, at, "o", color=plots.BLUE)
    whole = "All" if results.groups else None
    labels = [", ".join(filter(None, [row.group or whole, row.year, row.estimate.of])) for row in rows]
    axes.set_yticks(at)
    axes.set_yticklabels(map(plots.literal, labels))
    axes.set(
        xlabel="Share (%)" if is_share else plots.literal(f"Mean of {results.field}"),
        ylim=(len(rows) - 0.5, -0.5),
    )
    report.figure(figure, "The estimates and their intervals.")


def _coverage(report: Report, job: Job, results: Results) -> None:
    lines = []
    for survey in results.surveys:
        found, counts = (
            coverage(job, survey)[0],
            np.bincount(survey.sample.status, minlength=len(Status)).tolist(),
        )
        sizes = found.surveyed, found.missed, found.unsuitable
        cells = [f"{percent(size / found.frame)} ({count:,} sites)" for size, count in zip(sizes, counts[1:])]
        lines.append(
            [survey.year or "All", *cells, percent(found.unvisited / found.frame), survey.replacements]
        )
    header = ["Survey", "Surveyed", "Refused or unreachable", "Unsuitable", "Not tried", "Replacements used"]
    report.table(header, lines)


def _map(report: Report, results: Results, survey: Survey) -> None:
    sample = survey.sample
    figure, (axes,) = plots.new_figure(height=4.5)
    xy, done = plots.in_one_piece(sample.xy, sample.ground), sample.status == Status.DONE
    by_class = 0 < len(sample.classes) <= len(plots.COLOURS)
    thinned = not by_class and done.sum() > _MOST_SHADED_DOTS
    if thinned:
        done[np.random.default_rng(0).permutation(np.flatnonzero(done))[_MOST_SHADED_DOTS:]] = False
    size = float(np.clip(3000 / done.sum(), 4, 30))
    if by_class:
        for index, name in enumerate(sample.classes):
            axes.scatter(*xy[sample.value == index].T, s=size, label=plots.literal(name))
    else:
        dots = axes.scatter(*xy[done].T, c=sample.value[done], s=size)
        plots.colour_bar(axes, dots, plots.literal(results.field))
    for status, marker, label in (
        (Status.MISSED, "x", "Refused or unreachable"),
        (Status.UNSUITABLE, "+", "Unsuitable"),
    ):
        if (sample.status == status).any():
            axes.scatter(
                *xy[sample.status == status].T, s=size, marker=marker, color=plots.BLACK, label=label
            )
    if axes.get_legend_handles_labels()[0]:
        plots.legend_above(axes)
    plots.as_map(axes, sample.ground, float(np.median(xy[:, 1])))
    some = f" Of the results, {_MOST_SHADED_DOTS:,} are shown, chosen at random." * bool(thinned)
    report.figure(figure, f"The sites{f' of {survey.year}' if survey.year else ''} and their results.{some}")
