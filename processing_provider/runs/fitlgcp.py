"""Fit an intensity model."""

from __future__ import annotations

from ...core.intensity import Family, FitSettings, Method, fit, leave_one_out, model_to_json, score
from ..job import Figures, Job
from ..layers.intensity.samples import chosen_family, read_samples
from ..reports.intensity.fit import doubts, fit_report
from ..reports.report import write_report


def run(job: Job) -> Figures:
    surveyed = read_samples(job, "SURVEYS")
    held_out = read_samples(job, "VALIDATION", surveyed.ground) if job.is_set("VALIDATION") else None
    settings = FitSettings(
        chosen_family(job),
        job.number("RISING_UNTIL"),
        job.number("FALLING_FROM"),
        Method(job.choice("METHOD")),
        job.integer("ANCHORS"),
        job.flag("JOINT_EFFECT"),
        job.flag("YEAR_EFFECT"),
        job.number("MIN_RANGE"),
    )
    fitted = fit(surveyed.samples, settings, job.progress.part(0.02, 0.95))
    model = fitted.model
    family, names = model.likelihood.family, model.samples.covariate_names
    job.progress.info(
        f"Fitted {len(model.samples):,} samples with the {family.title} likelihood."
        + (
            f" To predict, give rasters of {', '.join(names)}, in that order, or points with such fields."
            if names
            else ""
        )
    )
    left_out = leave_one_out(model, job.progress)
    validation = None if held_out is None else score(model, held_out.samples, job.progress)
    alerts = doubts(model, left_out, validation)
    for alert in alerts:
        job.progress.warn(alert)
    job.outputs.text("MODEL", model_to_json(model))
    write_report(job, lambda: fit_report(fitted, surveyed, left_out, validation, alerts))
    return {
        "RANGE": model.range,
        "DISPERSION": model.likelihood.parameter if family == Family.NEGATIVE_BINOMIAL else None,
        "TWEEDIE_POWER": model.likelihood.power if family == Family.TWEEDIE else None,
        "LIKELIHOOD_USED": int(family),
        "LOG_SCORE": None if validation is None else validation.log_score,
        "COVERAGE": None if validation is None else validation.coverage,
        "LOO_SCORE": left_out.log_score,
    }
