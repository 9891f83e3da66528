"""Point layers that the intensity algorithms read: a design to score, and candidates to choose from."""

from __future__ import annotations

import numpy as np

from ....core.errors import InputError
from ....core.intensity import Design, Scene
from ...job import Job
from ..geometry import vectors
from ..records.status import without_closed
from ..tables.reading import read_table
from ..tables.table import Table
from .scene import calendar_days, season_days


def _placed(job: Job, table: Table, scene: Scene) -> tuple[Table, np.ndarray, np.ndarray]:
    """The rows that have a position, their coordinates, and which of them are in the area."""
    grid = scene.region.grid
    table = vectors.aligned(job, vectors.single_points(table), grid.ground)
    xy = vectors.points(table)
    empty = np.isnan(xy).any(axis=1)
    if empty.all():
        raise InputError(f"Layer '{table.name}' has no sites with a position. Check its filter or selection.")
    if empty.any():
        job.progress.warn(table.about(empty, "site(s) with no position were set aside"))
    table, xy = table.subset(np.flatnonzero(~empty)), xy[~empty]
    inside = scene.everywhere.at(xy, np.zeros(len(xy), dtype=np.int64)) > 0
    if not inside.any():
        raise vectors.misses_area(table.name, vectors.bounds_of(table.geometries), grid)
    return table, xy, inside


def read_candidates(job: Job, scene: Scene) -> tuple[Table, np.ndarray] | tuple[None, None]:
    table = read_table(job, "CANDIDATES")
    if table is None:
        return None, None
    table, xy, inside = _placed(job, without_closed(table, "are not candidates"), scene)
    if not inside.all():
        job.progress.warn(table.about(~inside, "candidate(s) outside the study area were set aside"))
    return table.subset(np.flatnonzero(inside)), xy[inside]


def read_design(job: Job, scene: Scene, season: np.ndarray | None) -> Design:
    table = without_closed(read_table(job, "DESIGN"), "are not scored")
    if table.find("use") is not None:
        spare = np.array(
            [str(use).strip().lower() == "replacement" for use in table.column("use")], dtype=bool
        )
        if spare.any():
            job.progress.info(f"{spare.sum()} replacement site(s) are not scored.")
        table = table.subset(np.flatnonzero(~spare))
    table, xy, inside = _placed(job, table, scene)
    if not inside.all():
        job.progress.warn(
            f"Layer '{table.name}': {(~inside).sum()} site(s) lie outside the study area (ids "
            f"{table.some_ids(~inside)}). They are scored where they are, with the values of the nearest "
            "cell inside."
        )
    return Design(xy, _days(job, table, xy, scene, season))


def _days(job: Job, table: Table, xy: np.ndarray, scene: Scene, season: np.ndarray | None) -> np.ndarray:
    field = job.text("DAY_FIELD") or ("day" if table.find("day") is not None else None)
    if season is None:
        if field and any(day is not None for day in table.column(field)):
            job.progress.warn(
                f"The days in '{field}' are not used, because no season (FIRST_DAY, LAST_DAY) is given."
            )
        return np.full(len(xy), scene.days[0])
    days = np.full(len(xy), np.nan)
    if field:
        # A season may start on day 0, which is no date.
        plain = all(
            value is None or (isinstance(value, (int, float)) and 0 <= value < 367)
            for value in table.column(field)
        )
        days = season_days(table.numbers(field) if plain else table.days(field)[0], season)
    step = job.integer("DAY_STEP")
    outside, undated = (days < season[0] - step) | (days > season[-1] + step), np.isnan(days)
    if outside.any():
        first, last = calendar_days(season)[[0, -1]]
        job.progress.warn(
            f"Layer '{table.name}': {outside.sum()} site(s) are dated outside the season of days {first} to "
            f"{last} (ids {table.some_ids(outside)}). They are scored on their own days."
        )
    if undated.any():
        days[undated] = scene.best_days(xy[undated])
        job.progress.warn(
            f"Layer '{table.name}': {undated.sum()} site(s) have no day (ids {table.some_ids(undated)}), "
            "and each is scored on the day when its count should be highest. Set DAY_FIELD to use your own "
            "days."
        )
    return days
