from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsProcessingContext

from nextsite.processing_provider.faults import UNFORESEEN
from support.inputs import clean_surveys
from support.intensity import counts_on_g
from support.running import Log, error_of, run


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"METHOD": 9}, "(METHOD) is 9, which is not one of its choices. Give the number of one: 0 (Auto"),
        ({"DETECTION": 80}, "(DETECTION) is 80. Give a number of at least 0 and at most 1."),
        ({"BETA": "0,5"}, "with a decimal point"),
        ({"AREA": None}, "(AREA) is needed"),
        ({"AREA": "missing.tif"}, "(AREA) cannot be opened: 'missing.tif'"),
        ({"COVARIATES": ["missing.tif"]}, "(COVARIATES) cannot be opened: 'missing.tif'"),
    ],
)
def test_a_bad_setting_is_named_with_its_cure(g, settings, message):
    assert message in error_of("computemarginals", **{"AREA": g, **settings})


def test_a_layer_of_the_wrong_kind_is_named(g):
    assert "(SURVEYS) needs a vector layer" in error_of("computemarginals", AREA=g, SURVEYS=g)
    assert "needs a raster" in error_of("computemarginals", AREA=g, DETECTION_RASTER=clean_surveys())


def test_a_bad_choice_does_not_become_the_default_where_qgis_checks_nothing(g):
    algorithm, log = QgsApplication.processingRegistry().algorithmById("nextsite:computemarginals"), Log()
    _, succeeded = algorithm.run({"AREA": g, "METHOD": 9}, QgsProcessingContext(), log)
    assert not succeeded
    assert "not one of its choices" in log.text


def test_a_misspelled_parameter_is_pointed_out_and_a_path_object_will_do(g, tmp_path):
    log = Log()
    run("rejectiondesign", log, AREA=Path(g), N=2, MIN_DISTANSE=100, OUTPUT=tmp_path / "s.gpkg")
    assert log.warnings == [
        "There is no parameter MIN_DISTANSE, so it had no effect. Did you mean MIN_DISTANCE?"
    ]
    assert (tmp_path / "s.gpkg").exists()


def test_an_unforeseen_fault_gives_a_sentence_and_no_traceback(g):
    class BrokenLog(Log):
        def pushInfo(self, message):
            if "study area" in message:
                raise ZeroDivisionError("by surprise")

    import processing

    with pytest.raises(Exception, match=f"^{UNFORESEEN} .ZeroDivisionError in test_settings.py") as failure:
        processing.run("nextsite:rejectiondesign", {"AREA": g, "N": 2}, feedback=BrokenLog())
    assert "Traceback" not in str(failure.value)


def test_a_report_does_not_list_the_settings_that_a_model_replaces(g):
    def report(**inputs):
        path = run("optimisedesign", AREA=g, N=2, REPORT="TEMPORARY_OUTPUT", **inputs)["REPORT"]
        return Path(path).read_text(encoding="utf-8")

    model = run("fitlgcp", SURVEYS=counts_on_g(30), COUNT_FIELD="count")["MODEL"]
    assert "PRIOR_VARIANCE" in report()
    assert "PRIOR_VARIANCE" not in report(MODEL=model)
