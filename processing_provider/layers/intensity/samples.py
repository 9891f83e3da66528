"""Old counts with their effort, dates and covariates, read into `Samples`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Optional

import numpy as np

from ....core.errors import InputError
from ....core.geodesy import Ground
from ....core.intensity import Family, Points, Samples
from ...job import Job
from ..geometry import vectors
from ..geometry.strays import warn_of_strays
from ..rasters.raster import Raster, ground_beside, read_rasters
from ..records.results import counted
from ..records.screening import read_screened
from ..records.status import NO_RESULT_IN_WORDS, tell_of_closed
from ..records.uncertainty import uncertainty, vaguer_than
from ..tables.table import Table

MAX_CLASSES = 100
# A name, a value for each sample, and for a categorical one the names of its classes.
Covariate = tuple[str, np.ndarray, Optional[tuple[str, ...]]]
_AROUND = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])


@dataclass(frozen=True)
class Surveyed:
    """`xy` are the samples' coordinates on `ground`."""

    samples: Samples
    xy: np.ndarray
    ground: Ground


def chosen_family(job: Job) -> Family | None:
    """None for the automatic choice, which follows the families in the dialog."""
    choice = job.choice("LIKELIHOOD")
    return Family(choice) if choice < len(Family) else None


def read_samples(job: Job, name: str, ground: Ground | None = None) -> Surveyed:
    """The usable rows of SURVEYS, or of VALIDATION on the surveys' `ground`. The log counts the others."""
    table = read_screened(job, name).located()
    if not len(table):
        raise InputError(f"Layer '{table.name}' has no features. Check its filter or selection.")
    if (closed := tell_of_closed(table, job.text("COUNT_FIELD"))).all():
        raise InputError(f"Layer '{table.name}' has no results: all its sites are {NO_RESULT_IN_WORDS}.")
    table = table.subset(np.flatnonzero(~closed)) if closed.any() else table
    vectors.refuse_multipoints(table)
    rasters, class_rasters = read_rasters(job, "COVARIATES"), read_rasters(job, "CLASS_COVARIATES")
    if ground is None:
        ground = ground_beside(job, table, vectors.bounds_of(table.geometries), rasters + class_rasters)
    table = vectors.aligned(job, table, ground)
    xy = vectors.points(table)
    count_field, effort_field = job.text("COUNT_FIELD"), job.text("EFFORT_FIELD")
    values = _values(job, counted(table, count_field), count_field)
    effort = table.amounts(effort_field) if effort_field else np.ones(len(table))
    day, year = _days_and_years(job, table)
    given: list[Covariate] = [
        (raster.name, _sampled(job, raster, table, xy, ground), None) for raster in rasters
    ]
    given += [_from_field(job, table, field) for field in job.fields("COVARIATE_FIELDS")]
    given += [_class_raster(job, raster, table, xy, ground) for raster in class_rasters]
    given += [_from_field(job, table, field, as_classes=True) for field in job.fields("CLASS_FIELDS")]
    names, columns = tuple(each[0] for each in given), [each[1] for each in given]
    faults = {
        "no position": np.isnan(xy).any(axis=1),
        "the position 0, 0, which stands for none": vectors.at_origin(xy, ground),
        f"no value in '{count_field}'": np.isnan(values),
        f"zero or no effort in '{effort_field}'": ~(effort > 0),
        f"no date in '{job.text('DATE_FIELD')}'": np.isnan(day) & ~(year > 0),
        f"a year but no day in '{job.text('DATE_FIELD')}'": np.isnan(day),
        "no year": np.isnan(year),
        **{f"no value of the covariate '{name}'": np.isnan(column) for name, column in zip(names, columns)},
    }
    kept = _set_aside(job, table, faults, values > 0)
    _warn_of_positions(table.subset(np.flatnonzero(kept)), xy[kept], ground)
    covariates = np.array(columns).reshape(len(names), len(table)).T
    points = Points(ground.positions(xy[kept]), day[kept], year[kept], covariates[kept])
    classes = {column: each[2] for column, each in enumerate(given) if each[2] is not None}
    for column, own in classes.items():
        if len(own) > MAX_CLASSES:
            raise InputError(
                f"The covariate '{names[column]}' has {len(own):,} classes, and the limit is {MAX_CLASSES}. "
                "Merge classes, or if it is a quantity, give it among the continuous covariates."
            )
    samples = Samples(points, values[kept], effort[kept], names, ground.is_planar, classes)
    return Surveyed(samples, xy[kept], ground)


