"""Weigh the evidence that a pest is absent."""

from __future__ import annotations

import numpy as np

from ...core.absence import Infestation, assess
from ...core.errors import InputError
from ..job import Figures, Job
from ..layers.occurrence.absence import read_records, read_risk
from ..layers.occurrence.study import read_rate, read_units
from ..layers.occurrence.units import Cells
from ..layers.outputs import styles
from ..layers.outputs.files import Features, column
from ..layers.outputs.writing import write_features, write_raster
from ..reports.occurrence.absence import Standard, Years, freedom_in_words, freedom_report
from ..reports.report import write_report


def run(job: Job) -> Figures:
    units = read_units(job)
    records = read_records(job, units)
    if records is None or not len(records.sites):
        raise InputError(
            f"{job.label('SURVEYS')} holds no search with a result in the study area. Fill in the results."
        )
    infestation = Infestation.of(read_risk(job, units), job.number("PREVALENCE"), job.progress)
    detection = read_rate(job, "DETECTION", units, job.number("DETECTION"))
    turn = (
        np.zeros(len(records.sites), dtype=int)
        if records.years is None
        else records.years - records.years.min()
    )
    searches, finds = np.bincount(turn), np.bincount(turn, records.found).astype(int)
    years = Years(None if records.years is None else int(records.years.min()), searches, finds)
    misses = (
        (1 - detection) ** np.bincount(records.sites[turn == each], minlength=units.size)
        for each in range(len(searches))
    )
    prior, introduction = job.number("PRIOR_ABSENT"), job.number("INTRODUCTION")
    freedom = assess(infestation, misses, finds > 0, prior, introduction, job.progress.part(0.3, 0.9))
    standard = Standard(units, infestation, float(np.mean(detection)), job.is_set("RISK"))
    answer, alerts = freedom_in_words(standard, years, freedom, prior, introduction), []
    job.progress.info(answer)
    if finds.any():
        alerts.append(
            records.table.about(records.found, "record(s) are finds, and one find ends the claim of absence")
            + " To show absence after an eradication, assess only the later years."
        )
        job.progress.warn(alerts[-1])
    table = [
        column("year", int, years.labels),
        column("searches", int, searches),
        column("finds", int, finds),
        column("sensitivity", float, freedom.sensitivity),
        column("prior_absent", float, freedom.before),
        column("probability_absent", float, freedom.after),
    ]
    write_features(job, "OUTPUT", Features(table))
    if isinstance(units, Cells):
        style = styles.ramp(0, max(float(freedom.hiding.max()), 1e-12))
        names = ["Chance of hiding an infestation"]
        write_raster(job, "OUTPUT_HIDING", units.grid, [units.band(freedom.hiding)], style, names)
    write_report(job, lambda: freedom_report(standard, years, freedom, answer, alerts))
    return {"SENSITIVITY": freedom.sensitivity[-1], "PROBABILITY_ABSENT": freedom.after[-1]}
