"""Simulated layers of any size, as files."""

from pathlib import Path

import numpy as np
from qgis.core import QgsCoordinateTransformContext, QgsVectorFileWriter
from scipy import ndimage

from nextsite.core.occurrence import PottsModel, simulate
from support import potts
from support.layers import point_layer, raster, vector
from support.monitoring import simulated_survey
from support.spread import invasion

FIRE_ANTS = 737, 962
WEST, NORTH, CELL = 400_000, 6_700_000, 50


def smooth_field(rng, side, width):
    field = ndimage.gaussian_filter(rng.standard_normal((side, side)), width, mode="wrap")
    return (field - field.mean()) / field.std()


def coast(folder, side, sea_cells, rng):
    """A ragged sea with seven covariates, and the true log intensity on the peak day."""
    height = smooth_field(rng, side, 25) + 0.4 * smooth_field(rng, side, 4)
    sea = height < np.sort(height, axis=None)[sea_cells]
    z = np.array([smooth_field(rng, side, width) for width in (10, 15, 20, 30, 40, 60, 80)])
    truth = (
        1
        - 0.4 * z[0] ** 2
        + 0.5 * z[1]
        + np.sin(z[2])
        + 0.3 * z[3] * z[4]
        + 0.7 * smooth_field(rng, side, 30)
    )
    transform = (WEST, CELL, 0, NORTH, 0, -CELL)
    paths = [
        raster(folder / f"z{j}.tif", np.where(sea, band, -9999).astype("f4"), transform, nodata=-9999)
        for j, band in enumerate(z)
    ]
    return sea, truth, paths


def hauls(folder, sea, truth, count, rng):
    """Eight years of negative binomial counts (r = 2), on days 128 to 188."""
    row, col = np.divmod(rng.choice(np.flatnonzero(sea), count), len(sea))
    day, year = rng.integers(128, 189, count), rng.integers(8, size=count)
    drift = np.array([0.4 * smooth_field(rng, len(sea), 40) for _ in range(8)])
    mean = np.exp(truth[row, col] + drift[year, row, col] - ((day - 165) / 25) ** 2)
    xy = np.column_stack([WEST + (col + 0.5) * CELL, NORTH - (row + 0.5) * CELL])
    counts = rng.poisson(mean * rng.gamma(2, 0.5, count))
    return _saved(point_layer(xy, count=counts, day=day, year=2007 + year), folder / f"hauls{count}.gpkg")


def network(folder, size):
    """TRANSECTS and COUNTS of 20 years, a fifth of them missed."""
    survey = simulated_survey(0, size, 20, range_metres=80_000, trend=0.02, missed=0.2)
    transect, year = np.nonzero(survey.history.counted)
    counts = survey.history.counts[transect, year].astype(int)
    points = point_layer(survey.positions[:, :2] + [WEST, NORTH], id=np.arange(size))
    table = vector("None", None, id=transect, year=2000 + year, count=counts)
    return {
        "TRANSECTS": _saved(points, folder / f"transects{size}.gpkg"),
        "COUNTS": _saved(table, folder / f"counts{size}.gpkg"),
        **{f"{name.upper()}_FIELD": name for name in ("id", "year", "count")},
    }


def _saved(layer, path):
    options = QgsVectorFileWriter.SaveVectorOptions()
    QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), QgsCoordinateTransformContext(), options)
    return str(path)


