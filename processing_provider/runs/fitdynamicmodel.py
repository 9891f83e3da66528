"""Fit the model of counts through the years."""

from __future__ import annotations

from ...core import seeds
from ...core.monitoring import check_base_year, forecast_cautions, forecast_counts, goodness_of_fit, indices
from ..job import Figures, Job
from ..layers.monitoring.counts import read_counts
from ..layers.monitoring.fit import fit_from
from ..layers.monitoring.results import write_forecast, write_totals
from ..reports.monitoring.fit import Fitted, fit_report
from ..reports.report import write_report


def run(job: Job) -> Figures:
    counts = read_counts(job)
    base_year = check_base_year(job.integer("BASE_YEAR"), counts.history)
    for_fit, for_forecast = seeds.spawn(job.rng, 2)
    fit = fit_from(job, counts.history, for_fit, job.progress.part(0, 0.92))
    forecast = forecast_counts(fit.model, counts.history, for_forecast, job.progress.part(0.92, 0.96))
    job.progress.check()
    series, goodness = indices(fit, counts.history, base_year, forecast), goodness_of_fit(fit, counts.history)
    cautions = goodness.cautions + forecast_cautions(forecast, counts.history.ids)
    job.progress.check()
    for caution in cautions:
        job.progress.warn(caution)

    job.outputs.text("MODEL", fit.model.to_json(job.progress))
    write_totals(job, counts, series)
    total = write_forecast(job, counts, forecast)
    write_report(
        job, lambda: fit_report(Fitted(counts, fit, forecast, series, goodness), cautions, job.progress)
    )
    means = {name: parameter.estimate.mean for name, parameter in fit.parameters.items()}
    trend = series[0].trend
    return {
        **total,
        "LAST_TOTAL": fit.totals.mean[-1],
        "TOTAL_TREND": trend and trend.slope,
        "TOTAL_TREND_LOW": trend and trend.low,
        "TOTAL_TREND_HIGH": trend and trend.high,
        "SIGMA2": means["sigma2"],
        "RANGE": means.get("range", 0.0),
        "TREND": means.get("trend", 0.0),
        "MIN_ESS": fit.min_ess,
        "MAX_RHAT": fit.max_rhat,
        "CONVERGED": fit.model.converged,
    }
