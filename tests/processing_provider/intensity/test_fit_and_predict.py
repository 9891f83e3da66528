import json
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from support.data import data_path
from support.intensity import ashore, counts_on_g
from support.layers import (
    G_SOUTH,
    G_WEST,
    opened,
    point_layer,
    raster,
    rows_of,
    transform_of,
    values_of,
    xy_of,
)
from support.running import TEMPORARY, Log, error_of, run

FIELDS = {"COUNT_FIELD": "count", "EFFORT_FIELD": "hooks"}


def test_a_season_of_maps_recovers_the_simulated_intensity(fitted):
    outputs = {"LOG_MEAN": TEMPORARY, "LOG_VARIANCE": TEMPORARY}
    result = run("predictintensity", **fitted, FIRST_DAY=130, LAST_DAY=190, DAY_STEP=30, **outputs)
    expected, mean, variance = (values_of(result[name]) for name in ("OUTPUT", *outputs))
    truth = -1 + 0.3 * (np.arange(10) - 4.5) - np.array([1, 0, 1])[:, None, None]
    assert np.abs(mean - truth).mean() < 0.2
    assert np.mean(np.abs(mean - truth) < 2 * np.sqrt(variance)) > 0.9
    np.testing.assert_allclose(expected, np.exp(mean + variance / 2), rtol=0.05)
    assert (expected <= np.exp(mean + variance / 2) * 1.00001).all()
    assert result["MEAN_INTENSITY"] == pytest.approx(expected.mean(), rel=1e-4)
    dataset = gdal.Open(result["OUTPUT"])
    assert dataset.GetRasterBand(2).GetDescription() == "day 160"


def test_a_later_year_is_less_certain(fitted):
    last, later = (run("predictintensity", **fitted, YEAR=year)["MEAN_VARIANCE"] for year in (None, 2030))
    assert later > 1.2 * last


def test_a_gaussian_model_predicts_the_value_itself(depth):
    xy = np.random.default_rng(0).uniform(0, 1000, (40, 2))
    samples = point_layer(xy + np.array([G_WEST, G_SOUTH]), value=-3000 + 2 * xy[:, 0])
    model = run("fitlgcp", SURVEYS=samples, COUNT_FIELD="value", LIKELIHOOD=2, REPORT=TEMPORARY)["MODEL"]
    predicted = values_of(run("predictintensity", MODEL=model, AREA=depth)["OUTPUT"])
    np.testing.assert_allclose(predicted[5], -2900 + 200 * np.arange(10), atol=25)


def test_the_log_counts_the_samples_that_were_set_aside_or_filled_in(tmp_path):
    log, holed = Log(), np.tile(np.linspace(10, 100, 10), (10, 1))
    holed[:, 9] = np.nan
    samples = counts_on_g(60, count={0: None}, hooks={1: 0.0, 2: None}, salt={3: None, 4: 2.0})
    covariates = {"COVARIATES": [raster(tmp_path / "holed.tif", holed)], "COVARIATE_FIELDS": ["salt"]}
    result = run("fitlgcp", log, SURVEYS=samples, **FIELDS, **covariates)
    assert len(json.loads(Path(result["MODEL"]).read_text())["values"]) == 56
    for words in ("no value in 'count' (ids 1)", "effort in 'hooks' (ids 2, 3)", "covariate 'salt' (ids 4)"):
        assert words in log.text
    assert f"{np.sum(xy_of(samples)[:, 0] > G_WEST + 900)} sample(s) lie just off" in log.text


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        ({"count": {4: -1}}, {}, "'count', feature 5"),
        ({"count": {4: 2.5}}, {}, "'count', feature 5"),
        ({"salt": {4: -9999.0}}, {"COVARIATE_FIELDS": ["salt"]}, "placeholder"),
        ({"hooks": dict.fromkeys(range(20), 0.0)}, {}, "no usable sample"),
        ({}, {"RISING_UNTIL": 130}, "DATE_FIELD"),
        ({}, {"RISING_UNTIL": 190, "FALLING_FROM": 130, "DATE_FIELD": "day"}, "Swap"),
    ],
)
def test_bad_samples_and_settings_are_named(changes, settings, words):
    assert words in error_of("fitlgcp", SURVEYS=counts_on_g(20, **changes), **FIELDS, **settings)


def test_samples_that_all_miss_a_covariate_get_both_extents(depth):
    swapped = point_layer(xy_of(counts_on_g(20))[:, ::-1], count=[1] * 20)
    message = error_of("fitlgcp", SURVEYS=swapped, COUNT_FIELD="count", COVARIATES=[depth])
    assert "x 500000 to 501000" in message
    assert "span x 6000" in message
    assert "swapped" in message


