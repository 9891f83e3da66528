"""The site constraints that a design reads, and the site layer that it writes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from qgis.core import QgsWkbTypes

from ....core.errors import InputError
from ....core.geodesy import Ground
from ....core.grid import Grid
from ....core.placement.spacing import SiteRules
from ...handover.compat import crs_of, is_null
from ...job import Job
from ..geometry import vectors
from ..records.status import NO_RESULT, is_closed, statuses, without_closed
from ..tables.reading import read_table
from ..tables.table import Table
from . import styles
from .files import Column, Features, column, own_columns
from .writing import write_features

# The width and the height of the cell to search, in metres.
CELL_FIELDS = ("cell_ew_m", "cell_ns_m")


@dataclass(frozen=True)
class Constraints:
    """`rules` goes to `core`; `legacy` holds the rows of `rules.legacy`, for the output.

    `closed` are the places of the legacy sites that were refused, unreachable or unsuitable.
    """

    rules: SiteRules
    legacy: Table | None = None
    closed: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))


def read_constraints(job: Job, ground: Ground, keep_closed: bool = False) -> Constraints:
    """With `keep_closed`, a closed site stays among the legacy sites, as a probability sample needs."""
    distance, replacements = job.number("MIN_DISTANCE", 0), job.integer("REPLACEMENTS", 0)
    table = read_table(job, "LEGACY")
    if table is None:
        return Constraints(SiteRules(distance, replacements=replacements))
    table = vectors.aligned(job, vectors.single_points(table), ground)
    closed = vectors.points(table)[is_closed(table)]
    if not keep_closed:
        table = without_closed(table, "are not legacy sites, and no new site is put in their cells")
    xy = vectors.points(table)
    empty = np.isnan(xy).any(axis=1)
    if empty.any():
        raise InputError(
            f"Layer '{table.name}': {empty.sum()} legacy site(s) have no position "
            f"(ids {table.some_ids(empty)}). Give them one, or filter them out."
        )
    order = np.lexsort(xy.T)  # so that the order of the rows changes nothing
    return Constraints(
        SiteRules(distance, xy[order], replacements), table.subset(order), closed[~np.isnan(closed[:, 0])]
    )


class Area(Protocol):
    """A `Region`, or the units of an occurrence map."""

    @property
    def grid(self) -> Grid: ...

    def contains(self, xy: np.ndarray) -> np.ndarray: ...


def read_site_rules(job: Job, area: Area) -> Constraints:
    """Legacy sites may lie outside the area, but if all are far from it their CRS is wrong."""
    constraints = read_constraints(job, area.grid.ground)
    table, xy = constraints.legacy, area.grid.unwrap(constraints.rules.legacy)
    if table is None or not len(xy):
        return constraints
    low, high = np.reshape(area.grid.bounds, (2, 2))
    if (np.abs(xy - (low + high) / 2) > 2 * (high - low).max()).any(axis=1).all():
        raise vectors.misses_area(table.name, vectors.bounds_of(table.geometries), area.grid)
    outside = ~area.contains(xy)
    if outside.any():
        job.progress.warn(
            f"Layer '{table.name}': {outside.sum()} legacy site(s) lie outside the study area "
            f"(ids {table.some_ids(outside)}). They are kept."
        )
    return constraints


def site_columns(
    ground: Ground,
    xy: np.ndarray,
    site_ids: Sequence[str],
    ranks: Sequence[int | None],
    uses: Sequence[str],
    result_kind: type = int,
) -> list[Column]:
    """The fields that every site layer starts with."""
    lon, lat = ground.lonlat(xy).T
    return [
        column("site_id", str, site_ids),
        column("rank", int, ranks),
        column("use", str, uses),
        column("lon", float, lon),
        column("lat", float, lat),
        column("result", result_kind, [None] * len(xy)),
    ]


def with_crew_columns(
    own: Sequence[Column], letters: Sequence[str], said: Sequence[str | None] = ()
) -> list[Column]:
    """`status` and `label`, then the user's `own` fields. A field of either name there keeps its values.

    Each row's label is its letter and the next number that is free. `said` is the status of the last rows.
    """
    rest = list(own)
    kept: dict[str, list[str | None]] = {}
    for name in ("status", "label"):
        found = next((each for each in rest if each.name.lower() == name), None)
        if found is None:
            kept[name] = [None] * len(letters)
        else:
            kept[name] = [None if is_null(value) or value == "" else str(value) for value in found.values]
        rest = [each for each in rest if each is not found]
    # These two words speak of an earlier visit.
    status = [
        None if word and word.strip().lower() in ("planned", "done") else word for word in kept["status"]
    ]
    for row, word in enumerate(said, len(letters) - len(said)):
        status[row] = word or status[row]
    taken = set(kept["label"])
    numbered = {letter: map(f"{letter}{{}}".format, itertools.count(1)) for letter in set(letters)}
    free = {letter: (name for name in names if name not in taken) for letter, names in numbered.items()}
    labels = [label or next(free[letter]) for label, letter in zip(kept["label"], letters)]
    return [column("status", str, status), column("label", str, labels), *rest]


def copied_columns(table: Table, rows: Sequence[int | None], extra: Sequence[Column]) -> list[Column]:
    """`own_columns`, for a site layer that has these `extra` fields."""
    return own_columns(table, rows, [*site_columns(Ground(), np.empty((0, 2)), [], [], []), *extra])


def unique_ids(wanted: Sequence[str]) -> list[str]:
    """The same ids, with a suffix on any that an earlier one has taken."""
    if len(set(wanted)) == len(wanted):
        return list(wanted)
    ids: dict[str, None] = {}
    for name in wanted:
        unique, copy = name, 1
        while unique in ids:
            copy += 1
            unique = f"{name}-{copy}"
        ids[unique] = None
    return list(ids)


def _legacy_ids(table: Table) -> list[str]:
    own = table.column("site_id") if table.find("site_id") is not None else [None] * len(table)
    return [f"L{row + 1:03d}" if name in (None, "") else str(name) for row, name in enumerate(own)]


def write_sites(
    job: Job,
    ground: Ground,
    xy: np.ndarray,
    constraints: Constraints,
    extra: Sequence[Column] = (),
    *,
    copied: Sequence[Column] = (),
    site_ids: Sequence[str] | None = None,
    replacement: np.ndarray | None = None,
    results: Mapping[str, int] | None = None,
    result_kind: type = int,
) -> None:
    """Write OUTPUT: the new sites `xy` in rank order with their `extra` fields, then the legacy sites.

    `copied` are the fields of the features that the sites are. Both kinds may go on over the legacy sites.
    The last `rules.replacements` sites are the replacements, unless the mask `replacement` says which are.
    """
    count, legacy = len(xy), constraints.legacy
    kept = len(constraints.rules.legacy)
    if replacement is None:
        replacement = np.arange(count) >= count - constraints.rules.replacements
    uses = ["replacement" if spare else "base" for spare in replacement.tolist()] + ["legacy"] * kept
    new_ids = list(site_ids or map(f"S{{:0{max(3, len(str(count)))}d}}".format, range(1, count + 1)))
    ids = unique_ids((_legacy_ids(legacy) if legacy else []) + new_ids)
    all_xy = np.concatenate([np.reshape(xy, (-1, 2)), constraints.rules.legacy])
    ranks = [*range(1, count + 1), *[None] * kept]
    columns = site_columns(ground, all_xy, ids[kept:] + ids[:kept], ranks, uses, result_kind)
    job.progress.check()
    said = [word if word in NO_RESULT else None for word in statuses(legacy).tolist()] if legacy else []
    padded = [
        Column(each.field, [*each.values, *[None] * (len(all_xy) - len(each.values))])
        for each in (*extra, *copied)
    ]
    columns, own = columns + padded[: len(extra)], padded[len(extra) :]
    if legacy is not None:
        if QgsWkbTypes.hasZ(legacy.wkb_type):
            heights = [shape.vertexAt(0).z() for shape in legacy.geometries]
            own.append(column("legacy_z", float, [None] * count + heights))
        own += own_columns(legacy, [*[None] * count, *range(kept)], columns + own)
    columns += with_crew_columns(own, "S" * count + "L" * kept, said)
    features = Features(columns, vectors.point_geometries(all_xy), QgsWkbTypes.Type.Point, crs_of(ground))
    write_features(job, "OUTPUT", features, styles.sites(results, sorted(set(uses))))