def _warn_of_positions(table: Table, xy: np.ndarray, ground: Ground) -> None:
    warn_of_strays(table, xy, ground, "sample(s)")
    if stated := uncertainty(table):
        positions = ground.positions(xy)
        reach = float(np.median(np.linalg.norm(positions - np.median(positions, axis=0), axis=1)))
        vague, why = vaguer_than(stated, reach / 4, np.ones(len(table), dtype=bool))
        if vague.any():
            table.progress.warn(
                table.about(vague, f"sample(s) {why}")
                + f" Half of the samples are within {reach:,.0f} m of their middle, so that blurs the "
                "pattern."
            )


def _values(job: Job, table: Table, field: str) -> np.ndarray:
    family = chosen_family(job)
    if family == Family.GAUSSIAN:
        return table.numbers(field)
    if family is None:
        values = table.numbers(field)
        # A few negative numbers among amounts are placeholders, and must not turn the fit into a Gaussian
        # one.
        return values if len(np.unique(values[values < 0])) > 2 else table.amounts(field)
    try:
        return table.amounts(field, whole=family != Family.TWEEDIE)
    except InputError as error:
        cure = f" For weights such as biomass, set {job.label('LIKELIHOOD')} to Tweedie or automatic."
        raise InputError(f"{error}{cure * ('whole number' in str(error))}") from None


def _from_field(job: Job, table: Table, field: str, as_classes: bool = False) -> Covariate:
    if not as_classes and table.holds_numbers(field):
        return field, table.numbers(field), None
    if not as_classes:
        job.progress.info(f"The field '{field}' holds words, so it is fitted as classes.")
    codes, names = table.labels(field)
    return field, np.where(codes < 0, np.nan, codes), tuple(names)


def _class_raster(job: Job, raster: Raster, table: Table, xy: np.ndarray, ground: Ground) -> Covariate:
    values = _sampled(job, raster, table, xy, ground, is_class=True)
    codes = np.unique(values[~np.isnan(values)])
    return (
        raster.name,
        np.where(np.isnan(values), np.nan, np.searchsorted(codes, values)),
        tuple(f"{code:.12g}" for code in codes),
    )


def _days_and_years(job: Job, table: Table) -> tuple[np.ndarray, np.ndarray]:
    day, year = np.zeros((2, len(table)))
    if job.text("DATE_FIELD"):
        day, dated_year = table.days(job.text("DATE_FIELD"))
        year = year if np.isnan(dated_year).all() else dated_year
    if job.text("YEAR_FIELD"):
        year = table.years(job.text("YEAR_FIELD"))
    return day, year


def _sampled(
    job: Job, raster: Raster, table: Table, xy: np.ndarray, ground: Ground, is_class: bool = False
) -> np.ndarray:
    """The raster under each sample. One just off its data takes the cells around: their mean, or commonest
    class.
    """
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
    if is_class:
        values[off] = near[
            np.arange(len(near)), (near[:, :, None] == near[:, None]).sum(axis=2).argmax(axis=1)
        ]
    if np.isnan(values).all():
        raise InputError(
            f"No sample of '{table.name}' lies on the covariate '{raster.name}'. In the raster's CRS the "
            f"samples span {vectors.describe_bounds((*own.min(axis=0), *own.max(axis=0)))}, and the raster "
            f"{vectors.describe_bounds(grid.bounds)}. A CRS may be wrong, or x and y swapped."
        )
    filled = off & ~np.isnan(values)
    if filled.any():
        where = f"sample(s) lie just off the data of '{raster.name}'"
        job.progress.warn(
            table.about(
                filled, f"{where}, and take the {'class' if is_class else 'mean'} of the cells next to them"
            )
        )
    return values


def _set_aside(job: Job, table: Table, faults: dict[str, np.ndarray], finds: np.ndarray) -> np.ndarray:
    kept, reasons = np.ones(len(table), dtype=bool), []
    for reason, faulty in faults.items():
        lost = kept & faulty
        if lost.any():
            reasons.append(f"{lost.sum()} with {reason}")
            job.progress.warn(
                table.about(lost, f"of {len(table):,} sample(s) were set aside, with {reason}")
                + f" {(lost & finds).sum():,} of those are finds." * bool((lost & finds).any())
            )
        kept &= ~faulty
    if not kept.any():
        raise InputError(
            f"Layer '{table.name}' has no usable sample: {', '.join(reasons)}. Check the fields that you "
            "chose."
        )
    return kept
