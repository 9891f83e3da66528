"""The settings in docs/upgrading.md give what NextSite 0.1 gave. The figures come from runs of that "
"version."""

import ast
import re

import pytest

from support import released
from support.data import ROOT
from support.layers import column_of
from support.running import run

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
