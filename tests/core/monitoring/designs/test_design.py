"""Forecasts and designs from fitted models."""

import json
from dataclasses import replace

import numpy as np
import pytest

from nextsite.core.errors import InputError
from nextsite.core.monitoring import (
    DynamicModel,
    Rules,
    check_rules,
    design_transects,
    estimate_total,
    fit_dynamic_model,
    forecast_cautions,
    forecast_counts,
)
from nextsite.core.monitoring.designs.moments import Moments
from support.monitoring import (
    QUICK,
    history_of,
    listening,
    revealed,
    scattered,
    simulated_survey,
    true_error_of,
    true_errors,
    wren_year,
)


def rng():
    return np.random.default_rng(0)


def fitted(history, **options):
    model = fit_dynamic_model(history, rng(), sampling=QUICK, **options).model
    return model, forecast_counts(model, history, rng())


@pytest.fixture(scope="module")
def small():
    history = simulated_survey(1, 24, 6, range_metres=60_000, trend=0.0, missed=0.2, years_ahead=2).history
    return history, *fitted(history)


def test_twenty_of_139_beat_a_thousand_random_designs_also_under_the_true_parameters():
    survey, draws = simulated_survey(0), rng()
    design = design_transects(fitted(survey.history, spatial=False)[1], survey.history, Rules(20), rng())
    chosen = design.rivals["chosen"]
    assert len(set(design.visits[0])) == 20
    assert len(design.random_errors) == 1000
    assert chosen.closed_form < design.random_errors.min()
    assert (
        chosen.score.mse < design.rivals["best_random"].score.mse < design.rivals["median_random"].score.mse
    )
    assert (np.diff(design.curve_errors) < 0).all()
    errors = true_errors(survey)
    randoms = [true_error_of(errors, draws.choice(139, 20, replace=False)) for _ in range(1000)]
    assert true_error_of(errors, design.visits[0]) < min(randoms)


def test_planned_wren_routes_estimate_unseen_years_better_than_random_ones():
    planned, random, draws = [], [], rng()
    # One year's squared error is mostly luck, so it takes all ten to show the gain.
    for year in range(2005, 2015):
        whole, part, counts = wren_year(year, year - 10)
        forecast = forecast_counts(fit_dynamic_model(whole, rng(), sampling=QUICK).model, part, rng())
        planned.append(
            revealed(forecast, design_transects(forecast, part, Rules(12), rng()).visits[0], counts, draws)
        )
        random += [
            revealed(forecast, draws.choice(len(counts), 12, replace=False), counts, draws) for _ in range(8)
        ]
    assert np.mean(np.array(planned)[:, 0] ** 2) < np.mean(np.array(random)[:, 0] ** 2)
    assert np.mean(np.array(random)[:, 1]) > 0.8


def test_a_forecast_has_the_lognormal_moments_of_known_parameters(small, monkeypatch):
    history, model, _ = small
    each = np.ones((len(model.noise_variance), 1))
    known = replace(
        model,
        counts=np.ones(model.counts.shape),
        coefficients=each * [1.0, 0.1, 0.0],
        noise_variance=0.2 * each[:, 0],
        range_metres=5e4 * each[:, 0],
        ar=each * np.full(24, 0.5),
        states=each * np.full(24, 0.8),
        ceiling=1e6,
    )
    forecast = forecast_counts(known, history, rng())
    logs = 1 + 0.1 * np.array([3.5, 4.5]) + [0.4, 0.2]
    assert forecast.totals.mean == pytest.approx(24 * np.exp(logs + np.array([0.2, 0.25]) / 2), rel=0.01)
    correlation = np.exp(-np.linalg.norm(history.positions - history.positions[:, None], axis=2) / 5e4)
    expected = np.kron([[0.2, 0.1], [0.1, 0.25]], correlation)
    whole = Moments.of(forecast).log_covariance
    assert whole == pytest.approx(expected, abs=0.015)
    monkeypatch.setattr("nextsite.core.monitoring.designs.moments._BLOCK", 13)
    assert Moments.of(forecast).log_covariance == pytest.approx(whole)


def test_the_search_and_the_score_share_no_posterior_draw(small):
    first, second = small[2].halves()
    assert not set(first.parents) & set(second.parents)
    assert len(first.parents) + len(second.parents) == len(small[2].parents)


def test_a_panel_keeps_its_transects_and_is_compared_with_moving(small):
    history, _, forecast = small
    design = design_transects(forecast, history, Rules(5), rng(), keep_panel=True, replacements=2)
    assert design.visits[0].tolist() == design.visits[1].tolist()
    assert len({*design.visits[0], *design.replacements[0]}) == 7
    assert design.rivals["moving"].closed_form < 1.02 * design.rivals["panel"].closed_form


def test_the_single_step_warns_when_it_overshoots(small):
    history, _, forecast = small
    progress, heard = listening()
    design = design_transects(forecast, history, Rules(5), rng(), iterated=False, progress=progress)
    assert "overshot" in heard[-1]
    assert design.rivals["chosen"].score.mse > 3 * design.rivals["chosen"].closed_form


