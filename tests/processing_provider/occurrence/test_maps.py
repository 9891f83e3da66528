from pathlib import Path

import numpy as np
import pytest

from support.layers import (
    G_SOUTH,
    G_WEST,
    box,
    column_of,
    g_point,
    grid_g,
    raster,
    rows_of,
    values_of,
    vector,
)
from support.running import TEMPORARY, Log, error_of, run


def visits(*records, **options):
    """Each record is a row, a column and a result."""
    points = [g_point(row, col) for row, col, _ in records]
    return vector("Point", points, result=[result for *_, result in records], **options)


def probabilities(tmp_path, log=None, **parameters):
    parameters = {"AREA": grid_g(tmp_path), "BETA": 0, "SEED": 0, **parameters}
    return values_of(run("computemarginals", log, **parameters)["OUTPUT"])


def test_a_blank_result_is_never_a_zero_and_repeat_visits_add_up(tmp_path):
    histories = [(None,), (0,), (0, 0), (0, None), (0, 1)]
    surveys = visits(*[(0, col, result) for col, history in enumerate(histories) for result in history])
    found = probabilities(tmp_path, SURVEYS=surveys, RESULT_FIELD="result")
    assert found[0, :5] == pytest.approx([0.5, 1 / 6, 1 / 26, 1 / 6, 1], abs=1e-6)


def test_passive_detection_applies_once_and_only_where_nobody_searched(tmp_path):
    towns = raster(tmp_path / "towns.tif", np.where(np.arange(100).reshape(10, 10) < 50, 0.5, 0.0))
    found = probabilities(tmp_path, SURVEYS=visits((0, 0, 0)), PASSIVE_DETECTION_RASTER=towns)
    assert [found[0, 0], found[0, 1], found[9, 9]] == pytest.approx([1 / 6, 1 / 3, 1 / 2], abs=1e-6)


def test_searched_polygons_lines_and_counts_and_treatment_reach_their_cells(tmp_path):
    top_row = box(G_WEST, G_SOUTH + 900, G_WEST + 1000, G_SOUTH + 1000)
    plot = box(G_WEST + 10, G_SOUTH + 10, G_WEST + 20, G_SOUTH + 20)
    found = probabilities(tmp_path, SEARCHED=vector("Polygon", [top_row, top_row, plot]))
    assert [found[0, 3], found[1, 3], found[9, 0]] == pytest.approx([1 / 26, 0.5, 1 / 6], abs=1e-6)
    track = vector(
        "LineString", [f"LineString({G_WEST + 10} {G_SOUTH + 850}, {G_WEST + 290} {G_SOUTH + 860})"]
    )
    assert np.argwhere(probabilities(tmp_path, SEARCHED=track) < 0.4).tolist() == [[1, 0], [1, 1], [1, 2]]
    counts = raster(tmp_path / "counts.tif", 2 * np.eye(10))
    found = probabilities(tmp_path, SEARCHED=counts, TREATED=vector("Polygon", [top_row]), ALPHA_TREATED=-1)
    assert [found[5, 5], found[0, 1], found[1, 2]] == pytest.approx([1 / 26, 1 / (1 + np.e), 0.5], abs=1e-6)


def test_no_data_in_a_raster_of_finds_reads_alike_however_it_is_marked(tmp_path):
    finds, log = np.diag([1, 0] * 5).astype(np.uint8), Log()
    finds[0, 5] = 255
    byte = raster(tmp_path / "byte.tif", finds, nodata=255)
    floating = raster(tmp_path / "float.tif", np.where(finds == 255, np.nan, finds))
    first = probabilities(tmp_path, FINDS=byte)
    assert np.array_equal(first, probabilities(tmp_path, FINDS=floating))
    assert np.sum(first == 1) == 5
    probabilities(tmp_path, log, FINDS=raster(tmp_path / "zero.tif", finds % 255, nodata=0))
    assert "zeros are being read as missing" in log.text


