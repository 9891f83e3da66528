"""STRATA and its fields, read into strata on the area's grid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....core.errors import InputError, first_few
from ....core.grid import Grid
from ....core.placement.strata import Stratum
from ....core.region import Region
from ...job import Job
from ..geometry.polygons import Shapes
from ..geometry.vectors import POLYGON, misses_area
from ..tables.reading import read_table
from ..tables.table import Table
from .design_area import DesignArea

MAX_STRATA = 2000


def read_strata(job: Job, area: DesignArea) -> list[Stratum]:
    """In an order that does not depend on the rows'. Empty if STRATA was not given."""
    table = read_table(job, "STRATA")
    if table is None:
        return []
    groups = _groups(job, table)
    if not groups or any(not shape.isEmpty() and shape.type() != POLYGON for shape in table.geometries):
        raise InputError(
            f"{job.label('STRATA')} needs polygons, and '{table.name}' has none or other shapes too."
        )
    if len(groups) > MAX_STRATA:
        raise InputError(
            f"Layer '{table.name}' has {len(groups):,} strata, and the limit is {MAX_STRATA:,}. "
            f"Group its polygons with {job.label('STRATA_NAME_FIELD')}."
        )
    sizes, grid = _sizes(job, table, groups), area.whole.grid
    strata, cover = [], np.zeros(grid.size, dtype=np.int16)
    interior = np.zeros(grid.size, dtype=np.int16)
    for name, rows in groups.items():
        shapes = Shapes(job, table.subset(rows), grid)
        window = _window(grid, shapes.bounds)
        if window != grid:
            shapes = Shapes(job, table.subset(rows), window)
        inside, edge = shapes.cover().ravel() > 0, shapes.edge().ravel()
        own = np.flatnonzero(inside | edge)
        cells = grid.cells_at(window.centres(own))
        cover[cells] += 1
        interior[cells[~edge[own]]] += 1
        strata.append(
            Stratum(name, cells, edge[own], shapes.contains, sizes[name], area.shares(cells, shapes))
        )
    _check_cover(job, table, area.whole, cover, interior)
    return sorted(strata, key=lambda stratum: _place(table, groups[stratum.name]))


def _place(table: Table, rows: list[int]) -> list[tuple[float, ...]]:
    boxes = (table.geometries[row].boundingBox() for row in rows)
    return sorted((*box.center(), box.width(), box.height()) for box in boxes)


def _window(grid: Grid, bounds: tuple[float, float, float, float]) -> Grid:
    """The part of the grid around a stratum, so that many small strata cost no more than one large one."""
    west, south, east, north = bounds
    if grid.ground.is_geographic and (grid.bounds[2] > 180 or grid.west < -180 or east > 180):
        return grid
    cols = np.clip((np.array([west, east]) - grid.west) // grid.cell_width + (-1, 1), 0, grid.cols - 1)
    rows = np.clip((grid.north - np.array([north, south])) // grid.cell_height + (-1, 1), 0, grid.rows - 1)
    return replace(
        grid,
        west=grid.west + cols[0] * grid.cell_width,
        north=grid.north - rows[0] * grid.cell_height,
        rows=int(rows[1] - rows[0]) + 1,
        cols=int(cols[1] - cols[0]) + 1,
    )


def _groups(job: Job, table: Table) -> dict[str, list[int]]:
    field = job.text("STRATA_NAME_FIELD")
    groups: dict[str, list[int]] = {}
    for row, name in enumerate(table.column(field) if field else table.ids):
        if name is None or not str(name).strip():
            raise InputError(
                f"Layer '{table.name}', feature {table.ids[row]}: the field '{field}' is empty. Name every "
                "stratum."
            )
        groups.setdefault(str(name).strip(), []).append(row)
    return groups


def _sizes(job: Job, table: Table, groups: dict[str, list[int]]) -> dict[str, int | None]:
    field = job.text("STRATA_N_FIELD")
    if not field:
        return dict.fromkeys(groups)
    values, sizes, blank = table.amounts(field, whole=True), {}, []
    for name, rows in groups.items():
        given = np.unique(values[rows][~np.isnan(values[rows])])
        if len(given) > 1:
            raise InputError(
                f"Layer '{table.name}': the polygons of stratum '{name}' disagree on its size in '{field}' "
                f"({first_few(given.astype(int))}). Give each of them the size of the whole stratum."
            )
        sizes[name] = int(given[0]) if len(given) else 0
        blank += [] if len(given) else [name]
    if blank:
        job.progress.warn(
            f"Layer '{table.name}': no size in '{field}' for stratum {first_few(blank)}, so it gets no site."
        )
    if not any(sizes.values()):
        raise InputError(
            f"Layer '{table.name}': every size in '{field}' is zero or empty. Choose another field."
        )
    return dict(sizes)


def _check_cover(job: Job, table: Table, region: Region, cover: np.ndarray, interior: np.ndarray) -> None:
    inside = region.inside.ravel()
    if not cover[region.touched.ravel()].any():
        raise misses_area(table.name, Shapes(job, table, region.grid).bounds, region.grid)
    if (interior[inside] > 1).any():
        raise InputError(
            f"The strata of '{table.name}' overlap on {np.count_nonzero(interior[inside] > 1):,} cells, "
            "which would be sampled twice. Remove the overlaps."
        )
    if not cover[inside].all():
        job.progress.warn(
            f"{np.mean(cover[inside] == 0):.1%} of the study area is in no stratum of '{table.name}', and "
            "gets no site."
        )
