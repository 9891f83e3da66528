from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from support.intensity import counts_on_g, matern
from support.layers import G_SOUTH, G_WEST, column_of, point_layer, raster, rows_of, xy_of
from support.running import TEMPORARY, Log, error_of, run

CORNER = np.array([G_WEST, G_SOUTH])
QUICK = {"SEED": 0, "MAX_CANDIDATES": 300, "DRAWS": 20}
SEASON = {"FIRST_DAY": 120, "LAST_DAY": 200, "DAY_STEP": 20}


def scores(design, log=None, **inputs):
    return run(
        "evaluatedesign", log, **{"DESIGN": design, "COMPARE": False, "SEED": 0, "DRAWS": 40, **inputs}
    )


def test_an_optimised_design_keeps_its_budget_and_constraints_and_reports_its_curve(fitted, tmp_path):
    prices = np.tile(np.linspace(300, 700, 10)[:, None], (1, 10))
    prices[:, :2] = np.nan
    legacy = CORNER + np.array([[900, 500]])
    rules = {"MIN_DISTANCE": 120, "LEGACY": point_layer(legacy), "REPLACEMENTS": 2}
    money = {"BUDGET": 5000, "COST": raster(tmp_path / "cost.tif", prices)}
    result = run("optimisedesign", **fitted, **SEASON, **QUICK, **rules, **money, REPORT=TEMPORARY)
    rows, xy, n = rows_of(result["OUTPUT"]), xy_of(result["OUTPUT"])[:-1], result["SITES"]
    assert [row["use"] for row in rows] == ["base"] * n + ["replacement"] * 2 + ["legacy"]
    assert 4700 < result["TOTAL_COST"] == pytest.approx(sum(row["cost"] for row in rows[:n]))
    assert result["TOTAL_COST"] <= 5000
    assert xy[:, 0].min() > G_WEST + 200
    assert min(pdist(xy).min(), cdist(xy, legacy).min()) >= 120
    assert {row["day"] for row in rows[:-1]} <= {120, 140, 160, 180, 200}
    assert "weight" not in rows[0]
    html = Path(result["REPORT"]).read_text()
    assert "not a probability sample" in html
    assert "How many samples are enough?" in html


def test_candidates_are_the_only_places_and_keep_their_fields(g):
    xy, log = CORNER + np.array([[100, 100], [110, 100], [900, 900], [100, 900], [5000, 0]]), Log()
    candidates = point_layer(xy, label=["a", "b", "c", "d", "far"], rank=[9, 8, 7, 6, 5])
    rows = rows_of(run("optimisedesign", log, AREA=g, N=3, CANDIDATES=candidates, SEED=0)["OUTPUT"])
    assert {(row["label"], row["rank_1"]) for row in rows} == {("b", 8), ("c", 7), ("d", 6)}
    assert "1 candidate(s) outside" in log.text


def test_a_second_species_draws_sites_to_its_own_ground(g, tmp_path):
    east = raster(tmp_path / "east.tif", np.tile(np.repeat([-9.0, 0], 5), (10, 1)))
    samples = counts_on_g(12, slope=-0.5)
    western = run("fitlgcp", SURVEYS=samples, COUNT_FIELD="count", EFFORT_FIELD="hooks")["MODEL"]
    inputs = {"AREA": g, "PRIOR_MEAN": east, "N": 12, **QUICK}
    alone, both = (
        run("optimisedesign", **inputs),
        run("optimisedesign", **inputs, EXTRA_MODELS=[western], REPORT=TEMPORARY),
    )
    assert (xy_of(alone["OUTPUT"])[:, 0] > G_WEST + 500).all()
    assert 2 <= np.sum(xy_of(both["OUTPUT"])[:, 0] < G_WEST + 500) <= 9
    assert "first of 2 species" in Path(both["REPORT"]).read_text()


def test_an_optimised_design_is_the_same_on_any_threads_and_with_shuffled_candidates(fitted, monkeypatch):
    xy, found = CORNER + np.random.default_rng(0).uniform(0, 1000, (200, 2)), []
    for threads, order in (("1", 1), ("2", -1)):
        monkeypatch.setenv("NEXTSITE_THREADS", threads)
        sites = run("optimisedesign", **fitted, **SEASON, **QUICK, N=8, CANDIDATES=point_layer(xy[::order]))
        found.append(rows_of(sites["OUTPUT"]))
    assert found[0] == found[1]