def test_the_cost_of_a_miss_moves_the_threshold(tmp_path):
    inputs = {"AREA": grid_g(tmp_path), "SURVEYS": visits((0, 0, 0), (0, 1, 0), (0, 1, 0)), "BETA": 0}
    results = run("computemarginals", MISS_COST=9, **inputs)
    assert values_of(results["MAP"])[0, :3].tolist() == [1, 0, 1]
    assert results["EXPECTED_CORRECT"] == pytest.approx(49 + 1 / 6 + 25 / 26)
    assert results["OCCUPIED_LOW"] < results["EXPECTED_OCCUPIED"] < results["OCCUPIED_HIGH"]


@pytest.mark.parametrize(("beta", "warned"), [(0.5, False), (1.2, True)])
def test_a_wide_gap_under_strong_coupling_gets_a_warning(tmp_path, beta, warned):
    log = Log()
    probabilities(tmp_path, log, SURVEYS=visits((0, 0, 1)), BETA=beta)
    assert ("64% of the sites lie more than 5 sites from any result" in log.text) == warned


def test_three_classes_give_a_band_each(tmp_path):
    found = probabilities(tmp_path, SURVEYS=visits((0, 0, 2), (0, 1, 0)), CLASS_ALPHAS="0,-0.03,-3.58")
    prior = np.exp([0, -0.03, -3.58])
    assert found[:, 0, :2].T.tolist() == [[0, 0, 1], [1, 0, 0]]
    assert found[:, 5, 5] == pytest.approx(prior / prior.sum(), abs=1e-6)


def test_a_model_remembers_its_detection_rate_unless_another_is_given(tmp_path):
    inputs = {"AREA": grid_g(tmp_path), "SURVEYS": visits((0, 0, 0), (5, 5, 1), (9, 9, 0)), "SEED": 0}
    model = run("fithmrf", DETECTION=1, **inputs)["MODEL"]
    assert values_of(run("computemarginals", MODEL=model, **inputs)["OUTPUT"])[0, 0] == 0
    assert values_of(run("computemarginals", MODEL=model, DETECTION=0.5, **inputs)["OUTPUT"])[0, 0] > 0.01


def test_a_model_with_covariates_asks_for_them(tmp_path):
    slope = raster(tmp_path / "slope.tif", np.arange(100.0).reshape(10, 10))
    inputs = {
        "AREA": grid_g(tmp_path),
        "SURVEYS": visits(*[(k, k, int(k > 4)) for k in range(10)]),
        "SEED": 0,
    }
    fitted = run("fithmrf", COVARIATES=[slope], REPORT=TEMPORARY, **inputs)
    assert "slope" in Path(fitted["REPORT"]).read_text(encoding="utf-8")
    assert "1 raster(s) as COVARIATES (slope)" in error_of(
        "computemarginals", MODEL=fitted["MODEL"], **inputs
    )
    found = values_of(run("computemarginals", MODEL=fitted["MODEL"], COVARIATES=[slope], **inputs)["OUTPUT"])
    assert found[9, 0] > found[0, 9] + 0.2


def test_surveys_that_all_miss_the_area_are_refused_with_both_extents(tmp_path):
    swapped = vector("Point", [f"Point({G_SOUTH + 50} {G_WEST + 50})"], result=[1])
    message = error_of("computemarginals", AREA=grid_g(tmp_path), SURVEYS=swapped)
    assert "x 6000050 to 6000050" in message
    assert "x 500000 to 501000" in message
    assert "swapped" in message


def test_records_off_the_area_are_counted_with_their_ids(tmp_path):
    log = Log()
    probabilities(tmp_path, log, SURVEYS=visits((0, 0, 1), (0, 10, 1)))
    assert "1 record(s) were set aside because they lie outside the study area (ids 2)" in log.text


def test_an_unknown_word_is_named_with_its_layer_and_field(tmp_path):
    surveys = visits((0, 0, "yes"), (0, 1, "perhaps"), name="spring")
    message = error_of("fithmrf", AREA=grid_g(tmp_path), SURVEYS=surveys)
    assert "Layer 'spring', field 'result', feature 2: the value 'perhaps'" in message


SQUARES = [box(x, y, x + 1, y + 1) for y in range(3) for x in range(3)]


