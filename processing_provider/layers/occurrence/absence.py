"""What the surveys for absence read: the risk, and the searches of each year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError
from ...job import Job
from ..geometry import vectors
from ..rasters.raster import read_raster
from ..records.screening import read_screened
from ..records.status import is_closed
from ..tables.table import Table
from .placing import closed_sites, sites_of
from .searches import read_results, result_field
from .units import Units
from .years import visit_years


@dataclass(frozen=True, eq=False)
class Records:
    """The searches with a result in the area. `years` is None without YEAR_FIELD.

    `closed` are the sites that were refused, unreachable or unsuitable.
    """

    table: Table
    sites: np.ndarray
    found: np.ndarray
    years: np.ndarray | None
    closed: np.ndarray


def read_risk(job: Job, units: Units) -> np.ndarray:
    raster = read_raster(job, "RISK")
    if raster is None:
        return np.ones(units.size)
    risk = units.values(raster, "mean").astype(float)
    if (risk < 0).any():
        raise InputError(
            f"Layer '{raster.name}' has the negative risk {risk[risk < 0][0]:g}. Give relative risks or "
            "probabilities; if it stands for no data, mark it so in the layer's properties."
        )
    gaps = np.isnan(risk)
    if not (risk > 0).any():
        raise InputError(
            f"Layer '{raster.name}' has no risk above zero in the study area. Check its extent and CRS."
        )
    if gaps.any():
        job.progress.warn(
            f"Layer '{raster.name}' has no data at {gaps.sum():,} site(s). They are given the mean risk."
        )
        risk[gaps] = risk[~gaps].mean()
    if not risk.all():
        job.progress.warn(
            f"Layer '{raster.name}' gives {np.sum(risk == 0):,} site(s) no risk. The confidence takes it as "
            "certain that they are not infested."
        )
    return risk


def read_records(job: Job, units: Units) -> Records | None:
    table = read_screened(job, "SURVEYS")
    if table is None:
        return None
    vectors.refuse_multipoints(table)
    results = read_results(job, table, 2)
    rows = np.flatnonzero(~np.isnan(results))
    if len(rows) < len(table):
        job.progress.info(
            f"Layer '{table.name}': {len(table) - len(rows):,} record(s) have no result, and do not count."
        )
    sites = sites_of(job, table.subset(rows), units, results[rows] > 0, keep_finds=True)
    closed = closed_sites(job, table, units, is_closed(table, result_field(job, table)))
    rows, sites = rows[sites >= 0], sites[sites >= 0]
    table = table.subset(rows)
    years = visit_years(job, table)
    return Records(table, sites, results[rows] > 0, years, closed)
