"""The real surveys and the censuses of the intensity scoreboard, as arrays."""

import csv
from dataclasses import dataclass

import numpy as np
from bench_support import DATA
from osgeo import gdal
from scipy import ndimage

from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.intensity import Samples, draw_sites, weight_surface
from nextsite.core.latent.blocks import split_in_space
from nextsite.core.region import Region

# The file, the CRS and its columns, then the value, the effort, the year, and each covariate with its raster.
SURVEYS = {
    "dogfish": ("hauls", "EPSG:32609", "x", "y", "catch_kg", "area_swept", "year", {"depth": "depth"}),
    "yelloweye": ("samples", "EPSG:32609", "x", "y", "catch_count", "hook_count", "year", {"depth": "depth"}),
    "mackerel": ("samples", "EPSG:4326", "lon", "lat", "egg.count", "net.area", None, {"b.depth": "b_depth"}),
    "mexdolphins": (
        "segments",
        "EPSG:4326",
        "longitude",
        "latitude",
        "individuals",
        "Effort",
        None,
        {"depth": "depth"},
    ),
}


def raster(path, crs=None):
    source = gdal.Open(str(DATA / path))
    band, (west, width, _, north, _, height) = source.GetRasterBand(1), source.GetGeoTransform()
    values = np.where(band.GetMaskBand().ReadAsArray() > 0, band.ReadAsArray(), np.nan).astype(float)
    return Grid(west, north, width, -height, *values.shape, Ground(crs)), values


def survey(name):
    """Its samples, its area, and the maps of its covariates."""
    file, crs, x, y, value, effort, year, covariates = SURVEYS[name]
    rows = list(csv.DictReader((DATA / name / f"{file}.csv").read_text("utf-8").splitlines()))

    def column(field):
        return np.array([float(row[field]) for row in rows])

    grids, maps = zip(*(raster(f"{name}/{each}.tif", crs) for each in covariates.values()))
    samples = Samples.at(
        Ground(crs),
        np.column_stack([column(x), column(y)]),
        column(value),
        effort=column(effort),
        year=year and column(year),
        covariates={field: column(field) for field in covariates},
    )
    return samples, Region(grids[0], ~np.isnan(maps[0])), list(maps)


@dataclass
class Census:
    """Every cell's count, NaN outside. `mean` is the true intensity of a simulated one."""

    grid: Grid
    counts: np.ndarray
    covariates: dict
    mean: np.ndarray = None

    @property
    def region(self):
        return Region(self.grid, ~np.isnan(self.counts))

    def halton(self, count, rng):
        """Different cells, evenly spread."""
        surface = weight_surface(self.region, [np.ones(self.grid.shape)])
        cells = self.grid.cells_at(draw_sites(surface, 3 * count, rng).sites.xy)
        return cells[np.sort(np.unique(cells, return_index=True)[1])][:count]

    def samples(self, cells):
        covariates = {name: values.ravel()[cells] for name, values in self.covariates.items()}
        return Samples.at(
            self.grid.ground, self.grid.centres(cells), self.counts.ravel()[cells], covariates=covariates
        )


def gorillas(rng=None, side=4):
    """Nests in plots of 4 x 4 cells, about 1.5 ha."""
    (grid, nests), height = raster("gorillas/nest_count.tif"), raster("gorillas/elevation.tif")[1]
    rows, cols = grid.rows // side, grid.cols // side

    def plots(values):
        return values[: rows * side, : cols * side].reshape(rows, side, cols, side).sum(axis=(1, 3))

    coarse = Grid(grid.west, grid.north, side * grid.cell_width, side * grid.cell_height, rows, cols)
    return Census(coarse, plots(nests + 0 * height), {"elevation": plots(height) / side**2})


def webworms(rng=None):
    grid, counts = raster("webworms/count.tif")
    return Census(grid, counts, {"spray": raster("webworms/spray.tif")[1]})


def _smooth(rng, width):
    field = ndimage.gaussian_filter(rng.normal(size=(100, 100)), width, mode="wrap")[:50, :50]
    return (field - field.mean()) / field.std()


def _counted(rng, mean, dispersion):
    counts = rng.poisson(mean * rng.gamma(dispersion, 1 / dispersion, mean.shape))
    return Census(Grid(0, 5000, 100, 100, 50, 50), counts.astype(float), {}, mean)


def log_normal(rng):
    """Much as the model assumes."""
    return _counted(rng, 2 * np.exp(1.2 * (0.9 * _smooth(rng, 4) + 0.44 * _smooth(rng, 1.5))), 1.5)


def shoals(rng):
    """Rich patches with a ceiling, on ground that is all but empty."""
    return _counted(rng, 30 / (1 + np.exp(2.5 - 4 * _smooth(rng, 3))), 0.8)


CENSUSES = {"gorillas": gorillas, "webworms": webworms, "log-normal fields": log_normal, "shoals": shoals}


def all_samples():
    """Each survey, and 300 cells of each real census."""
    for name in SURVEYS:
        yield name, survey(name)[0]
    for make in (gorillas, webworms):
        census = make()
        yield make.__name__, census.samples(census.halton(300, np.random.default_rng(0)))


def folds(samples, blocked, count=4):
    """Each sample's fold: at random, or by 16 compact blocks."""
    rng, fold = np.random.default_rng(0), np.empty(len(samples), dtype=int)
    if not blocked:
        return rng.permutation(len(samples)) % count
    blocks = split_in_space(samples.points.positions, len(samples) // 16 + 1)
    for block, number in zip(blocks, rng.permutation(len(blocks))):
        fold[block] = number % count
    return fold
