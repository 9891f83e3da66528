import json
import os
import subprocess
import sys

import numpy as np
import pyproj
import pytest
from qgis.core import QgsGeometry
from scipy.spatial.distance import cdist, pdist

from support.data import ROOT, data_path
from support.intensity import ashore
from support.layers import (
    G_SOUTH,
    G_WEST,
    box,
    column_of,
    opened,
    point_layer,
    raster,
    rows_of,
    transform_of,
    values_of,
    vector,
    xy_of,
)
from support.running import TEMPORARY, Log, error_of, run

GEOD = pyproj.Geod(ellps="WGS84")
CORNER = np.array([G_WEST, G_SOUTH])


def design(log=None, **parameters):
    return run("rejectiondesign", log, **{"SEED": 0, **parameters})["OUTPUT"]


def strips(*edges, **columns):
    shapes = [box(G_WEST + a, G_SOUTH, G_WEST + b, G_SOUTH + 1000) for a, b in edges]
    return vector("Polygon", shapes, **columns)


def least_ground_distance(layer):
    lon, lat = (np.array(column_of(layer, name)) for name in ("lon", "lat"))
    i, j = np.triu_indices(len(lon), 1)
    return GEOD.inv(lon[i], lat[i], lon[j], lat[j])[2].min()


@pytest.mark.parametrize("base", range(8))
def test_every_base_gives_ranked_sites_on_the_days_of_the_season(g, base):
    rows = rows_of(design(AREA=g, N=30, BASE=base, FIRST_DAY=100, LAST_DAY=130, DAY_STEP=10))
    assert [row["rank"] for row in rows] == list(range(1, 31))
    assert {row["day"] for row in rows} == {100, 110, 120, 130}
    assert {(row["use"], row["result"], row["accept_p"], row["stratum"]) for row in rows} == {
        ("base", None, 1, None)
    }


def test_a_prior_mean_with_a_band_for_each_step_steers_the_days(g, tmp_path):
    mean = raster(tmp_path / "mean.tif", np.log([0.1, 1, 0.4])[:, None, None] * np.ones((10, 10)))
    season = {"FIRST_DAY": 360, "LAST_DAY": 10}
    result = run(
        "rejectiondesign", AREA=g, N=300, PRIOR_MEAN=mean, INCLUSION=1, ACCEPTANCE=TEMPORARY, SEED=0, **season
    )
    days = column_of(result["OUTPUT"], "day")
    np.testing.assert_allclose([days.count(day) for day in (360, 2, 9)], [20, 200, 80], atol=6)
    np.testing.assert_allclose(values_of(result["ACCEPTANCE"])[:, 0, 0], [0.1, 1, 0.4], rtol=1e-5)
    assert "3 bands" in error_of("rejectiondesign", AREA=g, N=5, PRIOR_MEAN=mean)


def test_the_minimum_distance_holds_across_strata(g):
    strata = strips((0, 500), (500, 1000), n=[3, 3], zone=["west", "east"])
    for seed in range(10):
        sites = design(
            AREA=g,
            N=6,
            STRATA=strata,
            STRATA_N_FIELD="n",
            STRATA_NAME_FIELD="zone",
            MIN_DISTANCE=250,
            SEED=seed,
        )
        assert pdist(xy_of(sites)).min() >= 250
        assert column_of(sites, "stratum") == [
            "west" if x < G_WEST + 500 else "east" for x, _ in xy_of(sites)
        ]
        assert column_of(sites, "stratum").count("west") == 3


def test_legacy_sites_stay_where_they_are_and_new_ones_keep_away(g):
    legacy = CORNER + np.array([[450, 500], [550, 500]])
    sites = design(AREA=g, N=4, LEGACY=point_layer(legacy), MIN_DISTANCE=200)
    xy = xy_of(sites)
    assert column_of(sites, "use") == ["base"] * 4 + ["legacy"] * 2
    np.testing.assert_array_equal(xy[4:], legacy)
    assert min(pdist(xy[:4]).min(), cdist(xy[:4], legacy).min()) >= 200


