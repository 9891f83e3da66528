"""Where the sites of an intensity design may fall."""

from __future__ import annotations

import numpy as np

from ....core.region import Region
from ...job import Job
from ..rasters.area import read_region
from ..rasters.raster import read_raster, read_rasters

# Sites are tested against the polygons themselves, so the cells need only carry the rasters' values.
_CELLS_WITH_VALUES, _CELLS_WITHOUT = 250_000, 20_000


def read_design_area(job: Job) -> Region:
    """The study area, less every pixel that has no data or no weight in a raster on another grid."""
    detailed = any(map(job.is_set, ("MODEL", "PRIOR_MEAN", "WEIGHT", "STRATA")))
    cells = _CELLS_WITH_VALUES if detailed else _CELLS_WITHOUT
    region = read_region(job, observations=("WEIGHT", "PRIOR_MEAN"), default_cells=cells)
    weight, ground = read_raster(job, "WEIGHT"), region.grid.ground
    rasters = [weight, read_raster(job, "PRIOR_MEAN"), *read_rasters(job, "COVARIATES")]
    others = [raster for raster in rasters if raster is not None and not raster.matches(region.grid)]
    if not others:
        return region

    def on_data(xy: np.ndarray) -> np.ndarray:
        within = region.contains(xy)
        for raster in others:
            values = raster.sample(xy[within], ground)
            within[within] = ~np.isnan(values) & ((values != 0) | (raster is not weight or raster.bands > 1))
        return within

    return Region(region.grid, region.inside, region.touched, on_data)
