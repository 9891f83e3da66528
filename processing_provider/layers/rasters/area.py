"""AREA, CELL_SIZE, AREA_VALUES and EXCLUDE, read into a `Region`; and other masks on its grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Callable

import numpy as np
from qgis.core import QgsGeometry

from ....core.errors import InputError
from ....core.grid import Grid
from ....core.region import Region
from ...job import Job
from ..geometry.polygons import Shapes, widen
from ..geometry.vectors import POLYGON, bounds_of, misses_area, of_one_kind, reference_ground
from ..tables.reading import read_table
from ..tables.table import Table
from .lattice import is_lattice, read_lattice
from .raster import is_raster, read_raster

MAX_CELLS = 200_000_000
_CELLS_OF_A_SKETCH = 250_000
_AUTOMATIC, _WITH_DATA, _NON_ZERO, _ZERO = range(4)
_READINGS = {_WITH_DATA: "every cell with data", _NON_ZERO: "its non-zero cells", _ZERO: "its zero cells"}


def read_region(
    job: Job,
    *,
    observations: Sequence[str] = (),
    default_cells: int | None = None,
    most_inside: int = MAX_CELLS,
) -> Region:
    """The study area less EXCLUDE.

    `observations` names the parameters whose use of the AREA raster shows that it is data, not a mask.
    With `default_cells`, polygons need no CELL_SIZE: they get a grid of about that many cells.
    """
    if is_raster(job, "AREA"):
        region, reading = _from_raster(job, observations)
    elif is_lattice(job):
        region, reading = _from_lattice(job), "a cell around each of its points"
    else:
        region, reading = (
            _from_polygons(job, default_cells, most_inside),
            "the cells whose centre is in its polygons",
        )
    if job.is_set("EXCLUDE"):
        region, reading = _without_excluded(job, region), f"{reading}, less the part left out"
    if not region.inside.any():
        raise InputError(
            f"No cell is inside the study area, read as {reading}. Check {job.label('AREA_VALUES')} and "
            f"{job.label('EXCLUDE')}, or for polygons use a smaller CELL_SIZE."
        )
    _refuse_if_crowded(np.count_nonzero(region.inside), most_inside)
    width, height = region.grid.cell_metres()
    job.progress.info(
        f"The study area is read as {reading}: {np.count_nonzero(region.inside):,} cells inside, on a grid "
        f"of {region.grid.cols} x {region.grid.rows} cells of {width:.6g} x {height:.6g} m."
    )
    return region


def _refuse_if_huge(cells: float, cure: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"The study area would have {cells:,.0f} cells; the limit is {MAX_CELLS:,}. {cure}")


def _refuse_if_crowded(inside: float, most: int, about: str = "") -> None:
    if inside > most:
        raise InputError(
            f"The study area has {about}{inside:,.0f} cells inside, and this tool can have {most:,}. "
            "Use larger cells (CELL_SIZE, or a coarser AREA raster) or a smaller area."
        )


def _from_raster(job: Job, observations: Sequence[str]) -> tuple[Region, str]:
    raster = read_raster(job, "AREA")
    grid = raster.grid()
    _refuse_if_huge(grid.size, f"Resample '{raster.name}' to larger cells, or clip it.")
    if job.number("CELL_SIZE"):
        job.progress.warn("CELL_SIZE is not used: the study area is a raster, so its own grid is kept.")
    values = raster.on_grid(grid)
    has_data, reading = ~np.isnan(values), job.choice("AREA_VALUES")
    if reading == _AUTOMATIC:
        zeros, ones = np.count_nonzero(values == 0), np.count_nonzero(values == 1)
        is_data = any(raster.source.is_same_as(other) for name in observations for other in job.sources(name))
        is_mask = zeros and ones and zeros + ones == np.count_nonzero(has_data) and not is_data
        reading = _NON_ZERO if is_mask else _WITH_DATA
    inside = has_data if reading == _WITH_DATA else has_data & ((values == 0) == (reading == _ZERO))
    return Region(grid, inside), _READINGS[reading]


def _from_lattice(job: Job) -> Region:
    lattice = read_lattice(job)
    _refuse_if_huge(lattice.grid.size, f"Check '{lattice.table.name}' for a point far from the others.")
    if job.number("CELL_SIZE"):
        job.progress.warn(
            "CELL_SIZE is not used: the study area is a lattice of points, so its own spacing is kept."
        )
    inside = np.zeros(lattice.grid.size, dtype=bool)
    inside[lattice.cells] = True
    return Region(lattice.grid, inside.reshape(lattice.grid.shape))


def _from_polygons(job: Job, default_cells: int | None, most_inside: int) -> Region:
    table = read_table(job, "AREA")
    polygons = [s for s in map(of_one_kind, table.geometries) if not s.isEmpty() and s.type() == POLYGON]
    if not polygons:
        raise InputError(
            f"Layer '{table.name}' has no polygons. Give the study area as polygons or a raster."
        )
    grid = _grid_over(job, table, polygons, default_cells)
    outline = Shapes(job, table, grid)
    if not outline.polygons_only:
        job.progress.warn(f"Layer '{table.name}' also has points or lines, which are not part of the area.")
    if grid.size > most_inside:
        _refuse_by_a_coarser_grid(job, table, grid, most_inside)
    return Region(grid, outline.cover() > 0, outline.edge(), outline.contains)


def _refuse_by_a_coarser_grid(job: Job, table: Table, grid: Grid, most_inside: int) -> None:
    """Drawing the polygons on so large a grid takes many seconds."""
    step = math.ceil(math.sqrt(grid.size / _CELLS_OF_A_SKETCH))
    width, height, rows, cols = (
        grid.cell_width * step,
        grid.cell_height * step,
        grid.rows // step,
        grid.cols // step,
    )
    sketch = Grid(grid.west, grid.north, width, height, max(rows, 1), max(cols, 1), grid.ground)
    inside = Shapes(job, table, sketch).cover() > 0
    if is_raster(job, "EXCLUDE"):
        inside &= ~_non_zero(read_raster(job, "EXCLUDE").on_grid(sketch))
    elif job.is_set("EXCLUDE"):
        inside &= _polygons(job, "EXCLUDE", sketch).cover() == 0
    if (estimate := inside.mean() * grid.size) > 1.02 * most_inside:
        _refuse_if_crowded(estimate, most_inside, "about ")


def _grid_over(job: Job, table: Table, polygons: list[QgsGeometry], default_cells: int | None) -> Grid:
    west, south, east, north = bounds_of(polygons)
    ground = reference_ground(job, table.name, table.crs, (west, south, east, north))
    if ground.is_geographic and east - west > 180:
        west, east = _narrowest_span(polygons)
    per_x, per_y = ground.metres_per_unit((west + east) / 2, (south + north) / 2)
    width, height = (east - west) * per_x, (north - south) * per_y
    if not width * height > 0:
        raise InputError(
            f"The polygons of '{table.name}' have no area on the ground. Check them and their CRS."
        )
    size = job.number("CELL_SIZE") or (default_cells and math.sqrt(width * height / default_cells))
    if not size:
        raise InputError(
            f"The study area '{table.name}' is made of polygons, so it needs {job.label('CELL_SIZE')}. "
            f"It is {width:,.0f} m wide and {height:,.0f} m high."
        )
    _refuse_if_huge(width / size * height / size, f"Make {job.label('CELL_SIZE')} larger than {size:g}.")
    rows, cols = (max(1, math.ceil(length / size - 1e-6)) for length in (height, width))
    return Grid(west, north, size / per_x, size / per_y, rows, cols, ground)


def _narrowest_span(polygons: list[QgsGeometry]) -> tuple[float, float]:
    """West and east in degrees, for an area that may be cut in two at the 180th meridian."""
    boxes = [part.boundingBox() for polygon in polygons for part in polygon.asGeometryCollection()]
    spans = np.array([(box.xMinimum(), box.xMaximum()) for box in boxes])
    turned = spans + 360 * (spans[:, 1:] < 0)
    best = min(spans, turned, key=lambda option: option.max() - option.min())
    return float(best.min()), float(best.max())


def _without_excluded(job: Job, region: Region) -> Region:
    grid = region.grid
    excludes: Callable[[np.ndarray], np.ndarray]
    if is_raster(job, "EXCLUDE"):
        raster = read_raster(job, "EXCLUDE")
        excluded = _non_zero(raster.on_grid(grid))
        edge = np.zeros(grid.shape, dtype=bool)
        if not raster.matches(grid):
            edge = widen(_non_zero(raster.on_grid(grid, combine="largest")))

        def excludes(xy: np.ndarray) -> np.ndarray:
            return _non_zero(raster.sample(xy, grid.ground))

    else:
        land = _polygons(job, "EXCLUDE", grid)
        excluded, edge, excludes = land.cover() > 0, land.edge(), land.contains
    if not (excluded.any() or edge.any()):
        job.progress.warn(f"{job.label('EXCLUDE')} does not reach the study area, so nothing was left out.")
    if region.edge is not None:
        edge = edge | (region.edge & ~excluded)

    def in_outline(xy: np.ndarray) -> np.ndarray:
        within = region.contains(xy)
        within[within] = ~excludes(xy[within])
        return within

    return Region(grid, region.inside & ~excluded, edge & region.touched, in_outline)


def _non_zero(values: np.ndarray) -> np.ndarray:
    return (values != 0) & ~np.isnan(values)


def _polygons(job: Job, name: str, grid: Grid) -> Shapes:
    table = read_table(job, name)
    shapes = Shapes(job, table, grid)
    if not shapes.polygons_only:
        raise InputError(
            f"{job.label(name)} needs polygons or a raster, and '{table.name}' has points or lines. "
            "Buffer them first."
        )
    return shapes


def read_mask(job: Job, name: str, grid: Grid) -> np.ndarray | None:
    """The cells in a parameter's polygons, or its raster's non-zero cells; None if it was not given."""
    if not job.is_set(name):
        return None
    if is_raster(job, name):
        return _non_zero(read_raster(job, name).on_grid(grid))
    shapes = _polygons(job, name, grid)
    mask = shapes.cover() > 0
    if not mask.any() and any(shapes.bounds) and not shapes.visits().any():
        raise misses_area(shapes.name, shapes.bounds, grid)
    return mask
