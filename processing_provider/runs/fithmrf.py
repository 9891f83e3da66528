"""Fit the occurrence model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.occurrence import Anisotropy, Survey, check_held_out, doubts_about, fit
from ..job import Figures, Job
from ..layers.occurrence.study import Study, read_study
from ..layers.rasters.raster import is_raster, read_raster
from ..reports.occurrence.fit import fit_report
from ..reports.report import write_report


def run(job: Job) -> Figures:
    if not any(map(job.is_set, ("SURVEYS", "SEARCHED", "FINDS"))):
        raise InputError(
            f"There is nothing to fit. Give {job.label('SURVEYS')}, or {job.label('SEARCHED')} and "
            f"{job.label('FINDS')}. For a first round with no data, use 'Propose next searches' without a "
            "model."
        )
    study, complete = read_study(job, fitting=True), job.choice("METHOD") == 1
    survey = _as_census(job, study) if complete else study.survey
    result = fit(
        survey, job.rng, Anisotropy(job.choice("ANISOTROPY")), complete, job.progress.part(0.05, 0.95)
    )
    model, check, doubts = result.model, check_held_out(survey, result), doubts_about(survey, result)
    for doubt in doubts:
        job.progress.warn(doubt)
    if survey.treated is None:
        job.progress.info("No site is marked as treated, so ALPHA_TREATED is taken to be ALPHA.")
    job.progress.info(
        f"α = {model.alpha[0]:.3g}, β = {model.beta:.3g}, after {len(result.trace)} iterations."
    )
    stored = replace(study.stored, model=model)
    job.outputs.text("MODEL", stored.dumps())
    write_report(
        job, lambda: fit_report(replace(study, survey=survey, stored=stored), result, check, doubts, complete)
    )
    return {
        "ALPHA": model.alpha[0],
        "ALPHA_TREATED": model.alpha_treated[0],
        "BETA": model.beta,
        "BETA_Y": model.beta_y,
        "LOG_SCORE": check and check.log_score,
        "CONVERGED": result.converged,
    }


def _as_census(job: Job, study: Study) -> Survey:
    """FINDS given alone are the complete map itself."""
    survey = replace(study.survey, detection=1.0)
    job.progress.info(
        "Pseudo-likelihood takes every result as true, so the detection rates play no part in the fit."
    )
    if job.is_set("SURVEYS") or job.is_set("SEARCHED"):
        return survey
    job.progress.info("The finds are read as a complete map: a site without one is empty.")
    known = np.ones(study.units.size, dtype=bool)
    if is_raster(job, "FINDS"):
        known = ~np.isnan(study.units.values(read_raster(job, "FINDS"), "largest"))
    return survey.after(np.flatnonzero(known), np.maximum(survey.seen[known], 0))
