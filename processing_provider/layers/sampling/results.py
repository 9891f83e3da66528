"""SAMPLE, read into a `Sample` for each year."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError, first_few
from ....core.geodesy import Ground
from ....core.placement.neighbours import median_spacing
from ....core.sampling import Sample, Status, Variance
from ...job import Job
from ..geometry import vectors
from ..geometry.strays import warn_of_strays
from ..records.repeats import warn_of_copies
from ..records.results import counted
from ..records.screening import warn_of_contents, warn_of_years
from ..records.status import NO_RESULT, statuses, tell_of_closed
from ..tables import values
from ..tables.reading import read_table
from ..tables.table import Table
from .frame import refuse_blanks
from .weights import Weights, read_weights, refuse_chosen_sites, words_in

YES_OR_NO = ("no", "yes")
MAX_CLASSES, MAX_GROUPS, MAX_YEARS = 100, 500, 100
_DATE = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d{1,4}")


@dataclass(frozen=True)
class Survey:
    """One year's sites. `group` is a position among the groups' names."""

    year: str | None
    sample: Sample
    group: np.ndarray
    replacements: int


@dataclass(frozen=True)
class Results:
    field: str
    unit: str
    groups: list[str]
    surveys: list[Survey]
    is_placed: bool


def read_results(job: Job) -> Results:
    table = read_table(job, "SAMPLE")
    if not len(table):
        raise InputError(f"Layer '{table.name}' has no sites. Check its filter or selection.")
    refuse_chosen_sites(table)
    field = job.text("VALUE_FIELD") or "result"
    # A drawn site has the frame's fields, where a species may be the stand's and not the one that was sought.
    if table.find("incl_p") is None:
        warn_of_contents(table, job.chosen_fields())
        warn_of_years(job, table)
    warn_of_copies(table)
    strata_field = job.text("STRATA_FIELD") or "stratum" * (table.find("stratum") is not None)
    stratum, strata = table.labels(strata_field) if strata_field else (np.zeros(len(table), dtype=int), [])
    weights = read_weights(job, table, stratum)
    said = statuses(table, field)
    value, classes = _values(job, table, field)
    status = _status(job, table, field, said, value, weights)
    kept = _weighted_rows(job, table, weights, status)
    if strata:
        refuse_blanks(
            table, strata_field, kept & (stratum < 0), "Give each site the stratum it was drawn in."
        )
    xy, ground, is_placed = _places(job, table, kept & (status != Status.PLANNED))
    year, years = _years(job, table, kept, status)
    group, groups = _groups(job, table, status)
    site = _sites(table, ground.positions(xy), year, kept & (status != Status.PLANNED), is_placed)
    stratum, finite, surveys = np.maximum(stratum, 0), weights.unit == "units", []
    for index, name in enumerate(years):
        own = kept & (year == index)
        planned = _planned(table, weights, stratum, kept & (own | (year < 0)))
        # A draw's other rows show what this year left out. Another tool's belong to other samples.
        rows = (
            kept if planned is not None and table.find("planned_n") is not None else own | kept & (year < 0)
        )
        done = own & (status == Status.DONE)
        sample = Sample(
            xy[rows],
            weights.weight[rows],
            np.where(done, value, np.nan)[rows],
            ground,
            stratum[rows],
            np.where(own, status, Status.PLANNED)[rows],
            None if planned is None else planned[rows],
            finite,
            site[rows],
            classes,
        )
        surveys.append(Survey(name, sample, group[rows], int((done & weights.is_spare).sum())))
    return Results(table.name_of(field), weights.unit, groups, surveys, is_placed)


def _values(job: Job, table: Table, field: str) -> tuple[np.ndarray, tuple[str, ...]]:
    if table.find(field) is None and not job.is_set("VALUE_FIELD"):
        raise InputError(f"Layer '{table.name}' has no field 'result'. Give {job.label('VALUE_FIELD')}.")
    rows = np.flatnonzero(~tell_of_closed(table, field))
    own, value, classes = table.subset(rows), np.full(len(table), np.nan), ()
    as_classes = job.flag("AS_CLASSES")
    if values.is_yes_or_no(own.column(field)) and not (as_classes or job.is_set("PLOT_SIZE")):
        value[rows] = own.presence(field)
        return value, YES_OR_NO
    if own.holds_numbers(field) and not as_classes:
        value[rows] = counted(own, field).numbers(field)
        return value, classes
    codes, names = own.labels(field)
    _refuse_many(table, field, len(names), MAX_CLASSES, "classes")
    value[rows] = np.where(codes < 0, np.nan, codes)
    return value, tuple(names)


def _refuse_many(table: Table, field: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"Layer '{table.name}', field '{field}' has {count:,} {what}, and the limit is {limit}. Merge "
            "some, or choose another field."
        )


def _status(
    job: Job, table: Table, field: str, said: np.ndarray, value: np.ndarray, weights: Weights
) -> np.ndarray:
    """A draw lists sites that nobody has tried yet. In another tool's sample, a blank is a lost result."""
    waiting = (weights.is_planned | weights.is_spare | (said == "planned")) & (said != "done")
    status = np.where(np.isnan(value), np.where(waiting, Status.PLANNED, Status.MISSED), Status.DONE)
    if not (status == Status.DONE).any():
        raise InputError(
            f"Layer '{table.name}' has no results in '{field}'. Fill it in, or give "
            f"{job.label('VALUE_FIELD')}."
        )
    closed = np.isin(said, NO_RESULT)
    status[closed] = np.where(said[closed] == "unsuitable", Status.UNSUITABLE, Status.MISSED)
    lost = (status == Status.MISSED) & ~closed
    if lost.any():
        job.progress.warn(table.about(lost, f"site(s) have no '{field}', and count as unreachable"))
    return status


