"""The regions of a total, and the table of totals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.errors import InputError, first_few
from ....core.intensity import Scene, Total
from ....core.placement.areas import covered_shares
from ...job import Job
from ..geometry.polygons import Shapes
from ..geometry.vectors import POLYGON, outlines
from ..outputs.files import Features, column
from ..outputs.writing import write_features
from ..tables.reading import read_table

MAX_REGIONS = 200


def read_regions(job: Job, scene: Scene) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each region's cells, and the share of each that it covers."""
    table, grid = read_table(job, "REGIONS"), scene.region.grid
    if table is None:
        return {}
    if (
        any(not shape.isEmpty() and shape.type() != POLYGON for shape in table.geometries)
        or not table.has_geometry
    ):
        raise InputError(
            f"{job.label('REGIONS')} needs polygons, and '{table.name}' has none, or other shapes too."
        )
    field = job.text("REGION_FIELD") or next(
        (n for n in ("region", "name") if table.find(n) is not None), None
    )
    codes, names = table.labels(field) if field else (np.arange(len(table)), list(map(str, table.ids)))
    if (codes < 0).any():
        raise InputError(
            f"{table.about(codes < 0, f'region(s) have no name in {field!r}')} Give each a name."
        )
    if len(names) > MAX_REGIONS:
        raise InputError(
            f"Layer '{table.name}' has {len(names):,} regions, and the limit is {MAX_REGIONS}. Group them "
            f"with {job.label('REGION_FIELD')}."
        )
    regions = {}
    for code, name in enumerate(names):
        job.progress.check()
        shape = Shapes(job, table.subset(np.flatnonzero(codes == code)), grid).united()
        shares = covered_shares(grid, outlines(shape.forceRHR()) if shape.area() > 0 else [], scene.cells)
        regions[name] = scene.cells[shares > 0], shares[shares > 0]
    empty = [name for name, (cells, _) in regions.items() if not len(cells)]
    if empty and len(empty) == len(regions):
        raise InputError(f"No region of '{table.name}' reaches the study area. Check the layer's CRS.")
    if empty:
        job.progress.warn(
            f"{len(empty)} region(s) lie outside the map, and their total is 0: {first_few(empty)}."
        )
    return regions


def write_totals(job: Job, totals: Sequence[Total]) -> None:
    columns = [
        column("year", int, [each.year or None for each in totals]),
        column("region", str, [each.region for each in totals]),
        *(
            column(name, float, [getattr(each, name) for each in totals])
            for name in ("total", "low", "high", "cv")
        ),
    ]
    write_features(job, "TOTALS", Features(columns))
