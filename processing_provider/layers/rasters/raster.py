"""Raster layers, read as floats with NaN for no data, on their own grid or on another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal

from ....core.errors import InputError
from ....core.geodesy import Ground
from ....core.grid import Grid
from ...handover.compat import gdal_errors, ground_of
from ...handover.sources import RasterSource, Source
from ...job import Job
from ..geometry.polygons import lattice_over
from ..geometry.vectors import misses_area, reference_ground, warn_of_missing_crs
from ..tables.notation import suspect_codes
from ..tables.table import Table
from ..tables.values import placeholder_in

MAX_CELLS_READ = 400_000_000
# The parameters whose further bands mean something, or nothing at all.
_MAY_HAVE_BANDS = ("AREA", "WEIGHT", "PRIOR_MEAN")
_EXACT_IN_FLOAT32 = (gdal.GDT_Byte, gdal.GDT_UInt16, gdal.GDT_Int16, gdal.GDT_Float32)
_AS_RASTER = gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR
# Column, row, width, height.
Window = tuple[int, int, int, int]


class Raster:
    """A raster file, with the CRS and the extra no-data values that QGIS has for it. Bands count from 1."""

    def __init__(self, job: Job, source: RasterSource) -> None:
        self._job, self.source, self.name = job, source, source.name
        if source.provider != "gdal":
            raise InputError(
                f"Layer '{self.name}' is a web or virtual layer, which gives pictures and not values. "
                "Use a raster file, such as a GeoTIFF."
            )
        self.ground = ground_of(source.crs)
        dataset = self._open()
        self.bands: int = dataset.RasterCount  # QGIS shows a rotated raster with an alpha band of its own
        self._size = dataset.RasterXSize, dataset.RasterYSize
        transform = dataset.GetGeoTransform(can_return_null=True)
        if transform is None and (dataset.GetGCPCount() or dataset.GetMetadata("RPC")):
            raise InputError(
                f"Layer '{self.name}' is placed by control points, and has no grid of its own. Give it one "
                "with 'Warp (reproject)' first."
            )
        self._transform = transform or (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
        self.nodata_is_zero = dataset.GetRasterBand(1).GetNoDataValue() == 0 and source.uses_tagged_nodata[1]

    def _open(self) -> Any:
        """Opened anew for each read, so that no file stays locked."""
        name = self.source.uri.split("|option:")[0]
        try:
            with gdal_errors():
                return gdal.OpenEx(name, _AS_RASTER, open_options=self.source.open_options)
        except RuntimeError as error:
            raise self._unreadable(error) from error

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"Layer '{self.name}' cannot be read ({error}). Save it again as a GeoTIFF.")

    def _to_map(self, pixels: np.ndarray) -> np.ndarray:
        matrix = np.reshape(self._transform, (2, 3))
        return matrix[:, 0] + pixels @ matrix[:, 1:].T

    def _to_pixels(self, xy: np.ndarray, ground: Ground) -> np.ndarray:
        xy = np.array(ground.convert(xy, self.ground))
        xy[~np.isfinite(xy)] = np.nan
        if self.ground.is_geographic:
            middle = self._to_map(np.array(self._size) / 2)[0]
            xy[:, 0] -= 360 * np.round((xy[:, 0] - middle) / 360)
        matrix = np.reshape(self._transform, (2, 3))
        return (xy - matrix[:, 0]) @ np.linalg.inv(matrix[:, 1:]).T

    def _corners(self) -> np.ndarray:
        return self._to_map(np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * self._size)

    def grid(self) -> Grid:
        """Its own cells; for a rotated raster, north-up cells of the same size."""
        corners = self._corners()
        (west, south), (east, north) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        ground = reference_ground(self._job, self.name, self.source.crs, (west, south, east, north))
        width, height = np.linalg.norm(np.reshape(self._transform, (2, 3))[:, 1:], axis=0).tolist()
        rows, cols = np.ceil(np.array([(north - south) / height, (east - west) / width]) - 1e-6).astype(int)
        return Grid(west, north, width, height, int(rows), int(cols), ground)

    def _read(self, band: int, window: Window) -> np.ndarray:
        if window[2] * window[3] > MAX_CELLS_READ:
            raise InputError(
                f"Layer '{self.name}' has {window[2] * window[3]:,} cells over the study area, and the limit "
                f"is {MAX_CELLS_READ:,}. Resample it to larger cells first."
            )
        self._job.progress.check()
        dataset = self._open()
        stored = dataset.GetRasterBand(band)
        small = stored.DataType in _EXACT_IN_FLOAT32
        kind, dtype = (gdal.GDT_Float32, np.float32) if small else (gdal.GDT_Float64, np.float64)
        flags, tagged = stored.GetMaskFlags(), self.source.uses_tagged_nodata[band]
        masked = flags != gdal.GMF_ALL_VALID and (flags != gdal.GMF_NODATA or tagged)
        try:
            with gdal_errors():
                values = np.frombuffer(bytearray(stored.ReadRaster(*window, buf_type=kind)), dtype=dtype)
                if masked:
                    values[np.frombuffer(stored.GetMaskBand().ReadRaster(*window), np.uint8) == 0] = np.nan
        except RuntimeError as error:
            raise self._unreadable(error) from error
        values[np.isinf(values)] = np.nan
        scale, offset = stored.GetScale() or 1.0, stored.GetOffset() or 0.0
        if (scale, offset) != (1.0, 0.0):
            values = values.astype(float) * scale + offset
        for low, high in self.source.user_nodata[band]:
            values[~(values < low) & ~(values > high)] = np.nan
        mark = placeholder_in(values)
        if not np.isnan(mark):
            raise InputError(
                f"Layer '{self.name}' has the value {mark:.10g}, which looks like a placeholder but is not "
                "marked as no data. Add it as a no-data value in the layer's properties, under Transparency."
            )
        # Classes are often numbered 99 or 999, so only the negative codes are pointed out.
        for code in suspect_codes(values[:: len(values) // 1_000_000 + 1]):
            if code < -1:
                self._job.progress.warn(
                    f"Layer '{self.name}' has the value {code:g}, far from all its others. If that "
                    "stands for no data, add it as a no-data value in the layer's properties, under "
                    "Transparency."
                )
        return values.reshape(window[3], window[2])

    def _window_over(self, pixels: np.ndarray, margin: float = 0.0) -> Window | None:
        pixels = pixels[np.isfinite(pixels).all(axis=1)]
        if not len(pixels):
            return None
        low, high = pixels.min(axis=0), pixels.max(axis=0)
        pad = margin * (high - low)
        start = np.clip(np.floor(low - pad), 0, self._size).astype(int)
        size = np.clip(np.floor(high + pad) + 1, 0, self._size).astype(int) - start
        return (int(start[0]), int(start[1]), int(size[0]), int(size[1])) if size.all() else None

    def sample(self, xy: np.ndarray, ground: Ground, band: int = 1) -> np.ndarray:
        """The value of the cell under each point of `ground`; NaN off the raster."""
        warn_of_missing_crs(self._job, self.name, self.ground, ground)
        pixels = np.floor(self._to_pixels(xy, ground) + 1e-9)
        on_raster = ((pixels >= 0) & (pixels < self._size)).all(axis=1)
        values = np.full(len(pixels), np.nan)
        window = self._window_over(pixels[on_raster])
        if window is not None:
            col, row = (pixels[on_raster].astype(np.int64) - window[:2]).T
            values[on_raster] = self._read(band, window)[row, col]
        return values

    def matches(self, grid: Grid) -> bool:
        """Whether its cells are exactly those of the grid."""
        if self._size != (grid.cols, grid.rows):
            return False
        west, south, east, north = grid.bounds
        corners = np.array([[west, north], [east, north], [west, south]])
        expected = np.array([[0, 0], [grid.cols, 0], [0, grid.rows]])
        return bool(np.allclose(self._to_pixels(corners, grid.ground), expected, rtol=0, atol=1e-3))

    def on_grid(self, grid: Grid, band: int = 1, *, combine: str = "centre") -> np.ndarray:
        """`(rows, cols)` values. Where its cells are finer than the grid's, `combine` says what a cell gets:
        the value at its "centre", the "mean", or the "largest", so that a single find cannot vanish.
        """
        warn_of_missing_crs(self._job, self.name, self.ground, grid.ground)
        if self.matches(grid):
            return self._read(band, (0, 0, *self._size))
        window = self._window_over(self._to_pixels(lattice_over(grid), grid.ground), margin=0.05)
        if window is None:
            corners = self.ground.convert(self._corners(), grid.ground)
            raise misses_area(self.name, (*corners.min(axis=0), *corners.max(axis=0)), grid)
        values = np.empty(grid.size)
        for start in range(0, grid.size, 2_000_000):
            cells = np.arange(start, min(start + 2_000_000, grid.size))
            values[cells] = self.sample(grid.centres(cells), grid.ground, band)
        if combine == "largest":
            self._raise_to_largest(values, grid, band, window)
        elif combine == "mean" and self._pixels_in_a_cell(grid) > 1.5:
            means = self._means(grid, band, window)
            values = np.where(np.isnan(means), values, means)
        return values.reshape(grid.shape)

    def _pixels_in_a_cell(self, grid: Grid) -> float:
        middle = grid.centres(np.array([grid.rows // 2 * grid.cols + grid.cols // 2]))
        corners = middle + np.array([[0, 0], [grid.cell_width, 0], [0, grid.cell_height]])
        pixels = np.nan_to_num(self._to_pixels(corners, grid.ground))
        return abs(float(np.linalg.det(pixels[1:] - pixels[0])))

    def _raise_to_largest(self, values: np.ndarray, grid: Grid, band: int, window: Window) -> None:
        source = self._read(band, window)
        row, col = np.nonzero(np.nan_to_num(source))
        centres = self._to_map(np.column_stack([col + window[0] + 0.5, row + window[1] + 0.5]))
        cells = grid.cells_at(self.ground.convert(centres, grid.ground))
        np.fmax.at(values, cells[cells >= 0], source[row, col][cells >= 0])

    def _means(self, grid: Grid, band: int, window: Window) -> np.ndarray:
        west, north = self._to_map(np.array(window[:2]))
        _, across, skew_x, _, skew_y, down = self._transform
        known = not (self.ground.is_planar or grid.ground.is_planar)
        source = _in_memory(self._read(band, window), (west, across, skew_x, north, skew_y, down))
        target = _in_memory(np.full(grid.shape, np.nan), grid.geotransform)
        systems = {"srcSRS": self.ground.crs, "dstSRS": grid.ground.crs} if known else {}
        with gdal_errors():
            gdal.Warp(target, source, resampleAlg="average", **systems)
            return np.frombuffer(target.ReadRaster(), dtype=np.float64)


def _in_memory(values: np.ndarray, geotransform: tuple[float, ...]) -> Any:
    rows, cols = values.shape
    dataset = gdal.GetDriverByName("MEM").Create("", cols, rows, 1, gdal.GDT_Float64)
    dataset.SetGeoTransform(geotransform)
    dataset.GetRasterBand(1).SetNoDataValue(np.nan)
    dataset.WriteRaster(0, 0, cols, rows, values.astype(np.float64).tobytes())
    return dataset


def is_raster(job: Job, name: str) -> bool:
    return isinstance(job.source(name), RasterSource)


def read_raster(job: Job, name: str) -> Any:
    """The `Raster` of a parameter; None if it was not given."""
    return next(iter(read_rasters(job, name)), None)


def read_rasters(job: Job, name: str) -> list[Raster]:
    return [_opened(job, name, source) for source in job.sources(name)]


def _opened(job: Job, name: str, source: Source) -> Raster:
    if not isinstance(source, RasterSource):
        raise InputError(
            f"{job.label(name)} needs a raster, and '{source.name}' is not one. Rasterize it first."
        )
    raster = Raster(job, source)
    if raster.bands > 1 and name not in _MAY_HAVE_BANDS:
        job.progress.warn(f"Layer '{raster.name}' has {raster.bands} bands, and only the first is used.")
    return raster


def ground_beside(job: Job, table: Table, bounds: Sequence[float], rasters: Sequence[Raster]) -> Ground:
    """The table's own ground, or if it has no CRS, that of the first raster."""
    if not table.crs.isValid() and rasters and not rasters[0].ground.is_planar:
        warn_of_missing_crs(job, table.name, Ground(), rasters[0].ground)
        return rasters[0].ground
    return reference_ground(job, table.name, table.crs, bounds)
