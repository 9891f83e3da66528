"""A run's rasters and features, written to the outputs that were asked for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.grid import Grid
from ...handover.loading import Style
from ...job import Job
from .files import Features, save_features, save_raster
from .styles import with_bands


def write_raster(
    job: Job, name: str, grid: Grid, bands: Sequence[np.ndarray], style: Style, band_names: Sequence[str]
) -> None:
    """`bands` are `(rows, cols)`: floats with NaN for no data, or uint8 classes with 255.

    A legend shows the name of the band, so it says what the values are.
    """
    if job.outputs.wants(name):
        job.outputs.style(name, with_bands(style, band_names))
        with job.outputs.staged(name) as path:
            save_raster(path, grid, bands, band_names, job.progress)


def write_features(job: Job, name: str, features: Features, style: Style | None = None) -> None:
    if style is not None:
        job.outputs.style(name, style)
    if job.outputs.is_file(name):
        with job.outputs.staged(name) as path:
            save_features(path, features, job.context.transformContext(), job.progress)
    elif job.outputs.wants(name):
        job.outputs.to_sink(name, features)
