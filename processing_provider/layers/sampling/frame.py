"""FRAME and the fields that describe it, read into a `Frame`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ....core.errors import InputError
from ....core.sampling import Frame, cell_runs, segments, trapezoids
from ...job import Job
from ..geometry import vectors
from ..geometry.strays import warn_of_strays
from ..rasters.area import MAX_CELLS
from ..rasters.raster import Raster, is_raster, read_raster
from ..tables.reading import read_table
from ..tables.table import Table

MAX_STRATA, MAX_RASTER_PIECES, MAX_BALANCED_CLASSES = 2000, 20_000_000, 30
# Polygons are cut into parts of this many vertices, or their pieces could grow with its square.
_VERTICES = 512
_OUTLINE, _STRATA, _SIZES = range(3)
_FIELDS = ("BALANCE_FIELDS", "STRATA_N_FIELD", "STRATA_SD_FIELD", "PROXY_FIELD", "STRATA_COST_FIELD")


@dataclass(frozen=True)
class FrameLayer:
    """`source` is a raster, or a table with a row for each of the frame's features."""

    frame: Frame
    source: Table | Raster
    is_stratified: bool


def read_frame(job: Job) -> FrameLayer:
    return _from_raster(job) if is_raster(job, "FRAME") else _from_features(job)


def _from_features(job: Job) -> FrameLayer:
    table = read_table(job, "FRAME").located()
    if job.choice("RASTER_VALUES") != _OUTLINE:
        job.progress.warn(f"{job.label('RASTER_VALUES')} is not used: the frame is not a raster.")
    whole = job.choice("UNITS") == 1
    table = table if whole else vectors.single_points(table)
    is_plain = table.wkb_type == QgsWkbTypes.Type.Point
    shapes = []
    for each in () if is_plain else table.geometries:
        job.progress.check()
        shapes.append(vectors.straight_and_valid(each))
    kinds = {shape.type() for shape in shapes if not shape.isEmpty()}
    if len(kinds) > 1 and not whole:
        raise InputError(
            f"Layer '{table.name}' mixes points, lines or polygons. Keep one kind, or set "
            f"{job.label('UNITS')} so that every feature is a unit."
        )
    job.progress.check()
    xy = vectors.points(table) if whole or kinds <= {vectors.POINT} else None
    empty = np.array([each.isEmpty() for each in shapes], dtype=bool) if xy is None else np.isnan(xy[:, 0])
    if empty.all():
        raise InputError(f"Layer '{table.name}' has no features with a position. Check its filter.")
    if empty.any():
        vectors.warn_of_empty(job, table, empty)
        table, shapes = table.subset(np.flatnonzero(~empty)), [each for each in shapes if not each.isEmpty()]
        xy = None if xy is None else xy[~empty]
    job.progress.check()
    bounds = vectors.bounds_of(shapes) if xy is None else (*xy.min(axis=0), *xy.max(axis=0))
    ground = vectors.reference_ground(job, table.name, table.crs, bounds)
    if xy is not None and (unplaced := vectors.at_origin(xy, ground)).any():
        job.progress.warn(table.about(unplaced, "unit(s) lie at 0, 0, which often means an unknown position"))
    if xy is not None:
        job.progress.check()
        warn_of_strays(table, xy, ground, "unit(s)")
    job.progress.update(0.3)
    stratum, names = _strata(job, table)
    pieces = None if xy is not None else _pieces(job, table, shapes)
    frame = Frame(xy, pieces, ground, stratum, _sizes(job, table), _covariates(job, table), tuple(names))
    return FrameLayer(frame, table, bool(names))


def _pieces(job: Job, table: Table, shapes: list[Any]) -> Any:
    paths: list[np.ndarray] = []
    part_of: list[int] = []
    feature_of: list[int] = []
    is_area = shapes[0].type() == vectors.POLYGON
    for row, shape in enumerate(shapes):
        job.progress.check()
        is_large = is_area and shape.constGet().nCoordinates() > _VERTICES
        for part in shape.subdivide(_VERTICES).asGeometryCollection() if is_large else [shape]:
            own = vectors.outlines(part) if part.type() == shape.type() else []
            part_of += [len(paths)] * len(own)
            feature_of += [row] * len(own)
            paths += own
    pieces: Any = trapezoids(paths, part_of, feature_of) if is_area else segments(paths, feature_of)
    if not len(pieces.feature):
        raise InputError(f"The features of '{table.name}' have no length or area. Check their geometries.")
    if is_area and (twice := pieces.overlap()) > 0.001:
        job.progress.warn(
            f"About {twice:.1%} of the area of '{table.name}' lies on top of its other polygons. That "
            "ground is sampled and counted once for each. If it should count once, dissolve the layer "
            "first."
        )
    return pieces


def refuse_blanks(table: Table, field: str, blank: np.ndarray, cure: str) -> None:
    if blank.any():
        raise InputError(f"{table.about(blank, f'feature(s) have no value in {field!r}')} {cure}")


