"""From ragged rows of counts to a `CountHistory`. Whatever is set aside or filled in is logged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import arguments
from ..errors import InputError, first_few
from ..progress import SILENT, Progress
from .history import (
    LONGEST_GAP,
    MAX_COUNT,
    MAX_COVARIATES,
    MAX_REGIONS,
    MAX_YEARS_AHEAD,
    CountHistory,
    check_size,
)
from .inputs import CountRecords, Network


def assemble_history(
    network: Network,
    records: CountRecords,
    *,
    first_year: int | None = None,
    plan_year: int | None = None,
    years_ahead: int = 1,
    repeat_visits: bool = False,
    progress: Progress = SILENT,
) -> CountHistory:
    """The counts from `first_year` to just before `plan_year` (by default the last counted year plus one).

    `years_ahead` is how many years to plan. Transects are put in the order of their ids, so that the order
    of the rows has no effect: indices in later results refer to the history's `ids`.

    Several rows of one transect and year are repeat visits. They draw a warning unless `repeat_visits` says
    that they are meant.
    """
    arguments.instance("network", network, Network)
    arguments.instance("records", records, CountRecords)
    first_year = None if first_year is None else arguments.whole("first_year", first_year, -np.inf)
    plan_year = None if plan_year is None else arguments.whole("plan_year", plan_year, -np.inf)
    years_ahead = arguments.whole("years_ahead", years_ahead, -np.inf)
    _check_network(network, records, years_ahead)
    order = sorted(range(len(network.ids)), key=lambda i: (len(network.ids[i]), network.ids[i]))
    ids = tuple(network.ids[i] for i in order)
    placed = bool(np.isfinite(np.asarray(network.positions)).all())
    rows = _Rows.of(records, ids, placed, progress)
    usable = _usable_counts(rows, ids, first_year, plan_year, progress)
    start, end = int(rows.year[usable].min()), int(rows.year[usable].max())
    plan_year = end + 1 if plan_year is None else plan_year
    check_size(len(ids), end - start + 1)
    if plan_year - end > LONGEST_GAP:
        raise InputError(
            f"The year to plan, {plan_year}, is over {LONGEST_GAP} years after the last count ({end}). "
            "Check `plan_year`."
        )
    shape = (len(ids), plan_year + years_ahead - start)
    past, planned = slice(0, end - start + 1), slice(plan_year - start, None)
    counts, visits = rows.tabulate(rows.count, usable, start, shape)
    effort, _ = rows.tabulate(rows.effort, usable, start, shape)
    _log_coverage(visits, ids, repeat_visits, progress)

    in_span = (rows.year >= start) & (rows.year < plan_year + years_ahead)
    known = {name: rows.average(values, in_span, start, shape) for name, values in rows.covariates.items()}
    for name, values in network.covariates.items():
        known[name] = np.repeat(np.asarray(values, dtype=float)[order, None], shape[1], axis=1)
    covariates = np.zeros((*shape, len(known)))
    for k, (name, table) in enumerate(known.items()):
        covariates[..., k] = _fill_covariate(name, table, visits > 0, planned, ids, progress)
    return CountHistory(
        ids=ids,
        positions=np.asarray(network.positions, dtype=float)[order],
        first_year=start,
        counts=np.where(visits > 0, counts, np.nan)[:, past],
        effort=np.where(visits > 0, effort, 1.0)[:, past],
        usual_effort=_usual_effort(rows, usable, plan_year, ids, progress),
        covariate_names=tuple(known),
        covariates=covariates[:, past],
        plan_year=plan_year,
        planned_covariates=covariates[:, planned],
        regions=None if network.regions is None else tuple(network.regions[i] for i in order),
    )


def _check_network(network: Network, records: CountRecords, years_ahead: int) -> None:
    check_size(len(network.ids), 1)
    if len(network.ids) < 2:
        raise InputError(f"A network needs at least two transects, and this one has {len(network.ids)}.")
    ids, times = np.unique(np.array(network.ids), return_counts=True)
    if times.max() > 1:
        raise InputError(f"Transect ids must be unique, but these repeat: {first_few(ids[times > 1])}.")
    positions = np.asarray(network.positions)
    astray = ~np.isfinite(positions).all(axis=1) & ~np.isnan(positions[:, :2]).all(axis=1)
    if astray.any():
        lost = np.array(network.ids)[astray]
        raise InputError(f"Some transects are not on the earth ({first_few(lost)}). Check their CRS.")
    if not 1 <= years_ahead <= MAX_YEARS_AHEAD:
        raise InputError(f"Plan from 1 to {MAX_YEARS_AHEAD} years ahead, not {years_ahead}.")
    if (regions := len(set(network.regions or ()))) > MAX_REGIONS:
        raise InputError(
            f"There are {regions:,} regions, and the limit is {MAX_REGIONS}. Give fewer `regions`."
        )
    if shared := sorted(set(network.covariates) & set(records.covariates)):
        raise InputError(f"Two covariates are named '{shared[0]}'. Rename one of them, or use it only once.")
    if len(network.covariates) + len(records.covariates) > MAX_COVARIATES:
        raise InputError(f"Choose at most {MAX_COVARIATES} covariates.")


@dataclass(frozen=True)
class _Rows:
    """The records that belong to a transect and a year, in a fixed order."""

    transect: np.ndarray
    year: np.ndarray
    count: np.ndarray
    effort: np.ndarray
    covariates: dict[str, np.ndarray]

    @classmethod
    def of(cls, records: CountRecords, ids: tuple[str, ...], placed: bool, progress: Progress) -> _Rows:
        index = {name: i for i, name in enumerate(ids)}
        names = np.array(records.ids, dtype=object)
        transect = np.array([index.get(name, -1) for name in names], dtype=np.int64)
        year, count = np.asarray(records.years, dtype=float), np.asarray(records.counts, dtype=float)
        if len(names) and (transect < 0).all():
            raise InputError(
                f"No id in the counts ({first_few(sorted(names))}) is the id of a transect "
                f"({first_few(ids)}). Give both the same `ids`."
            )
        for lost, why in [
            (transect < 0, f"no transect{' with a geometry' * placed} has their id"),
            ((transect >= 0) & np.isnan(year) & ~np.isnan(count), "they have no year"),
        ]:
            if lost.any():
                progress.warn(f"Set aside {lost.sum():,} rows, as {why}: {first_few(sorted(names[lost]))}.")
        effort = np.ones(len(names)) if records.effort is None else np.asarray(records.effort, dtype=float)
        extra = {name: np.asarray(values, dtype=float) for name, values in records.covariates.items()}
        order = np.lexsort([*extra.values(), effort, count, year, transect])
        order = order[(transect[order] >= 0) & ~np.isnan(year[order])]
        for values, wrong, rule in [
            (
                year,
                (year != np.round(year)) | (np.abs(year) > 9999),
                "A year is a whole number, such as 2024",
            ),
            (count, (count < 0) | (count > MAX_COUNT), "A count is from 0 to a billion, or empty"),
            (count, np.abs(count - np.round(count)) > 1e-6, "A count is a whole number, not a density"),
            (effort, (effort < 0) | np.isinf(effort), "Effort is a positive number"),
        ]:
            if wrong[order].any():
                row = order[wrong[order]][0]
                raise InputError(f"{rule}, but transect {names[row]} has {values[row]:g}. Correct that row.")
        extra = {name: values[order] for name, values in extra.items()}
        return cls(transect[order], year[order].astype(np.int64), count[order].round(), effort[order], extra)

    def tabulate(
        self, values: np.ndarray, chosen: np.ndarray, start: int, shape: tuple[int, int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The sum of the chosen values in each transect and year, and how many there are."""
        cells, size = self.transect[chosen] * shape[1] + self.year[chosen] - start, shape[0] * shape[1]
        sums, numbers = np.bincount(cells, values[chosen], size), np.bincount(cells, minlength=size)
        return sums.reshape(shape), numbers.reshape(shape)

    def average(
        self, values: np.ndarray, chosen: np.ndarray, start: int, shape: tuple[int, int]
    ) -> np.ndarray:
        sums, numbers = self.tabulate(values, chosen & np.isfinite(values), start, shape)
        return np.where(numbers > 0, sums / np.maximum(numbers, 1), np.nan)


