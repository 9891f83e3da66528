import csv
import json
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingContext, QgsVectorLayer
from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt.QtCore import QTime

from support import smooth
from support.data import data_path
from support.layers import G_CRS, G_SOUTH, G_WEST, column_of, point_layer, raster, values_of, vector
from support.running import TEMPORARY, Log, error_of, run

rng = np.random.default_rng


def text_of(path):
    return Path(path).read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def sparse(provider, tmp_path_factory):
    """150 searches on 2,500 cells: the inputs, the true map, and a fit with its log."""
    _, truth, survey = smooth.simulated(50, 50, 150, 4, variances=(1, 12), scales=(2000, 600))
    area = raster(tmp_path_factory.mktemp("sparse") / "area.tif", np.ones((50, 50)))
    xy = survey.places.xy(survey.log.sites) + np.array([G_WEST, G_SOUTH + 1000])
    inputs, log = (
        {"AREA": area, "SURVEYS": point_layer(xy, result=survey.log.found.astype(int)), "SEED": 0},
        Log(),
    )
    return inputs, truth.reshape(50, 50), run("fithmrf", log, REPORT=TEMPORARY, **inputs), log


def test_a_sparse_survey_gets_the_smooth_field_and_is_told_that_detection_is_assumed(sparse):
    _, _, fitted, log = sparse
    assert fitted["PATTERN_USED"] == 2
    assert 700 < fitted["RANGE"] < 2600
    assert (fitted["FITTED_DETECTION"], fitted["DETECTION_LOW"]) == (0.8, None)
    assert ["taken to be 0.8" in each for each in log.warnings] == [True]
    assert "The smooth field is used, because" in text_of(fitted["REPORT"])
    assert "for a constant" in text_of(fitted["REPORT"])


def test_the_dialog_offers_detection_empty(provider):
    definition, context = (
        provider.algorithm("fithmrf").parameterDefinition("DETECTION"),
        QgsProcessingContext(),
    )
    wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
        definition, QgsProcessingGui.WidgetType.Standard
    )
    box = wrapper.createWrappedWidget(context)
    assert (wrapper.parameterValue(), box.text()) == (None, "Not set")


def test_its_map_beats_the_potts_field_and_says_how_little_it_knows(sparse):
    inputs, truth, fitted, _ = sparse
    mapped = run("computemarginals", MODEL=fitted["MODEL"], OUTPUT_SD=TEMPORARY, REPORT=TEMPORARY, **inputs)
    log = Log()
    potts = run("computemarginals", log, MODEL=fitted["MODEL"], METHOD=1, OUTPUT_SD=TEMPORARY, **inputs)
    assert "uses the model's Potts field" in log.warnings[0]
    errors = [np.mean((values_of(each["OUTPUT"]) - truth) ** 2) for each in (mapped, potts)]
    assert errors[0] < 0.95 * errors[1]
    assert mapped["OCCUPIED_LOW"] < truth.sum() < mapped["OCCUPIED_HIGH"]
    for each in (mapped, potts):
        chance, deviation = values_of(each["OUTPUT"]), values_of(each["OUTPUT_SD"])
        assert not deviation[chance == 1].any()
        assert 0.02 < deviation.mean() < 0.4
    assert f"That is {mapped['EXPECTED_OCCUPIED']:,.0f} of the 2,500 cells" in text_of(mapped["REPORT"])


def test_the_published_field_is_one_choice_away_with_the_same_alpha_and_beta(sparse):
    inputs, _, fitted, _ = sparse
    potts = run("fithmrf", PATTERN=1, **inputs)
    assert (potts["ALPHA"], potts["BETA"]) == (fitted["ALPHA"], fitted["BETA"])
    assert (potts["PATTERN_USED"], potts["RANGE"]) == (1, None)


def test_the_model_file_does_not_grow_with_the_records_and_is_checked(sparse, tmp_path):
    inputs, _, fitted, _ = sparse
    assert len(text_of(fitted["MODEL"])) < 2000
    content = json.loads(text_of(fitted["MODEL"]))
    content["smooth"]["weights"]["covariance"][0][0] = -1
    (tmp_path / "bad.json").write_text(json.dumps(content))
    assert "'bad.json' is damaged" in error_of("computemarginals", MODEL=str(tmp_path / "bad.json"), **inputs)