def _strata(job: Job, table: Table) -> tuple[np.ndarray, list[str]]:
    field = job.text("STRATA_FIELD")
    if not field:
        return np.zeros(len(table), dtype=np.int64), []
    stratum, names = table.labels(field)
    refuse_blanks(table, field, stratum < 0, "Give each a stratum, or filter them out of the frame.")
    _refuse_many_strata(table.name, len(names))
    return stratum, names


def _refuse_many_strata(layer: str, count: int) -> None:
    if count > MAX_STRATA:
        raise InputError(
            f"Layer '{layer}' would have {count:,} strata, and the limit is {MAX_STRATA:,}. Strata must be "
            "classes: group the values first."
        )


def _sizes(job: Job, table: Table) -> np.ndarray | None:
    field = job.text("SIZE_FIELD")
    if not field:
        return None
    size = table.amounts(field)
    refuse_blanks(table, field, np.isnan(size), "Give each a size, or filter them out of the frame.")
    if not size.any():
        raise InputError(f"Layer '{table.name}': every '{field}' is zero, so nothing could be drawn.")
    if not size.all():
        words = f"feature(s) with a '{field}' of zero cannot be drawn, and no estimate will stand for them"
        job.progress.warn(table.about(size == 0, words))
    return size


def _covariates(job: Job, table: Table) -> np.ndarray:
    columns = [np.empty((len(table), 0))]
    for field in job.fields("BALANCE_FIELDS"):
        if table.holds_numbers(field):
            values = table.numbers(field)
            blank = np.isnan(values)
            columns.append(np.where(blank, 0 if blank.all() else np.nanmedian(values), values)[:, None])
        else:
            codes, names = table.labels(field)
            blank = codes < 0
            if len(names) > MAX_BALANCED_CLASSES:
                raise InputError(
                    f"Layer '{table.name}', field '{field}' has {len(names):,} classes, and a sample can be "
                    f"spread over {MAX_BALANCED_CLASSES}. Merge classes, or use them as strata."
                )
            columns.append(1.0 * (codes[:, None] == np.arange(1, len(names))))
        if blank.any():
            job.progress.warn(
                table.about(blank, f"feature(s) with no '{field}' are spread as if it were typical")
            )
    return np.hstack(columns)


def _raster_reading(job: Job, raster: Raster) -> int:
    """A script may also name the cells' `value` as a field."""
    reading = job.choice("RASTER_VALUES")
    named = {"STRATA_FIELD": _STRATA, "SIZE_FIELD": _SIZES, **dict.fromkeys(_FIELDS, _OUTLINE)}
    for name, meaning in named.items():
        if job.is_set(name):
            if not meaning or job.text(name).lower() != "value" or reading not in (_OUTLINE, meaning):
                raise InputError(
                    f"'{raster.name}' is a raster, and has no fields for {job.label(name)}. Clear it, and "
                    f"use {job.label('RASTER_VALUES')} and {job.label('STRATA_VALUES')}."
                )
            reading = meaning
    return reading


def _from_raster(job: Job) -> FrameLayer:
    raster = read_raster(job, "FRAME")
    grid, reading = raster.grid(), _raster_reading(job, raster)
    _refuse_large_raster(raster, grid.size, MAX_CELLS, "cells")
    values = raster.on_grid(grid)
    inside = ~np.isnan(values)
    if reading == _SIZES and (values < 0).any():
        raise InputError(f"Layer '{raster.name}' has negative values, which cannot be sizes. Correct them.")
    is_mask = (
        reading == _OUTLINE and (values == 1).any() and not (inside & (values != 0) & (values != 1)).any()
    )
    if (is_mask or reading == _SIZES) and (zeros := np.count_nonzero(values == 0)):
        inside &= values != 0
        tell = job.progress.info if is_mask else job.progress.warn
        tell(f"The {zeros:,} cells of '{raster.name}' that are zero are no part of the frame.")
    if not inside.any():
        raise InputError(f"Layer '{raster.name}' has no cell that could be drawn. Check its no-data value.")
    feature, distinct = np.where(inside, np.int32(0), np.int32(-1)), np.ones(1)
    if reading != _OUTLINE:
        distinct = np.unique(values[inside])
        feature[inside] = np.searchsorted(distinct, values[inside])
    _refuse_many_strata(raster.name, len(distinct) * (reading == _STRATA))
    names = tuple(f"{value:.10g}" for value in distinct) if reading == _STRATA else ()
    whole = job.choice("UNITS") == 1
    pieces = np.count_nonzero(inside if whole else inside & (np.diff(feature, prepend=-1) != 0))
    _refuse_large_raster(raster, pieces, MAX_RASTER_PIECES, "units" if whole else "runs of like cells")
    own = feature[inside] if whole else np.arange(len(distinct))
    frame = Frame(
        grid.centres(np.flatnonzero(inside)) if whole else None,
        None if whole else cell_runs(grid, feature),
        grid.ground,
        own * (reading == _STRATA),
        distinct[own].astype(float) if reading == _SIZES else None,
        names=names,
    )
    return FrameLayer(frame, raster, bool(names))


def _refuse_large_raster(raster: Raster, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"Layer '{raster.name}' has {count:,} {what}, and the limit is {limit:,}. Resample it to larger "
            "cells."
        )
