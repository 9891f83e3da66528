"""Map a fitted intensity model, and total it."""

from __future__ import annotations

import numpy as np

from ...core.intensity import Family, support, totals
from ...core.placement.areas import ground_areas
from ...core.region import Region
from ..job import Figures, Job
from ..layers.intensity import scene as inputs
from ..layers.intensity.totals import read_regions, write_totals
from ..layers.outputs import styles
from ..layers.outputs.writing import write_raster
from ..layers.rasters.area import read_region
from ..reports.intensity.prediction import guesswork, prediction_report
from ..reports.report import write_report

# With more of the total than this away from the samples, the log warns.
_MUCH = 0.25
_MEASURED = {Family.TWEEDIE: "amount", Family.GAUSSIAN: "value"}


def run(job: Job) -> Figures:
    region, season = read_region(job), inputs.read_season(job)
    model, scene = inputs.read_fitted(
        job, Region(region.grid, region.inside), season, [job.text("MODEL")], True
    )[0]
    regions = read_regions(job, scene)
    mean, variance = scene.moments(progress=job.progress.part(0.05, 0.6))
    expected = scene.intensity(mean, variance)
    # A season is shown on its richest day.
    shown = int(expected.sum(axis=1, dtype=float).argmax())
    scale, per_effort = ("log intensity", " per unit of effort") if scene.is_log else ("value", "")
    for name, values, title, unit in (
        ("OUTPUT", expected, f"Expected {_MEASURED.get(scene.likelihood.family, 'count')}", per_effort),
        ("LOG_MEAN", mean, f"Mean of the {scale}", ""),
        ("LOG_VARIANCE", variance, f"Variance of the {scale}", ""),
    ):
        if job.outputs.wants(name):
            job.outputs.title(name, title)
            low, high = np.percentile(values[shown], [2, 98])
            style = styles.ramp(float(low), float(high), shown + 1)
            names = inputs.band_names(season, title + unit)
            write_raster(job, name, region.grid, list(map(scene.on_grid, values)), style, names)
    if scene.is_log and (model.spread is None or not model.spread.any()):
        job.progress.warn(
            "This model is from an earlier NextSite, whose maps and totals run high. Fit it again."
        )
    borne = support(model, scene, expected, job.progress)
    (job.progress.warn if max(borne.far, borne.outside) > _MUCH else job.progress.info)(guesswork(borne))
    found = totals(
        model,
        scene,
        job.rng,
        effort_area=job.number("EFFORT_AREA"),
        regions=regions,
        every_year=job.outputs.wants("TOTALS") or job.outputs.wants("REPORT"),
        expected=expected,
        progress=job.progress.part(0.65, 0.97),
    )
    write_totals(job, found)
    write_report(job, lambda: prediction_report(job, model, scene, (expected, variance), found, borne))
    whole = next(each for each in found if (each.year, each.region) == (scene.year, None))
    areas = ground_areas(region.grid, scene.cells)
    return {
        "MEAN_INTENSITY": np.average(expected.mean(axis=0, dtype=float), weights=areas),
        "MEAN_VARIANCE": np.average(variance.mean(axis=0, dtype=float), weights=areas),
        "TOTAL": whole.total,
        "TOTAL_LOW": whole.low,
        "TOTAL_HIGH": whole.high,
        "TOTAL_CV": whole.cv,
        "SHARE_FAR": borne.far,
        "SHARE_OUTSIDE": borne.outside,
    }