def _weighted_rows(job: Job, table: Table, weights: Weights, status: np.ndarray) -> np.ndarray:
    has_weight, tried = weights.weight > 0, status != Status.PLANNED
    aside = tried & ~has_weight & (weights.is_legacy | (weights.weight == 0))
    if aside.any():
        job.progress.warn(table.about(aside, "legacy or other site(s) with no weight are left out"))
    refuse_blanks(table, weights.field, tried & ~has_weight & ~aside, "Every site needs its design weight.")
    waiting = has_weight & ~tried & ~weights.is_spare
    if waiting.any() and weights.is_planned and not job.is_set("YEAR_FIELD"):
        job.progress.warn(
            table.about(waiting, "site(s) have neither a result nor a status")
            + " The others stand in for them, which is fair only if they were left out by rank or by "
            "panel. If they were refused, unreachable or unsuitable, write that in 'status'."
        )
    _warn_of_skipped_replacements(job, table, weights, tried)
    return has_weight


def _warn_of_skipped_replacements(job: Job, table: Table, weights: Weights, tried: np.ndarray) -> None:
    if not (weights.is_spare & tried).any() or table.find("rank") is None or not weights.is_planned:
        return
    rank, skipped = table.numbers("rank"), np.zeros(len(table), dtype=bool)
    queue = np.char.add(np.char.add(words_in(table, "stratum"), "/"), words_in(table, "panel"))
    for name in np.unique(queue[weights.is_spare & tried]):
        own = weights.is_spare & (queue == name)
        skipped |= own & (rank < rank[own & tried].max()) & ~np.isin(rank, rank[own & tried])
    if skipped.any():
        job.progress.warn(
            table.about(skipped, "replacement(s) were passed over for later ones, with no status")
            + " Picking among the replacements biases the estimates: write in 'status' why they were not "
            "used."
        )


def _places(job: Job, table: Table, needed: np.ndarray) -> tuple[np.ndarray, Ground, bool]:
    is_needed = job.choice("VARIANCE") == Variance.LOCAL
    cure = f"Without positions, set {job.label('VARIANCE')} to independent draws."
    try:
        table = table.located()
    except InputError as error:
        if is_needed:
            raise InputError(f"{error} {cure}") from None
        return np.zeros((len(table), 2)), Ground(), False
    xy = vectors.points(table)
    nowhere = np.isnan(xy[:, 0])
    if (nowhere & needed).any():
        if is_needed:
            raise InputError(f"{table.about(nowhere & needed, 'site(s) have no position')} {cure}")
        return np.zeros((len(table), 2)), Ground(), False
    ground = vectors.reference_ground(
        job, table.name, table.crs, (*np.nanmin(xy, axis=0), *np.nanmax(xy, axis=0))
    )
    warn_of_strays(table, xy, ground, "site(s)")
    xy[nowhere] = xy[~nowhere][0]
    return xy, ground, True