def _usable_counts(
    rows: _Rows, ids: tuple[str, ...], first_year: int | None, plan_year: int | None, progress: Progress
) -> np.ndarray:
    usable = ~np.isnan(rows.count)
    if not usable.any():
        raise InputError("There are no counts: every count is empty. Check `counts`.")
    span = f"The counts run from {rows.year[usable].min()} to {rows.year[usable].max()}"
    for outside, why in [
        (rows.year < (-np.inf if first_year is None else first_year), f"before {first_year}, the first year"),
        (
            rows.year >= (np.inf if plan_year is None else plan_year),
            f"from {plan_year}, the year to plan, on",
        ),
    ]:
        if (usable & outside).any():
            progress.info(f"Not using {(usable & outside).sum():,} counts {why}.")
        usable &= ~outside
    if not usable.any():
        raise InputError(f"{span}, and none is left to fit. Change `first_year` or `plan_year`.")
    idle = usable & ~(rows.effort > 0)
    if idle.any():
        which = first_few(ids[i] for i in rows.transect[idle])
        progress.warn(f"Set aside {idle.sum():,} counts, as their effort is zero or empty: {which}.")
    usable &= ~idle
    if not usable.any():
        raise InputError("No count has an effort above zero. Check `effort`, or leave it out.")
    if not rows.count[usable].any():
        raise InputError(
            "Every count is zero, so nothing tells one transect from another. Check `counts`, or "
            "choose transects at random until the species has been seen."
        )
    return usable


