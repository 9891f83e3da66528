"""The model with site and year effects: its totals, its file, and planning under it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from nextsite.core import monitoring as m
from nextsite.core.errors import Cancelled, InputError
from nextsite.core.monitoring.designs.kalman import filtered_means
from nextsite.core.monitoring.designs.moments import Moments
from nextsite.core.progress import Progress
from support import schemes
from support.monitoring import history_of, listening, scattered, simulated_survey
from support.schemes import simulated_scheme

FEW = m.Sampling(chains=2, target_ess=100)


@pytest.fixture(scope="module")
def planned():
    scheme = simulated_scheme(0, 40, 9, level=2.5, shape=20)
    history = scheme.history(plan_last_year=True, years_ahead=2)
    fit = m.fit(history, 0, sampling=FEW)
    return scheme, history, fit, m.predict(fit.model, history, 0)


def test_totals_hold_the_truth_and_empty_transects_stay_empty(planned):
    scheme, history, fit, forecast = planned
    truth = scheme.means.sum(axis=0)
    assert fit.model.converged
    assert np.abs((fit.totals.mean - truth[:-1]) / fit.totals.sd).max() < 3
    assert forecast.totals.low[0] < truth[-1] < forecast.totals.high[0]
    assert forecast.transects.mean[0, np.nansum(history.counts, axis=1) == 0].max() < 0.5
    assert not m.goodness_of_fit(fit, history).cautions


@pytest.mark.parametrize("strays", [0, 1, 6])
def test_nearly_empty_transects_beside_rich_steady_ones_are_forecast_as_nearly_empty(strays):
    counts = np.random.default_rng(0).poisson(np.repeat([[0], [400], [900]], 6, axis=0), (18, 8)) * 1.0
    counts[:strays, 3] = 1
    history = history_of(counts, None)
    assert m.predict(m.fit(history, 0, sampling=FEW).model, history, 0).transects.mean[0, :6].max() < 1


def test_clumped_counts_do_not_inflate_the_totals_also_where_transects_were_never_counted():
    ratios = []
    for seed in range(3):
        scheme = simulated_scheme(seed, 60, 8, level=3, site_sd=2, shape=0.6, missed=0.5)
        scheme.counts[::10] = np.nan
        ratios.append(m.fit(scheme.history(), 0, sampling=FEW).totals.mean.sum() / scheme.means.sum())
    assert 0.75 < np.median(ratios) < 1.25


@pytest.mark.parametrize(
    ("scheme", "median", "slope", "se"),
    [
        (schemes.skylarks, 489, 0.0478, 0.0142),
        (lambda: schemes.robins("MISSOURI", 2002), 17_873, 0.0424, 0.0226),
    ],
)
def test_totals_and_trends_are_near_rtrims(scheme, median, slope, se):
    history = scheme().history()
    fit = m.fit(history, 0, sampling=FEW)
    series, plain = m.indices(fit, history)[0], m.goodness_of_fit(fit, history).plain_totals
    assert np.median(plain) == pytest.approx(median, rel=0.005)
    assert np.median(series.totals.mean / plain) == pytest.approx(1, abs=0.15)
    assert series.trend.slope == pytest.approx(slope, abs=1.96 * se)


def test_a_covariate_is_recovered_and_the_unit_of_effort_changes_nothing():
    history = simulated_survey(0, 60, 5).history
    fit = m.fit(history, 0, sampling=FEW)
    pairs = fit.parameters["covariate:pairs"].estimate
    assert pairs.low < 0.073 < pairs.high < pairs.low + 0.08
    in_metres = replace(history, effort=1e4 * history.effort, usual_effort=1e4 * history.usual_effort)
    assert m.fit(in_metres, 0, sampling=FEW).totals.mean == pytest.approx(fit.totals.mean, rel=0.02)


def test_a_year_of_halved_counts_is_seen_by_the_filter_and_by_a_new_fit():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(4, 5, (40, 1)) * [*[1] * 10, 0.5]).astype(float)
    history = history_of(counts[:, :-1], None)
    forecast, visited = m.predict(m.fit(history, 0, sampling=FEW).model, history, 0), np.arange(8)
    total, truth = (
        m.estimate_total(forecast, visited, counts[visited, -1], 0, of_counts=True),
        counts[:, -1].sum(),
    )
    assert total.low < truth < total.high < 0.7 * forecast.totals.mean[0]
    counts[8:, -1] = np.nan
    again = m.fit(history_of(counts, None), 0, sampling=FEW).totals
    assert again.low[-1] < truth < again.high[-1] < 0.7 * forecast.totals.mean[0]


@pytest.mark.parametrize("count", [0, 4, 60])
def test_the_filter_gives_the_posterior_means_of_negative_binomial_counts(count):
    prior = Moments(2, np.array([1.5, 2.0]), np.array([[0.4, 0.25], [0.25, 0.3]]), np.array([0.5, 0.2]))
    logs = np.linspace(-6, 9, 3001)
    means = np.exp(logs)
    weights = stats.norm.pdf(logs, 1.5, 0.4**0.5) * stats.nbinom.pmf(count, 2, 2 / (2 + means))
    other = np.exp(2 + 0.25 / 0.4 * (logs - 1.5) + (0.3 - 0.25**2 / 0.4) / 2)
    exact = np.average([means * (2 + count) / (2 + means), other], axis=1, weights=weights)
    assert filtered_means(prior, np.array([0]), np.array([[count]]), 0, True)[0] == pytest.approx(
        exact, rel=0.02
    )


def test_the_designs_moments_are_those_of_the_forecasts_draws(planned):
    forecast = planned[3]
    moments, draws = Moments.of(forecast), np.exp(forecast.log_means[:, 0])
    rich = draws.mean(axis=0) > 5
    assert moments.mean[:40][rich] == pytest.approx(draws.mean(axis=0)[rich], rel=0.02)
    assert moments.covariance.diagonal()[:40][rich] == pytest.approx(draws.var(axis=0)[rich], rel=0.2)
    assert moments.covariance[:40, :40].sum() == pytest.approx(draws.sum(axis=1).var(), rel=0.15)


@pytest.mark.parametrize(
    "options", [{}, {"keep_panel": True, "criterion": m.Criterion.AVERAGE_VARIANCE, "iterated": False}]
)
def test_plans_obey_their_rules_and_beat_random_ones(planned, options):
    _, history, _, forecast = planned
    costs, fixed = 1.0 + np.arange(40) % 3, np.arange(40) == 5
    rules = m.Rules(budget=12, costs=costs, fixed=fixed, min_distance=30_000)
    design = m.design(forecast, history, rules, 0, replacements=2, **options)
    assert all(own[0] == 5 and costs[own].sum() <= 12 for own in design.visits)
    assert design.rivals["chosen"].closed_form < np.quantile(design.random_errors, 0.01)
    if not options:
        assert design.rivals["chosen"].score.mse == pytest.approx(
            design.rivals["chosen"].closed_form, rel=0.25
        )


def test_a_saved_model_forecasts_as_the_fitted_one_and_a_damaged_one_is_refused(planned, tmp_path):
    _, history, fit, forecast = planned
    m.save(fit.model, path := tmp_path / "model.json")
    np.testing.assert_allclose(m.predict(m.load(path), history, 0).log_means, forecast.log_means, atol=1e-9)
    content = json.loads(path.read_text())
    assert content["version"] == 2
    for key in set(content) - {"range_metres"}:
        path.write_text(json.dumps({**content, key: [[1e301]]}))
        with pytest.raises(InputError, match=r"model\.json"):
            m.load(path)
    with pytest.raises(InputError, match="have no position"):
        m.predict(fit.model, replace(history, positions=history.positions * np.nan), 0)


def awkward(name):
    counts = np.random.default_rng(0).poisson(4, (15, 6)).astype(float)
    if name == "a year of zeros and a flock":
        counts[:, 2], counts[7, 5] = 0, 5000
    elif name == "a single animal":
        counts = 1.0 * (np.arange(90).reshape(15, 6) == 40)
    elif name == "years without counts":
        counts[:, 1:5] = np.nan
    elif name == "each counted once":
        counts[np.arange(6) != np.arange(15)[:, None] % 6] = np.nan
    return {
        "one year": counts[:, :1],
        "two transects": counts[:2],
        "all alike": 0 * counts + 7,
        "near a billion": counts * 5e7,
    }.get(name, counts)


@pytest.mark.parametrize(
    "name",
    ["a year of zeros and a flock", "a single animal", "years without counts", "each counted once",
     "one year", "two transects", "all alike", "near a billion"],
)  # fmt: skip
def test_awkward_counts_give_a_converged_fit_and_a_sane_forecast(name):
    counts = awkward(name)
    history = history_of(counts, scattered(len(counts), np.random.default_rng(0)))
    fit = m.fit(history, 0, sampling=FEW)
    forecast, most = m.predict(fit.model, history, 0), np.nanmax(counts) * len(counts)
    assert fit.model.converged
    assert fit.fitted.sum() == pytest.approx(np.nansum(counts), rel=0.1, abs=1)
    assert 0 < forecast.totals.mean[0] < 3 * most
    assert np.isfinite(m.estimate_total(forecast, [0], [3], 0).high)


def test_a_fit_that_runs_out_of_passes_says_so_and_states_no_trend(planned, monkeypatch):
    monkeypatch.setattr("nextsite.core.monitoring.model.effects.posterior.MOST_PASSES", 2)
    progress, heard = listening()
    fit = m.fit(planned[1], 0, sampling=FEW, progress=progress)
    assert "did not converge in 2 passes" in heard[-1]
    assert m.indices(fit, planned[1])[0].trend is None


def test_a_fit_can_be_cancelled(planned):
    done = []
    with pytest.raises(Cancelled):
        m.fit(planned[1], 0, progress=Progress(done.append, is_cancelled=lambda: len(done) > 3))
    assert done == sorted(done)
