"""The report of `fitdynamicmodel`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....core.monitoring import DynamicFit, Estimate, Forecast, Parameter
from ....core.progress import Progress
from ...layers.monitoring.counts import Counts
from .. import plots
from ..report import Report, readable
from .maps import draw_network

_NAMES = {
    "intercept": "Intercept (log count)",
    "trend": "Trend (log count a year)",
    "sigma2": "Yearly variance σ²",
    "mean_ar": "Mean persistence",
    "sd_ar": "S.d. of persistence",
    "start_variance": "Variance of the starts",
    "range": "Range ζ (km)",
}
_MOST_TRACES = 12


def with_interval(estimate: Estimate, index: int) -> str:
    mean, low, high = (readable(values[index]) for values in (estimate.mean, estimate.low, estimate.high))
    return f"{mean} (95% interval {low} to {high})"


def fit_report(
    counts: Counts, fit: DynamicFit, forecast: Forecast, cautions: Sequence[str], progress: Progress
) -> Report:
    history = counts.history
    answer = (
        f"The total over {len(history.ids):,} transects is estimated at {with_interval(fit.totals, -1)} in "
        f"{history.years[-1]}, and forecast at {with_interval(forecast.totals, 0)} for {history.plan_year}."
        f"{_trend(fit)}"
    )
    if not fit.model.converged:
        answer = (
            f"The fit did not converge (R-hat {fit.max_rhat:.2f}, effective sample {fit.min_ess:,.0f}), so "
            f"every figure here is rough. {answer}"
        )
    report = Report("Counts through the years", answer, cautions)
    _totals(report, counts, fit, forecast)
    progress.check()
    _maps(report, counts, forecast)
    progress.check()
    _posterior(report, fit)
    return report


def _trend(fit: DynamicFit) -> str:
    if "trend" not in fit.parameters:
        return ""
    trend = fit.parameters["trend"].estimate
    middle, low, high = (math.expm1(min(float(value), 50)) for value in (trend.median, trend.low, trend.high))
    verdict = "rising" if low > 0 else "falling" if high < 0 else "unclear"
    given = ", beyond what the covariates explain," if fit.model.covariate_names else ""
    return f" The trend{given} is {verdict}: {middle:+.1%} a year ({low:+.1%} to {high:+.1%})."


def _totals(report: Report, counts: Counts, fit: DynamicFit, forecast: Forecast) -> None:
    history, past, coming = counts.history, fit.totals, forecast.totals
    seen = np.nansum(history.counts, axis=0)
    figure, (axes,) = plots.new_figure()
    axes.fill_between(
        history.years, past.low, past.high, color=plots.SKY, alpha=0.4, lw=0, label="95% interval"
    )
    axes.plot(history.years, past.mean, "o-", color=plots.BLUE, ms=3, label="Estimated total")
    axes.bar(history.years, seen, color=plots.GREY, alpha=0.35, label="Counted on the visited transects")
    axes.vlines(forecast.years, coming.low, coming.high, color=plots.RED)
    axes.plot(forecast.years, coming.mean, "D", color=plots.RED, ms=5, label="Forecast")
    axes.set(
        xlabel="Year",
        ylabel="Total count",
        ylim=(0, 1.2 * max(past.high.max(), coming.high.max(), seen.max())),
    )
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.ticklabel_format(useOffset=False)
    axes.legend(fontsize=8, frameon=False, ncol=4, loc="upper left")
    report.figure(
        figure,
        "The total is the count to expect if every transect were visited once with its usual effort. It is "
        "an index: animals that are present but not detected are not in it.",
    )
    rows = zip(
        map(str, history.years), history.counted.sum(axis=0).tolist(), seen, past.mean, past.low, past.high
    )
    ahead = (f"{history.plan_year} (forecast)", None, None, coming.mean[0], coming.low[0], coming.high[0])
    report.table(["Year", "Transects visited", "Counted", "Estimated total", "2.5%", "97.5%"], [*rows, ahead])


def _maps(report: Report, counts: Counts, forecast: Forecast) -> None:
    report.heading("The transects")
    figure, (left, right) = plots.new_figure(1, 2)
    draw_network(
        left, counts.transects, forecast.transects.mean[0], f"Forecast for {counts.history.plan_year}"
    )
    draw_network(right, counts.transects, forecast.ar, "Persistence", cmap="PuOr_r", vmin=-1, vmax=1)
    report.figure(
        figure,
        "Left: the expected count. Right: the autoregressive coefficient. Near 1, a transect stays as far "
        "above or below the trend as it was; near 0, last year's count says little about the next.",
    )


def _shown(parameter: Parameter) -> tuple[str, np.ndarray]:
    name = _NAMES.get(parameter.name) or f"{parameter.name.partition(':')[2]} (per unit)"
    return name, parameter.trace / (1000 if parameter.name == "range" else 1)


def _posterior(report: Report, fit: DynamicFit) -> None:
    report.heading("The model")
    rows = []
    for parameter in fit.parameters.values():
        name, trace = _shown(parameter)
        own = Estimate.of(trace.ravel())
        figures = map(float, (own.mean, own.sd, own.low, own.median, own.high))
        rows.append((name, *figures, round(parameter.ess), f"{parameter.rhat:.3f}"))
    report.table(["Parameter", "Mean", "S.d.", "2.5%", "50%", "97.5%", "Effective draws", "R-hat"], rows)
    chains = len(fit.parameters["intercept"].trace)
    notes = [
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
    lines = -(-len(shown) // 3)
    figure, panels = plots.new_figure(lines, 3, height=1.7 * lines)
    for axes, parameter in zip(panels, shown):
        name, trace = _shown(parameter)
        steps = np.arange(0, trace.shape[1], max(trace.shape[1] // 400, 1))
        axes.plot(steps, trace[:, steps].T, lw=0.5, alpha=0.7)
        axes.set_title(plots.literal(name), fontsize=9)
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
    report.figure(figure, "Draws by iteration, a colour for each chain. They should overlap, with no drift.")