def test_simulations_and_rehearsals_use_the_smooth_field(sparse):
    inputs, _, fitted, _ = sparse
    area = {"AREA": inputs["AREA"], "MODEL": fitted["MODEL"], "SEED": 2}
    drawn = values_of(run("simulateoccurrence", **area)["OUTPUT"])
    assert np.corrcoef(drawn[:, 4:].ravel(), drawn[:, :-4].ravel())[0, 1] > 0.2
    table = run("comparestrategies", STRATEGIES=[0], N=50, ROUNDS=2, REPLICATES=2, **area)["OUTPUT"]
    errors = column_of(table, "error")
    assert errors[2] < errors[1] < errors[0]


def test_finds_alone_are_refused_with_the_cure_and_mapped_as_reports(sparse):
    inputs, truth, fitted, _ = sparse
    reported = np.argwhere(truth * (rng(0).random(truth.shape) < 0.1))
    finds = point_layer((reported[:, ::-1] + 0.5) * (100, -100) + (G_WEST, G_SOUTH + 1000))
    only = {"AREA": inputs["AREA"], "FINDS": finds, "SEED": 0}
    for message in (
        error_of("fithmrf", **only),
        error_of("fithmrf", PATTERN=1, **only),
        error_of("computemarginals", MODEL=fitted["MODEL"], **only),
    ):
        assert "no empty searches" in message
        assert "PASSIVE_DETECTION" in message
    log = Log()
    model = run("fithmrf", log, FINDS=finds, **inputs)["MODEL"]
    assert any("They are taken as reports" in each for each in log.warnings)
    mapped = run("computemarginals", MODEL=model, FINDS=finds, **inputs)
    assert mapped["OCCUPIED_LOW"] < truth.sum() < mapped["OCCUPIED_HIGH"] < 2000


def test_the_smooth_field_refuses_what_only_the_potts_field_can_use(sparse):
    inputs = sparse[0]
    line = vector("LineString", [f"LineString({G_WEST + 50} {G_SOUTH + 950}, {G_WEST + 950} {G_SOUTH + 50})"])
    assert "cannot use further links. Set PATTERN" in error_of("fithmrf", PATTERN=2, LINKS=line, **inputs)
    assert run("fithmrf", LINKS=line, **inputs)["PATTERN_USED"] == 1
    assert "UNITS" in error_of("fithmrf", COVARIATE_FIELDS=["depth"], **inputs)


def ponds(**changes):
    """Shaded ponds are mostly empty, and wind hides the frogs."""
    random = rng(0)
    xy, shaded = random.random((250, 2)) * 20_000 + (G_WEST, G_SOUTH), random.random(250) < 0.5
    occupied, sites = random.random(250) < np.where(shaded, 0.15, 0.85), np.repeat(np.arange(200), 3)
    windy = random.random(600) < 0.5
    visits = {
        "result": (occupied[sites] & (random.random(600) < np.where(windy, 0.3, 0.8))).astype(int),
        "wind": np.where(windy, "<b>windy", "calm").tolist(),
        "date": [f"2024-05-{day:02}" for day in random.integers(1, 31, 600)],
    }
    area = point_layer(
        xy, **{"light": np.where(shaded, "Shade", "sun").tolist(), "depth": random.random(250), **changes}
    )
    return {"AREA": area, "UNITS": 1, "SURVEYS": point_layer(xy[sites], **visits), "SEED": 0}, shaded, windy


