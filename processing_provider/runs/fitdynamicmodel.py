"""Fit the model of counts through the years."""

from __future__ import annotations

from ...core import seeds
from ...core.monitoring import forecast_cautions, forecast_counts
from ..job import Figures, Job
from ..layers.monitoring.counts import read_counts
from ..layers.monitoring.fit import fit_from
from ..layers.monitoring.results import write_forecast, write_totals
from ..reports.monitoring.fit import fit_report
from ..reports.report import write_report


def run(job: Job) -> Figures:
    counts = read_counts(job)
    for_fit, for_forecast = seeds.spawn(job.rng, 2)
    fit = fit_from(job, counts.history, for_fit, job.progress.part(0, 0.92))
    forecast = forecast_counts(fit.model, counts.history, for_forecast, job.progress.part(0.92, 0.96))
    cautions = forecast_cautions(forecast, counts.history.ids)
    for caution in cautions:
        job.progress.warn(caution)

    job.outputs.text("MODEL", fit.model.to_json())
    write_totals(job, counts, fit, forecast)
    total = write_forecast(job, counts, forecast)
    write_report(job, lambda: fit_report(counts, fit, forecast, cautions, job.progress))
    means = {name: parameter.estimate.mean for name, parameter in fit.parameters.items()}
    return {
        **total,
        "LAST_TOTAL": fit.totals.mean[-1],
        "SIGMA2": means["sigma2"],
        "RANGE": means.get("range", 0.0),
        "TREND": means.get("trend", 0.0),
        "MIN_ESS": fit.min_ess,
        "MAX_RHAT": fit.max_rhat,
        "CONVERGED": fit.model.converged,
    }
