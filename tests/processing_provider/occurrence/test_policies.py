import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from support.layers import (
    G_SOUTH,
    G_WEST,
    box,
    column_of,
    g_point,
    grid_g,
    point_layer,
    raster,
    rows_of,
    vector,
    xy_of,
)
from support.running import Log, error_of, run

TRAIN, PROPOSE, COMPARE = "trainpolicy", "proposeadaptivesample", "comparestrategies"
QUICK = {"ITERATIONS": 2, "BATCH": 30, "TEST_MAPS": 50, "SEED": 0}
START = np.array([G_WEST + 50, G_SOUTH + 950])


@pytest.fixture(scope="module")
def crew(tmp_path_factory):
    """A crew with 1,500 s, dearer ground in the east, finds that take longer, and moves of 200 m."""
    folder = tmp_path_factory.mktemp("crew")
    area, cost = (
        grid_g(folder),
        raster(folder / "seconds.tif", np.where(np.indices((10, 10))[1] < 5, 190.0, 300.0)),
    )
    inputs = {
        "COST": cost,
        "BUDGET": 1500,
        "CLASS_COSTS": "1,1.25",
        "MAX_MOVE": 200,
        "START": "{},{}".format(*START),
    }
    results = run(TRAIN, AREA=area, STRICT_BUDGET=True, REPORT=str(folder / "report.html"), **inputs, **QUICK)
    return results, {"AREA": area, "STRATEGY": 7, "POLICY": results["POLICY"]}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    area = grid_g(tmp_path_factory.mktemp("plain"))
    results = run(TRAIN, AREA=area, N=12, **{**QUICK, "TEST_MAPS": 200})
    return results, {"AREA": area, "POLICY": results["POLICY"]}


def test_the_report_sets_the_policy_beside_its_rivals_and_gives_a_verdict(crew):
    results, _ = crew
    html = Path(results["REPORT"]).read_text(encoding="utf-8")
    for words in ("worth it", "Learning curve", "BP-max", "Random", "Value of information, untrained", "±"):
        assert words in html
    assert results["VALUE"] >= results["UNTRAINED_VALUE"] > results["BP_MAX_VALUE"]
    assert 0 < results["VALUE_SE"] < 1
    assert ("Training was worth it" in html) == results["WORTH_TRAINING"]
    assert json.loads(Path(results["POLICY"]).read_text())["format"] == "nextsite-search-policy"


def test_a_crew_follows_the_policy_to_the_end_of_its_budget_whatever_the_order_of_its_records(crew):
    xy, found, left, log = np.empty((0, 2)), [], 1500, Log()
    step = run(PROPOSE, **crew[1])
    while step["SEARCHES"]:
        assert step["SEARCHES"] == 1
        assert step["BUDGET_LEFT"] == pytest.approx(left)
        xy, found = np.vstack([xy, xy_of(step["OUTPUT"])]), [*found, len(found) % 2]
        left -= (190 if xy[-1, 0] < G_WEST + 500 else 300) * (1 + 0.25 * found[-1])
        order = np.random.default_rng(len(xy)).permutation(len(xy))
        step = run(PROPOSE, log, SURVEYS=point_layer(xy[order], result=np.array(found)[order]), **crew[1])
    assert 0 <= left < 300 * 1.25
    assert np.linalg.norm(np.diff(np.vstack([START, xy]), axis=0), axis=1).max() == 200
    assert "campaign is over" in log.text


def test_a_crew_that_strayed_is_asked_where_it_stands(crew):
    surveys = vector("Point", [g_point(9, 9)], result=[0])
    assert "START" in error_of(PROPOSE, SURVEYS=surveys, **crew[1])
    here = xy_of(surveys)
    step = run(PROPOSE, SURVEYS=surveys, START="{},{}".format(*here[0]), **crew[1])
    assert step["BUDGET_LEFT"] == 1200
    assert cdist(here, xy_of(step["OUTPUT"])).max() <= 200


def test_several_sites_keep_the_site_constraints_and_todays_access(plain):
    west = vector("Polygon", [box(G_WEST, G_SOUTH, G_WEST + 600, G_SOUTH + 1000)])
    legacy = vector("Point", [g_point(4, 4)])
    inputs = {"N": 3, "MIN_DISTANCE": 250, "LEGACY": legacy, "REPLACEMENTS": 2, "ACCESSIBLE": west}
    sites = run(PROPOSE, STRATEGY=7, **inputs, **plain[1])["OUTPUT"]
    assert column_of(sites, "use") == ["base"] * 3 + ["replacement"] * 2 + ["legacy"]
    assert pdist(xy_of(sites)).min() >= 250
    assert xy_of(sites)[:, 0].max() < G_WEST + 600
    assert min(column_of(sites, "gain")[:5]) > 0


