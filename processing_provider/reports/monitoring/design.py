"""The report of `ekftransectdesign`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....core.monitoring import Criterion, Forecast, TransectDesign
from ....core.progress import Progress
from ...layers.monitoring.counts import Counts
from .. import plots
from ..accuracy import Z95, margin
from ..report import Report, readable
from .maps import centres, dot_size, draw_network
from .totals import with_interval

_RIVALS = {
    "chosen": "This plan",
    "moving": "Transects that move from year to year",
    "panel": "The same transects every year",
    "largest": "The transects with the highest forecasts",
    "best_random": "The best random design",
    "median_random": "The median random design",
    "none": "No survey",
}
_MOST_LABELS = 60


@dataclass(frozen=True)
class Planned:
    counts: Counts
    forecast: Forecast
    design: TransectDesign
    criterion: Criterion
    priced: bool

    @property
    def subject(self) -> str:
        return "the total" if self.criterion == Criterion.TOTAL else "a transect's expected count"

    @property
    def size(self) -> int:
        return max(len(visits) for visits in self.design.visits)

    def error(self, rival: str) -> float:
        return math.sqrt(self.design.rivals[rival].score.mse)

    def accuracy(self, error: float) -> str:
        """A root mean square error as the reach of a 95% interval."""
        if self.criterion != Criterion.TOTAL:
            return f"±{readable(Z95 * error)}"
        return margin(error / self.forecast.totals.mean.mean())


def design_report(planned: Planned, cautions: Sequence[str], progress: Progress) -> Report:
    report = Report("Transects to survey", _answer(planned), cautions)
    for section in (
        _map if planned.counts.transects.placed.any() else _ranking,
        _outlook,
        _curve,
        _visits,
        _rivals,
        _forecast,
    ):
        progress.check()
        section(report, planned)
    return report


def _answer(planned: Planned) -> str:
    years, sizes = planned.forecast.years, sorted({len(visits) for visits in planned.design.visits})
    number = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    when = f"in {years[0]}" if len(years) == 1 else f"each year from {years[0]} to {years[-1]}"
    own, random, without = (
        planned.accuracy(planned.error(each)) for each in ("chosen", "median_random", "none")
    )
    return (
        f"Visit {number} of the {len(planned.counts.history.ids):,} transects {when}. That should give "
        f"{planned.subject} to {own}, against {random} with transects picked at random, and {without} with "
        f"no survey. The forecast total for {years[0]} is {with_interval(planned.forecast.totals, 0)}."
    )


def _outlook(report: Report, planned: Planned) -> None:
    report.outlook(
        [
            "The accuracy is the reach of the 95% interval to expect once the counts are in. It assumes that "
            "the model is right, and that every chosen transect is counted.",
            "The transects that are not visited will be estimated from their own past and from the others.",
        ],
        [
            "Count the chosen transects, and write each count in the field 'result'. 'Export a field sheet' "
            "puts them on a GPS and on paper.",
            "Then run 'Fit dynamic count model' with the new counts. The transects are not a random sample, "
            "so never estimate the total by scaling up their mean.",
        ],
    )


def _map(report: Report, planned: Planned) -> None:
    transects, years = planned.counts.transects, planned.forecast.years
    figure, panels = plots.new_panels(len(years), 2, 4.8 if len(years) == 1 else 3.2)
    xy, means = centres(transects), planned.forecast.transects.mean
    for ahead, (axes, visits) in enumerate(zip(panels, planned.design.visits)):
        draw_network(axes, transects, means[ahead], "Forecast count", vmin=0, vmax=means.max())
        axes.scatter(
            *xy[visits].T, s=3.5 * dot_size(transects), facecolors="none", edgecolors=plots.RED, lw=1.2
        )
        for rank, point in enumerate(xy[visits] if len(visits) <= _MOST_LABELS else [], start=1):
            if np.isfinite(point).all():
                axes.annotate(str(rank), point, xytext=(6, 5), textcoords="offset points", fontsize=7)
        axes.set_title(str(years[ahead]), fontsize=9)
    report.figure(figure, "Ringed transects are to be visited.")


def _ranking(report: Report, planned: Planned) -> None:
    """In place of a map, for transects with no positions."""
    means = planned.forecast.transects.mean[0]
    order = np.argsort(-means, kind="stable")
    figure, (axes,) = plots.new_figure(height=2.6)
    colours = np.where(np.isin(order, planned.design.visits[0]), plots.RED, plots.GREY)
    axes.bar(1 + np.arange(len(order)), means[order], color=colours)
    axes.set(xlabel="Transects, from the highest forecast", ylabel="Forecast count")
    report.figure(figure, f"Red transects are to be visited in {planned.forecast.years[0]}.")


def _rivals(report: Report, planned: Planned) -> None:
    design = planned.design
    report.technical()
    report.heading("Beside other designs")
    own, randoms = math.sqrt(design.rivals["chosen"].closed_form), np.sqrt(design.random_errors)
    figure, (axes,) = plots.new_figure(height=2.6)
    low, high = min(own, randoms.min()), max(own, randoms.max())
    axes.hist(randoms, np.linspace(0.98 * low, 1.02 * high, 60), color=plots.GREY, label="Random designs")
    axes.axvline(own, color=plots.RED, lw=2, label="This plan")
    axes.set(xlabel=f"Expected error of {planned.subject} (root mean square)", ylabel="Designs")
    axes.legend(fontsize=8, frameon=False)
    report.figure(
        figure,
        f"By the closed form, this plan is better than {(randoms > own * (1 + 1e-9)).sum():,} of "
        f"{len(randoms):,} random designs that obey the same limits.",
    )
    rows = [
        (label, planned.error(key), rival.score.mse, rival.score.se, rival.closed_form)
        for key, label in _RIVALS.items()
        if (rival := design.rivals.get(key)) and (key == "chosen" or rival is not design.rivals["chosen"])
    ]
    report.table(
        ["Design", "Error", "Squared error", "Its standard error", "Squared error, closed form"], rows
    )
    report.paragraph(
        f"The first three figures come from {design.trials:,} simulated surveys, which allow for the "
        "uncertainty of the model's parameters and which the search never saw. "
        "All of them assume that the model is right."
    )
    if "panel" in design.rivals:
        saving = 1 - design.rivals["moving"].score.mse / design.rivals["panel"].score.mse
        report.paragraph(
            f"Letting the visits move gives a {abs(saving):.0%} {'lower' if saving >= 0 else 'higher'} "
            "squared error than the best fixed panel that was found. Errors are averaged over the years. "
            "Plan again each year, once the new counts are in."
        )


def _curve(report: Report, planned: Planned) -> None:
    design = planned.design
    report.heading("Would fewer transects do?")
    sizes, errors = design.curve_sizes, np.sqrt(np.maximum(design.curve_errors, 0))
    own = int(np.searchsorted(sizes, planned.size))
    if errors[own]:  # the curve is by the closed form, and must pass through the simulated answer
        errors = errors * planned.error("chosen") / errors[own]
    figure, (axes,) = plots.new_figure(height=2.8)
    is_total = planned.criterion == Criterion.TOTAL
    reach = Z95 * errors * (100 / planned.forecast.totals.mean.mean() if is_total else 1)
    axes.plot(sizes, reach, "o-", ms=3)
    axes.plot(sizes[own], reach[own], "o", color=plots.RED, ms=8, label="This plan")
    label = "The total, to ± (%)" if is_total else "A transect's count, to ±"
    axes.set(xlabel="Transects visited in a year", ylabel=label, ylim=(0, None))
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(fontsize=8, frameon=False)
    report.figure(figure, "The accuracy if only the leading ranks are visited, or further ones.")
    shown = sorted(
        {int(np.abs(sizes - share * planned.size).argmin()) for share in (0.25, 0.5, 0.75, 1, 1.5, 2)}
    )
    rows = [(int(sizes[k]), planned.accuracy(errors[k]), design.curve_costs[k]) for k in shown]
    width = 3 if planned.priced else 2
    report.table(["Transects", "Accuracy", "Cost a year"][:width], [row[:width] for row in rows])


def _forecast(report: Report, planned: Planned) -> None:
    forecast, totals = planned.forecast, planned.forecast.totals
    report.heading("The forecast, before the survey")
    draws = forecast.total_draws[:, 0]
    figure, (axes,) = plots.new_figure(height=2.4)
    axes.hist(draws, 60, range=tuple(np.quantile(draws, [0.001, 0.995])), color=plots.SKY)
    axes.axvline(totals.mean[0], color=plots.BLUE, label="Mean")
    axes.axvspan(totals.low[0], totals.high[0], color=plots.GREY, alpha=0.15, lw=0, label="95% interval")
    axes.set(xlabel=f"Total in {forecast.years[0]}", ylabel="Simulated years")
    axes.legend(fontsize=8, frameon=False)
    report.figure(figure, "The count to expect if every transect were visited once with its usual effort.")
    rows = zip(map(str, forecast.years), totals.mean, totals.low, totals.median, totals.high)
    report.table(["Year", "Forecast total", "2.5%", "50%", "97.5%"], rows)


def _visits(report: Report, planned: Planned) -> None:
    forecast, design, each = planned.forecast, planned.design, planned.forecast.transects
    report.heading("The visits")
    last = forecast.years[0] - 1 - forecast.years_uncounted
    rows = [
        (
            str(forecast.years[ahead]),
            str(rank) if rank <= len(visits) else f"{rank} (replacement)",
            planned.counts.transects.labels[row],
            f"{last[row]:.0f}" if np.isfinite(last[row]) else "never",
            each.mean[ahead, row],
            each.low[ahead, row],
            each.high[ahead, row],
            design.costs[row],
        )
        for ahead, (visits, spares) in enumerate(zip(design.visits, design.replacements))
        for rank, row in enumerate([*visits, *spares], start=1)
    ]
    header = ["Year", "Rank", "Transect", "Last counted", "Forecast", "Low", "High", "Cost"]
    width = 8 if planned.priced else 7
    report.table(header[:width], [row[:width] for row in rows])