def test_legacy_sites_in_another_crs_keep_all_their_values(g):
    legacy = vector(
        "PointZ", ["PointZ(15.005 54.152 12)"], "EPSG:4326", site_id=["old"], rank=[77], day=["Monday"]
    )
    sites = design(AREA=g, N=3, LEGACY=legacy)
    row = rows_of(sites)[-1]
    assert (row["lon"], row["lat"]) == pytest.approx((15.005, 54.152))
    assert xy_of(sites)[-1] == pytest.approx(pyproj.Proj("EPSG:32633")(15.005, 54.152))
    assert {"old", 77, "Monday", 12} <= set(row.values())


def test_replacements_follow_the_sites_of_a_run_without_them():
    plain, spared = (design(AREA=strips((0, 1000)), N=20, REPLACEMENTS=more) for more in (0, 10))
    assert column_of(spared, "use") == ["base"] * 20 + ["replacement"] * 10
    np.testing.assert_array_equal(xy_of(spared)[:20], xy_of(plain))
    assert column_of(spared, "weight") == [pytest.approx(50_000, rel=0.005)] * 20 + [None] * 10


@pytest.mark.parametrize("other", ["nothing", "strata", "land", "weights"])
def test_the_weights_add_up_to_the_area_of_a_thin_winding_river(tmp_path, other):
    bends = ", ".join(f"{G_WEST + x} {G_SOUTH + 500 + 400 * np.sin(x / 90)}" for x in range(10, 990, 7))
    river, west = QgsGeometry.fromWkt(f"LineString({bends})").buffer(0.4, 4), strips((0, 300))
    inputs = {
        "nothing": {},
        "strata": {"STRATA": strips((0, 333), (333, 1000))},
        "land": {"EXCLUDE": west},
        "weights": {"WEIGHT": raster(tmp_path / "w.tif", np.where(np.indices((10, 10))[1] < 3, np.nan, 1))},
    }[other]
    sites = design(AREA=vector("Polygon", [river.asWkt()]), N=3, CELL_SIZE=7, **inputs)
    if other in ("land", "weights"):
        river = river.difference(next(west.getFeatures()).geometry())
    on_the_ground = river.area() / 0.9996**2
    assert sum(column_of(sites, "weight")) == pytest.approx(
        on_the_ground, rel=0.003 if other == "weights" else 1e-5
    )


def test_strata_get_their_own_sizes_or_else_a_share_by_area(g):
    log, strata = Log(), strips((0, 200), (200, 500), (500, 1000), n=[5, 0, None], zone=["a", "b", "c"])
    inputs = {"AREA": g, "N": 10, "STRATA": strata, "STRATA_NAME_FIELD": "zone"}
    assert column_of(design(log, **inputs, STRATA_N_FIELD="n"), "stratum") == ["a"] * 5
    assert "stratum c" in log.warnings[0]
    assert sorted(column_of(design(**inputs), "stratum")) == ["a"] * 2 + ["b"] * 3 + ["c"] * 5


def test_strata_that_overlap_or_leave_gaps_are_reported(g):
    log = Log()
    design(log, AREA=g, N=4, STRATA=strips((0, 300)))
    assert "in no stratum" in log.warnings[0]
    assert "overlap" in error_of("rejectiondesign", AREA=g, N=4, STRATA=strips((0, 900), (100, 1000)))


@pytest.mark.parametrize("base", [0, 4, 7])
def test_too_many_sites_for_the_distance_is_an_error_that_counts_those_that_fitted(g, base):
    message = error_of("rejectiondesign", AREA=g, N=50, MIN_DISTANCE=500, BASE=base, SEED=0)
    assert message.startswith(tuple(f"Only {n} of the 50 sites" for n in range(3, 10)))
    assert "MIN_DISTANCE" in message


def test_two_small_patches_in_a_large_mask_both_get_sites(tmp_path):
    mask = np.zeros((2000, 2000), dtype=np.uint8)
    mask[:5, :10] = mask[-5:, -10:] = 1
    x = xy_of(design(AREA=raster(tmp_path / "mask.tif", mask), N=50))[:, 0] - G_WEST
    assert len(x) == 50
    assert 22 <= np.sum(x < 1000) == 50 - np.sum(x > 199_000) <= 28


