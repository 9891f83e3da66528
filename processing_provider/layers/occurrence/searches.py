"""SURVEYS, SEARCHED and FINDS, read into the visits and observations of each site."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qgis.core import QgsWkbTypes

from ....core.errors import InputError, first_few
from ....core.occurrence import Covariate, Survey
from ...job import Job
from ..geometry import vectors
from ..rasters.raster import Raster, is_raster, read_raster
from ..records.results import only_finds, presence, stated_status
from ..records.screening import read_screened
from ..records.status import blanked, is_closed, tell_of_closed, without_closed
from ..tables.reading import read_table
from ..tables.table import Table
from .attributes import describe_fields, field_terms
from .placing import closed_sites, sites_of
from .units import Units
from .years import visit_years

_MOST_VISITS = 10_000


class Searches(NamedTuple):
    """`conditions` are the fields that detection depends on, and `years` those of the survey's `log`.

    `closed` are the sites that were refused, unreachable or unsuitable.
    """

    survey: Survey
    conditions: tuple[Covariate, ...]
    years: np.ndarray | None
    closed: np.ndarray


def read_searches(
    job: Job, units: Units, survey: Survey, conditions: tuple[Covariate, ...] | None
) -> Searches:
    """The blank survey, with whatever results were given.

    The `conditions` are a fitted model's, or with None, are made from DETECTION_FIELDS.
    """
    years, closed = None, np.empty(0, dtype=int)
    if job.is_set("SURVEYS"):
        survey, conditions, years, closed = _with_records(job, units, survey, conditions)
    if job.is_set("SEARCHED"):
        visits, unvisited = _searched(job, units)
        closed = np.union1d(closed, unvisited)
        seen = (
            survey.seen
            if survey.classes == 2
            else np.where(visits > 0, np.maximum(survey.seen, 0), survey.seen)
        )
        survey = replace(survey, visits=survey.visits + visits, seen=seen)
    if job.is_set("FINDS"):
        found = _finds(job, units, survey.classes)
        survey = replace(survey, seen=np.where(found > 0, np.maximum(survey.seen, found), survey.seen))
    if any(map(job.is_set, ("SURVEYS", "SEARCHED", "FINDS"))):
        job.progress.info(
            f"{survey.visits.sum():,} searches of {np.count_nonzero(survey.visits):,} sites; "
            f"{np.count_nonzero(survey.seen > 0):,} sites with a find."
        )
    return Searches(survey, conditions or (), years, closed)


def result_field(job: Job, table: Table) -> str:
    field = job.text("RESULT_FIELD") or (stated_status(table) if table.find("result") is None else None)
    if field is None:
        if table.find("result") is None:
            raise InputError(
                f"Layer '{table.name}' has no field named 'result'. Choose the field that says what each "
                f"search found, as {job.label('RESULT_FIELD')}; if every record is a find, give the layer as "
                f"FINDS. Its fields are {first_few(table.fields.names(), 20)}."
            )
        field = "result"
    return field


def read_results(job: Job, table: Table, classes: int) -> np.ndarray:
    field = result_field(job, table)
    if classes == 2:
        return presence(table, field)
    results = blanked(table, field, tell_of_closed(table, field)).amounts(field, whole=True)
    if (results >= classes).any():
        problem = f"is not one of the classes 0 to {classes - 1}. Reclassify it, or raise CLASSES"
        raise table.bad_value(field, int(np.argmax(results >= classes)), problem)
    return results


def _with_records(
    job: Job, units: Units, survey: Survey, conditions: tuple[Covariate, ...] | None
) -> Searches:
    table = read_screened(job, "SURVEYS")
    vectors.refuse_multipoints(table)
    results = read_results(job, table, survey.classes)
    blank, closed = np.isnan(results), is_closed(table, result_field(job, table))
    if waiting := np.count_nonzero(blank & ~closed):
        job.progress.info(
            f"Layer '{table.name}': {waiting:,} record(s) have no result, so are not searched yet."
        )
    sites = sites_of(job, table.subset(np.flatnonzero(~blank)), units, results[~blank] > 0)
    rows = np.flatnonzero(~blank)[sites >= 0]
    sites, results, terms = sites[sites >= 0], results[rows], None
    if conditions is None:
        conditions = (
            describe_fields(table.subset(rows), job.fields("DETECTION_FIELDS"))
            if job.is_set("DETECTION_FIELDS")
            else ()
        )
    if missing := [each.name for each in conditions if table.find(each.name) is None]:
        job.progress.warn(
            f"Layer '{table.name}' lacks the field(s) {', '.join(missing)}, by which the model's chance of "
            "detection varies. Every visit is taken to be a typical one."
        )
    elif conditions:
        terms = field_terms(job, table.subset(rows), conditions)
    survey = survey.after(sites, results, terms)
    disputed = np.unique(sites[survey.seen[sites] > results])
    if survey.classes > 2 and len(disputed):
        job.progress.warn(
            f"Layer '{table.name}': the records of {len(disputed)} site(s) give different classes. The "
            "highest is used."
        )
    years = visit_years(job, table.subset(rows))
    return Searches(survey, conditions, years, closed_sites(job, table, units, closed))


def _whole_numbers(raster: Raster, units: Units, most: int, meaning: str) -> np.ndarray:
    values = np.nan_to_num(units.values(raster, "largest"))
    bad = (values < 0) | (values > most) | (values % 1 != 0)
    if bad.any():
        raise InputError(
            f"Layer '{raster.name}' has the value {values[bad][0]:g}, which is not {meaning}. Correct it, or "
            "if it stands for no data, mark it so in the layer's properties."
        )
    return values.astype(np.int32)


def _searched(job: Job, units: Units) -> tuple[np.ndarray, np.ndarray]:
    """The visits to each site, and the sites that are closed."""
    if is_raster(job, "SEARCHED"):
        visits = _whole_numbers(read_raster(job, "SEARCHED"), units, _MOST_VISITS, "a number of visits")
        return visits, np.empty(0, dtype=int)
    table = read_table(job, "SEARCHED").located()
    visits = _visits(job, without_closed(table, "were not searched"), units)
    return visits, closed_sites(job, table, units, is_closed(table), whole_shapes=True)


def _visits(job: Job, table: Table, units: Units) -> np.ndarray:
    if QgsWkbTypes.geometryType(table.wkb_type) == vectors.POINT:
        sites = sites_of(job, vectors.single_points(table), units)
        return np.bincount(sites[sites >= 0], minlength=units.size).astype(np.int32)
    visits = units.reached(job, table)
    if not visits.any() and any(not shape.isEmpty() for shape in table.geometries):
        placed = vectors.aligned(job, table, units.ground)
        raise vectors.misses_area(table.name, vectors.bounds_of(placed.geometries), units.grid)
    return visits


def _finds(job: Job, units: Units, classes: int) -> np.ndarray:
    """The class found at each site, or 0."""
    if is_raster(job, "FINDS"):
        return read_classes(job, "FINDS", units, classes)
    table = only_finds(read_screened(job, "FINDS", are_finds=True).located())
    if classes > 2:
        raise InputError(
            f"The points of '{table.name}' do not say which of the {classes} classes was found. Give them as "
            "SURVEYS, with the class as RESULT_FIELD."
        )
    sites = sites_of(job, vectors.single_points(table), units, True)
    return (np.bincount(sites[sites >= 0], minlength=units.size) > 0).astype(np.int8)


def read_classes(job: Job, name: str, units: Units, classes: int) -> np.ndarray:
    """A raster's class at each site; with two classes, 1 for any count above zero. No data gives 0."""
    raster = read_raster(job, name)
    if raster.nodata_is_zero:
        job.progress.warn(
            f"Layer '{raster.name}' marks 0 as no data, so its zeros are being read as missing. If they are "
            "absences, clear the no-data value in the layer's properties."
        )
    if classes > 2:
        return _whole_numbers(raster, units, classes - 1, f"one of the classes 0 to {classes - 1}").astype(
            np.int8
        )
    values = units.values(raster, "largest")
    if (values < 0).any():
        raise InputError(
            f"Layer '{raster.name}' has the negative value {values[values < 0][0]:g}, which is neither a "
            "find nor an absence. If it stands for no data, mark it so in the layer's properties."
        )
    return (values > 0).astype(np.int8)