def test_a_year_of_zeros_and_a_count_of_5000_give_a_finite_forecast_and_a_design():
    counts = rng().poisson(4, (15, 6)).astype(float)
    counts[:, 2], counts[7, 5] = 0, 5000
    history = history_of(counts, scattered(15, rng()))
    forecast = fitted(history)[1]
    design = design_transects(forecast, history, Rules(4), rng())
    assert (forecast.transects.mean > 0).all()
    assert np.isfinite([*forecast.transects.sd[0], design.rivals["chosen"].score.mse]).all()
    assert 7 in design.visits[0]
    assert "unstable" in forecast_cautions(forecast, history.ids)[0]


def test_a_rising_transect_unseen_for_twenty_years_does_not_take_over_unnoticed():
    counts = rng().poisson(5, (12, 25)).astype(float)
    counts[0] = [6, 8, 13, 24, 50, *[np.nan] * 20]
    history = history_of(counts, scattered(12, rng()))
    model, forecast = fitted(history, spatial=False)
    assert np.mean(model.ar[:, 0] > 1) > 0.5
    assert forecast.transects.high[0, 0] < 5 * 50
    assert (
        "no count for 3 years or more on 1 of 12 transects (1)"
        in forecast_cautions(forecast, history.ids)[-1]
    )


def test_new_and_never_counted_transects_do_not_inflate_the_early_totals():
    survey = simulated_survey(2, 40, 8, trend=0.0)
    counts = survey.history.counts.copy()
    counts[:12, :6], counts[12:18] = np.nan, np.nan
    fit = fit_dynamic_model(history_of(counts, survey.positions), rng(), spatial=False, sampling=QUICK)
    assert fit.totals.mean[0] == pytest.approx(survey.means[:, 0].sum(), rel=0.3)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (Rules(), "how many transects"),
        (Rules(30), "30 transects were asked for, but there are 24"),
        (Rules(2, fixed=np.arange(24) < 3), "3 transects must be visited, but only 2"),
        (Rules(budget=2.5, fixed=np.arange(24) < 3), "must be visited cost 3"),
        (Rules(budget=0.5), "cheapest transect costs 1"),
        (Rules(3, costs=np.append(np.ones(23), np.nan)), "empty or negative cost: 24"),
    ],
)
def test_rules_that_cannot_be_met_are_refused_by_name(small, rules, words):
    with pytest.raises(InputError, match=words):
        check_rules(rules, small[0])


def test_a_spacing_that_cannot_be_kept_says_how_many_fitted(small):
    with pytest.raises(InputError, match=r"Only \d of the 12 transects could be placed 150,000 m apart"):
        design_transects(small[2], small[0], Rules(12, min_distance=150_000), rng())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ids": ("new", *map(str, range(2, 25)))}, "without these transects: new"),
        ({"covariate_names": ("rain",)}, "covariates are: pairs. Those given here are: rain"),
        ({"plan_year": 2006}, "counts up to 2006, so it cannot plan 2006"),
    ],
)
def test_a_model_of_other_inputs_is_refused(small, change, words):
    with pytest.raises(InputError, match=words):
        forecast_counts(small[1], replace(small[0], **change), rng())


def test_counts_that_the_model_has_not_seen_are_pointed_out(small):
    progress, heard = listening()
    counts = small[0].counts.copy()
    counts[3, 1] = 999
    forecast_counts(small[1], replace(small[0], counts=counts), rng(), progress)
    assert "1 counts (in 2002) are new or have changed" in heard[0]


def test_a_model_read_from_its_file_forecasts_exactly_the_same(small, tmp_path):
    (tmp_path / "model.json").write_text(small[1].to_json())
    again = forecast_counts(DynamicModel.load(tmp_path / "model.json"), small[0], rng())
    assert np.array_equal(again.log_means, small[2].log_means)


def test_a_model_file_with_any_part_damaged_gets_a_clear_error(small, tmp_path):
    few = {
        name: value[:20]
        for name, value in vars(small[1]).items()
        if np.shape(value)[:1] == small[1].ar.shape[:1]
    }
    content = json.loads(replace(small[1], **few).to_json())
    for key in content:
        for wrong in ("text", [], [[1, 2], [3]], [float("nan")] * 20, {}, -1e308):
            (tmp_path / "model.json").write_text(json.dumps({**content, key: wrong}))
            with pytest.raises(InputError, match=r"model\.json"):
                DynamicModel.load(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("visited", "counts", "words"),
    [
        ([0, 1], [3], "one count for each"),
        ([0, 24], [3, 4], "from 0 to 23"),
        ([-1], [3], "from 0 to 23"),
        ([1, 1], [3, 4], "different"),
        ([0, 1], [3, np.nan], "zero or more"),
    ],
)
def test_counts_that_do_not_fit_the_forecast_give_no_total(small, visited, counts, words):
    with pytest.raises(InputError, match=words):
        estimate_total(small[2], visited, counts, rng())


def test_a_forecast_or_costs_of_another_network_are_refused(small):
    other = simulated_survey(1, 10, 6, years_ahead=2).history
    with pytest.raises(InputError, match="other transects or years"):
        design_transects(small[2], other, Rules(3), rng())
    with pytest.raises(InputError, match="each of the 10 transects"):
        check_rules(Rules(3, costs=np.ones(24)), other)