def test_another_area_or_model_is_refused_by_name(plain, tmp_path):
    inputs = {**plain[1], "STRATEGY": 7}
    shifted = raster(
        tmp_path / "shifted.tif", np.ones((10, 10)), (G_WEST + 100, 100, 0, G_SOUTH + 1000, 0, -100)
    )
    for change, words in (
        ({"AREA": raster(tmp_path / "small.tif", np.ones((5, 5)))}, "it has 100 sites, and this one has 25"),
        ({"AREA": raster(tmp_path / "long.tif", np.ones((5, 20)))}, "another shape"),
        ({"AREA": shifted}, "100 m away"),
        ({"NEIGHBOURS": 1}, "neighbours"),
        ({"BETA": 0.7}, "β was 0.5, and here it is 0.7"),
        ({"ALPHA": -1}, "another model: its α"),
        ({"DETECTION": 1}, "DETECTION was 0.8"),
        ({"CLASSES": 3}, "number of classes"),
        ({"COST": raster(tmp_path / "cost.tif", np.full((10, 10), 2.0))}, "(COST) is not what"),
        ({"POLICY": None}, "needs 'Trained policy' (POLICY)"),
    ):
        assert words in error_of(PROPOSE, **{**inputs, **change})


def test_a_rehearsal_of_the_policy_agrees_with_its_value(plain):
    log = Log()
    rows = rows_of(
        run(COMPARE, log, STRATEGIES=[7], N=1, ROUNDS=13, REPLICATES=3, SEED=1, **plain[1])["OUTPUT"]
    )
    assert [row["visits"] for row in rows] == [*range(13), 12]
    assert {row["strategy"] for row in rows} == {"Trained policy"}
    assert 100 * (1 - rows[-1]["claimed"]) == pytest.approx(plain[0]["VALUE"], abs=2)
    assert "ends its own campaign after 12 visits" in log.text


def test_an_exact_policy_has_the_reference_value_and_says_when_it_is_left(tmp_path):
    inputs, log = {"AREA": raster(tmp_path / "a.tif", np.ones((4, 4))), "DETECTION": 1}, Log()
    results = run(TRAIN, N=3, METHOD=2, REPORT=str(tmp_path / "r.html"), **inputs, **QUICK)
    assert results["VALUE"] == pytest.approx(10.963507, abs=1e-6)
    surveys = vector("Point", [g_point(0, 0)], result=[1])
    assert (
        run(PROPOSE, log, STRATEGY=7, POLICY=results["POLICY"], SURVEYS=surveys, **inputs)["SEARCHES_LEFT"]
        == 2
    )
    assert "goes on by value of information" in log.text


def test_a_network_is_trained_for_a_target_and_followed(tmp_path):
    points = point_layer(START + np.random.default_rng(0).uniform(0, 900, (30, 2)))
    inputs = {"AREA": points, "UNITS": 1, "BETA": 0.2}
    results = run(TRAIN, TARGET_ACCURACY=0.65, REPORT=str(tmp_path / "r.html"), **inputs, **QUICK)
    assert 0.64 < results["VALUE"] / 30 < 0.69
    site = xy_of(run(PROPOSE, STRATEGY=7, POLICY=results["POLICY"], **inputs)["OUTPUT"])
    assert cdist(site, xy_of(points)).min() == 0


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({}, "TARGET_ACCURACY"),
        ({"N": 5, "CLASS_COSTS": "1,2,3"}, "each of the 2 results"),
        ({"N": 5, "CLASS_COSTS": "1,free"}, "CLASS_COSTS"),
        ({"BUDGET": 0.5}, "pays for no search"),
        ({"N": 101, "DETECTION": 1}, "only 100 can be made"),
        ({"N": 5, "START": "0,0", "MAX_MOVE": 100}, "Check the point"),
        ({"N": 5, "METHOD": 2}, "Set METHOD to LSDP"),
    ],
)
def test_a_campaign_that_cannot_be_planned_gets_its_cause(tmp_path, inputs, words):
    assert words in error_of(TRAIN, AREA=grid_g(tmp_path), **inputs)


def test_cancelling_leaves_no_policy(tmp_path):
    path = tmp_path / "policy.json"
    assert "Cancelled" in error_of(
        TRAIN, Log(cancel_at=12), AREA=grid_g(tmp_path), N=9, POLICY=str(path), **QUICK
    )
    assert not path.exists()
