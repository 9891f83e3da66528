"""Both monitoring algorithms, through `processing.run`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsVectorLayer

from support.data import ROOT, data_path
from support.layers import column_of, opened, rows_of, vector, xy_of
from support.monitoring import simulated_survey
from support.running import TEMPORARY, Log, error_of, run

QUICK = {"SEED": 0, "CHAINS": 2, "TARGET_ESS": 20, "MAX_ITERATIONS": 100}
FIELDS = {"ID_FIELD": "route", "YEAR_FIELD": "year", "COUNT_FIELD": "count"}
SIZE = 14
SURVEY = simulated_survey(3, SIZE, 5, range_metres=60_000, trend=0.05)
NAMES = [f"T{i + 1:02d}" for i in range(SIZE)]
XY = SURVEY.positions[:, :2] + [300_000, 5_900_000]


def transects(**columns):
    lines = [f"LineString({x - 2000} {y}, {x + 2000} {y})" for x, y in XY]
    return vector("LineString", lines, name="transects", **{"route": NAMES, **columns})


def counts(**columns):
    """Five counted years, and a sixth with only its pair counts."""
    numbers = [int(count) if year < 5 else None for row in SURVEY.counts for year, count in enumerate(row)]
    table = {"route": np.repeat(NAMES, 6), "year": np.tile(np.arange(2001, 2007), SIZE), "count": numbers}
    return vector("None", None, name="counts", **{**table, "pairs": SURVEY.pairs.ravel(), **columns})


def inputs(**changes):
    return {"TRANSECTS": transects(), "COUNTS": counts(), **FIELDS, **QUICK, **changes}


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    outputs = {"MODEL": str(folder / "model.json"), "REPORT": str(folder / "fit.html")}
    outputs |= {name: str(folder / f"{name}.gpkg") for name in ("FORECAST", "TOTALS")}
    return run("fitdynamicmodel", **inputs(**outputs))


def test_the_fit_gives_a_model_a_forecast_and_a_total_for_every_year(fit):
    assert json.loads(Path(fit["MODEL"]).read_text())["format"] == "nextsite-dynamic-model"
    forecast, totals = rows_of(fit["FORECAST"]), rows_of(fit["TOTALS"])
    assert [row["route"] for row in forecast] == NAMES
    assert all(row["fc_low"] < row["forecast"] < row["fc_high"] and row["fc_sd"] > 0 for row in forecast)
    assert {(row["year"], row["last_year"]) for row in forecast} == {(2006, 2005)}
    assert sum(row["forecast"] for row in forecast) == pytest.approx(fit["TOTAL"])
    assert [row["year"] for row in totals] == list(range(2001, 2007))
    assert [row["total"] for row in totals[:5]] == pytest.approx(SURVEY.counts[:, :5].sum(axis=0), rel=0.15)
    assert (totals[-1]["kind"], totals[-1]["low"]) == ("forecast", fit["TOTAL_LOW"])
    assert 5_000 < fit["RANGE"] < 500_000
    assert Path(fit["REPORT"]).read_text().count("<img") == 3
    assert json.loads(Path(fit["MODEL"]).read_text())["version"] == 2


def test_failure_to_converge_opens_the_report_and_follows_the_model_into_the_design(tmp_path):
    settings = inputs(DYNAMICS=1, TARGET_ESS=400, MAX_ITERATIONS=50, REPORT=str(tmp_path / "fit.html"))
    short = run("fitdynamicmodel", **settings)
    assert short["CONVERGED"] is False
    assert '<p class="answer">The fit did not converge' in (report := Path(short["REPORT"]).read_text())
    assert (short["TOTAL_TREND"], "% a year" in report, "Trend of" in report) == (None, False, False)
    run("ekftransectdesign", log := Log(), **inputs(MODEL=short["MODEL"], N=2))
    assert "did not converge" in log.warnings[0]


def test_a_plan_is_a_site_layer_and_is_the_same_with_the_model_given_or_fitted_here(fit):
    given, here = (run("ekftransectdesign", **inputs(N=4, **own)) for own in ({"MODEL": fit["MODEL"]}, {}))
    rows = rows_of(given["OUTPUT"])
    assert rows == rows_of(here["OUTPUT"])
    assert given["MSE"] == here["MSE"] < given["RANDOM_MSE"]
    assert [(row["rank"], row["use"], row["result"]) for row in rows] == [
        (k, "base", None) for k in (1, 2, 3, 4)
    ]
    assert all(row["site_id"] == f"{row['route']}/2006" and 11 < row["lon"] < 16 for row in rows)
    assert xy_of(given["OUTPUT"]) == pytest.approx(XY[[NAMES.index(row["route"]) for row in rows]])


def test_a_budget_with_costs_fixed_transects_and_replacements_is_kept(fit, tmp_path):
    layer = transects(cost=[100.0 + 20 * i for i in range(SIZE)], keep=["yes", *["no"] * 12, None])
    rules = {"BUDGET": 800, "COST_FIELD": "cost", "FIXED_FIELD": "keep", "REPLACEMENTS": 2, "CRITERION": 1}
    plan = run(
        "ekftransectdesign",
        **inputs(TRANSECTS=layer, MODEL=fit["MODEL"], REPORT=str(tmp_path / "r.html"), **rules),
    )
    rows = rows_of(plan["OUTPUT"])
    assert rows[0]["route"] == "T01"
    assert [row["use"] for row in rows[-3:]] == ["base", "replacement", "replacement"]
    assert 600 < sum(row["cost"] for row in rows[:-2]) == plan["COST"] <= 800
    assert "Cost a year" in Path(plan["REPORT"]).read_text()


def test_three_years_of_transects_with_feature_ids_go_into_a_geopackage(tmp_path):
    import processing

    ids, path = [3, 7, 42], str(tmp_path / "transects.gpkg")
    layer = vector(
        "Point", [f"Point({x} {y})" for x, y in XY[:3]], fid=ids, code=NAMES[:3], rank=[30, 70, 420]
    )
    processing.run("native:savefeatures", {"INPUT": layer, "OUTPUT": path})
    settings = {"TRANSECTS": path, "ID_FIELD": "code", "COUNTS_ID_FIELD": "route", "N": 2, "YEARS_AHEAD": 3}
    outputs = {"OUTPUT": str(tmp_path / "plan.gpkg"), "REPORT": str(tmp_path / "plan.html")}
    plan = run("ekftransectdesign", **inputs(**settings, **outputs))
    rows = rows_of(plan["OUTPUT"])
    assert [(row["year"], row["rank"]) for row in rows] == [
        (y, k) for y in (2006, 2007, 2008) for k in (1, 2)
    ]
    assert len({row["fid"] for row in rows}) == len({row["site_id"] for row in rows}) == 6
    assert all(row["fid_1"] == ids[NAMES.index(row["code"])] == row["rank_1"] / 10 for row in rows)
    assert "The same transects every year" in Path(plan["REPORT"]).read_text()


def test_the_crews_counts_close_the_loop_and_the_next_year_is_planned():
    settings = inputs(COUNTS=counts(km=[2.0] * (6 * SIZE)), EFFORT_FIELD="km", COVARIATE_FIELDS=["pairs"])
    first = run("ekftransectdesign", **settings, N=6)
    plan = first["OUTPUT"]
    for feature in plan.getFeatures():
        found = int(SURVEY.counts[NAMES.index(feature["route"]), 5])
        plan.dataProvider().changeAttributeValues({feature.id(): {plan.fields().indexOf("result"): found}})
    again = run("fitdynamicmodel", **settings, RESULTS=plan, TOTALS=TEMPORARY)
    year = rows_of(again["TOTALS"])[-2]
    assert (year["year"], year["kind"], year["counted"]) == (2006, "estimate", 6)
    assert year["total"] == pytest.approx(SURVEY.means[:, 5].sum(), abs=2.5 * year["total_sd"])
    assert year["high"] - year["low"] < 0.6 * (first["TOTAL_HIGH"] - first["TOTAL_LOW"])
    following = run("ekftransectdesign", **settings, RESULTS=plan, MODEL=again["MODEL"], N=6)
    assert set(column_of(following["OUTPUT"], "year")) == {2007}


def test_a_short_history_advises_learned_priors_and_the_other_priors_can_be_chosen(fit, tmp_path):
    run("fitdynamicmodel", log := Log(), **inputs(DYNAMICS=1))
    assert "LEARN_PRIORS), under Advanced" in log.text
    assert "under Advanced" not in Path(fit["REPORT"]).read_text()
    other = run(
        "fitdynamicmodel", **inputs(LEARN_PRIORS=True, RANGE_PRIOR=1, REPORT=str(tmp_path / "r.html"))
    )
    report = Path(other["REPORT"]).read_text()
    assert "Variance of the starts" in report
    assert "under Advanced" not in report
    assert other["LAST_TOTAL"] == pytest.approx(fit["LAST_TOTAL"], rel=0.05)
    firm = run("fitdynamicmodel", **inputs(SPATIAL=False, SIGMA2_SHAPE=10_001, SIGMA2_SCALE=9_000))
    assert (firm["SIGMA2"], firm["RANGE"]) == (pytest.approx(0.9, abs=0.02), 0)


def test_site_and_year_effects_can_be_chosen_over_a_prior_which_is_then_named_as_unused():
    run("fitdynamicmodel", log := Log(), **inputs(DYNAMICS=2, LEARN_PRIORS=True))
    assert "Fitting the model with site and year effects" in log.text
    assert "have no effect: LEARN_PRIORS" in log.warnings[0]


def test_totals_have_indices_and_regions_and_the_report_leads_with_the_trend(tmp_path):
    regions = ["<b>North</b>"] * 7 + ["South"] * 6 + [None]
    settings = {
        "REGION_FIELD": "zone",
        "BASE_YEAR": 2003,
        "TOTALS": TEMPORARY,
        "REPORT": str(tmp_path / "r.html"),
    }
    fit = run("fitdynamicmodel", log := Log(), **inputs(TRANSECTS=transects(zone=regions), **settings))
    rows = rows_of(fit["TOTALS"])
    assert [row["region"] for row in rows[::6]] == [None, "(no region)", "<b>North</b>", "South"]
    totals, index = (np.reshape([row[name] for row in rows], (4, 6)) for name in ("total", "index"))
    assert totals[0] == pytest.approx(totals[1:].sum(axis=0))
    assert totals[2, :5] == pytest.approx(SURVEY.counts[:7, :5].sum(axis=0), rel=0.2)
    assert index == pytest.approx(totals / totals[:, 2:3])
    assert all(row["index_low"] <= row["index"] <= row["index_high"] for row in rows)
    assert fit["TOTAL_TREND"] == pytest.approx(np.polyfit(range(5), np.log(totals[0, :5]), 1)[0], abs=0.003)
    assert fit["TOTAL_TREND_LOW"] < fit["TOTAL_TREND"] == rows[0]["trend"] < fit["TOTAL_TREND_HIGH"]
    report = Path(fit["REPORT"]).read_text()
    answer = report.split('class="answer">')[1].split("</p>")[0]
    assert answer.startswith("In 2005 the total over 14 transects")
    assert f"{rows[0]['class']}: {np.expm1(fit['TOTAL_TREND']):+.1%} a year" in answer
    assert "<b>North" not in report
    assert "have no region (T14)" in log.text
    assert "Set BASE_YEAR to a year with counts" in error_of("fitdynamicmodel", **inputs(BASE_YEAR=2006))


def test_a_fit_that_is_far_from_the_counts_says_so_at_the_top(tmp_path):
    crash = [None if year == 5 else 20 if year == 2 else 100 for _ in NAMES for year in range(6)]
    rigid = {"SPATIAL": False, "SIGMA2_SHAPE": 1e6, "SIGMA2_SCALE": 100, "REPORT": str(tmp_path / "r.html")}
    report = Path(run("fitdynamicmodel", **inputs(COUNTS=counts(count=crash), **rigid))["REPORT"]).read_text()
    assert '<p class="alert">The fitted counts are far from the counted ones in' in report


@pytest.mark.parametrize("dynamics", [0, 1])
def test_sites_with_no_positions_are_fitted_and_planned_from_one_table(tmp_path, dynamics):
    table = counts()
    settings = inputs(TRANSECTS=table, COUNTS=table, DYNAMICS=dynamics, REPORT=str(tmp_path / "r.html"))
    fit = run("fitdynamicmodel", **settings, FORECAST=str(tmp_path / "forecast.gpkg"))
    assert (fit["RANGE"], column_of(fit["FORECAST"], "route")) == (0, NAMES)
    rows = rows_of(run("ekftransectdesign", **settings, MODEL=fit["MODEL"], N=3)["OUTPUT"])
    assert [(row["rank"], row["lon"]) for row in rows] == [(1, None), (2, None), (3, None)]
    assert "set MIN_DISTANCE to 0" in error_of("ekftransectdesign", **settings, N=3, MIN_DISTANCE=5)


def test_without_spatial_correlation_a_transect_with_no_position_stays_in_the_model_and_its_plans(tmp_path):
    layer = vector("Point", [None, *(f"Point({x} {y})" for x, y in XY[1:])], route=NAMES, keep=[1] + [0] * 13)
    settings = inputs(TRANSECTS=layer, REPORT=str(tmp_path / "r.html"))
    model = run("fitdynamicmodel", **settings, SPATIAL=False)["MODEL"]
    rows = rows_of(run("ekftransectdesign", **settings, MODEL=model, N=3, FIXED_FIELD="keep")["OUTPUT"])
    assert (rows[0]["route"], [row["lon"] is None for row in rows]) == ("T01", [True, False, False])


def test_the_published_filter_warns_of_its_overshoot():
    run("ekftransectdesign", log := Log(), **inputs(DYNAMICS=1, N=4, FILTER=1))
    assert "overshot" in log.warnings[-1]


def test_a_cancelled_run_writes_nothing(tmp_path):
    message = error_of(
        "ekftransectdesign", Log(cancel_at=5), **inputs(N=3, OUTPUT=str(tmp_path / "plan.gpkg"))
    )
    assert "Cancelled" in message
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (lambda: {"N": None}, "(N) or"),
        (lambda: {"N": 15}, "15 transects were asked for, but there are 14"),
        (lambda: {"COUNT_FIELD": None}, "Say where the counts of layer 'counts' are"),
        (
            lambda: {"YEAR_FIELD": None, "COUNT_FIELD": None, "YEAR_COLUMNS": ["pairs"]},
            "'pairs' does not hold",
        ),
        (lambda: {"COUNTS": counts(count=["many"] * 84)}, "field 'count', feature 1: the value 'many'"),
        (lambda: {"COUNTS": counts(route=["x"] * 84)}, "'counts': No id in the counts (x)"),
        (lambda: {"TRANSECTS": transects(route=[None, *NAMES[1:]])}, "feature 1: the id is empty"),
        (lambda: {"TRANSECTS": transects(c=[None] + [1] * 13), "COST_FIELD": "c"}, "have no cost (T01)"),
        (lambda: {"YEAR": 1990}, "run from 2001 to 2005"),
        (lambda: {"AR_VARIANCE": 0}, "must be above zero"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, words):
    assert words in error_of("ekftransectdesign", **inputs(**{"N": 3, **changes()}))


def test_twelve_wren_routes_beat_the_median_random_design():
    routes = data_path("carolina_wren/routes.geojson")
    wren = {"TRANSECTS": routes, "COUNTS": data_path("carolina_wren/counts.csv")}
    plan = run("ekftransectdesign", **inputs(**wren, N=12, FIRST_YEAR=2004, YEAR=2014, MAX_ITERATIONS=300))
    assert len(set(column_of(plan["OUTPUT"], "route"))) == 12
    assert opened(plan["OUTPUT"]).crs() == QgsVectorLayer(routes).crs()
    assert plan["MSE"] < 0.7 * plan["RANDOM_MSE"]


NEW_PROCESS = """
import json, sys
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback
application = QgsApplication([], False)
application.initQgis()
from nextsite.processing_provider.algorithm import Algorithm
from nextsite.processing_provider.algorithms.ekftransectdesign import DIALOG
algorithm = Algorithm("ekftransectdesign", DIALOG).create()
context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
results, succeeded = algorithm.run(json.loads(sys.argv[1]), context, feedback)
print(json.dumps([results.get("MSE"), feedback.textLog()]), flush=True)
"""


def in_a_new_process(settings, **environment):
    command = [sys.executable, "-c", NEW_PROCESS, json.dumps(settings)]
    done = subprocess.run(
        command, env={**os.environ, **environment}, cwd=ROOT, capture_output=True, text=True
    )
    assert done.stdout, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def csv_inputs(folder, order, label):
    rows = [
        f"{NAMES[i]},{XY[i, 0]},{XY[i, 1]},{2001 + t},{SURVEY.counts[i, t]:.0f}"
        for i, t in np.ndindex(SIZE, 5)
    ]
    path = folder / f"{label}.csv"
    path.write_text("\n".join(["route,x,y,year,count", *(rows[k] for k in order)]))
    return inputs(TRANSECTS=str(path), COUNTS=str(path), N=4, OUTPUT=str(folder / f"{label}.gpkg"))


def test_seed_zero_gives_the_same_plan_in_a_new_process_on_two_threads_with_rows_shuffled(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("NEXTSITE_THREADS", "1")
    here = run("ekftransectdesign", **csv_inputs(tmp_path, range(5 * SIZE), "plain"))
    shuffled = csv_inputs(tmp_path, np.random.default_rng(0).permutation(5 * SIZE), "shuffled")
    mse, log = in_a_new_process(shuffled, NEXTSITE_THREADS="2")
    assert mse == here["MSE"], log
    assert rows_of(shuffled["OUTPUT"]) == rows_of(here["OUTPUT"])


def test_without_numba_it_plans_and_warns_once(tmp_path):
    settings = csv_inputs(tmp_path, range(5 * SIZE), "plain")
    _, log = in_a_new_process({**settings, "DYNAMICS": 1, "MAX_ITERATIONS": 50}, NEXTSITE_NO_NUMBA="1")
    assert log.count("without numba") == 1
    assert len(rows_of(settings["OUTPUT"])) == 4
