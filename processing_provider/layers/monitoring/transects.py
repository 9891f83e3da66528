"""The transect layer: one row and one shape for each id, and raster values along each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np
from qgis.core import QgsGeometry, QgsPoint, QgsWkbTypes

from ....core.errors import InputError, first_few
from ....core.geodesy import Ground
from ...job import Job
from ..geometry import vectors
from ..geometry.positions import NoPositions
from ..geometry.strays import warn_of_strays
from ..rasters.raster import Raster
from ..tables import values
from ..tables.reading import read_table
from ..tables.table import Table

NO_REGION = "(no region)"
_SAMPLES_IN_ALL = 200_000


@dataclass(frozen=True)
class Transects:
    """`table` has a row for each of `keys`, and `xy` its centre. `varying` names the fields left out.

    A transect with no position has an empty shape, and NaN in `xy`.
    """

    table: Table
    keys: Sequence[str]
    labels: Sequence[str]
    xy: np.ndarray
    ground: Ground
    varying: Sequence[str]

    @property
    def placed(self) -> np.ndarray:
        return ~np.isnan(self.xy).any(axis=1)

    @property
    def positions(self) -> np.ndarray:
        positions = np.full((len(self.xy), 3), np.nan)
        if self.placed.any():
            positions[self.placed] = self.ground.positions(self.xy[self.placed])
        return positions

    def in_order_of(self, keys: Sequence[str]) -> Transects:
        index = {key: row for row, key in enumerate(self.keys)}
        rows = [index[key] for key in keys]
        labels = [self.labels[row] for row in rows]
        return replace(self, table=self.table.subset(rows), keys=keys, labels=labels, xy=self.xy[rows])

    def read(self, parser: Callable[[Table, str], Any], field: str) -> Any:
        """A field's values by one of `Table`'s parsers."""
        if field.lower() in (name.lower() for name in self.varying):
            raise InputError(
                f"Layer '{self.table.name}', field '{field}': rows with the same transect id have different "
                "values. Give each transect one value."
            )
        return parser(self.table, field)


def read_transects(job: Job, needs_position: Callable[[str], bool]) -> Transects:
    """Rows that share an id are one transect: the years of a long table, or the pieces of a line.

    Where some have a position, one that has none is set aside if its id `needs_position`.
    """
    table, id_field = _located(job, read_table(job, "TRANSECTS")), job.text("ID_FIELD")
    groups: dict[str, list[int]] = {}
    for row, key in enumerate(table.keys(id_field)):
        if key is None:
            raise InputError(
                f"Layer '{table.name}', field '{id_field}', feature {table.ids[row]}: the id is empty. "
                "Give every transect an id."
            )
        groups.setdefault(key, []).append(row)
    pieces = {key: _distinct_shapes(table, rows) for key, rows in groups.items()}
    any_placed = any(pieces.values())
    if lost := sorted(
        key for key, shapes in pieces.items() if any_placed and not shapes and needs_position(key)
    ):
        job.progress.warn(
            f"Layer '{table.name}': {len(lost):,} transect(s) with an empty geometry were set aside, and are "
            f"not in the totals ({first_few(lost)}). To keep them, give them a position, or fit with "
            f"{job.label('SPATIAL')} off."
        )
    if split := sorted(key for key, shapes in pieces.items() if len(shapes) > 1):
        job.progress.warn(
            f"Layer '{table.name}': {len(split):,} id(s) belong to several different shapes "
            f"({first_few(split)}). The shapes of each are taken as one transect."
        )
    keys = sorted(set(pieces) - set(lost))
    shapes = [(_joined(own) if split else own[0]) if (own := pieces[key]) else QgsGeometry() for key in keys]
    ground = Ground()
    if any_placed:
        bounds = vectors.bounds_of([shape for shape in shapes if not shape.isEmpty()])
        ground = vectors.reference_ground(job, table.name, table.crs, bounds)
    written = table.column(id_field)
    labels = [min(_label(written[row], key) for row in groups[key]) for key in keys]
    single, varying = _one_row_each(job, table, [groups[key] for key in keys])
    wkb_type = QgsWkbTypes.multiType(table.wkb_type) if split else table.wkb_type
    single = replace(single, geometries=shapes, wkb_type=wkb_type)
    xy = vectors.points(single) if any_placed else np.full((len(keys), 2), np.nan)
    if (unplaced := vectors.at_origin(xy, ground)).any():
        job.progress.warn(
            f"Layer '{table.name}': {unplaced.sum():,} transect(s) lie at exactly 0, 0 "
            f"({first_few(np.array(labels)[unplaced])}). If that stands for an unknown position, correct it."
        )
    warn_of_strays(single, xy, ground, "transect(s)")
    return Transects(single, keys, labels, xy, ground, varying)


def _located(job: Job, table: Table) -> Table:
    try:
        return table.located()
    except NoPositions:
        if job.flag("SPATIAL"):
            job.progress.warn(
                f"Layer '{table.name}' has no geometry, and no columns named lon and lat, or x and y. Its "
                "transects are used without positions, so there is no spatial correlation and no map."
            )
        return table


def _label(written: Any, key: str) -> str:
    """An id as the user wrote it: 007 stays 007."""
    return values.clean(written) if isinstance(written, str) else key


def _distinct_shapes(table: Table, rows: Sequence[int]) -> list[QgsGeometry]:
    shapes = (table.geometries[row] for row in rows)
    distinct = {bytes(shape.asWkb()): shape for shape in shapes if not shape.isEmpty()}
    return [distinct[code] for code in sorted(distinct)]


def _joined(shapes: Sequence[QgsGeometry]) -> QgsGeometry:
    joined = QgsGeometry.collectGeometry(shapes)
    joined.convertToMultiType()
    return joined


def _one_row_each(job: Job, table: Table, groups: Sequence[Sequence[int]]) -> tuple[Table, list[str]]:
    """A field that differs between a transect's rows describes a visit, not the transect, and is left out."""
    steady, varying = [], []
    for index, name in enumerate(table.fields.names()):
        column = table.column(name)
        if all(column[row] == column[rows[0]] for rows in groups for row in rows[1:]):
            steady.append(index)
        else:
            varying.append(name)
    if varying:
        job.progress.info(
            f"Layer '{table.name}' has several rows for a transect. The fields that differ between them are "
            f"not copied to the outputs: {first_few(varying, 20)}."
        )
    return table.subset(rows[0] for rows in groups).with_fields(steady), varying


