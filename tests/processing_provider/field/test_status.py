"""A site that was refused, unreachable or unsuitable is no result, and is not proposed again."""

import numpy as np
import pytest

from nextsite.processing_provider.layers.records.results import counted, presence
from nextsite.processing_provider.layers.records.status import statuses
from nextsite.processing_provider.layers.tables.reading import table_from_layer
from support import released
from support.intensity import counts_on_g
from support.layers import (
    G_SOUTH,
    G_WEST,
    box,
    column_of,
    g_point,
    grid_g,
    point_layer,
    rows_of,
    vector,
    xy_of,
)
from support.released import RELEASED
from support.running import Log, run

WEST_HALF = [g_point(row, col) for row in range(10) for col in range(5)]


def closed_west(**columns):
    return vector("Point", WEST_HALF, **(columns or {"status": ["Refused ", "unsuitable"] * 25}))


def test_the_word_is_read_from_either_column_and_other_words_change_nothing():
    said = [" REFUSED", "done", "revisit", None, "Planned", "done"]
    table = table_from_layer(
        vector("None", None, status=said, result=["1", "0", "3", "Unreachable", None, "refused"])
    )
    assert statuses(table).tolist() == ["refused", "done", "", "unreachable", "planned", "refused"]
    np.testing.assert_equal(presence(table, "result"), [np.nan, 0, 1, np.nan, np.nan, np.nan])
    np.testing.assert_equal(
        counted(table, "result").amounts("result"), [np.nan, 0, 3, np.nan, np.nan, np.nan]
    )


def test_a_result_that_a_status_sets_aside_draws_a_warning_and_leaves_the_map_alone(tmp_path):
    surveys = vector("Point", [g_point(0, 0), g_point(5, 5)], result=[1, 1], status=["refused", "done"])
    mapped = run("computemarginals", log := Log(), AREA=grid_g(tmp_path), SURVEYS=surveys, BETA=0)
    assert mapped["EXPECTED_OCCUPIED"] == pytest.approx(50.5)
    assert any("1 value(s) of 'result' are not used" in line for line in log.warnings)


@pytest.mark.parametrize("algorithm", ["proposeadaptivesample", "planabsencesurvey"])
def test_refused_records_close_their_cells(tmp_path, algorithm):
    size = {"N": 40} if algorithm == "proposeadaptivesample" else {"BUDGET": 40}
    surveys = closed_west(result=["refused"] * 50)
    sites = run(algorithm, AREA=grid_g(tmp_path), SURVEYS=surveys, SEED=0, **size)["OUTPUT"]
    assert len(xy_of(sites)) == 40
    assert xy_of(sites)[:, 0].min() > G_WEST + 500
    assert rows_of(sites)[6].items() >= {"status": None, "label": "S7", "cell_ew_m": 100}.items()


def test_a_refused_parcel_among_the_searched_is_closed_whole(tmp_path):
    parcel = vector("Polygon", [box(G_WEST, G_SOUTH, G_WEST + 499, G_SOUTH + 1000)], status=["refused"])
    plan = run("proposeadaptivesample", log := Log(), AREA=grid_g(tmp_path), SEARCHED=parcel, N=45, SEED=0)
    assert xy_of(plan["OUTPUT"])[:, 0].min() > G_WEST + 500
    assert "0 searches of 0 sites" in log.text


@pytest.mark.parametrize("algorithm", ["proposeadaptivesample", "rejectiondesign", "optimisedesign"])
def test_closed_legacy_rows_are_no_legacy_sites_and_their_cells_are_left_out(tmp_path, algorithm):
    sites = run(algorithm, AREA=grid_g(tmp_path), LEGACY=closed_west(), N=12, SEED=0)["OUTPUT"]
    assert column_of(sites, "label") == [f"S{rank}" for rank in range(1, 13)]
    assert xy_of(sites)[:, 0].min() > G_WEST + 500
    if algorithm == "rejectiondesign":
        assert sum(column_of(sites, "weight")) == pytest.approx(500_000, rel=0.01)


def test_a_legacy_site_keeps_its_own_label_and_status_and_no_new_site_takes_that_label(tmp_path):
    legacy = vector("Point", WEST_HALF[:2], label=["S2", None], status=["fenced", "done"])
    rows = rows_of(run("rejectiondesign", AREA=grid_g(tmp_path), LEGACY=legacy, N=3, SEED=0)["OUTPUT"])
    assert [row["label"] for row in rows] == ["S1", "S3", "S4", "S2", "L1"]
    assert [row["status"] for row in rows] == [None, None, None, "fenced", None]


def test_a_probability_sample_keeps_a_refused_unit_as_a_site_with_no_result():
    frame = vector("Point", WEST_HALF[:6], n=range(6))
    legacy = vector("Point", WEST_HALF[:1], status=["refused"])
    rows = rows_of(run("drawsample", FRAME=frame, LEGACY=legacy, N=5, SEED=0)["OUTPUT"])
    assert sorted(row["n"] for row in rows[:5]) == [1, 2, 3, 4, 5]
    assert (rows[5]["status"], rows[5]["label"]) == ("refused", "L1")


def test_an_estimate_takes_the_word_from_the_result_but_not_a_class_of_habitat():
    def estimated(results):
        sample = point_layer(np.arange(8).reshape(4, 2), result=results, weight=[1.0] * 4)
        return run("estimatefromsample", SAMPLE=sample, VARIANCE=1)

    assert estimated(["2", "4", "Refused", "6"])["MEAN"] == pytest.approx(4)
    assert "unsuitable" in str(rows_of(estimated(["suitable", "unsuitable"] * 2)["OUTPUT"]))


def test_an_intensity_fit_leaves_closed_samples_out():
    samples = counts_on_g(40, status={row: "unreachable" if row < 7 else "done" for row in range(40)})
    run("fitlgcp", log := Log(), SURVEYS=samples, COUNT_FIELD="count", LIKELIHOOD=0)
    assert "7 record(s) are refused, unreachable or unsuitable" in log.text
    assert "33 samples" in log.text


def test_a_refused_transect_is_not_chosen_again_unless_it_was_counted_since(provider):
    settings = {**released.counts(), "MODEL": str(RELEASED / "monitoring-2.json"), "N": 2, "SEED": 0}
    first = rows_of(run("ekftransectdesign", **settings)["OUTPUT"])
    assert [row["label"] for row in first] == ["T1", "T2"]
    route, year = first[0]["route"], first[0]["year"]

    def routes(when):
        back = vector("None", None, site_id=[f"{route}/{when}"], year=[when], result=["refused"])
        plan = run("ekftransectdesign", **settings, RESULTS=back, REPLACEMENTS=1)
        return column_of(plan["OUTPUT"], "route")

    assert route not in routes(year)
    assert route in routes(year - 30)
