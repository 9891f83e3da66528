"""AREA and its companions, read into a `Region`; and other masks on its grid."""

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
from .cell_size import as_it_was_given, coarsened, suggested_cell_size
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
    model_cell: float | None = None,
    most_inside: int = MAX_CELLS,
) -> Region:
    """The study area less EXCLUDE.

    `observations` names the parameters whose use of the AREA raster shows that it is data, not a mask.
    Polygons with no CELL_SIZE get a grid of about `default_cells` cells, or else cells of `model_cell`
    metres, or else of a suggested size.
    """
    if is_raster(job, "AREA"):
        region, reading = _from_raster(job, observations)
    elif is_lattice(job):
        region, reading = _from_lattice(job), "a cell around each of its points"
    else:
        region, reading = (
            _from_polygons(job, default_cells, model_cell, most_inside),
            "the cells whose centre is in its polygons",
        )
    if job.is_set("EXCLUDE"):
        region, reading = _without_excluded(job, region), f"{reading}, less the part left out"
    if not region.inside.any():
        raise InputError(
            f"No cell is inside the study area, read as {reading}. Check {job.label('AREA_VALUES')} and "
            f"{job.label('EXCLUDE')}, or use smaller cells (CELL_SIZE or COARSEN_TO)."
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
            "Use larger cells (CELL_SIZE for polygons, COARSEN_TO for a raster) or a smaller area."
        )


def _from_raster(job: Job, observations: Sequence[str]) -> tuple[Region, str]:
    raster = read_raster(job, "AREA")
    grid = raster.grid()
    _refuse_if_huge(grid.size, f"Resample '{raster.name}' to larger cells, or clip it.")
    if job.number("CELL_SIZE") and not job.number("COARSEN_TO"):
        job.progress.warn(
            "CELL_SIZE is not used: the study area is a raster, so its own grid is kept. For larger cells, "
            f"set {job.label('COARSEN_TO')}."
        )
    values = raster.on_grid(grid)
    has_data, reading = ~np.isnan(values), job.choice("AREA_VALUES")
    if reading == _AUTOMATIC:
        zeros, ones = np.count_nonzero(values == 0), np.count_nonzero(values == 1)
        is_data = any(raster.source.is_same_as(other) for name in observations for other in job.sources(name))
        is_mask = zeros and ones and zeros + ones == np.count_nonzero(has_data) and not is_data
        reading = _NON_ZERO if is_mask else _WITH_DATA
    inside = has_data if reading == _WITH_DATA else has_data & ((values == 0) == (reading == _ZERO))
    return _coarsened_if_asked(job, Region(grid, inside), raster.name), _READINGS[reading]


def _coarsened_if_asked(job: Job, region: Region, name: str) -> Region:
    size, (width, height) = job.number("COARSEN_TO"), region.grid.cell_metres()
    if not size:
        return region
    if size < 0.999 * max(width, height):
        job.progress.warn(
            f"{job.label('COARSEN_TO')} is {size:g}, but the cells of '{name}' are already {width:.4g} x "
            f"{height:.4g} m, and they are never made smaller."
        )
    if size <= 1.001 * min(width, height):
        return region
    job.progress.info(f"The cells of '{name}' are coarsened from {width:.4g} x {height:.4g} m to {size:g} m.")
    return coarsened(region, size)


def _from_lattice(job: Job) -> Region:
    lattice = read_lattice(job)
    _refuse_if_huge(lattice.grid.size, f"Check '{lattice.table.name}' for a point far from the others.")
    for name in filter(job.number, ("CELL_SIZE", "COARSEN_TO")):
        job.progress.warn(
            f"{name} is not used: the study area is a lattice of points, so its own spacing is kept."
        )
    inside = np.zeros(lattice.grid.size, dtype=bool)
    inside[lattice.cells] = True
    return Region(lattice.grid, inside.reshape(lattice.grid.shape))


def _from_polygons(job: Job, default_cells: int | None, model_cell: float | None, most_inside: int) -> Region:
    table = read_table(job, "AREA")
    polygons = [s for s in map(of_one_kind, table.geometries) if not s.isEmpty() and s.type() == POLYGON]
    if not polygons:
        raise InputError(
            f"Layer '{table.name}' has no polygons. Give the study area as polygons or a raster."
        )
    if job.number("COARSEN_TO") not in (None, 0, job.number("CELL_SIZE")):
        job.progress.warn("COARSEN_TO is not used: the study area is polygons, whose cells CELL_SIZE sets.")
    grid = _grid_over(job, table, polygons, default_cells, model_cell)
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


def _grid_over(
    job: Job, table: Table, polygons: list[QgsGeometry], default_cells: int | None, model_cell: float | None
) -> Grid:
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
    size = job.number("CELL_SIZE")
    if not size and default_cells:
        size = math.sqrt(width * height / default_cells)
        job.filled_in["CELL_SIZE"] = f"{size:.4g} (chosen by NextSite; sites may lie anywhere in a cell)"
    elif not size:
        # Slivers far apart must not ask for a vast grid.
        covered = max(sum(each.area() for each in polygons) * per_x * per_y, width * height / 2_000)
        size = _size_for(job, table.name, min(covered, width * height), model_cell)
    _refuse_if_huge(width / size * height / size, f"Make {job.label('CELL_SIZE')} larger than {size:g}.")
    rows, cols = (max(1, math.ceil(length / size - 1e-6)) for length in (height, width))
    return Grid(west, north, size / per_x, size / per_y, rows, cols, ground)


def _size_for(job: Job, name: str, square_metres: float, model_cell: float | None) -> float:
    if model_cell:
        size, source = as_it_was_given(model_cell), "that of the fitted model"
        job.progress.info(f"No cell size was given, so the fitted model's is used: {size:,g} m.")
    else:
        size, source = suggested_cell_size(square_metres), "suggested by NextSite"
        job.progress.warn(
            f"No cell size was given, so NextSite chose {size:,g} m to suit the extent of '{name}'. The "
            "results depend on it. If one search or sample stands for another area, set CELL_SIZE."
        )
    job.filled_in["CELL_SIZE"] = f"{size:g} ({source})"
    return size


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