def _years(job: Job, table: Table, kept: np.ndarray, status: np.ndarray) -> tuple[np.ndarray, list]:
    field = job.text("YEAR_FIELD")
    if not field:
        return np.zeros(len(table), dtype=int), [None]
    given = table.column(field)
    are_short = all(re.fullmatch("[0-9]{1,2}", key or "0") for key in table.keys(field))
    if are_short or any(isinstance(each, datetime.date) or _DATE.match(str(each)) for each in given):
        given = table.years(field).tolist()
    year, names = values.labels([None if each != each else each for each in given])
    refuse_blanks(
        table, field, kept & (status != Status.PLANNED) & (year < 0), "Give the year of each visit."
    )
    used = np.unique(year[kept & (status == Status.DONE)])
    _refuse_many(table, field, len(used), MAX_YEARS, "years")
    if lost := [names[index] for index in np.unique(year[year >= 0]) if index not in used]:
        job.progress.info(f"There are no results for {first_few(lost)}.")
    position = np.full(len(names) + 1, len(used))
    position[used], position[-1] = np.arange(len(used)), -1
    return position[year], [names[index] for index in used]


def _groups(job: Job, table: Table, status: np.ndarray) -> tuple[np.ndarray, list[str]]:
    field = job.text("GROUP_FIELD")
    if not field:
        return np.full(len(table), -1), []
    group, names = table.labels(field)
    _refuse_many(table, field, len(names), MAX_GROUPS, "groups")
    if (blank := (group < 0) & (status == Status.DONE)).any():
        job.progress.warn(table.about(blank, f"site(s) have no '{field}', and count only in the whole"))
    return group, names


def _sites(
    table: Table, positions: np.ndarray, year: np.ndarray, tried: np.ndarray, is_placed: bool
) -> np.ndarray:
    """Rows are of one site if they share its id, or without ids its place. Two draws both begin at S001."""
    alone = np.arange(len(table))
    field = next((name for name in ("site_id", "siteID") if table.find(name) is not None), None)
    if field is None:
        site = np.unique(positions.round(1), axis=0, return_inverse=True)[1].ravel() if is_placed else alone
        visits = np.unique(np.column_stack([site, year]), axis=0, return_inverse=True)[1].ravel()
        return np.where(np.bincount(visits)[visits] > 1, len(table) + alone, site)
    site = table.labels(field)[0]
    site = np.where(site < 0, len(table) + alone, site)
    _, first, site = np.unique(site, return_index=True, return_inverse=True)
    spacing = median_spacing(positions[first]) if is_placed else np.inf
    moved = np.linalg.norm(positions - positions[first[site]], axis=1) > spacing / 4
    elsewhere = np.unique(np.column_stack([site, positions.round(1)]), axis=0, return_inverse=True)[1].ravel()
    site = np.where(moved, len(table) + elsewhere, site)
    visits = np.unique(np.column_stack([site, year]), axis=0, return_inverse=True)[1].ravel()
    if (twice := tried & (np.bincount(visits, tried)[visits] > 1)).any():
        raise InputError(
            table.about(twice, f"rows repeat a '{table.name_of(field)}' within one survey")
            + " Repeat visits are not separate draws: give YEAR_FIELD, or keep one row for each site and "
            "year."
        )
    return site


def _planned(table: Table, weights: Weights, stratum: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """The draw's own count, which survives the deleting of rows; else that of the base sites among `rows`."""
    if not weights.is_planned:
        return None
    counted = np.maximum(np.bincount(stratum, rows & ~weights.is_spare)[stratum], 1)
    stated = table.amounts("planned_n", whole=True) if table.find("planned_n") is not None else counted
    return np.where(stated > 0, stated, counted).astype(np.int64)
