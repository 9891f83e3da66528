"""What exports say of their records, and what a careful analyst would notice in them."""

import numpy as np
import pytest

from nextsite.core.progress import Progress
from nextsite.processing_provider.layers.records.results import presence
from nextsite.ui.workflows.records import Part, merged
from support.inputs import THREE_VISITS, XY, independent, read_back, saved, text_file, visit_rows
from support.layers import point_layer
from support.running import Log, run


def warnings_of(algorithm, **inputs):
    run(algorithm, log := Log(), **inputs)
    return log.warnings


def visits(**columns):
    return point_layer(XY[:3], **{"result": [1, 0, 0], **columns})


@pytest.mark.parametrize(
    ("field", "said"),
    [("occurrenceStatus", ["PRESENT", "ABSENT", "ABSENT"]), ("result", [1, 0, None]),
     ("individualCount", [None, 0, 0]), ("Befund", ["positiv", "negativ", "negativ"])],
)  # fmt: skip
def test_absences_among_the_finds_are_not_finds(g, field, said):
    assert independent(g, log := Log(), FINDS=point_layer(XY[:3], **{field: said})) == [1, 0.5, 0.5]
    assert f"not finds, by '{field}'" in log.warnings[0]


@pytest.mark.parametrize(
    ("field", "yes", "no"), [("eggs", "present", "absent"), ("frog_seen", 1, 0), ("Ergebnis", None, "nichts")]
)
def test_a_column_that_may_speak_of_absence_is_pointed_out(g, field, yes, no):
    assert independent(g, log := Log(), FINDS=point_layer(XY[:3], **{field: [yes, no, yes]})) == [1] * 3
    assert f"their '{field}' is {no} (ids 2)" in log.warnings[0]


def test_a_clean_darwin_core_file_serves_as_it_is_with_no_warning(g, tmp_path):
    rows = visit_rows(
        ["decimalLongitude", "decimalLatitude", "occurrenceStatus"],
        ["PRESENT", "ABSENT", "ABSENT"],
        gbifID=[1, 2, 3],
        scientificName=["Rana temporaria L.", "Rana temporaria", "Rana temporaria temporaria"],
        coordinateUncertaintyInMeters=[30, None, 5],
        eventDate=["2024-05", "2024-05-03", "2023"],
    )
    assert independent(g, log := Log(), SURVEYS=text_file(tmp_path / "s.csv", rows, "\t")) == THREE_VISITS
    assert not log.warnings


@pytest.mark.parametrize("field", ["coordinateUncertaintyInMeters", "public_positional_accuracy"])
def test_a_find_that_could_be_anywhere_is_set_aside_and_a_rough_one_pointed_out(g, field):
    assert independent(g, log := Log(), FINDS=point_layer(XY[:3], **{field: [26_000, 250, 8]})) == [0.5, 1, 1]
    assert f"26,000 m in '{field}' (ids 1). 1 of those are finds" in log.warnings[0]
    assert "250 m" in log.warnings[1]


def test_a_shapefile_keeps_the_meaning_of_the_columns_that_it_has_cut(g, tmp_path):
    said = {
        "occurrenceStatus": ["PRESENT", "ABSENT", "PRESENT"],
        "coordinateUncertaintyInMeters": [1, 1, 26_000],
    }
    assert independent(g, log := Log(), FINDS=saved(point_layer(XY[:3], **said), tmp_path / "f.shp")) == [
        1,
        0.5,
        0.5,
    ]
    assert len(log.warnings) == 2


def test_a_vague_find_still_ends_a_claim_of_absence(g):
    assert run("assessabsence", AREA=g, SURVEYS=visits(accuracy=[26_000, 5, 5]))["PROBABILITY_ABSENT"] == 0


def test_the_log_says_how_many_of_the_records_set_aside_were_finds(g, tmp_path):
    path = text_file(tmp_path / "s.csv", [*visit_rows(), ["", "", 1], ["", "", 0]])
    assert independent(g, log := Log(), SURVEYS=path) == THREE_VISITS
    assert "no position (ids 4, 5). 1 of those are finds (ids 4)" in log.warnings[0]