def test_optimising_needs_a_size_and_can_be_cancelled(g):
    assert "BUDGET" in error_of("optimisedesign", AREA=g)
    assert "Cancelled" in error_of("optimisedesign", Log(cancel_at=40), AREA=g, N=10, **QUICK)


def test_a_design_from_another_tool_scores_its_closed_form_under_a_gaussian_prior(g):
    xy = np.random.default_rng(0).uniform(0, 1000, (10, 2))
    prior = {"LIKELIHOOD": 2, "NOISE_VARIANCE": 0.8, "EFFORT": 2, "PRIOR_VARIANCE": 3, "PRIOR_RANGE": 250}
    result = scores(point_layer(xy + CORNER), AREA=g, **prior)
    nodes = np.stack(np.meshgrid(*[np.arange(10, 1000, 20)] * 2), axis=-1).reshape(-1, 2)
    noisy, cross = 3 * matern(xy, xy, 250) + 0.4 * np.eye(10), 3 * matern(xy, nodes, 250)
    assert result["APV_LATENT"] == pytest.approx(
        3 - (cross * np.linalg.solve(noisy, cross)).sum(axis=0).mean(), rel=0.01
    )
    assert result["KL"] == pytest.approx(0.5 * np.linalg.slogdet(noisy / 0.4)[1], rel=1e-3)


def test_a_huddled_design_ranks_last_and_is_worth_few_halton_sites(g):
    huddle = point_layer(CORNER + np.random.default_rng(0).uniform(0, 60, (12, 2)))
    result = scores(huddle, AREA=g, COMPARE=True, DRAWS=20, REPORT=TEMPORARY)
    assert result["RANK"] == 12  # eight bases and three optimised designs come before it
    assert result["HALTON_SITES"] <= 3
    assert result["BALANCE"] > 2
    html = Path(result["REPORT"]).read_text()
    assert "ranks 12 of 12" in html
    assert "Optimised for information" in html


def test_days_are_read_from_dates_replacements_are_left_out_and_kl_is_named(fitted):
    xy, log = CORNER + np.random.default_rng(0).uniform(0, 1000, (9, 2)), Log()
    by_number = scores(point_layer(xy[:8], day=[160] * 8), log, **fitted, **SEASON)
    dated = point_layer(xy, when=["2023-06-09"] * 9, use=["base"] * 8 + ["replacement"])
    assert scores(dated, DAY_FIELD="when", **fitted, **SEASON) == by_number
    assert scores(point_layer(xy[:8], day=[120] * 8), **fitted, **SEASON)["KL"] < by_number["KL"]
    assert "today's posterior, which holds the old samples" in log.text
    assert all(
        0 < by_number[f"{name}_SE"] < by_number[name] for name in ("APV_LATENT", "APV_INTENSITY", "KL")
    )


def test_sites_off_the_area_or_without_a_day_are_counted_and_a_wrong_crs_is_refused(fitted):
    xy, log = CORNER + np.array([[500, 500], [1020, 500]]), Log()
    scores(point_layer(xy), log, **fitted, **SEASON)
    assert "1 site(s) lie outside" in log.text
    assert "2 site(s) have no day" in log.text
    assert "swapped" in error_of("evaluatedesign", DESIGN=point_layer(xy[:, ::-1]), **fitted)


def test_the_optimised_design_scores_better_than_the_rejection_design(g, tmp_path):
    inputs = {
        "AREA": g,
        "PRIOR_MEAN": raster(tmp_path / "mean.tif", np.tile(np.linspace(-2, 2, 10), (10, 1))),
    }
    drawn, best = (
        run("rejectiondesign", **inputs, N=20, SEED=0),
        run("optimisedesign", **inputs, N=20, **QUICK),
    )
    assert column_of(best["OUTPUT"], "rank") == list(range(1, 21))
    assert (
        scores(best["OUTPUT"], **inputs)["APV_LATENT"] < 0.9 * scores(drawn["OUTPUT"], **inputs)["APV_LATENT"]
    )
