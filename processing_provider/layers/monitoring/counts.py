"""The count inputs, long or wide, read into a history."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError, first_few
from ....core.monitoring import (
    CountHistory,
    CountRecords,
    DynamicModel,
    EffectsModel,
    Network,
    assemble_history,
)
from ...job import Job
from ...parameters.monitoring import EFFORT_COLUMN
from ..rasters.raster import read_rasters
from ..records.results import counted
from ..records.screening import warn_of_contents
from ..records.status import is_closed
from ..tables import values
from ..tables.reading import read_table
from ..tables.table import Table
from .transects import Transects, raster_means, read_regions, read_transects

_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")
_PART = re.compile(r"male|adult|juv|young|chick|pups?\b|calves|(?<![a-z])[mf](?![a-z])", re.IGNORECASE)
# The transect and the year of each record that says refused, unreachable or unsuitable.
Closures = list[tuple[str, float]]


@dataclass(frozen=True)
class Counts:
    """`transects` is in the order of the history's ids, and so is the mask of those that are `closed`."""

    transects: Transects
    history: CountHistory
    closed: np.ndarray


def read_counts(job: Job, model: DynamicModel | EffectsModel | None = None) -> Counts:
    """With a `model`, a transect that has no position is kept if the model was fitted with it."""

    def needs_position(key: str) -> bool:
        return (
            job.flag("SPATIAL") if model is None else model.range_metres is not None or key not in model.ids
        )

    transects, table = read_transects(job, needs_position), read_table(job, "COUNTS")
    warn_of_contents(table, job.chosen_fields())
    records, visits_in_columns, closures = _records(job, table)
    records = _with_results(job, records, closures)
    steady = {name: transects.read(Table.numbers, name) for name in job.fields("TRANSECT_COVARIATE_FIELDS")}
    rasters = raster_means(job, transects, read_rasters(job, "COVARIATES"))
    if shared := sorted(set(steady) & set(rasters)):
        raise InputError(f"A covariate field and a raster are both named '{shared[0]}'. Rename the raster.")
    network = Network(
        transects.keys, transects.positions, {**steady, **rasters}, read_regions(job, transects)
    )
    try:
        history = assemble_history(
            network,
            records,
            first_year=job.integer("FIRST_YEAR"),
            plan_year=job.integer("YEAR"),
            years_ahead=job.integer("YEARS_AHEAD", 1),
            repeat_visits=visits_in_columns,
            progress=job.progress,
        )
    except InputError as error:
        layers = dict.fromkeys(f"'{name}'" for name in (transects.table.name, table.name))
        raise InputError(f"Layer {' with '.join(layers)}: {error}") from None
    transects = transects.in_order_of(history.ids)
    return Counts(transects, history, _closed(transects, records, closures))


def _closed(transects: Transects, records: CountRecords, closures: Closures) -> np.ndarray:
    """By the transect's own status, or by a record's, unless it has been counted in a later year."""
    counts = zip(records.ids, records.years, records.counts) if closures else ()
    latest = dict(sorted((key, year) for key, year in closures if not np.isnan(year)))
    reopened = {key for key, year, count in counts if count >= 0 and year > latest.get(key, np.inf)}
    still = {key for key, _ in closures} - reopened
    return is_closed(transects.table) | np.array([key in still for key in transects.keys], dtype=bool)


