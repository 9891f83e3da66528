"""Cells that nobody sized, and rasters whose cells are too small."""

import re
from pathlib import Path

import numpy as np
import pytest

from nextsite.processing_provider.layers.rasters.area import read_region
from nextsite.processing_provider.layers.rasters.cell_size import suggested_cell_size
from support.jobs import make_job
from support.layers import G_SOUTH, G_WEST, box, column_of, raster, values_of, vector
from support.running import Log, run

FINE = (G_WEST, 10, 0, G_SOUTH + 1000, 0, -10)


def test_a_suggested_size_is_round_and_gives_a_few_thousand_cells():
    for area in np.geomspace(10, 1e14, 300):
        size = suggested_cell_size(area)
        assert f"{size:e}"[:8] in ("1.000000", "2.000000", "5.000000")
        assert 1_600 <= area / size**2 <= 10_000


def test_a_suggested_size_is_in_the_log_and_the_report(provider, tmp_path):
    log, area = Log(), vector("Polygon", [box(G_WEST, G_SOUTH, G_WEST + 3000, G_SOUTH + 3000)])
    found = run("computemarginals", log, AREA=area, BETA=0, REPORT=str(tmp_path / "map.html"))
    assert values_of(found["OUTPUT"]).shape == (60, 60)
    assert "NextSite chose 50 m" in log.warnings[0]
    assert "50 (suggested by NextSite)" in Path(found["REPORT"]).read_text("utf-8")


@pytest.mark.parametrize(
    ("corners", "crs"),
    [((G_WEST, G_SOUTH, G_WEST + 990, G_SOUTH + 990), "EPSG:32633"), ((15, 60, 15.02, 60.01), "EPSG:4326")],
)
def test_a_model_brings_its_cell_size(provider, tmp_path, corners, crs):
    area, log = vector("Polygon", [box(*corners)], crs), Log()
    west = vector("Polygon", [box(*corners[:2], (corners[0] + corners[2]) / 2, corners[3])], crs)
    middle = f"Point({0.75 * corners[0] + 0.25 * corners[2]} {(corners[1] + corners[3]) / 2})"
    survey = {"AREA": area, "SEARCHED": west, "FINDS": vector("Point", [middle], crs), "SEED": 0}
    model = run("fithmrf", **survey, CELL_SIZE=130, PATTERN=1, MODEL=str(tmp_path / "model.json"))["MODEL"]
    given = run("computemarginals", **survey, MODEL=model, CELL_SIZE=130)
    left_out = run("computemarginals", log, **survey, MODEL=model)
    assert np.array_equal(values_of(left_out["OUTPUT"]), values_of(given["OUTPUT"]), equal_nan=True)
    assert "the fitted model's is used: 130 m" in log.text


@pytest.mark.parametrize("size", [50, 75, 130])
def test_a_coarsened_raster_keeps_its_outline(tmp_path, size):
    mask = np.hypot(*np.mgrid[-40:60, -55:45]) < 52
    region = read_region(make_job(AREA=raster(tmp_path / "a.tif", mask * 1, FINE), COARSEN_TO=size))

    def on_mask(xy):
        col, row = ((xy - (G_WEST, G_SOUTH + 1000)) / (10, -10)).astype(int).T
        return np.pad(mask, (0, 20))[row, col]

    xy = np.random.default_rng(0).uniform(0, 1040, (20_000, 2)) * (1, -1) + (G_WEST, G_SOUTH + 1000)
    assert region.grid.cell_metres() == (size, size)
    assert np.array_equal(region.inside.ravel(), on_mask(region.grid.centres(np.arange(region.grid.size))))
    assert np.array_equal(region.contains(xy), on_mask(xy))


@pytest.mark.parametrize(
    ("setting", "warning"), [({"CELL_SIZE": 50}, "set .*COARSEN_TO"), ({"COARSEN_TO": 5}, "smaller")]
)
def test_a_raster_keeps_its_grid_unless_it_is_coarsened(tmp_path, setting, warning):
    log = Log()
    region = read_region(make_job(log, AREA=raster(tmp_path / "a.tif", np.ones((9, 9)), FINE), **setting))
    assert region.grid.geotransform == FINE
    assert re.search(warning, log.warnings[0])


def test_a_find_in_one_small_cell_survives_coarsening(provider, tmp_path):
    finds = np.zeros((100, 100))
    finds[1, 18] = 1
    path = raster(tmp_path / "finds.tif", finds, FINE)
    mapped = run("computemarginals", AREA=path, FINDS=path, PASSIVE_DETECTION=0.5, COARSEN_TO=100, BETA=0)
    assert np.argwhere(values_of(mapped["OUTPUT"]) == 1).tolist() == [[0, 1]]


def test_design_weights_on_a_coarsened_raster_add_up_to_its_true_area(provider, tmp_path):
    mask = np.hypot(*np.mgrid[-40:60, -55:45]) < 35
    area = raster(tmp_path / "a.tif", mask * 1, FINE)
    fine, coarse = (
        run("rejectiondesign", AREA=area, N=50, INCLUSION=3, SEED=0, COARSEN_TO=size)["OUTPUT"]
        for size in (None, 300)
    )
    assert sum(column_of(coarse, "weight")) == pytest.approx(sum(column_of(fine, "weight")), rel=0.02)
