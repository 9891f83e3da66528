"""Every report opens for a manager, and says accuracy in the user's terms."""

import html
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from nextsite.processing_provider.reports.accuracy import margin, typical_error, with_error
from support import released
from support.layers import column_of, g_point, grid_g, vector
from support.released import CELLS, RELEASED
from support.running import TEMPORARY, run

JARGON = r"α|β|residual|log score|variance|\bCV\b|posterior|likelihood|Potts|Halton|nats|root mean square"


def nothing_found(folder):
    surveys = vector("Point", [g_point(*cell) for cell in CELLS], result=[0] * len(CELLS))
    return {"AREA": grid_g(folder), "SURVEYS": surveys}


def occurrence(folder):
    return {**released.searches(folder), "MODEL": str(RELEASED / "occurrence-1.json")}


def intensity(folder):
    return {"AREA": grid_g(folder), "MODEL": str(RELEASED / "intensity-1.json"), "SEED": 0}


def weighted(folder):
    places = [g_point(*cell) for cell in CELLS]
    return {"SAMPLE": vector("Point", places, result=[2 * row + col for row, col in CELLS], weight=[5] * 12)}


INPUTS = {
    "fithmrf": released.searches,
    "computemarginals": occurrence,
    "comparestrategies": lambda folder: {**occurrence(folder), "ROUNDS": 2, "REPLICATES": 2},
    "trainpolicy": lambda folder: {
        **occurrence(folder),
        "N": 2,
        "ITERATIONS": 1,
        "BATCH": 50,
        "TEST_MAPS": 100,
    },
    "planabsencesurvey": lambda folder: {"AREA": grid_g(folder), "PREVALENCE": 0.1},
    "assessabsence": nothing_found,
    "fitlgcp": lambda folder: {"SURVEYS": released.samples(), "COUNT_FIELD": "count"},
    "predictintensity": intensity,
    "optimisedesign": lambda folder: {**intensity(folder), "N": 4, "CRITERION": 3, "DRAWS": 10},
    "evaluatedesign": lambda folder: {**intensity(folder), "DESIGN": released.samples(), "COMPARE": False},
    "fitdynamicmodel": lambda folder: released.counts(),
    "ekftransectdesign": lambda folder: {
        **released.counts(),
        "MODEL": str(RELEASED / "monitoring-2.json"),
        "N": 2,
    },
    "drawsample": lambda folder: {"FRAME": grid_g(folder), "N": 10},
    "estimatefromsample": weighted,
}


def reported(algorithm, folder):
    results = run(algorithm, REPORT=TEMPORARY, **INPUTS[algorithm](folder))
    page = re.sub(r'src="[^"]*"', "", Path(results["REPORT"]).read_text("utf-8"))
    return results, page, html.unescape(re.search(r'<p class="answer">(.*?)</p>', page)[1])


def test_no_report_is_left_out(provider):
    reporting = {each.name() for each in provider.algorithms() if each.parameterDefinition("REPORT")}
    assert reporting - {"exportfieldsheet"} == set(INPUTS)  # that one is for a crew


@pytest.mark.parametrize("algorithm", INPUTS)
def test_a_report_opens_with_its_answer_a_picture_what_is_unknown_and_what_to_do(algorithm, tmp_path):
    _, page, answer = reported(algorithm, tmp_path)
    opening = re.split("Technical checks|<h2>Warnings|<h2>Inputs and settings", page)[0]
    parts = r"<img.*<h2>What remains unknown</h2>\s*<ul><li>.*<h2>What to do next</h2>\s*<ul><li>"
    assert re.search(parts, opening, re.S)
    assert re.search("95% interval|±|a factor of|% chance", answer)
    assert not re.findall(JARGON, re.sub(r'<p class="alert">.*', "", opening))


def test_a_fit_reports_the_area_that_the_map_then_gives(tmp_path):
    fitted, _, answer = reported("fithmrf", tmp_path)
    mapped = run("computemarginals", **released.searches(tmp_path), MODEL=fitted["MODEL"])
    hectares = float(re.match(r"About ([\d.]+) ha is occupied", answer)[1])
    assert hectares == pytest.approx(mapped["OCCUPIED_AREA"] / 10_000, rel=0.02)


def test_a_fit_without_a_find_gives_the_most_that_may_be_occupied(tmp_path):
    page = Path(run("fithmrf", REPORT=TEMPORARY, **nothing_found(tmp_path))["REPORT"]).read_text("utf-8")
    assert re.search(r"rare or absent. It may still occupy up to [\d.]+ ha", page)
    assert "Assess absence" in page


def test_a_map_without_a_model_says_so_beside_its_answer(tmp_path):
    mapped = run("computemarginals", REPORT=TEMPORARY, **released.searches(tmp_path))
    assert '<p class="alert">No MODEL is given' in Path(mapped["REPORT"]).read_text("utf-8")


def test_an_intensity_fit_reports_the_mean_of_its_samples(tmp_path):
    counts = column_of(released.samples(), "count")
    found = re.search(
        r"average of ([\d.]+) .*interval ([\d.]+) to ([\d.]+)\)", reported("fitlgcp", tmp_path)[2]
    )
    mean, low, high = map(float, found.groups())
    assert mean == pytest.approx(np.mean(counts), abs=0.05)
    assert high - low == pytest.approx(2 * 1.96 * stats.sem(counts), rel=0.04)


def test_designs_promise_the_margin_that_their_outputs_imply(tmp_path):
    design, _, answer = reported("optimisedesign", tmp_path)
    assert float(re.search(r"total to ±([\d.]+)%", answer)[1]) == pytest.approx(
        196 * design["TOTAL_CV"], abs=0.5
    )
    plan, _, answer = reported("ekftransectdesign", tmp_path)
    expected = 196 * plan["MSE"] ** 0.5 / plan["TOTAL"]
    assert float(re.search(r"total to ±([\d.]+)%", answer)[1]) == pytest.approx(expected, abs=0.5)


def test_a_figure_is_given_to_the_second_digit_of_its_error():
    shown = [with_error(*pair) for pair in [(2.44137, 0.00642), (1_515_336, 29_123), (7.25, 0)]]
    assert [each.replace("\u00a0", " ") for each in shown] == [
        "2.4414 ± 0.0064",
        "1,515,000 ± 29,000",
        "7.25",
    ]


def test_a_wide_interval_is_given_as_the_factor_of_a_log_normal_total():
    total = stats.lognorm(0.6)
    assert margin(total.std() / total.mean()) == f"a factor of {total.ppf(0.975) / total.median():.1f}"
    assert [margin(0.0765), margin(0.02), margin(math.nan)] == ["±15%", "±3.9%", "an unknown accuracy"]
    assert [typical_error(math.log(each) ** 2) for each in (1.2, 3)] == ["±20%", "a factor of 3.0"]
