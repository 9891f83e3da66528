"""What docs/upgrading.md says of NextSite 0.1. The figures come from runs of that version."""

import ast
import csv
import re
from pathlib import Path

import pytest

from support import released
from support.data import ROOT
from support.layers import column_of, g_point, grid_g, vector
from support.running import TEMPORARY, Log, run

PAGE = (ROOT / "docs" / "upgrading.md").read_text("utf-8")
AS_IN_0_1 = ast.literal_eval(re.search(r"^AS_IN_0_1 = (\{.*?^\})", PAGE, re.S | re.M)[1])


def test_occurrence_is_fitted_mapped_and_searched_as_it_was(tmp_path):
    survey = released.repeat_searches(tmp_path)
    fitted = run("fithmrf", **survey, **AS_IN_0_1["nextsite:fithmrf"])
    assert [fitted[name] for name in ("ALPHA", "BETA", "LOG_SCORE")] == pytest.approx(
        [-0.057839, 0.996771, -0.115249], rel=1e-4
    )
    mapped = run("computemarginals", **survey, MODEL=fitted["MODEL"])
    assert (mapped["EXPECTED_OCCUPIED"], mapped["OCCUPIED_HIGH"]) == pytest.approx(
        (51.1853, 81.7216), rel=1e-4
    )
    sites = run("proposeadaptivesample", **survey, MODEL=fitted["MODEL"], N=3)["OUTPUT"]
    assert column_of(sites, "site_id") == ["R3C6-V1", "R6C6-V1", "R9C6-V1"]
    assert run("fithmrf", **survey)["LOG_SCORE"] != pytest.approx(fitted["LOG_SCORE"], rel=0.1)


@pytest.mark.parametrize(("algorithm", "own"), [("fitdynamicmodel", {}), ("ekftransectdesign", {"N": 2})])
def test_counts_are_forecast_as_they_were_within_the_error_of_the_chains(algorithm, own):
    inputs = {**released.counts(), **own}
    found = run(algorithm, **inputs, **AS_IN_0_1[f"nextsite:{algorithm}"])
    # The means of two seeds, which differed by 3% and 6%.
    assert found["TOTAL"] == pytest.approx(60.9, rel=0.06)
    assert found["TOTAL_HIGH"] == pytest.approx(144.5, rel=0.12)
    assert run(algorithm, **inputs)["TOTAL_HIGH"] < 0.8 * 144.5


def test_an_old_intensity_model_is_said_to_run_high_and_a_new_fit_is_not(tmp_path):
    new = run("fitlgcp", SURVEYS=released.samples(), COUNT_FIELD="count")["MODEL"]
    for model, is_old in ((str(released.RELEASED / "intensity-1.json"), True), (new, False)):
        run("predictintensity", log := Log(), AREA=grid_g(tmp_path), MODEL=model)
        assert any("totals run high" in each for each in log.warnings) == is_old


def test_a_design_scores_as_it_did_within_the_error_of_the_simulation(tmp_path):
    model = str(released.RELEASED / "intensity-1.json")
    found = run("evaluatedesign", AREA=grid_g(tmp_path), MODEL=model, DESIGN=released.samples(), SEED=0)
    before = {"APV_LATENT": (0.027655, 0.000027), "APV_INTENSITY": (6.5315, 0.0698), "KL": (1.969, 0.113)}
    for name, (value, error) in before.items():
        assert abs(found[name] - value) < 3 * (error**2 + found[f"{name}_SE"] ** 2) ** 0.5, name


def test_a_field_sheet_keeps_its_columns_by_name_and_names_waypoints_by_their_labels():
    ids = ["R1-R25C22-V1", "R1-R30C10-V1"]
    sites = vector("Point", [g_point(0, 0), g_point(5, 5)], site_id=ids, rank=[1, 2], prob=[0.25, 0.5])
    found = run("exportfieldsheet", SITES=sites, ORDER=1, CSV=TEMPORARY, GPX=TEMPORARY)
    rows = list(csv.DictReader(Path(found["CSV"]).read_text("utf-8-sig").splitlines()))
    assert list(rows[0])[:7] == ["stop", "site_id", "rank", "use", "lon", "lat", "result"]
    assert [(row["site_id"], row["prob"]) for row in rows] == list(zip(ids, ["0.25", "0.5"]))
    waypoints = re.findall("<wpt .*?<name>(.*?)<", Path(found["GPX"]).read_text("utf-8"))
    assert waypoints == [row["label"] for row in rows] != ids
