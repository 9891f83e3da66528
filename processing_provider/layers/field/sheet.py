"""A layer of sites as the rows of a field sheet."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....core.errors import InputError, first_few
from ....core.geodesy import Ground
from ...job import Job
from ...parameters.monitoring import EFFORT_COLUMN
from ..geometry import vectors
from ..geometry.strays import warn_of_strays
from ..outputs.sites import CELL_FIELDS, unique_ids
from ..records.status import NO_RESULT_IN_WORDS, is_closed
from ..tables.exports import called
from ..tables.reading import read_table
from ..tables.table import Table

_SITE_NAMES = "siteid name (?:site|station|plot|point|trap|waypoint)(?:id|name|code|no)? label"
_LONGEST_NAME_AS_LABEL, _WIDEST_CELL = 10, 500_000


@dataclass(frozen=True, eq=False)
class Sheet:
    """`xy` is NaN where a site has no position, and so are `ranks` and `planned` where it has none.

    `planned` is the year and the day of the year. `closed` sites were refused, unreachable or unsuitable.
    `cells` are the metres to search, from east to west and from north to south, or NaN.
    """

    table: Table
    ground: Ground
    xy: np.ndarray
    names: np.ndarray
    labels: np.ndarray
    ranks: np.ndarray
    uses: np.ndarray
    planned: np.ndarray
    closed: np.ndarray
    cells: np.ndarray

    @cached_property
    def placed(self) -> np.ndarray:
        return ~np.isnan(self.xy).any(axis=1)

    @cached_property
    def ends(self) -> dict[int, np.ndarray]:
        """The first and last point of each site that is a line, by its row."""
        shapes = enumerate(self.table.geometries)
        lines = {row: vectors.outlines(shape) for row, shape in shapes if shape.type() == vectors.LINE}
        return {row: np.array([parts[0][0], parts[-1][-1]]) for row, parts in lines.items() if parts}

    @property
    def effort_field(self) -> str:
        """A monitoring plan has one of its own, which is the one that is read back."""
        return "effort" if self.table.find(EFFORT_COLUMN) is None else EFFORT_COLUMN

    def optional(self, field: str) -> list[Any]:
        return [None] * len(self.table) if self.table.find(field) is None else self.table.column(field)

    @property
    def axes(self) -> tuple[str, str]:
        return ("x", "y") if self.ground.is_planar and self.placed.any() else ("lon", "lat")

    def coordinates(self, xy: np.ndarray) -> np.ndarray:
        """Degrees, or with no CRS, x and y."""
        return xy if self.ground.is_planar else self.ground.lonlat(xy).round(7)


def read_sheet(job: Job) -> Sheet:
    """In rank order, with the replacements last."""
    table = vectors.single_points(read_table(job, "SITES"))
    if not len(table):
        raise InputError(f"Layer '{table.name}' has no sites. Check its filter or selection.")
    names = np.array(unique_ids(_texts(table, _name_field(table), [f"S{each:03d}" for each in table.ids])))
    ranks, uses = _numbers(table, "rank"), np.array(_texts(table, "use", ["base"] * len(table)))
    xy, ground, closed = vectors.points(table), Ground(), is_closed(table)
    lost = np.isnan(xy).any(axis=1)
    if not lost.all():
        ground = vectors.reference_ground(job, table.name, table.crs, vectors.bounds_of(table.geometries))
        warn_of_strays(table, xy, ground, "site(s)")
    # Other tools' layers may use these names for anything.
    is_design = table.find("site_id") is not None and table.find("use") is not None
    planned = np.column_stack([_numbers(table, field if is_design else "") for field in ("year", "day")])
    order = np.lexsort((names, np.nan_to_num(ranks, nan=np.inf), uses == "replacement"))
    table, lost, closed = table.subset(order), lost[order], closed[order]
    labels = _labels(table, names[order])
    if lost.any():
        job.progress.warn(
            f"Layer '{table.name}': {lost.sum():,} site(s) have no position ({first_few(labels[lost])}). "
            "They are listed on the sheets, but are on no map or GPS, and add nothing to the distances."
        )
    if closed.any():
        job.progress.info(
            f"Layer '{table.name}': {closed.sum():,} site(s) are {NO_RESULT_IN_WORDS} "
            f"({first_few(labels[closed])}). They are in the CSV only."
        )
    xy, names, ranks, uses, planned = (values[order] for values in (xy, names, ranks, uses, planned))
    return Sheet(table, ground, xy, names, labels, ranks, uses, planned, closed, _cells(job, table))


def _cells(job: Job, table: Table) -> np.ndarray:
    """The design's own, unless SEARCH_SIZE gives the side of a square, or words."""
    given = str(job.text("SEARCH_SIZE") or "").strip()
    if not given:
        return np.column_stack([_numbers(table, field) for field in CELL_FIELDS])
    try:
        side = float(given)
    except ValueError:
        return np.full((len(table), 2), np.nan)
    if not 0 < side <= _WIDEST_CELL:
        raise InputError(
            f"{job.label('SEARCH_SIZE')} is {given}. Give the side of a square in metres, above 0 and at "
            f"most {_WIDEST_CELL:,}, or describe the area in words."
        )
    return np.full((len(table), 2), side)


def _labels(table: Table, names: np.ndarray) -> np.ndarray:
    """The layer's own; or the sites' names if they are short, since a crew may know them; or S1, S2, …"""
    are_short = max(map(len, names)) <= _LONGEST_NAME_AS_LABEL
    spare = names.tolist() if are_short else [f"S{number}" for number in range(1, len(names) + 1)]
    wanted = _texts(table, "label", spare)
    labels = unique_ids(wanted)
    if changed := [label for label, own in zip(labels, wanted) if label != own]:
        table.progress.info(
            f"Layer '{table.name}': a GPS needs each label once, so repeats are numbered "
            f"({first_few(changed)})."
        )
    return np.array(labels)


def _texts(table: Table, field: str, fallback: list[str]) -> list[str]:
    values = fallback if table.find(field) is None else table.column(field)
    return [other if value in (None, "") else str(value) for value, other in zip(values, fallback)]


def _numbers(table: Table, field: str) -> np.ndarray:
    return table.numbers(field) if holds_only_numbers(table, field) else np.full(len(table), np.nan)


def holds_only_numbers(table: Table, field: str) -> bool:
    """Another tool's `rank` may be a taxon's, or hold words such as "high"."""
    if table.find(field) is None:
        return False
    try:
        table.quiet().numbers(field)
    except InputError:
        return False
    return True


def _name_field(table: Table) -> str:
    """`site_id`, or else a field of the user's that names most sites differently, as a GPX's `name` does."""
    if table.find("site_id") is None:
        for field in called(table.fields.names(), _SITE_NAMES):
            if len({str(name) for name in table.column(field) if name not in (None, "")}) * 2 > len(table):
                table.progress.info(f"Layer '{table.name}': the sites are named by '{field}'.")
                return field
    return "site_id"
