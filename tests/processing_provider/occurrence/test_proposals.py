import numpy as np
import pytest
from pyproj import Geod, Transformer
from scipy.spatial.distance import cdist, pdist

from support.layers import (
    G_CRS,
    G_SOUTH,
    G_WEST,
    box,
    column_of,
    g_point,
    grid_g,
    raster,
    rows_of,
    vector,
    xy_of,
)
from support.running import Log, error_of, run

PROPOSE = "proposeadaptivesample"


@pytest.mark.parametrize("strategy", range(7))
def test_legacy_sites_stay_and_new_ones_keep_their_distance(tmp_path, strategy):
    legacy = vector("Point", [g_point(4, 4), g_point(4, 5)])
    sites = run(
        PROPOSE, AREA=grid_g(tmp_path), N=4, LEGACY=legacy, MIN_DISTANCE=200, STRATEGY=strategy, SEED=0
    )
    xy = xy_of(sites["OUTPUT"])
    assert column_of(sites["OUTPUT"], "use") == ["base"] * 4 + ["legacy"] * 2
    assert np.array_equal(xy[4:], xy_of(legacy))
    assert min(pdist(xy[:4]).min(), cdist(xy[:4], xy[4:]).min()) >= 200


@pytest.mark.parametrize("strategy", range(7))
def test_replacements_follow_the_sites_of_a_run_without_them(strategy):
    area = vector("Polygon", [box(G_WEST, G_SOUTH, G_WEST + 1000, G_SOUTH + 1000)])
    inputs = {"AREA": area, "CELL_SIZE": 50, "N": 20, "STRATEGY": strategy, "SEED": 3}
    plain, spare = run(PROPOSE, **inputs), run(PROPOSE, REPLACEMENTS=10, **inputs)
    assert rows_of(spare["OUTPUT"])[:20] == rows_of(plain["OUTPUT"])
    assert column_of(spare["OUTPUT"], "use")[20:] == ["replacement"] * 10
    assert column_of(spare["OUTPUT"], "rank") == list(range(1, 31))
    assert spare["EXPECTED_GAIN"] == pytest.approx(sum(column_of(plain["OUTPUT"], "gain")))


def test_more_searches_than_cells_is_an_error_that_names_both(tmp_path):
    message = error_of(PROPOSE, AREA=raster(tmp_path / "a.tif", np.ones((5, 5))), N=30)
    assert "30 searches" in message
    assert "25" in message


def test_an_impossible_spacing_says_how_many_fitted_and_why(tmp_path):
    message = error_of(PROPOSE, AREA=grid_g(tmp_path), N=50, MIN_DISTANCE=500, SEED=0)
    assert "of the 50 sites fitted" in message
    assert "MIN_DISTANCE" in message


def test_a_batch_needs_a_size(tmp_path):
    assert "BUDGET" in error_of(PROPOSE, AREA=grid_g(tmp_path))


def test_spacing_is_true_metres_on_a_grid_in_degrees(tmp_path):
    area = raster(tmp_path / "a.tif", np.ones((50, 100)), (20, 0.02, 0, 61, 0, -0.02), "EPSG:4326")
    rows = rows_of(run(PROPOSE, AREA=area, N=150, MIN_DISTANCE=5000, STRATEGY=2, SEED=0)["OUTPUT"])
    lonlat = np.array([(row["lon"], row["lat"]) for row in rows])
    first, second = np.triu_indices(150, 1)
    assert 5000 <= Geod(ellps="WGS84").inv(*lonlat[first].T, *lonlat[second].T)[2].min() < 5600


def test_a_budget_buys_cheap_sites_and_is_not_overspent(tmp_path):
    cost = raster(tmp_path / "cost.tif", np.where(np.indices((10, 10))[1] < 5, 2.5, 20.0))
    results = run(PROPOSE, AREA=grid_g(tmp_path), BUDGET=26, COST=cost, SEED=0)
    assert column_of(results["OUTPUT"], "cost") == [2.5] * 10
    assert results["TOTAL_COST"] == 25


def test_a_start_in_another_crs_begins_the_route(tmp_path):
    lon, lat = Transformer.from_crs(G_CRS, 4326, always_xy=True).transform(G_WEST + 50, G_SOUTH + 50)
    results = run(PROPOSE, AREA=grid_g(tmp_path), N=8, START=f"{lon},{lat} [EPSG:4326]", MAX_MOVE=150, SEED=0)
    route = np.vstack([[G_WEST + 50, G_SOUTH + 50], xy_of(results["OUTPUT"])])
    assert np.linalg.norm(np.diff(route, axis=0), axis=1).max() < 150


def test_searches_that_do_not_pay_are_not_proposed_and_the_log_says_so(tmp_path):
    log = Log()
    assert run(PROPOSE, log, AREA=grid_g(tmp_path), N=20, CELL_VALUE=0.1, SEED=0)["SEARCHES"] == 0
    assert "cost more than" in log.text


def test_the_filled_in_layer_is_the_survey_of_the_next_round(tmp_path):
    first = run(PROPOSE, AREA=grid_g(tmp_path), N=60, SEED=0)["OUTPUT"]
    result = first.fields().indexOf("result")
    first.dataProvider().changeAttributeValues({f.id(): {result: f["rank"] % 2} for f in first.getFeatures()})
    second = run(PROPOSE, AREA=grid_g(tmp_path), N=60, SURVEYS=first, SEED=0)["OUTPUT"]
    finds = xy_of(first)[np.array(column_of(first, "result")) == 1]
    assert cdist(finds, xy_of(second)).min() > 0
    assert not set(column_of(first, "site_id")) & set(column_of(second, "site_id"))


def test_without_a_seed_the_log_gives_one_that_repeats_the_run(tmp_path):
    log = Log()
    first = run(PROPOSE, log, AREA=grid_g(tmp_path), N=5, STRATEGY=2)["OUTPUT"]
    seed = int(log.text.split("Random seed: ")[1].split(".")[0])
    assert rows_of(run(PROPOSE, AREA=grid_g(tmp_path), N=5, STRATEGY=2, SEED=seed)["OUTPUT"]) == rows_of(
        first
    )
