"""The legacy sites of a probability sample, and its layer of sites."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ....core.errors import InputError
from ....core.sampling import Drawn
from ...job import Job
from ..geometry import vectors
from ..outputs.files import Column, column
from ..outputs.sites import Constraints, copied_columns, write_sites
from ..tables.table import Table
from .frame import FrameLayer

# A legacy site this near to a unit's point is that unit.
_SAME_PLACE_METRES = 10


def legacy_units(job: Job, layer: FrameLayer, constraints: Constraints) -> np.ndarray:
    """The unit that each legacy site is, or -1."""
    frame, xy, source = layer.frame, constraints.rules.legacy, layer.source
    units = np.full(len(xy), -1)
    if constraints.legacy is None or not len(xy):
        return units
    places = frame.ground.positions(frame.places)
    distance, nearest = cKDTree(places, balanced_tree=False).query(frame.ground.positions(xy))
    if distance.min() > 2 * frame.width + 1000:
        raise InputError(
            f"The legacy sites of '{constraints.legacy.name}' are {distance.min() / 1000:,.0f} km or more "
            "from the frame. Check the layer's CRS, and that its x and y are not swapped."
        )
    if not frame.is_finite:
        return units
    units = np.where(distance <= _SAME_PLACE_METRES, nearest, -1)
    if not isinstance(source, Table):
        grid = source.grid()
        units = np.where(grid.cells_at(xy) == grid.cells_at(frame.places[nearest]), nearest, -1)
    elif source.geometries[0].type() == vectors.POLYGON:
        for site in np.flatnonzero(units < 0):
            job.progress.check()
            point = constraints.legacy.geometries[site]
            units[site] = next(
                (row for row, shape in enumerate(source.geometries) if shape.intersects(point)), -1
            )
    job.progress.info(f"{np.count_nonzero(units >= 0)} of the {len(xy)} legacy sites are units of the frame.")
    return units


def write_sample(
    job: Job, layer: FrameLayer, drawn: Drawn, constraints: Constraints, units: np.ndarray
) -> None:
    frame, source, new = layer.frame, layer.source, len(drawn.xy) - len(units)
    counts = (drawn.feature >= 0).tolist()

    def where_counted(values: list) -> list:
        return [value if counted else None for value, counted in zip(values, counts)]

    names = frame.names if layer.is_stratified else [None]
    fields = [
        column("weight", float, drawn.weight),
        column("incl_p", float, 1 / drawn.weight),
        column("stratum", str, where_counted([names[index] for index in drawn.stratum])),
        column("panel", int, [number or None for number in drawn.panel.tolist()]),
        column("wt_unit", str, where_counted([frame.unit] * len(counts))),
        column("planned_n", int, where_counted(drawn.planned.tolist())),
    ]
    if isinstance(source, Table):
        rows = [row if row >= 0 else None for row in (*drawn.feature[:new].tolist(), *units.tolist())]
        fields.append(column("frame_id", str, [None if row is None else source.ids[row] for row in rows]))
        own = copied_columns(source, rows, fields)
        own, constraints = _merged(own, constraints)
    else:
        own = []
        fields.append(column("value", float, source.sample(drawn.xy, frame.ground)))
    write_sites(job, frame.ground, drawn.xy[:new], constraints, fields, copied=own, result_kind=float)


def _merged(own: list[Column], constraints: Constraints) -> tuple[list[Column], Constraints]:
    """A field that the legacy sites share with the frame is one column, where their values agree."""
    legacy, merged = constraints.legacy, []
    if legacy is None or not len(legacy):
        return own, constraints
    for index, field in enumerate(legacy.fields):
        for slot, each in enumerate(own):
            if (each.name, each.field.type()) == (field.name(), field.type()):
                theirs = [row[index] for row in legacy.rows]
                if all(
                    ours is None or ours == value for ours, value in zip(each.values[-len(legacy) :], theirs)
                ):
                    own[slot] = Column(each.field, [*each.values[: -len(legacy)], *theirs])
                    merged.append(index)
    rest = [index for index in range(len(legacy.fields)) if index not in merged]
    return own, replace(constraints, legacy=legacy.with_fields(rest))