def test_fields_of_sites_and_visits_are_fitted_and_read_again_by_the_map(provider):
    inputs, shaded, windy = ponds()
    fitted = run(
        "fithmrf",
        COVARIATE_FIELDS=["light", "depth"],
        DETECTION_FIELDS=["wind", "date"],
        REPORT=TEMPORARY,
        **inputs,
    )
    assert fitted["DETECTION_LOW"] < 0.57 < fitted["DETECTION_HIGH"] < 0.7
    assert "wind = &lt;b&gt;windy" in text_of(fitted["REPORT"])
    mapped = run("computemarginals", MODEL=fitted["MODEL"], **inputs)["OUTPUT_SITES"]
    chance = np.array(column_of(mapped, "prob"))
    assert chance[200:][shaded[200:]].max() < 0.45 < chance[200:][~shaded[200:]].min()
    empty, gusts = (chance[:200] < 1) & shaded[:200], windy.reshape(200, 3).sum(axis=1)
    assert chance[:200][empty & (gusts == 3)].mean() > 5 * chance[:200][empty & (gusts == 0)].mean()
    given = run("computemarginals", MODEL=fitted["MODEL"], DETECTION=1, **inputs)["OUTPUT_SITES"]
    assert set(column_of(given, "prob")[:200]) == {0, 1}


@pytest.mark.parametrize(
    ("kind", "written"), [("time", lambda hour: QTime(hour, 30)), ("string", "{}:30".format)]
)
def test_a_time_of_day_counts_as_its_hour(provider, kind, written):
    inputs, _, windy = ponds()
    hours, visits = (
        np.where(windy, 14, 6),
        QgsVectorLayer(f"Point?crs={G_CRS}&field=start:{kind}", "", "memory"),
    )
    visits.dataProvider().addAttributes([inputs["SURVEYS"].fields().field("result")])
    visits.updateFields()
    for feature, hour in zip(inputs["SURVEYS"].getFeatures(), hours.tolist()):
        feature.setAttributes([written(hour), feature["result"]])
        visits.dataProvider().addFeature(feature)
    model = run("fithmrf", DETECTION_FIELDS=["start"], **{**inputs, "SURVEYS": visits})["MODEL"]
    detection = json.loads(text_of(model))["fitted_detection"]
    assert detection["conditions"][0]["mean"] == pytest.approx(hours.mean() + 0.5)
    assert detection["coefficients"][1] < -0.5


def test_a_slip_among_numbers_is_pointed_out(provider):
    inputs = ponds(depth=["1.5"] * 100 + ["deep"] + ["2.5"] * 149)[0]
    assert "field 'depth', feature 101: the value 'deep'" in error_of(
        "fithmrf", COVARIATE_FIELDS=["depth"], **inputs
    )


def table(name):
    with Path(data_path(name)).open(newline="") as file:
        return list(csv.DictReader(file))


def network(sites, visits, field):
    def places(rows):
        return [(float(row["x"]), float(row["y"])) for row in rows]

    surveys = point_layer(places(visits), None, result=[int(row[field]) for row in visits])
    return {"AREA": point_layer(places(sites), None), "UNITS": 1, "SURVEYS": surveys, "SEED": 0}


@pytest.mark.parametrize(("species", "unmarked"), [("OVEN", 0.697), ("BLPW", 0.412), ("BHVI", 0.060)])
def test_on_hubbard_brook_detection_is_that_of_unmarked(provider, species, unmarked):
    visits, log = [row for row in table("hubbard_brook/visits.csv") if row["year"] == "2015"], Log()
    fitted = run("fithmrf", log, **network(table("hubbard_brook/sites.csv"), visits, species))
    assert fitted["FITTED_DETECTION"] == pytest.approx(unmarked, abs=0.01)
    assert any("cannot be told apart" in each for each in log.warnings) == (species == "BHVI")


def test_the_frogs_run_from_fit_to_proposal(provider):
    inputs = network(table("aargau_frogs/ponds.csv"), table("aargau_frogs/visits.csv"), "found")
    fitted = run("fithmrf", **inputs)
    assert fitted["FITTED_DETECTION"] == pytest.approx(0.854, abs=0.01)
    mapped = run("computemarginals", MODEL=fitted["MODEL"], **inputs)
    assert mapped["OCCUPIED_LOW"] < 324.9 < mapped["OCCUPIED_HIGH"] < 345
    assert run("proposeadaptivesample", MODEL=fitted["MODEL"], N=20, **inputs)["SEARCHES"] == 20
