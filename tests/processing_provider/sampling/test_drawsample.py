"""`drawsample` on each kind of frame."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsGeometry, QgsPointXY
from scipy.spatial.distance import pdist

from support.data import data_path
from support.layers import (
    G_SOUTH,
    G_WEST,
    box,
    column_of,
    g_point,
    point_layer,
    raster,
    rows_of,
    vector,
    xy_of,
)
from support.running import TEMPORARY, Log, error_of, run

pytestmark = pytest.mark.usefixtures("provider")
XY = np.random.default_rng(0).random((60, 2)) * 1000 + (G_WEST, G_SOUTH)
ON_GROUND = 1 / 0.9996


def farms(**more):
    stock = ["<b>dairy</b>"] * 45 + ["sheep"] * 15
    return point_layer(XY, name="farms", stock=stock, herd=list(range(1, 61)), weight=[7] * 60, **more)


def sample(log=None, **inputs):
    return run("drawsample", log, **{"SEED": 0, **inputs})


def test_units_keep_their_own_fields_and_the_report_keeps_text_as_text():
    done = sample(
        FRAME=farms(),
        N=12,
        STRATA_FIELD="stock",
        SIZE_FIELD="herd",
        PANELS=2,
        REPLACEMENTS=3,
        REPORT=TEMPORARY,
    )
    rows = rows_of(done["OUTPUT"])
    assert (done["SITES"], len(rows), done["FRAME_SIZE"]) == (12, 15, 60)
    np.testing.assert_allclose(xy_of(done["OUTPUT"]), XY[[row["herd"] - 1 for row in rows]])
    for row in rows:
        sites, herds = (5, 795) if row["stratum"] == row["stock"] == "sheep" else (7, 1035)
        assert row["incl_p"] == pytest.approx(sites * row["herd"] / herds) == 1 / row["weight"]
        assert row["weight_1"] == 7
    assert Counter(row["panel"] for row in rows[:12]) == {1: 6, 2: 6}
    assert "&lt;b&gt;dairy" in Path(done["REPORT"]).read_text("utf-8")


@pytest.mark.parametrize(
    ("inputs", "sheep"),
    [
        ({"N": 20}, 5),
        ({"N": 20, "ALLOCATION": 1}, 10),
        ({"N": 20, "ALLOCATION": 2, "STRATA_SD_FIELD": "number"}, 8),
        ({"N": 20, "ALLOCATION": 2, "PROXY_FIELD": "herd"}, 2),
        ({"ALLOCATION": 3, "STRATA_N_FIELD": "number"}, 8),
        ({"ALLOCATION": 3, "STRATA_VALUES": "Sheep = 3; <b>dairy</b> = 4"}, 3),
    ],
)
def test_each_allocation_gives_its_sites(inputs, sheep):
    done = sample(FRAME=farms(number=[4] * 45 + [8] * 15), STRATA_FIELD="stock", **inputs)
    assert column_of(done["OUTPUT"], "stratum").count("sheep") == sheep


def test_sites_stay_in_awkward_polygons_and_their_weights_are_the_area():
    circle = QgsGeometry.fromPointXY(QgsPointXY(3000, 0)).buffer(500, 400)
    shapes = [
        "MultiPolygon(((0 0, 1000 0, 1000 1000, 0 1000, 0 0), (0 500, 800 100, 800 900, 0 500)), "
        "((1500 0, 1600 0, 1600 100, 1500 0)))",
        None,
        "Polygon((0 2000, 1000 3000, 1000 2000, 0 3000, 0 2000))",
        circle.asWkt(),
    ]
    log = Log()
    sites = sample(log, FRAME=vector("MultiPolygon", shapes, crs=None, n=[0, 1, 2, 3]), N=200)["OUTPUT"]
    assert sum(column_of(sites, "weight")) == pytest.approx(685_000 + 500_000 + circle.area())
    for xy, own in zip(xy_of(sites), column_of(sites, "n")):
        assert QgsGeometry.fromWkt(shapes[own]).makeValid().contains(QgsPointXY(*xy))
    assert "empty geometry" in log.text
    assert "on top of" not in log.text


def test_overlapping_polygons_are_pointed_out_and_whole_polygons_can_be_units():
    log, frame = Log(), vector("Polygon", [box(0, 0, 2, 2), box(1, 0, 3, 2), box(5, 0, 9, 2)], crs=None)
    sample(log, FRAME=frame, N=3)
    assert "12.5% of the area" in log.text
    assert column_of(sample(FRAME=frame, N=2, UNITS=1)["OUTPUT"], "weight") == [1.5, 1.5]


def test_lines_in_degrees_are_measured_on_the_ground():
    frame = vector(
        "LineString", ["LineString(179 60, 181 60)", "LineString(0 0, 1 0)"], "EPSG:4326", n=[0, 1]
    )
    done = sample(FRAME=frame, N=40)
    assert done["FRAME_SIZE"] == pytest.approx(2 * 55_800 + 111_319.5, rel=1e-5)
    assert column_of(done["OUTPUT"], "n").count(0) in (20, 21)


def test_a_raster_is_a_mask_strata_sizes_or_units(tmp_path):
    west = np.indices((10, 10))[1] < 2
    mask, classes = raster(tmp_path / "m.tif", west), raster(tmp_path / "c.tif", 1 + 3 * west)
    masked = sample(FRAME=mask, N=5)["OUTPUT"]
    assert (xy_of(masked)[:, 0] < G_WEST + 200).all()
    assert sum(column_of(masked, "weight")) == pytest.approx(200_000 * ON_GROUND**2)
    rows = rows_of(sample(FRAME=classes, N=10, RASTER_VALUES=1, ALLOCATION=1)["OUTPUT"])
    assert Counter((row["stratum"], row["value"]) for row in rows) == {("1", 1): 5, ("4", 4): 5}
    for row in rows_of(sample(FRAME=classes, N=10, RASTER_VALUES=2, UNITS=1)["OUTPUT"]):
        assert row["incl_p"] == pytest.approx(10 * row["value"] / 160)


def test_a_minimum_distance_holds_across_strata_and_from_legacy_sites():
    halves = [box(G_WEST + x, G_SOUTH, G_WEST + x + 500, G_SOUTH + 1000) for x in (0, 500)]
    log, frame = Log(), vector("Polygon", halves, side=["w", "e"])
    inputs = {"LEGACY": vector("Point", [g_point(0, 0)], side=["w"]), "MIN_DISTANCE": 250, "REPLACEMENTS": 1}
    sites = sample(log, FRAME=frame, STRATA_FIELD="side", N=6, **inputs)["OUTPUT"]
    assert pdist(xy_of(sites)).min() >= 250
    assert column_of(sites, "use") == ["base"] * 6 + ["replacement", "legacy"]
    assert (column_of(sites, "side")[-1], column_of(sites, "weight")[-1]) == ("w", None)
    assert "estimated by simulation" in log.text


def test_legacy_units_are_not_drawn_again():
    rows = rows_of(sample(FRAME=farms(), N=57, LEGACY=point_layer(XY[:3] + 1))["OUTPUT"])
    assert sorted(row["herd"] for row in rows) == list(range(1, 61))
    assert {row["weight"] for row in rows} == {1}


def test_a_margin_of_error_sets_the_size():
    done = sample(FRAME=data_path("epa_frames/ne_lakes.geojson"), TARGET_MARGIN=0.1, EXPECTED_SHARE=0.5)
    assert done["SITES"] == 65
    assert 0.098 < done["MARGIN"] <= 0.1


def test_the_rivers_weights_are_its_length_in_each_state():
    sites = sample(FRAME=data_path("epa_frames/illinois_river.geojson"), N=50, STRATA_FIELD="STATE_NAME")
    lengths = Counter()
    for row in rows_of(sites["OUTPUT"]):
        lengths[row["stratum"]] += row["weight"]
    assert lengths == pytest.approx({"Arkansas": 58_749.4, "Oklahoma": 73_162.6}, rel=0.003)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({}, "TARGET_MARGIN"),
        ({"N": 61}, "only 60 units"),
        ({"N": 5, "TARGET_MARGIN": 1}, "Clear one"),
        ({"TARGET_MARGIN": 5, "EXPECTED_SHARE": 0.5}, "give 0.05"),
        ({"N": 5, "PANELS": 6}, "PANELS"),
        ({"N": 5, "ALLOCATION": 1}, "needs strata"),
        ({"N": 5, "STRATA_FIELD": "gappy"}, "no value in 'gappy'"),
        ({"N": 5, "SIZE_FIELD": "gappy"}, "no value in 'gappy'"),
        ({"N": 5, "STRATA_FIELD": "stock", "ALLOCATION": 2}, "PROXY_FIELD"),
        ({"STRATA_FIELD": "stock", "ALLOCATION": 3, "STRATA_N_FIELD": "herd"}, "several values"),
        ({"STRATA_FIELD": "stock", "ALLOCATION": 3, "STRATA_VALUES": "goat = 2"}, "The strata are"),
        ({"N": 30, "MIN_DISTANCE": 500}, "(MIN_DISTANCE) of 500 m"),
    ],
)
def test_bad_input_is_named(inputs, words):
    assert words in error_of("drawsample", FRAME=farms(gappy=[None] + [1] * 59), **inputs)
