"""Map the probability of occurrence."""

from __future__ import annotations

from ...core.occurrence import (
    Method,
    doubt_about_gaps,
    in_year,
    occupied_interval,
    predict,
    probability_deviation,
)
from ..job import Figures, Job
from ..layers.occurrence.maps import write_marginals, write_years
from ..layers.occurrence.network import Network
from ..layers.occurrence.study import Study, in_one_year, read_study
from ..reports.occurrence.map import Mapped, map_report
from ..reports.report import write_report


def run(job: Job) -> Figures:
    whole = read_study(job)
    study, miss_cost, progress = in_one_year(job, whole), job.number("MISS_COST"), job.progress
    size, model, survey, method = study.units.size, study.stored, study.survey, Method(job.choice("METHOD"))
    marginals = predict(model, survey, job.rng, method, progress.part(0.05, 0.7))
    progress.info(marginals.note)
    is_smooth, doubts = marginals.method == Method.AUTOMATIC, []
    if model.smooth is not None and method != Method.AUTOMATIC:
        doubts.append(
            f"{job.label('METHOD')} is not automatic, so the map uses the model's Potts field, and not the "
            "smooth field that the fit chose."
        )
    if not marginals.converged:
        doubts.append(
            "The calculation did not converge, so some probabilities may be well off. This happens where "
            "patches are large and wide parts of the area have no results. Search those parts, or use larger "
            "cells."
        )
    if not is_smooth and (gaps := doubt_about_gaps(study.model, survey)):
        doubts.append(gaps)
    for doubt in doubts:
        progress.warn(doubt)
    doubts += [warning for warning in job.warnings if warning.startswith("No MODEL")]
    low, high = occupied_interval(model, survey, marginals, job.rng, progress.part(0.7, 0.9))
    mapped, correct = Mapped(study, marginals, low, high), marginals.expected_correct(miss_cost)
    progress.info(
        f"{mapped.in_words()} The map is expected to have {size - correct:,.0f} sites wrong "
        f"({1 - correct / size:.1%})."
    )
    deviation = None
    if (
        isinstance(study.units, Network)
        or job.outputs.wants("OUTPUT_SD")
        or (is_smooth and job.outputs.wants("REPORT"))
    ):
        deviation = probability_deviation(model, survey, marginals, job.rng, progress.part(0.9, 0.95))
    write_marginals(job, study.units, marginals.probabilities, marginals.best_map(miss_cost), deviation)
    if job.outputs.wants("OUTPUT_YEARS"):
        _map_every_year(job, whole, study.year)
    write_report(job, lambda: map_report(mapped, deviation, miss_cost, doubts))
    return {
        "EXPECTED_CORRECT": correct,
        "EXPECTED_ERROR": 1 - correct / size,
        "EXPECTED_OCCUPIED": mapped.count,
        "OCCUPIED_LOW": low,
        "OCCUPIED_HIGH": high,
        "OCCUPIED_AREA": mapped.occupied_area,
        "CONVERGED": marginals.converged,
    }


def _map_every_year(job: Job, study: Study, last: int | None) -> None:
    history, quiet = study.history, job.progress.quiet()
    if history is None or last is None or isinstance(study.units, Network):
        job.progress.warn(f"{job.label('OUTPUT_YEARS')} needs a grid and YEAR_FIELD, so it is not written.")
        return
    years = range(history.first, last + 1)
    maps = [
        predict(*in_year(study.stored, history, year, quiet), job.rng, progress=quiet).occupied
        for year in years
    ]
    write_years(job, study.units, years, maps)
