"""Map a fitted intensity model."""

from __future__ import annotations

import numpy as np

from ...core.placement.areas import ground_areas
from ...core.region import Region
from ..job import Figures, Job
from ..layers.intensity import scene as inputs
from ..layers.outputs import styles
from ..layers.outputs.writing import write_raster
from ..layers.rasters.area import read_region


def run(job: Job) -> Figures:
    region, season = read_region(job), inputs.read_season(job)
    scene = inputs.read_scenes(job, Region(region.grid, region.inside), season, last_year=True)[0]
    mean, variance = scene.moments(progress=job.progress.part(0.05, 0.95))
    expected = scene.intensity(mean, variance)
    # A season is shown on its richest day.
    shown = int(expected.sum(axis=1, dtype=float).argmax())
    for name, values in (("OUTPUT", expected), ("LOG_MEAN", mean), ("LOG_VARIANCE", variance)):
        if job.outputs.wants(name):
            low, high = np.percentile(values[shown], [2, 98])
            style = styles.ramp(float(low), float(high), shown + 1)
            write_raster(
                job, name, region.grid, list(map(scene.on_grid, values)), style, inputs.band_names(season)
            )
    areas = ground_areas(region.grid, scene.cells)
    return {
        name: np.average(values.mean(axis=0, dtype=float), weights=areas)
        for name, values in (("MEAN_INTENSITY", expected), ("MEAN_VARIANCE", variance))
    }