def surveyed(shape, beta):
    """A field with 5% of its cells searched. Its map is drawn short of ordering, so that it has patches."""
    rng, blank = np.random.default_rng(0), potts.blank(*shape)
    truth = simulate(PottsModel.stated(0, min(beta, 0.87)).field(blank), rng)
    sites = rng.choice(len(truth), len(truth) // 20, replace=False)
    return PottsModel.stated(0, beta).field(potts.searched(blank, truth, sites, rng))


def searches(folder, inside):
    """AREA, SEARCHED and FINDS, with 5% searched: one simulated map, repeated to fill the mask."""
    rng, place, (rows, cols) = np.random.default_rng(0), (500_000, 100, 0, 6_500_000, 0, -100), inside.shape
    patch = simulate(PottsModel.stated(0, 0.87).field(potts.blank(400, 400)), rng).reshape(400, 400)
    truth = np.pad(patch, [(0, max(side - 400, 0)) for side in inside.shape], mode="symmetric")[:rows, :cols]
    searched = inside & (rng.integers(20, size=inside.shape, dtype=np.uint8) == 0)
    found = searched & (truth > 0) & (rng.integers(5, size=inside.shape, dtype=np.uint8) > 0)
    Path(folder).mkdir(exist_ok=True)
    return {
        name: raster(Path(folder, f"{name}.tif"), values.astype(np.uint8), place)
        for name, values in {"AREA": inside, "SEARCHED": searched, "FINDS": found}.items()
    }


def patchy(folder, shape, count):
    """AREA, SEARCHED and FINDS, on a map with patches of two sizes."""
    rng = np.random.default_rng(0)
    truth = sum(width * ndimage.gaussian_filter(rng.normal(size=shape), width) for width in (3, 20)) > 0.2
    searched = np.zeros(shape, dtype=bool)
    searched.ravel()[rng.choice(searched.size, count, replace=False)] = True
    found = searched & truth & (rng.random(shape) < 0.8)
    maps = {"AREA": np.ones(shape), "SEARCHED": searched, "FINDS": found}
    return {name: _on_grid(folder, name, values.astype(np.uint8)) for name, values in maps.items()}


def _on_grid(folder, name, values):
    Path(folder).mkdir(exist_ok=True)
    return raster(Path(folder, f"{name}.tif"), values, (WEST, CELL, 0, NORTH, 0, -CELL))


def _visits(folder, shape, cells, found, years):
    row, col = np.divmod(cells, shape[1])
    xy = np.column_stack([WEST + (col + 0.5) * CELL, NORTH - (row + 0.5) * CELL])
    return {
        "AREA": _on_grid(folder, "area", np.ones(shape, np.uint8)),
        "SURVEYS": _saved(point_layer(xy, result=found.astype(int), year=years), folder / "visits.gpkg"),
        "YEAR_FIELD": "year",
    }


def invaded(folder, shape):
    """Five years of searches of a fifth of the cells, while a front moves east."""
    maps, rng = invasion(0, shape, 5, share=0.01)[1][:-1], np.random.default_rng(0)
    year, cells = np.nonzero(rng.random(maps.shape) < 0.2)
    return _visits(folder, shape, cells, maps[year, cells] & (rng.random(len(cells)) < 0.8), 2015 + year)


def pest_free(folder, side):
    """Ten years of empty searches, one for every 40 cells, and a RISK."""
    rng, count = np.random.default_rng(0), side**2 // 40
    cells, years = rng.integers(side**2, size=count), rng.integers(2010, 2020, count)
    risk = _on_grid(folder, "risk", np.exp(smooth_field(rng, side, 5)).astype("f4"))
    return {**_visits(folder, (side, side), cells, np.zeros(count), years), "RISK": risk}


def frames(folder, size):
    """So many points, a tenth as many lines and polygons, four times the cells, and a fiftieth as results."""
    rng, side = np.random.default_rng(0), round((4 * size) ** 0.5)
    xy, cells = rng.random((size, 2)) * 100_000 + [WEST, NORTH], np.ones((side, side), np.uint8)
    paths = [f"{x} {y}, {x + 90} {y + 20}, {x + 30} {y + 80}, {x} {y}" for x, y in xy[: size // 10]]
    count = size // 50
    layers = {
        "points": point_layer(xy),
        "lines": vector("LineString", [f"LINESTRING({path})" for path in paths]),
        "polygons": vector("Polygon", [f"POLYGON(({path}))" for path in paths]),
        "results": point_layer(xy[:count], result=rng.gamma(2, size=count), weight=np.full(count, 50.0)),
    }
    files = {"cells": _on_grid(folder, "cells", cells)}
    return files | {name: _saved(layer, folder / f"{name}.gpkg") for name, layer in layers.items()}


def rivers(side, count):
    """A square mask, crossed by so many winding rivers that are ten cells wide."""
    inside, row = np.zeros((side, side), dtype=bool), np.arange(side)[:, None]
    for river in range(count):
        middle = side * (river + 0.5) / count + 30 * np.sin(row / 40 + river)
        inside[row, middle.astype(int) + np.arange(-5, 5)] = True
    return inside


OCCURRENCE_RUNS = {
    "belief propagation": ("computemarginals", {"METHOD": 1, "BETA": 1.2}),
    "default marginals": ("computemarginals", {"BETA": 1.2}),
    "1,000 proposals": ("proposeadaptivesample", {"N": 1000, "BETA": 1.2}),
    "fit": ("fithmrf", {"PATTERN": 1}),
    "simulation": ("simulateoccurrence", {"BETA": 0.8}),
    "comparison": ("comparestrategies", {"STRATEGIES": [0], "N": 1000, "ROUNDS": 1, "REPLICATES": 1}),
}