def read_regions(job: Job, transects: Transects) -> list[str] | None:
    """Names that differ only as ids may, such as 07 and 7, are one region."""
    if not job.is_set("REGION_FIELD"):
        return None
    field = job.text("REGION_FIELD")
    keys, labels = transects.read(Table.keys, field), {None: NO_REGION}
    for key, written in zip(keys, transects.table.column(field)):
        labels.setdefault(key, _label(written, key))
    if lost := [label for label, key in zip(transects.labels, keys) if key is None]:
        job.progress.warn(
            f"Layer '{transects.table.name}', field '{field}': {len(lost):,} transect(s) have no region "
            f"({first_few(lost)}). They are in the network's totals, and are listed as {NO_REGION}."
        )
    return [labels[key] for key in keys]


def raster_means(job: Job, transects: Transects, rasters: Sequence[Raster]) -> dict[str, np.ndarray]:
    """Each raster's mean over evenly spread points of each transect; NaN where it has no value."""
    if not rasters:
        return {}
    if not transects.placed.all():
        raise InputError(
            f"Layer '{transects.table.name}': a raster cannot be read at transects with no position "
            f"({first_few(np.array(transects.labels)[~transects.placed])}). Give them one, or put the "
            f"values in a field and choose it as {job.label('TRANSECT_COVARIATE_FIELDS')}."
        )
    size = len(transects.keys)
    each = int(np.clip(_SAMPLES_IN_ALL / size, 40, 400))
    samples = []
    for shape, centre in zip(transects.table.geometries, transects.xy):
        job.progress.check()
        samples.append(_spread_over(shape, each) or [tuple(centre)])
    owners = np.repeat(np.arange(size), [len(own) for own in samples])
    means: dict[str, np.ndarray] = {}
    for raster in rasters:
        sampled = raster.sample(np.concatenate(samples), transects.ground)
        known = ~np.isnan(sampled)
        if not known.any():
            span = vectors.describe_bounds(vectors.bounds_of(transects.table.geometries))
            raise InputError(
                f"Layer '{raster.name}' has no value on any transect. The transects span {span}. "
                "Check the CRS of both layers."
            )
        if raster.name in means:
            raise InputError(f"Two covariate rasters are named '{raster.name}'. Rename one, or use it once.")
        found = np.bincount(owners[known], minlength=size)
        if (partly := (found > 0) & (found < np.bincount(owners))).any():
            job.progress.warn(
                f"Layer '{raster.name}' covers only a part of {partly.sum():,} transect(s), which get the "
                f"mean of that part ({first_few(np.array(transects.labels)[partly])})."
            )
        sums = np.bincount(owners[known], sampled[known], size)
        means[raster.name] = np.where(found > 0, sums / np.maximum(found, 1), np.nan)
    return means


def _spread_over(shape: QgsGeometry, count: int) -> list[tuple[float, float]]:
    if shape.type() == vectors.POINT:
        return [(vertex.x(), vertex.y()) for vertex in shape.vertices()]
    if shape.type() == vectors.LINE:
        step = shape.length() / count
        along = (shape.interpolate((k + 0.5) * step).vertexAt(0) for k in range(count if step > 0 else 0))
        return [(vertex.x(), vertex.y()) for vertex in along]
    # A lattice on the tightest rectangle, since a strip that runs diagonally fills little of its
    # bounding box.
    rectangle = shape.orientedMinimumBoundingBox()[0]  # named, as `vertices` does not keep it alive
    corners = np.array([(vertex.x(), vertex.y()) for vertex in rectangle.vertices()])
    if len(corners) < 4:
        return []
    k = np.arange(count) + 0.5
    lattice = corners[0] + np.column_stack([k / count, k * 0.618034 % 1]) @ (corners[[1, 3]] - corners[0])
    engine = QgsGeometry.createGeometryEngine(shape.constGet())
    engine.prepareGeometry()
    return [(x, y) for x, y in lattice.tolist() if engine.intersects(QgsPoint(x, y))]