def test_sites_follow_a_weight_raster_and_bad_weights_are_named(tmp_path):
    area = raster(tmp_path / "area.tif", np.ones((1, 4)))
    weights = [
        raster(tmp_path / f"w{i}.tif", [row]) for i, row in enumerate(([0, 1, 1, 10], [1, -1, 1, 1], [0] * 4))
    ]
    cells = (xy_of(design(AREA=area, N=240, WEIGHT=weights[0]))[:, 0] - G_WEST) // 100
    assert cells.min() == 1
    np.testing.assert_allclose(np.bincount(cells.astype(int)), [0, 20, 20, 200], atol=4)
    assert "negative values in the weights 'w1'" in error_of(
        "rejectiondesign", AREA=area, N=5, WEIGHT=weights[1]
    )
    assert "are zero" in error_of("rejectiondesign", AREA=area, N=5, WEIGHT=weights[2])


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", (20, 0.05, 0, 61, 0, -0.025)),
        ("EPSG:4326", (179, 0.05, 0, 61, 0, -0.025)),
        ("EPSG:2263", (900_000, 9000, 0, 400_000, 0, -9000)),
    ],
)
def test_distances_are_true_and_density_is_even_in_degrees_in_feet_and_across_180(tmp_path, crs, transform):
    sites = design(
        AREA=raster(tmp_path / "mask.tif", np.ones((40, 40)), transform, crs), N=220, MIN_DISTANCE=5000
    )
    assert 5000 <= least_ground_distance(sites) < 5150
    col, row = ((xy_of(sites) - (transform[0], transform[3])) // (20 * transform[1], 20 * transform[5])).T
    np.testing.assert_allclose(np.bincount((2 * row + col).astype(int)), [55] * 4, atol=6)


def test_no_site_falls_on_a_pixel_without_weight_when_the_weights_have_their_own_grid(tmp_path):
    weights = np.random.default_rng(0).choice([0, np.nan, 1], (10, 10))
    sites = design(AREA=strips((0, 1000)), CELL_SIZE=330, N=200, WEIGHT=raster(tmp_path / "w.tif", weights))
    col, row = ((xy_of(sites) - CORNER) // 100).astype(int).T
    assert weights[9 - row, col].tolist() == [1] * 200


def test_legacy_sites_outside_the_area_are_counted_or_if_all_are_far_refused(g):
    log, legacy = Log(), CORNER + np.array([[500, 500], [1100, 500]])
    design(log, AREA=g, N=3, LEGACY=point_layer(legacy))
    assert "1 legacy site(s) lie outside the study area (ids 2)" in log.text
    assert "swapped" in error_of("rejectiondesign", AREA=g, N=3, LEGACY=point_layer(legacy[:, ::-1]))


def test_a_stratum_off_the_area_gets_no_share_and_cannot_be_given_a_size(g):
    inputs, log = {"AREA": g, "N": 4, "STRATA": strips((0, 1000), (5000, 6000), n=[3, 1])}, Log()
    assert column_of(design(log, **inputs), "stratum") == ["1"] * 4
    assert "1 strata get no site (2)" in log.text
    assert "Stratum '2'" in error_of("rejectiondesign", **inputs, STRATA_N_FIELD="n")


def test_awkward_polygons_get_sites_by_area_and_none_in_holes():
    holed = "((0 0, 1000 0, 1000 1000, 0 1000, 0 0), (0 500, 500 250, 500 750, 0 500))"
    small = "((2000 0, 2200 0, 2200 200, 2000 200, 2000 0))"
    bow_tie = "MultiPolygon(((3000 0, 4000 1000, 4000 0, 3000 1000, 3000 0)))"
    log, wkts = Log(), [f"MultiPolygon({holed}, {small})", "", bow_tie]
    sites = design(log, AREA=vector("MultiPolygon", wkts), N=1415, CELL_SIZE=300)
    shapes = [QgsGeometry.fromWkt(wkt).makeValid() for wkt in wkts[::2]]
    assert all(any(shape.intersects(f.geometry()) for shape in shapes) for f in opened(sites).getFeatures())
    np.testing.assert_allclose(
        np.histogram(xy_of(sites)[:, 0], [0, 1500, 2500, 4000])[0], [875, 40, 500], atol=12
    )
    assert "1 feature(s) with an empty geometry" in log.text


SECOND_PROCESS = """
import json, numpy as np
from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.intensity import draw_sites, weight_surface
from nextsite.core.region import Region
grid = Grid(500_000, 6_001_000, 100, 100, 10, 10, Ground("EPSG:32633"))
surface = weight_surface(Region(grid, np.ones((10, 10), bool)), [np.ones((10, 10))])
print(json.dumps(draw_sites(surface, 12, np.random.default_rng(0)).sites.xy.tolist()))
"""


def test_seed_zero_gives_the_same_sites_in_a_new_process(g):
    options = {
        "env": {**os.environ, "PYTHONHASHSEED": "7"},
        "cwd": ROOT.parent,
        "capture_output": True,
        "check": True,
    }
    other = json.loads(subprocess.run([sys.executable, "-c", SECOND_PROCESS], **options).stdout)
    assert xy_of(design(AREA=g, N=12)).tolist() == other
    assert xy_of(design(AREA=g, N=12, SEED=1)).tolist() != other


def test_threads_and_the_order_of_rows_change_no_site(fitted, monkeypatch):
    found, legacy = [], CORNER + np.array([[100, 100], [800, 300], [300, 900]])
    for threads, order in (("1", 1), ("2", -1)):
        monkeypatch.setenv("NEXTSITE_THREADS", threads)
        rows = {"STRATA": strips(*[(0, 400), (400, 1000)][::order]), "LEGACY": point_layer(legacy[::order])}
        found.append(xy_of(design(**fitted, **rows, N=12, MIN_DISTANCE=50)).tolist())
    assert found[0] == found[1]


def test_a_model_steers_sites_to_rich_ground_and_days_also_in_a_region_with_no_samples(fitted, tmp_path):
    log, far = Log(), (G_WEST + 90_000, 100, 0, G_SOUTH, 0, -100)
    elsewhere = raster(tmp_path / "far.tif", np.tile(np.linspace(100, 10, 10), (10, 1)), far)
    sites = design(
        log, MODEL=fitted["MODEL"], AREA=elsewhere, COVARIATES=[elsewhere], N=100, FIRST_DAY=120, LAST_DAY=200
    )
    assert np.mean(xy_of(sites)[:, 0] < far[0] + 500) > 0.65
    assert np.mean(np.abs(np.array(column_of(sites, "day")) - 160) < 20) > 0.6
    assert "nearest sample is about 89" in log.text


def test_rival_sources_of_the_intensity_and_half_a_season_are_refused(fitted, depth):
    assert "Clear one" in error_of("rejectiondesign", **fitted, N=5, WEIGHT=depth)
    assert "Clear one" in error_of("rejectiondesign", **fitted, N=5, PRIOR_MEAN=depth)
    assert "logarithm" in error_of("rejectiondesign", AREA=depth, N=5, PRIOR_MEAN=depth)
    assert "LAST_DAY" in error_of("rejectiondesign", AREA=depth, N=5, FIRST_DAY=100)


def test_mackerel_sites_are_at_sea_and_spaced_in_true_metres():
    land = data_path("mackerel/land.geojson")
    area = vector("Polygon", [box(-11, 51, -4, 58)], "EPSG:4326")
    sites = design(AREA=area, CELL_SIZE=25_000, EXCLUDE=land, N=150, MIN_DISTANCE=20_000)
    assert len(rows_of(sites)) == 150
    assert ashore(sites, land) == 0 < ashore(design(AREA=area, N=20), land)
    assert 20_000 <= least_ground_distance(sites) < 21_000


def test_yelloweye_sites_are_on_the_sea_grid_and_denser_where_the_mean_is_high(tmp_path):
    path = data_path("yelloweye/depth.tif")
    mean, (west, size, _, north, *_) = 2 - ((values_of(path) - 100) / 50) ** 2, transform_of(path)
    prior = raster(tmp_path / "mean.tif", mean, transform_of(path), "EPSG:32609")
    col, row = (
        ((xy_of(design(AREA=path, PRIOR_MEAN=prior, N=100)) - (west, north)) // (size, -size)).astype(int).T
    )
    assert np.isfinite(mean[row, col]).sum() == 100
    assert np.mean(mean[row, col] > np.nanmedian(mean)) > 0.65
