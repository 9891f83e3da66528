"""Old counts with their effort, dates and covariates, read into `Samples`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError
from ....core.geodesy import Ground
from ....core.intensity import Family, Points, Samples
from ...job import Job
from ..geometry import vectors
from ..rasters.raster import Raster, read_rasters
from ..tables.reading import read_table
from ..tables.table import Table

_AROUND = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])


@dataclass(frozen=True)
class Surveyed:
    """`xy` are the samples' coordinates on `ground`."""

    samples: Samples
    xy: np.ndarray
    ground: Ground


def read_samples(job: Job, name: str, ground: Ground | None = None) -> Surveyed:
    """The usable rows of SURVEYS, or of VALIDATION on the surveys' `ground`. The log counts the others."""
    table = read_table(job, name).located()
    if not len(table):
        raise InputError(f"Layer '{table.name}' has no features. Check its filter or selection.")
    vectors.refuse_multipoints(table)
    rasters = read_rasters(job, "COVARIATES")
    if ground is None:
        ground = _ground(job, table, rasters)
    table = vectors.aligned(job, table, ground)
    xy = vectors.points(table)
    count_field, effort_field, fields = (
        job.text("COUNT_FIELD"),
        job.text("EFFORT_FIELD"),
        job.fields("COVARIATE_FIELDS"),
    )
    gaussian = job.choice("LIKELIHOOD") == Family.GAUSSIAN
    values = table.numbers(count_field) if gaussian else table.amounts(count_field, whole=True)
    effort = table.amounts(effort_field) if effort_field else np.ones(len(table))
    day, year = _days_and_years(job, table)
    names = (*(raster.name for raster in rasters), *fields)
    columns = [_sampled(job, raster, table, xy, ground) for raster in rasters]
    columns += [table.numbers(field) for field in fields]
    faults = {
        "no position": np.isnan(xy).any(axis=1),
        "the position 0, 0, which stands for none": vectors.at_origin(xy, ground),
        f"no value in '{count_field}'": np.isnan(values),
        f"zero or no effort in '{effort_field}'": ~(effort > 0),
        f"no date in '{job.text('DATE_FIELD')}'": np.isnan(day),
        "no year": np.isnan(year),
        **{f"no value of the covariate '{name}'": np.isnan(column) for name, column in zip(names, columns)},
    }
    kept = _set_aside(job, table, faults)
    covariates = np.array(columns).reshape(len(names), len(table)).T
    points = Points(ground.positions(xy[kept]), day[kept], year[kept], covariates[kept])
    return Surveyed(Samples(points, values[kept], effort[kept], names, ground.is_planar), xy[kept], ground)


def _ground(job: Job, table: Table, rasters: list[Raster]) -> Ground:
    """The samples' own, or for a table with no CRS, that of the first raster."""
    if not table.crs.isValid() and rasters and not rasters[0].ground.is_planar:
        return rasters[0].ground
    return vectors.reference_ground(job, table.name, table.crs, vectors.bounds_of(table.geometries))


def _days_and_years(job: Job, table: Table) -> tuple[np.ndarray, np.ndarray]:
    day, year = np.zeros((2, len(table)))
    if job.text("DATE_FIELD"):
        day, dated_year = table.days(job.text("DATE_FIELD"))
        year = year if np.isnan(dated_year).all() else dated_year
    if job.text("YEAR_FIELD"):
        year = table.numbers(job.text("YEAR_FIELD"), whole=True)
        if (np.abs(year) > 9000).any():
            row = int(np.argmax(np.abs(year) > 9000))
            raise table.bad_value(job.text("YEAR_FIELD"), row, "is not a year. Set missing years to NULL")
    return day, year


def _sampled(job: Job, raster: Raster, table: Table, xy: np.ndarray, ground: Ground) -> np.ndarray:
    """The raster under each sample. One just off its data takes the mean of the cells around."""
    values = raster.sample(xy, ground)
    off = np.isnan(values) & ~np.isnan(xy).any(axis=1)
    if not off.any():
        return values
    grid = raster.grid()
    own = ground.convert(xy[off], raster.ground)
    around = (own[:, None] + _AROUND * (grid.cell_width, grid.cell_height)).reshape(-1, 2)
    near = raster.sample(around, raster.ground).reshape(len(own), -1)
    known = np.count_nonzero(~np.isnan(near), axis=1)
    values[off] = np.where(known > 0, np.nansum(near, axis=1) / np.maximum(known, 1), np.nan)
    if np.isnan(values).all():
        raise InputError(
            f"No sample of '{table.name}' lies on the covariate '{raster.name}'. In the raster's CRS the "
            f"samples span {vectors.describe_bounds((*own.min(axis=0), *own.max(axis=0)))}, and the raster "
            f"{vectors.describe_bounds(grid.bounds)}. A CRS may be wrong, or x and y swapped."
        )
    filled = off & ~np.isnan(values)
    if filled.any():
        where = f"sample(s) lie just off the data of '{raster.name}'"
        job.progress.warn(table.about(filled, f"{where}, and take the mean of the cells next to them"))
    return values


def _set_aside(job: Job, table: Table, faults: dict[str, np.ndarray]) -> np.ndarray:
    kept, reasons = np.ones(len(table), dtype=bool), []
    for reason, faulty in faults.items():
        lost = kept & faulty
        if lost.any():
            reasons.append(f"{lost.sum()} with {reason}")
            job.progress.warn(table.about(lost, f"of {len(table):,} sample(s) were set aside, with {reason}"))
        kept &= ~faulty
    if not kept.any():
        raise InputError(
            f"Layer '{table.name}' has no usable sample: {', '.join(reasons)}. Check the fields that you "
            "chose."
        )
    return kept