TWICE = np.repeat(XY[:3], 2, axis=0)
DOUBTFUL = {
    "2 species in 'Species'": lambda: point_layer(TWICE, result=[0] * 6, Species=["cod", "dab"] * 3),
    "repeat an earlier row": lambda: point_layer(TWICE, result=[0] * 6),
    "same sample in 'sex'": lambda: point_layer(TWICE, result=[0] * 6, sex=["F", "M"] * 3),
    "repeat the 'occurrenceID'": lambda: visits(occurrenceID=["a", "b", "b"]),
    "from 2005 to 2024": lambda: visits(year=[2005, 2020, 2024]),
    "invalid hauls, by 'HaulVal'": lambda: visits(HaulVal=list("VIV")),
}


@pytest.mark.parametrize("doubt", DOUBTFUL)
def test_records_that_are_not_what_they_are_taken_for_get_one_warning(g, doubt):
    said = warnings_of("assessabsence", AREA=g, SURVEYS=DOUBTFUL[doubt]())
    assert [doubt in each for each in said if "ends the claim" not in each] == [True]


def test_repeat_visits_get_no_warning(g):
    for layer in (
        point_layer(TWICE, result=[0] * 6, visit=[1, 2] * 3),
        point_layer(TWICE[1:], result=[0] * 5),
    ):
        assert not warnings_of("assessabsence", AREA=g, SURVEYS=layer)


def test_the_panel_looks_over_the_records_that_it_merges():
    said, layer = [], visits(species=["cod", "dab", "cod"], positional_accuracy=[26_000, 5, None])
    together = merged([Part(layer, "result")], presence, Progress(on_warning=said.append), 2024).layer
    assert "2 species" in said[0]
    assert next(together.getFeatures())["uncertainty"] == 26_000


def test_a_fit_names_each_fault_of_its_samples_and_a_prediction_a_far_year(g):
    rng = np.random.default_rng(0)
    xy, temp = XY[0] + rng.uniform(0, 800, (24, 2)), rng.uniform(2, 6, 24).round(1)
    xy[5], temp[:4] = xy[5] + 90_000, -9
    counts, dates = (
        [*map(str, rng.poisson(4, 23)), "X"],
        ["2020-05-11", "2021-05-11"] * 11 + ["2021", "2021-05"],
    )
    layer = point_layer(xy, n=counts, temp=temp, date=dates)
    model = run(
        "fitlgcp", log := Log(), SURVEYS=layer, COUNT_FIELD="n", DATE_FIELD="date", COVARIATE_FIELDS=["temp"]
    )["MODEL"]
    for words in (
        "are -9, far from",
        "all the others (ids 6)",
        "are X",
        "at its middle (ids 24)",
        "no day in 'date' (ids 23)",
    ):
        assert sum(words in each for each in log.warnings) == 1, words
    said = warnings_of("predictintensity", AREA=g, MODEL=model, COVARIATES=[g], YEAR=21)
    assert sum("is 21, and the model's samples are from 2020 to 2021" in each for each in said) == 1


def test_datras_gives_its_missing_values_and_its_dates(tmp_path):
    rows = [
        ["HaulNo", "HaulVal", "Year", "Month", "Day", "BotTemp"],
        [1, "V", 2024, 5, 31, -9],
        [2, "V", 2023, 2, 1, 4.5],
    ]
    table, said = read_back(text_file(tmp_path / "hh.csv", rows))
    np.testing.assert_equal(table.numbers("BotTemp"), [np.nan, 4.5])
    assert "are -9, which is read as missing" in said[0]
    np.testing.assert_equal(table.days("Day"), ([152, 32], [2024, 2023]))


def test_records_with_no_model_get_a_warning_also_from_a_dialog(provider, g):
    definitions = provider.algorithm("computemarginals").parameterDefinitions()
    dialog = {each.name(): each.defaultValue() for each in definitions}
    for settings, count in (({}, 1), (dialog, 1), ({**dialog, "BETA": 0.2}, 0), ({"BETA": 0.5}, 0)):
        said = warnings_of("computemarginals", **{**settings, "AREA": g, "SURVEYS": visits(), "METHOD": 1})
        assert ["No MODEL" in each for each in said] == [True] * count


def test_a_model_with_no_records_gets_a_warning(g, request):
    model = request.config.rootpath / "tests/released/occurrence-1.json"
    said = warnings_of("computemarginals", AREA=g, MODEL=str(model), METHOD=1)
    assert sum("with no records" in each for each in said) == 1
