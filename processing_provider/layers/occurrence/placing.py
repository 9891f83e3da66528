"""The site of each record, with a word on those that have none."""

from __future__ import annotations

import math

import numpy as np
from qgis.core import QgsWkbTypes

from ...job import Job
from ..geometry import vectors
from ..records.uncertainty import uncertainty, vaguer_than
from ..tables.table import Table
from .units import Cells, Units

# A record that is uncertain by more widths of a site than this says next to nothing about its own.
_VAGUEST = 10


def sites_of(
    job: Job, table: Table, units: Units, finds: np.ndarray | bool = False, *, keep_finds: bool = False
) -> np.ndarray:
    """The site of each row, or -1 for one that the log says was set aside.

    `finds` says which rows are. With `keep_finds`, one counts however uncertain its position.
    """
    table, finds = vectors.aligned(job, table, units.ground), np.broadcast_to(finds, len(table))
    xy = vectors.points(table)
    sites, empty = units.locate(xy), np.isnan(xy).any(axis=1)
    if (sites < 0).all() and not empty.all():
        raise vectors.misses_area(table.name, vectors.bounds_of(table.geometries), units.grid)

    def set_aside(which: np.ndarray, why: str, cure: str = "") -> None:
        if which.any():
            lost = which & finds
            tally = f" {lost.sum():,} of those are finds (ids {table.some_ids(lost)})." * bool(lost.any())
            job.progress.warn(
                table.about(which, f"record(s) were set aside because they {why}") + tally + cure
            )

    set_aside(empty, "have no position")
    set_aside((sites < 0) & ~empty, "lie outside the study area")
    stated, width = uncertainty(table), _site_metres(units)
    vague, why = vaguer_than(stated, _VAGUEST * width, (sites >= 0) & ~(finds & keep_finds))
    set_aside(
        vague,
        why,
        f" A site is {width:,.0f} m wide. To use them, get their exact positions, or use larger cells.",
    )
    sites = np.where(vague, -1, sites)
    rough, why = vaguer_than(stated, width, sites >= 0)
    if rough.any():
        job.progress.warn(
            table.about(rough, f"record(s) {why}")
            + f" A site is {width:,.0f} m wide, so they may belong to another. They are used where they lie."
        )
    return sites


def closed_sites(
    job: Job, table: Table, units: Units, closed: np.ndarray, whole_shapes: bool = False
) -> np.ndarray:
    """The sites at the rows of a mask; with `whole_shapes`, all that their lines or polygons reach."""
    if not closed.any():
        return np.empty(0, dtype=int)
    table = table.located().subset(np.flatnonzero(closed))
    if whole_shapes and QgsWkbTypes.geometryType(table.wkb_type) != vectors.POINT:
        return np.flatnonzero(units.reached(job, table))
    sites = units.locate(vectors.points(vectors.aligned(job, vectors.single_points(table), units.ground)))
    return np.unique(sites[sites >= 0])


def _site_metres(units: Units) -> float:
    """The width of a cell; for a network, that of an equal share of its extent."""
    cells = 1 if isinstance(units, Cells) else units.grid.size / units.size
    return math.sqrt(math.prod(units.grid.cell_metres()) * cells)