def test_covariates_are_matched_by_name_and_counted(depth, tmp_path):
    salt = raster(tmp_path / "salt.tif", np.tile(np.arange(10.0)[:, None], (1, 10)))
    model = run("fitlgcp", SURVEYS=counts_on_g(40), COVARIATES=[depth, salt], **FIELDS)["MODEL"]
    a, b = (
        run("predictintensity", MODEL=model, AREA=depth, COVARIATES=each)
        for each in ([depth, salt], [salt, depth])
    )
    np.testing.assert_array_equal(values_of(a["OUTPUT"]), values_of(b["OUTPUT"]))
    assert "(depth, salt)" in error_of("predictintensity", MODEL=model, AREA=depth, COVARIATES=[depth])


def test_the_report_shows_the_effects_the_checks_and_names_as_plain_text():
    name = "<b>$salt^$"
    samples, held_out = (
        counts_on_g(50, seed, **{name: dict(enumerate(np.arange(50.0).tolist()))}) for seed in (0, 1)
    )
    inputs = {"SURVEYS": samples, "VALIDATION": held_out, "COVARIATE_FIELDS": [name], "DATE_FIELD": "day"}
    result = run("fitlgcp", **inputs, **FIELDS, REPORT=TEMPORARY)
    html = Path(result["REPORT"]).read_text()
    assert html.count("data:image/png") == 3
    assert f"{result['LOG_SCORE']:.3f} ±" in html
    assert "&lt;b&gt;$salt" in html
    assert name not in html


def test_a_cancelled_fit_writes_no_model(tmp_path):
    inputs = {"SURVEYS": counts_on_g(60), "MODEL": str(tmp_path / "model.json"), **FIELDS}
    assert "Cancelled" in error_of("fitlgcp", Log(cancel_at=10), **inputs)
    assert not list(tmp_path.iterdir())


def test_yelloweye_before_2022_predicts_2022():
    before, then = (opened(data_path("yelloweye/samples.geojson")) for _ in range(2))
    before.setSubsetString("year < 2022")
    then.setSubsetString("year = 2022")
    fields = {"COUNT_FIELD": "catch_count", "EFFORT_FIELD": "hook_count", "COVARIATE_FIELDS": ["depth"]}
    result = run("fitlgcp", SURVEYS=before, VALIDATION=then, LIKELIHOOD=1, **fields)
    assert result["LOG_SCORE"] >= -2.78
    assert 0.85 <= result["COVERAGE"] <= 0.97
    # GPBoost 1.8 finds 10.8 km and 0.63.
    assert (result["RANGE"], result["DISPERSION"]) == pytest.approx((10_800, 0.63), rel=0.15)


def test_mackerel_runs_from_fit_to_design_with_no_site_ashore():
    depth, land = data_path("mackerel/b_depth.tif"), data_path("mackerel/land.geojson")
    fields = {"COUNT_FIELD": "egg.count", "EFFORT_FIELD": "net.area", "COVARIATE_FIELDS": ["b.depth"]}
    model = run("fitlgcp", SURVEYS=data_path("mackerel/samples.csv"), LIKELIHOOD=1, **fields)["MODEL"]
    inputs = {"MODEL": model, "COVARIATES": [depth], "AREA": depth, "EXCLUDE": land, "SEED": 0}
    for sites in (
        run("rejectiondesign", **inputs, N=150, INCLUSION=2),
        run("optimisedesign", **inputs, N=40, MAX_CANDIDATES=500),
    ):
        assert len(rows_of(sites["OUTPUT"])) == sites["SITES"]
        assert ashore(sites["OUTPUT"], land) == 0


def test_mexdolphins_run_from_fit_to_a_dated_design_at_sea():
    depth, log = data_path("mexdolphins/depth.tif"), Log()
    fields = {"EFFORT_FIELD": "Effort", "DATE_FIELD": "date", "COVARIATE_FIELDS": ["depth"]}
    fields["SURVEYS"] = data_path("mexdolphins/segments.geojson")
    run("fitlgcp", log, COUNT_FIELD="individuals", **fields)
    assert "Try the negative binomial" in log.text
    model = run("fitlgcp", COUNT_FIELD="groups", **fields)["MODEL"]
    sites = run(
        "rejectiondesign",
        MODEL=model,
        COVARIATES=[depth],
        AREA=depth,
        N=80,
        FIRST_DAY=108,
        LAST_DAY=160,
        SEED=0,
    )
    west, width, _, north, _, height = transform_of(depth)
    col, row = ((xy_of(sites["OUTPUT"]) - (west, north)) // (width, height)).astype(int).T
    assert np.isfinite(values_of(depth)[row, col]).sum() == 80
    assert np.median(values_of(depth)[row, col]) > 500
