"""Fit the occurrence model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.occurrence import Anisotropy, Pattern, PatternFit, Survey, YearsFit, fit, fit_years
from ..job import Figures, Job
from ..layers.occurrence.study import Study, gives_detection, read_study
from ..layers.rasters.raster import is_raster, read_raster
from ..reports.occurrence.fit import detection_in_words, fit_report, pattern_in_words
from ..reports.occurrence.map import Mapped
from ..reports.occurrence.years import rates_in_words, years_report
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
    wanted = not gives_detection(job) and not complete
    if job.is_set("DETECTION_FIELDS") and not wanted:
        job.progress.warn(
            f"{job.label('DETECTION_FIELDS')} are not used, because detection is not being fitted."
        )
    years = _fit_years(job, study, wanted)
    if years is None:
        anisotropy, pattern = Anisotropy(job.choice("ANISOTROPY")), Pattern(job.choice("PATTERN"))
        progress = job.progress.part(0.05, 0.8 if job.outputs.wants("REPORT") else 0.95)
        result: PatternFit = fit(
            survey, job.rng, anisotropy, complete, progress, pattern=pattern, fit_detection=wanted
        )
    else:
        result = replace(years.single, model=years.model, doubts=years.doubts, converged=years.converged)
    potts, smooth, detection = result.potts.model, result.model.smooth, result.model.fitted_detection
    stored = replace(study.stored, model=potts, smooth=smooth, spread=result.model.spread)
    if detection is not None:
        job.overruled.add("DETECTION")
        stored = replace(
            stored, detection=detection.rate, fitted_detection=replace(detection, conditions=study.conditions)
        )
    study = replace(study, survey=result.survey, stored=stored)
    for doubt in result.doubts:
        job.progress.warn(doubt)
    if survey.treated is None:
        job.progress.info("No site is marked as treated, so ALPHA_TREATED is taken to be ALPHA.")
    job.progress.info(pattern_in_words(result) if years is None else rates_in_words(years.rates))
    if survey.classes == 2 and not complete:
        job.progress.info(detection_in_words(study, given=not wanted))
    job.progress.info(
        f"α = {potts.alpha[0]:.3g}, β = {potts.beta:.3g}, after {len(result.potts.trace)} iterations."
    )
    job.outputs.text("MODEL", stored.dumps())
    if years is None:
        mapping = job.progress.part(0.8, 0.98)
        write_report(
            job, lambda: fit_report(Mapped.of(study, job.rng, mapping), result, complete, not wanted)
        )
    else:
        write_report(
            job, lambda: years_report(study, years, not wanted, job.rng, job.progress.part(0.6, 0.98))
        )
    spread, persistence = (None, None) if years is None else (years.rates.spread, years.rates.persistence)
    low, high = (None, None) if detection is None else detection.interval
    return {
        "ALPHA": potts.alpha[0],
        "ALPHA_TREATED": potts.alpha_treated[0],
        "BETA": potts.beta,
        "BETA_Y": potts.beta_y,
        "LOG_SCORE": result.check and result.check.log_score,
        "CONVERGED": result.converged,
        "PATTERN_USED": int(result.pattern),
        "RANGE": smooth and smooth.range,
        "FITTED_DETECTION": stored.detection,
        "DETECTION_LOW": low,
        "DETECTION_HIGH": high,
        "SPREAD": spread and spread.value,
        "PERSISTENCE": persistence and persistence.value,
    }


def _fit_years(job: Job, study: Study, fit_detection: bool) -> YearsFit | None:
    history = study.history
    if history is None:
        return None
    if len(history.surveyed) == 1:
        job.progress.warn(f"All the visits are from {history.first}, so no spread is fitted.")
        return None
    if job.choice("PATTERN") == Pattern.NEIGHBOURS or job.choice("METHOD") or job.choice("ANISOTROPY"):
        raise InputError(
            "A model of the years uses the smooth field. Leave PATTERN, METHOD and ANISOTROPY at their "
            f"defaults, or leave out {job.label('YEAR_FIELD')} and give one year's visits."
        )
    progress = job.progress.part(0.05, 0.6 if job.outputs.wants("REPORT") else 0.95)
    return fit_years(history, job.rng, progress, fit_detection=fit_detection)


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