def _log_coverage(visits: np.ndarray, ids: tuple[str, ...], repeat_visits: bool, progress: Progress) -> None:
    progress.info(f"Using {visits.sum():,} counts on {visits.any(axis=1).sum():,} of {len(ids):,} transects.")
    if repeat_visits:
        progress.info(f"{(visits > 1).sum():,} transect-years have repeat visits. Totals are for one visit.")
    elif (visits > 1).any():
        which = first_few(ids[i] for i in np.nonzero(visits > 1)[0])
        progress.warn(
            f"{(visits > 1).sum():,} transect-years have more than one count ({which}). They are taken as "
            "repeat visits: counts and efforts are added, so the totals are for their average. If they are "
            "parts of one count, such as males and females, sum them into one row first, grouped by "
            "transect and year. If they are "
            "duplicates, delete them."
        )


def _usual_effort(
    rows: _Rows, usable: np.ndarray, plan_year: int, ids: tuple[str, ...], progress: Progress
) -> np.ndarray:
    """The effort planned for each transect, or else the median of its past visits, or else of all visits."""
    effort = np.full(len(ids), np.nan)
    for chosen in (usable, (rows.year == plan_year) & np.isnan(rows.count) & (rows.effort > 0)):
        transects, starts = np.unique(rows.transect[chosen], return_index=True)
        for transect, values in zip(transects, np.split(rows.effort[chosen], starts[1:])):
            effort[transect] = np.median(values)
    unknown, typical = np.isnan(effort), np.median(rows.effort[usable])
    if unknown.any() and np.ptp(rows.effort[usable]) > 0:
        which = first_few(ids[i] for i in np.flatnonzero(unknown))
        progress.warn(
            f"{unknown.sum():,} transects have no effort, and get the median, {typical:g}: {which}."
        )
    return np.where(unknown, typical, effort)


def _fill_covariate(
    name: str,
    table: np.ndarray,
    counted: np.ndarray,
    planned: slice,
    ids: tuple[str, ...],
    progress: Progress,
) -> np.ndarray:
    known = np.isfinite(table)
    if not (known & counted).any():
        raise InputError(f"The covariate '{name}' has no value for any count. Check it, or leave it out.")
    if np.ptp(table[known & counted]) == 0:
        raise InputError(
            f"The covariate '{name}' is the same for every count, so it explains nothing. Leave it out."
        )
    so_far = slice(0, planned.start + 1)
    number = known[:, so_far].sum(axis=1)
    own_mean = np.where(known, table, 0.0)[:, so_far].sum(axis=1) / np.maximum(number, 1)
    filler = np.where(number > 0, own_mean, table[known & counted].mean())
    for gaps, where in [(~known & counted, "counts"), (~known[:, planned], "transect-years to plan")]:
        if gaps.any():
            which = first_few(ids[i] for i in np.nonzero(gaps)[0])
            progress.warn(
                f"The covariate '{name}' is missing for {gaps.sum():,} {where} ({which}). Each gets its "
                "transect's mean, or else the network's; the intervals do not allow for that guess."
            )
    return np.where(known, table, filler[:, None])