@pytest.mark.parametrize("neighbours", [0, 1])
def test_a_network_of_squares_maps_as_the_same_grid_does(tmp_path, neighbours):
    surveys = vector("Point", ["Point(0.5 0.5)", "Point(2.5 1.5)"], result=[1, 0])
    inputs = {"SURVEYS": surveys, "BETA": 0.8, "BETA_Y": 0.2, "NEIGHBOURS": neighbours}
    grid = run(
        "computemarginals", AREA=raster(tmp_path / "a.tif", np.ones((3, 3)), (0, 1, 0, 3, 0, -1)), **inputs
    )
    network = run(
        "computemarginals", AREA=vector("Polygon", SQUARES, prob=list("abcdefghi")), UNITS=1, **inputs
    )
    assert column_of(network["OUTPUT_SITES"], "prob") == pytest.approx(
        values_of(grid["OUTPUT"])[::-1].ravel(), abs=1e-6
    )
    assert column_of(network["OUTPUT_SITES"], "prob_1") == list("abcdefghi")


def test_links_join_distant_sites_by_id_or_by_line():
    farms = vector("Polygon", [box(0, 0, 1, 1), box(5, 0, 6, 1), box(9, 0, 10, 1)], farm=["007", "8", "9"])
    inputs = {"AREA": farms, "UNITS": 1, "FINDS": vector("Point", ["Point(0.5 0.5)"]), "BETA": 1}
    trade = vector("None", None, seller=[7], buyer=[9.0])
    by_id = {"LINKS": trade, "LINK_FROM_FIELD": "seller", "LINK_TO_FIELD": "buyer", "ID_FIELD": "farm"}
    for links in (by_id, {"LINKS": vector("LineString", ["LineString(0.5 0.5, 5 9, 9.5 0.5)"])}):
        mapped = run("computemarginals", **inputs, **links)["OUTPUT_SITES"]
        assert column_of(mapped, "prob") == pytest.approx([1, 0.5, np.e / (1 + np.e)])


def test_a_raster_is_averaged_over_each_polygon_of_a_network(tmp_path):
    rates = raster(tmp_path / "rates.tif", np.array([[0.6, 1.0, 0.0, 0.0]]), (0, 1, 0, 1, 0, -1))
    area = vector("Polygon", [box(0, 0, 2, 1), box(2, 0, 4, 1)])
    mapped = run("computemarginals", AREA=area, UNITS=1, BETA=0, PASSIVE_DETECTION_RASTER=rates)[
        "OUTPUT_SITES"
    ]
    assert column_of(mapped, "prob") == pytest.approx([1 / 6, 0.5], abs=0.002)


def test_a_simulated_map_follows_its_alphas_and_its_seed(tmp_path):
    area = raster(tmp_path / "a.tif", np.ones((60, 60)))
    maps = [
        values_of(run("simulateoccurrence", AREA=area, ALPHA=-1, BETA=0, SEED=s)["OUTPUT"]) for s in (0, 0, 1)
    ]
    assert maps[0].mean() == pytest.approx(1 / (1 + np.e), abs=0.025)
    assert np.array_equal(maps[0], maps[1])
    assert not np.array_equal(maps[0], maps[2])


def test_a_comparison_has_a_row_for_each_round_and_answers_in_a_sentence(tmp_path):
    inputs = {
        "AREA": grid_g(tmp_path),
        "STRATEGIES": [0, 2],
        "N": 20,
        "ROUNDS": 4,
        "REPLICATES": 3,
        "SEED": 0,
    }
    results = run("comparestrategies", TARGET_ACCURACY=0.65, REPORT=TEMPORARY, **inputs)
    rows = rows_of(results["OUTPUT"])
    assert [(row["round"], row["visits"]) for row in rows] == [(k, 20 * k) for k in range(5)] * 2
    assert all(row["error"] == pytest.approx(row["missed"] + row["false_pos"]) for row in rows)
    assert "To get 65% of the sites right, " in Path(results["REPORT"]).read_text("utf-8")


def test_a_cancelled_run_writes_nothing(tmp_path):
    area = raster(tmp_path / "a.tif", np.ones((200, 200)))
    message = error_of(
        "computemarginals", Log(cancel_at=5), AREA=area, BETA=1, OUTPUT=str(tmp_path / "p.tif")
    )
    assert "Cancelled" in message
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]
