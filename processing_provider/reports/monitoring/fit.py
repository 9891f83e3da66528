"""The report of `fitdynamicmodel`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....core.monitoring import DynamicFit, EffectsModel, Estimate, Forecast, Goodness, Indices, Parameter
from ....core.progress import Progress
from ...layers.monitoring.counts import Counts
from .. import plots
from ..report import Report, readable
from .maps import draw_network
from .totals import (
    add_totals_chart,
    network_section,
    regions_section,
    trend_sentences,
    with_interval,
    year_name,
)

_NAMES = {
    "intercept": "Intercept (log count)",
    "trend": "Trend of a typical transect (log count a year)",
    "sigma2": "Yearly variance σ²",
    "mean_ar": "Mean persistence",
    "sd_ar": "S.d. of persistence",
    "start_variance": "Variance of the starts",
    "range": "Range ζ (km)",
    "sd_site": "S.d. of lasting differences between transects",
    "sd_year_step": "S.d. of a lasting change between years",
    "sd_year_blip": "S.d. of a passing good or bad year",
    "sd_drift": "S.d. of a transect's own drift",
    "sd_passing": "S.d. of a transect's passing noise",
    "sd_regional_drift": "S.d. of regional drift",
    "sd_regional_blip": "S.d. of a passing regional year",
}
_MOST_TRACES = 12
_LONG_UNCOUNTED = 3


@dataclass(frozen=True)
class Fitted:
    """`series` holds the network's indices, and then each region's."""

    counts: Counts
    fit: DynamicFit
    forecast: Forecast
    series: Sequence[Indices]
    goodness: Goodness


def fit_report(fitted: Fitted, cautions: Sequence[str], progress: Progress) -> Report:
    report, past = (
        Report("Counts through the years", _answer(fitted), cautions),
        len(fitted.counts.history.years),
    )
    add_totals_chart(report, fitted.series[0], past)
    _maps(report, fitted)
    _outlook(report, fitted)
    network_section(report, fitted.series[0], past)
    regions_section(report, fitted.series[1:], past)
    report.technical()
    for section in (_goodness, _posterior):
        progress.check()
        section(report, fitted)
    return report


def _answer(fitted: Fitted) -> str:
    history, network = fitted.counts.history, fitted.series[0]
    past, index = len(history.years), ""
    if network.index and network.base_year != history.years[-1]:
        times = readable(network.index.mean[past - 1])
        index = f", which is {times} times that of {year_name(network.base_year)}"
    answer = (
        f"In {year_name(history.years[-1])} the total over {len(history.ids):,} transects is estimated at "
        f"{with_interval(network.totals, past - 1)}{index}.{trend_sentences(network, past)} The forecast for "
        f"{year_name(history.plan_year)} is {with_interval(network.totals, past)}."
    )
    if fitted.fit.model.converged:
        return answer
    return f"The fit did not converge, so every figure here is rough, and no trend is stated. {answer}"


def _outlook(report: Report, fitted: Fitted) -> None:
    history, trend = fitted.counts.history, fitted.series[0].trend
    size, counted = len(history.ids), int(history.counted[:, -1].sum())
    stale = int(np.sum(fitted.forecast.years_uncounted >= _LONG_UNCOUNTED))
    report.outlook(
        [
            f"{counted:,} of the {size:,} transects were counted in {year_name(history.years[-1])}. The "
            "others are estimated from their own past and from the rest of the network." * (counted < size),
            "The total is an index of the population, not its size. It leaves out what observers miss, and "
            "what lives between the transects.",
            "The counts cannot yet tell a rise from a fall." * bool(trend and trend.verdict == "uncertain"),
        ],
        [
            "Do not publish these figures until the fit has converged. The warnings below say what to change."
            * (not fitted.fit.model.converged),
            f"Plan {year_name(history.plan_year)} with 'Choose transects to survey' and this model.",
            f"{stale:,} transect(s) have not been counted for {_LONG_UNCOUNTED} years or more. Visit them, "
            "or take them out of the layer if they are retired." * bool(stale),
        ],
    )


def _goodness(report: Report, fitted: Fitted) -> None:
    history, goodness, totals = fitted.counts.history, fitted.goodness, fitted.fit.totals
    report.heading("Does the model fit the counts?")
    years, known = history.years, history.counted.any(axis=0)
    figure, (left, right) = plots.new_figure(1, 2, height=2.8)
    left.bar(years, goodness.counted, color=plots.GREY, alpha=0.35, label="Counted")
    left.plot(years[known], goodness.fitted[known], "o", color=plots.BLUE, ms=3, label="Fitted")
    hidden = ""
    if goodness.left_out is not None:
        left.plot(years[known], goodness.left_out[known], "x", color=plots.ORANGE, ms=4, label="Each hidden")
        ratio = goodness.left_out.sum() / goodness.counted.sum()
        hidden = f" With each count hidden in turn, the model expects {ratio:.2f} times what was counted."
    right.fill_between(years, totals.low, totals.high, color=plots.SKY, alpha=0.4, lw=0)
    right.plot(years, totals.mean, color=plots.BLUE, lw=1, label="This model")
    right.plot(years, goodness.plain_totals, "s", color=plots.BLACK, ms=3, label="Sites and years alone")
    for axes, label in [(left, "On the visited transects"), (right, "Total")]:
        axes.set(xlabel="Year", ylabel=label, ylim=(0, 1.2 * axes.get_ylim()[1]))
        axes.xaxis.get_major_locator().set_params(integer=True, nbins=5)
        axes.ticklabel_format(useOffset=False)
        axes.legend(fontsize=7, frameon=False, ncol=3, loc="upper left", columnspacing=1)
    verdict = (
        "The gaps are large: see the top of this report." if goodness.cautions else "No gap is alarming."
    )
    report.figure(
        figure,
        f"Left: the model beside the counts.{hidden} Right: its totals beside those of TRIM's model, which "
        f"fills each gap from a site effect and a year effect alone. {verdict}",
    )


def _maps(report: Report, fitted: Fitted) -> None:
    transects, forecast = fitted.counts.transects, fitted.forecast
    if not transects.placed.any():
        return
    figure, (left, right) = plots.new_figure(1, 2)
    draw_network(left, transects, forecast.transects.mean[0], f"Forecast for {forecast.years[0]}")
    draw_network(
        right, transects, fitted.counts.history.counted.sum(axis=1), "Years counted", cmap="Greys", vmin=0
    )
    report.figure(figure, "Left: the count to expect on each transect. Right: how often each was counted.")


def _persistence(report: Report, fitted: Fitted) -> None:
    if not fitted.counts.transects.placed.any():
        return
    figure, (axes,) = plots.new_figure()
    draw_network(
        axes, fitted.counts.transects, fitted.forecast.ar, "Persistence", cmap="PuOr_r", vmin=-1, vmax=1
    )
    report.figure(
        figure,
        "The autoregressive coefficient. Near 1, a transect stays as far above or below the trend as it was; "
        "near 0, last year's count says little about the next.",
    )


def _shown(parameter: Parameter) -> tuple[str, np.ndarray]:
    name = _NAMES.get(parameter.name) or f"{parameter.name.partition(':')[2]} (per unit)"
    return name, parameter.trace / (1000 if parameter.name == "range" else 1)


def _posterior(report: Report, fitted: Fitted) -> None:
    report.heading("The model")
    fit, rows = fitted.fit, []
    for parameter in fit.parameters.values():
        if parameter.name == "trend" and not fit.model.converged:
            continue
        name, trace = _shown(parameter)
        own = Estimate.of(trace.ravel())
        figures = map(float, (own.mean, own.sd, own.low, own.median, own.high))
        rows.append((name, *figures, round(parameter.ess), f"{parameter.rhat:.3f}"))
    report.table(["Parameter", "Mean", "S.d.", "2.5%", "50%", "97.5%", "Effective draws", "R-hat"], rows)
    if isinstance(fit.model, EffectsModel):
        regional = ", and a regional field" if "range" in fit.parameters else ", with no spatial correlation"
        report.paragraph(
            f"The model has site and year effects, a drift for each transect and passing noise{regional}. "
            "S.d.s are of log counts, on a transect of typical size. The totals weigh transects by their "
            "counts and include the covariates, so their trend may differ from a typical transect's. The fit "
            f"is by expectation propagation, in {fit.iterations:,} passes, with Markov chains for the year "
            "effects. An R-hat under 1.05 means that the chains agree."
        )
    else:
        _chains(report, fit)
        _persistence(report, fitted)


def _chains(report: Report, fit: DynamicFit) -> None:
    chains = len(fit.parameters["intercept"].trace)
    notes = [
        "The model is the one that Wikle and Royle (2005) published. Its trend is one term among others, and "
        "may differ from the trend of the totals.",
        f"The intercept is the log count for one unit of effort in {fit.model.centres[0]:g}"
        + (", with the covariates at their means." if fit.model.covariate_names else "."),
        "The yearly changes of two transects are correlated by exp(-distance / range)."
        if "range" in fit.parameters
        else "The transects change independently of each other.",
        "" if fit.is_exact else "At this size, that correlation is fitted by Vecchia's approximation.",
        f"{chains} chains ran for {fit.iterations:,} iterations each. An "
        "R-hat under 1.05 means that they agree.",
    ]
    report.paragraph(" ".join(note for note in notes if note))

    worst = sorted(fit.parameters.values(), key=lambda parameter: parameter.ess)[:_MOST_TRACES]
    shown = [parameter for parameter in fit.parameters.values() if any(parameter is own for own in worst)]
    figure, panels = plots.new_panels(len(shown), 3, 1.7)
    for axes, parameter in zip(panels, shown):
        name, trace = _shown(parameter)
        steps = np.arange(0, trace.shape[1], max(trace.shape[1] // 400, 1))
        axes.plot(steps, trace[:, steps].T, lw=0.5, alpha=0.7)
        axes.set_title(plots.literal(name), fontsize=9)
    report.figure(figure, "Draws by iteration, a colour for each chain. They should overlap, with no drift.")
