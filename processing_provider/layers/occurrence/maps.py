"""Occurrence maps, written as rasters for a grid and as features for a network."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...job import Job
from ..outputs import styles
from ..outputs.files import column
from ..outputs.writing import write_features, write_raster
from .network import Network
from .units import Cells, Units, class_names


def write_marginals(
    job: Job, units: Units, probabilities: np.ndarray, best: np.ndarray, deviation: np.ndarray | None
) -> None:
    names = class_names(probabilities.shape[1])
    if isinstance(units, Network):
        columns = [
            column("prob", float, probabilities[:, 1:].sum(axis=1).clip(0, 1)),
            column("class", int, best),
        ]
        if deviation is not None:
            columns.append(column("sd", float, deviation))
        if len(names) > 2:
            columns += [column(f"prob_{k}", float, chance) for k, chance in enumerate(probabilities.T)]
        write_features(
            job,
            "OUTPUT_SITES",
            units.features(columns),
            styles.graduated("prob", np.linspace(0, 1, 6).tolist()),
        )
    elif isinstance(units, Cells):
        shown = range(len(names)) if len(names) > 2 else [1]
        bands = [units.band(probabilities[:, k]) for k in shown]
        meanings = (
            [f"Probability of {name.lower()}" for name in names]
            if len(names) > 2
            else ["Probability of occurrence"]
        )
        write_raster(job, "OUTPUT", units.grid, bands, styles.ramp(0, 1), meanings)
        write_raster(job, "MAP", units.grid, [units.band(best)], styles.classes(names), ["Mapped class"])
        if deviation is not None:
            meanings = ["Standard deviation of the probability"]
            write_raster(job, "OUTPUT_SD", units.grid, [units.band(deviation)], styles.ramp(0, 0.5), meanings)


def write_years(job: Job, units: Units, years: Sequence[int], maps: Sequence[np.ndarray]) -> None:
    if isinstance(units, Cells):
        bands, names = [units.band(each) for each in maps], [f"year {year}" for year in years]
        write_raster(job, "OUTPUT_YEARS", units.grid, bands, styles.ramp(0, 1, len(bands)), names)


def write_classes(job: Job, units: Units, state: np.ndarray, classes: int) -> None:
    names = class_names(classes)
    if isinstance(units, Network):
        features = units.features([column("class", int, state)])
        write_features(job, "OUTPUT_SITES", features, styles.categories("class", names))
    elif isinstance(units, Cells):
        write_raster(
            job, "OUTPUT", units.grid, [units.band(state)], styles.classes(names), ["Simulated class"]
        )