def _records(job: Job, table: Table) -> tuple[CountRecords, bool, Closures]:
    """The records, and whether the columns make them repeat visits while no row repeats another.

    With a column for each year, `status` speaks of the last.
    """
    columns, year_field, count_field = (
        job.fields("YEAR_COLUMNS"),
        job.text("YEAR_FIELD"),
        job.text("COUNT_FIELD"),
    )
    if count_field if columns else not (year_field and count_field):
        raise InputError(
            f"Say where the counts of layer '{table.name}' are: choose either {job.label('YEAR_FIELD')} and "
            f"{job.label('COUNT_FIELD')}, or {job.label('YEAR_COLUMNS')}."
        )
    id_field = job.text("COUNTS_ID_FIELD") or job.text("ID_FIELD")
    if table.find(id_field) is None:
        raise InputError(
            f"Layer '{table.name}' has no field '{id_field}'. Set {job.label('COUNTS_ID_FIELD')} to one of "
            f"its fields: {first_few(table.fields.names(), 20)}."
        )
    columns = list({table.name_of(name): name for name in columns or [count_field]}.values())
    ids, names = [key or "(no id)" for key in table.keys(id_field)], [*map(table.name_of, columns)]
    if year_field:
        if len(dated := {found for name in names for found in _YEAR.findall(name)}) > 1:
            raise InputError(
                f"Layer '{table.name}': the count columns are named for several years "
                f"({first_few(sorted(dated))}), so they cannot be visits in one. Leave "
                f"{job.label('YEAR_FIELD')} empty."
            )
        row_years = table.years(year_field)
        years, repeats = np.tile(row_years, len(columns)), len(columns) > 1
    else:
        row_years, own = np.zeros(len(table)), [_column_year(table, name) for name in names]
        years, repeats = np.repeat(own, len(table)), len(set(own)) < len(own)
    is_last = [True] * len(columns) if year_field else [year == max(own) for year in own]
    closed = np.concatenate([is_closed(table, name, last) for name, last in zip(columns, is_last)])
    effort = table.amounts(job.text("EFFORT_FIELD")) if job.is_set("EFFORT_FIELD") else None
    records = CountRecords(
        ids=ids * len(columns),
        years=years,
        counts=np.concatenate(
            [counted(table, name, last).amounts(name, whole=True) for name, last in zip(columns, is_last)]
        ),
        effort=None if effort is None else np.tile(effort, len(columns)),
        covariates={
            name: np.tile(table.numbers(name), len(columns)) for name in job.fields("COVARIATE_FIELDS")
        },
    )
    # Columns for each sex or age are parts of one count, so they must draw the warning on repeat visits.
    repeats = repeats and not any(map(_PART.search, names))
    closures = [(records.ids[row], years[row]) for row in np.flatnonzero(closed)]
    return records, repeats and len(set(zip(ids, row_years))) == len(table), closures


def _column_year(table: Table, name: str) -> int:
    found = _YEAR.findall(name)
    if len(found) != 1:
        raise InputError(
            f"Layer '{table.name}': the name of the column '{name}' does not hold one four-digit year. "
            "Rename it, such as n2024 or n2024_2 for a second visit, or leave it out."
        )
    return int(found[0])


def _with_results(job: Job, records: CountRecords, closures: Closures) -> CountRecords:
    """The records, and the counts that the crew wrote into a plan. Its refusals are added to `closures`."""
    plan = read_table(job, "RESULTS")
    if plan is None:
        return records
    needed = ["site_id", "year", "result", *([] if records.effort is None else [EFFORT_COLUMN])]
    if missing := [name for name in needed if plan.find(name) is None]:
        raise InputError(
            f"Layer '{plan.name}' has no field '{missing[0]}'. {job.label('RESULTS')} must be a plan from "
            "'Choose transects to survey', made with the same effort field."
        )
    years, counts = plan.numbers("year", whole=True), counted(plan, "result").amounts("result", whole=True)
    keys = [
        values.key(re.sub(r"/-?\d+$", "", str(name or ""))) or "(no id)" for name in plan.column("site_id")
    ]
    closures += [(keys[row], years[row]) for row in np.flatnonzero(is_closed(plan))]
    known = {
        (key, year) for key, year, count in zip(records.ids, records.years, records.counts) if count >= 0
    }
    repeated = np.array([pair in known for pair in zip(keys, years)], dtype=bool) & ~np.isnan(counts)
    if repeated.any():
        job.progress.warn(
            f"Layer '{plan.name}': {repeated.sum():,} result(s) were set aside, as the counts already hold "
            f"that transect and year ({first_few(np.array(keys)[repeated])})."
        )
    if np.isnan(counts).all():
        job.progress.warn(f"Layer '{plan.name}' has no results yet: its field 'result' is empty.")
    new = np.flatnonzero(~np.isnan(counts) & ~repeated)
    job.progress.info(f"Added {len(new):,} counts from layer '{plan.name}'.")
    return CountRecords(
        ids=[*records.ids, *(keys[row] for row in new)],
        years=np.append(records.years, years[new]),
        counts=np.append(records.counts, counts[new]),
        effort=None
        if records.effort is None
        else np.append(records.effort, plan.amounts(EFFORT_COLUMN)[new]),
        covariates={
            name: np.append(own, np.full(len(new), np.nan)) for name, own in records.covariates.items()
        },
    )
