"""Faults of other survey tools, in the algorithms whose own tests do not meet them."""

import re

import numpy as np
import pytest

from nextsite.core.geodesy import Ground
from support.inputs import XY, mapped
from support.layers import G_CRS, G_SOUTH, G_WEST, box, column_of, point_layer, raster, rows_of, vector, xy_of
from support.running import Log, error_of, run

DESIGNS = ["optimisedesign", "proposeadaptivesample"]


@pytest.mark.parametrize("algorithm", DESIGNS)
def test_two_small_patches_in_a_large_mask_both_get_sites(tmp_path, algorithm):
    mask = np.zeros((2000, 2000), "u1")
    mask[:5, :10] = mask[-5:, -10:] = 1
    x = xy_of(run(algorithm, AREA=raster(tmp_path / "m.tif", mask), N=50, SEED=0)["OUTPUT"])[:, 0] - G_WEST
    assert len(x) == (x < 1000).sum() + (x > 199_000).sum() == 50
    assert 0 < (x < 1000).sum() < 50


@pytest.mark.parametrize("algorithm", DESIGNS)
def test_legacy_sites_in_degrees_keep_their_place_and_their_values(g, algorithm):
    lon, lat = Ground(G_CRS).lonlat(XY[0])[0].tolist()
    legacy = vector("PointZ", [f"PointZ({lon!r} {lat!r} 12)"], "EPSG:4326", site_id=["old"], rank=["top"])
    sites = run(algorithm, AREA=g, N=3, LEGACY=legacy, MIN_DISTANCE=200, SEED=0)["OUTPUT"]
    kept, xy = rows_of(sites)[-1], xy_of(sites)
    assert (kept["site_id"], kept["rank_1"], kept["lon"]) == ("old", "top", pytest.approx(lon))
    assert xy[-1] == pytest.approx(XY[0], abs=1e-3)
    assert np.hypot(*(xy[:-1] - xy[-1]).T).min() >= 200 - 1e-3


def test_an_optimised_design_that_cannot_be_spaced_says_how_many_fitted(g):
    message = error_of("optimisedesign", AREA=g, N=50, MIN_DISTANCE=500, SEED=0)
    assert re.search(r"\b[4-9] of .*50", message)
    assert "MIN_DISTANCE" in message


def test_a_map_leaves_out_a_hole_that_touches_the_outline_and_repairs_a_crossed_polygon():
    def at(*corners):
        return "(" + ", ".join(f"{G_WEST + x} {G_SOUTH + y}" for x, y in (*corners, corners[0])) + ")"

    holed = at((0, 0), (400, 0), (400, 400), (0, 400)) + ", " + at((0, 200), (300, 100), (300, 300))
    crossed = at((600, 0), (1000, 400), (1000, 0), (600, 400))
    area, log = (
        vector("MultiPolygon", [f"MultiPolygon(({holed}))", None, f"MultiPolygon(({crossed}))"]),
        Log(),
    )
    inside = np.isfinite(mapped(area, log, CELL_SIZE=10))
    assert inside[:, :40].sum() == pytest.approx(1600 - 300, abs=15)
    assert not inside[:, 40:60].any()
    assert inside[:, 60:].sum() == pytest.approx(800, abs=45)
    assert "1 feature(s) with an empty geometry" in log.text


def test_counts_that_are_all_zero_give_a_model_a_design_and_a_warning(g):
    log = Log()
    model = run("fitlgcp", log, SURVEYS=point_layer(XY, n=[0] * 5), COUNT_FIELD="n")["MODEL"]
    assert any("zero" in warning for warning in log.warnings)
    assert column_of(run("rejectiondesign", AREA=g, MODEL=model, N=3)["OUTPUT"], "rank") == [1, 2, 3]


@pytest.mark.parametrize("name", ["FINDS", "SEARCHED", "TREATED"])
@pytest.mark.parametrize("kind", ["raster", "vector"])
def test_any_layer_that_misses_the_area_is_refused_with_both_extents(g, tmp_path, name, kind):
    if kind == "raster":
        layer = raster(tmp_path / "far.tif", np.eye(10), (G_SOUTH, 100, 0, G_WEST + 1000, 0, -100))
    else:
        layer = vector("Polygon", [box(G_SOUTH, G_WEST, G_SOUTH + 1000, G_WEST + 1000)])
    message = error_of("computemarginals", AREA=g, **{name: layer})
    assert "x 6000000 to 6001000" in message
    assert "x 500000 to 501000" in message
    assert "seem to be swapped" in message


def test_a_sample_at_0_0_is_set_aside_and_does_not_stretch_the_model():
    lonlat, counts, log = Ground(G_CRS).lonlat(XY).tolist(), [0, 3, 9, 1, 4], Log()
    clean = run("fitlgcp", SURVEYS=point_layer(lonlat, "EPSG:4326", n=counts), COUNT_FIELD="n")
    stray = point_layer([*lonlat, (0, 0)], "EPSG:4326", n=[*counts, 2])
    assert run("fitlgcp", log, SURVEYS=stray, COUNT_FIELD="n")["RANGE"] == clean["RANGE"]
    assert "1 of 6 sample(s) were set aside, with the position 0, 0" in log.text
