"""The sampler, held to importance sampling, to a peer, and to the truth behind simulated counts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from nextsite.core.errors import Cancelled, InputError
from nextsite.core.monitoring import (
    CountRecords,
    Network,
    Priors,
    Sampling,
    assemble_history,
    fit_dynamic_model,
    forecast_counts,
)
from nextsite.core.monitoring.model.mcmc import sampler
from nextsite.core.progress import Progress
from support.monitoring import QUICK, TABLE_1, history_of, listening, simulated_survey, wren_inputs

NAN = np.nan
TINY_COUNTS = np.array([[3, NAN, 5], [0, 0, NAN], [NAN, 1, 2], [2, NAN, NAN]])
TINY_POSITIONS = np.array([[0, 0, 0], [900, 100, 0], [300, 700, 0], [1500, 1200, 0.0]])
TINY_PRIORS = Priors(0.3, 0.2, 0.15, 0.6, 4.0, 1.2, range_median=1000, range_log_sd=0.8)


def weighted_prior_draws(spatial, learned, draws=400_000):
    """The posterior of the tiny problem, the slow and obvious way."""
    rng, priors = np.random.default_rng(0), TINY_PRIORS
    beta = rng.normal(0, np.sqrt(priors.coefficient_variance), (2, draws))
    variance = priors.noise_scale / rng.gamma(priors.noise_shape, size=draws)
    ranges = rng.lognormal(np.log(priors.range_median), priors.range_log_sd, draws)
    correlation = np.exp(-cdist(TINY_POSITIONS, TINY_POSITIONS) / ranges[:, None, None])
    factors = np.linalg.cholesky(correlation) if spatial else np.eye(4)[None]
    noise = np.sqrt(variance)[:, None, None] * (factors @ rng.standard_normal((draws, 4, 3)))
    ar_mean, ar_variance, start_variance = priors.ar_mean, priors.ar_variance, priors.start_variance
    if learned:
        ar_mean = rng.normal(ar_mean, np.sqrt(ar_variance), (draws, 1))
        ar_variance, start_variance = (scale / rng.gamma(1.5, size=(draws, 1)) for scale in (0.05, 0.5))
    ar = rng.normal(ar_mean, np.sqrt(ar_variance), (draws, 4))
    state = rng.normal(0, np.sqrt(start_variance), (draws, 4))
    scale, log_weights = np.nonzero(~np.isnan(TINY_COUNTS))[1].std(), 0.0
    for t in range(3):
        state = ar * state + noise[..., t]
        logs = (beta[0] + beta[1] * (t - 1) / scale)[:, None] + state
        log_weights += np.nansum(TINY_COUNTS[:, t] * logs - np.exp(np.minimum(logs, 50)), axis=1)
    # States are squashed, since after a run of zeros they have no finite variance.
    values = [beta[0], beta[1] / scale, np.log(variance), np.log(ranges), *ar.T, *np.tanh(state[:, :3].T / 2)]
    weights = np.exp(log_weights - log_weights.max())
    return np.array(values), weights / weights.sum()


@pytest.mark.parametrize(("spatial", "learned"), [(True, False), (False, True)])
def test_the_posterior_of_a_tiny_ragged_network_is_the_one_that_importance_sampling_gives(spatial, learned):
    values, weights = weighted_prior_draws(spatial, learned)
    means = values @ weights
    sds = np.sqrt((values - means[:, None]) ** 2 @ weights)
    model = fit_dynamic_model(
        history_of(TINY_COUNTS, TINY_POSITIONS),
        np.random.default_rng(1),
        spatial=spatial,
        priors=replace(TINY_PRIORS, learned=learned),
        sampling=Sampling(2, 5000, 2000),
        ceiling=1e6,
    ).model
    ranges = np.log(model.range_metres if spatial else model.noise_variance)
    drawn = np.array(
        [
            *model.coefficients.T,
            np.log(model.noise_variance),
            ranges,
            *model.ar.T,
            *np.tanh(model.states[:, :3].T / 2),
        ]
    )
    compared = np.arange(len(drawn)) != (-1 if spatial else 3)
    assert np.abs((drawn.mean(axis=1) - means) / sds)[compared].max() < 0.1
    assert np.abs(drawn.std(axis=1) / sds - 1)[compared].max() < 0.08


def test_moving_zeros_without_stand_ins_leaves_that_posterior_as_it_is(monkeypatch):
    monkeypatch.setattr("nextsite.core.monitoring.model.mcmc.chain._PLUNGED", 0.0)
    test_the_posterior_of_a_tiny_ragged_network_is_the_one_that_importance_sampling_gives(True, False)


def test_the_chains_agree_when_a_fifth_of_the_transects_are_always_zero():
    history = simulated_survey(0, 50, 14, trend=0.0).history
    history.counts[::5] = 0
    fit = fit_dynamic_model(history, 0, spatial=False, sampling=Sampling(4, 200, 300))
    assert fit.max_rhat < 1.05
    assert fit.min_ess > 150


def test_carolina_wrens_give_the_posterior_that_numpyro_gives():
    history = assemble_history(*wren_inputs(), first_year=2004, plan_year=2014)
    assert (history.counted.sum(), history.counted.any(axis=1).sum()) == (406, 58)
    priors, sampling = Priors(range_median=100_000), Sampling(2, 150)
    fit = fit_dynamic_model(history, np.random.default_rng(0), priors=priors, sampling=sampling)
    peer = {
        "intercept": (1.89, 0.12),
        "trend": (-0.039, 0.025),
        "sigma2": (0.284, 0.075),
        "range": (187e3, 68e3),
    }
    for name, (mean, sd) in peer.items():
        assert fit.parameters[name].estimate.mean == pytest.approx(mean, abs=0.35 * sd), name
        assert fit.parameters[name].estimate.sd == pytest.approx(sd, rel=0.25), name
    assert fit.max_rhat < 1.05
    assert fit.min_ess >= 150


def test_intervals_cover_the_truth_behind_simulated_surveys():
    scalars, totals, transects = [], [], []
    for seed in range(6):
        survey, rng = simulated_survey(seed, 60, start_variance=10), np.random.default_rng(seed)
        fit = fit_dynamic_model(survey.history, rng, spatial=False, sampling=QUICK)
        each = forecast_counts(fit.model, survey.history, rng).transects
        for hits, estimate, truth in [
            *((scalars, fit.parameters[name].estimate, value) for name, value in TABLE_1.items()),
            (totals, fit.totals, survey.means[:, :-1].sum(axis=0)),
            (transects, each, survey.means[:, -1]),
        ]:
            hits.append(np.mean((estimate.low <= truth) & (truth <= estimate.high)))
    assert np.mean(scalars) >= 0.8
    assert np.mean(totals) >= 0.85
    assert 0.92 <= np.mean(transects) <= 0.98


def test_a_large_network_is_fitted_with_the_approximation_and_finds_the_true_range():
    progress, heard = listening()
    survey = simulated_survey(0, 210, 5, range_metres=80_000, trend=0.05)
    fit = fit_dynamic_model(
        survey.history, np.random.default_rng(0), sampling=Sampling(2, 10, 150), progress=progress
    )
    assert not fit.is_exact
    assert "Vecchia" in " ".join(heard)
    assert fit.parameters["range"].estimate.low < 80_000 < fit.parameters["range"].estimate.high < 200_000


def test_a_covariate_is_reported_in_its_own_units():
    survey = simulated_survey(0, 20)
    counts = np.column_stack([survey.history.counts, np.full(20, NAN)])
    plain, moved = (
        fit_dynamic_model(
            history_of(counts, survey.positions, {"pairs": pairs}),
            np.random.default_rng(0),
            spatial=False,
            sampling=QUICK,
        ).model.coefficients.mean(axis=0)
        for pairs in (survey.pairs, 1000 * survey.pairs + 5e6)
    )
    assert moved * [1, 1, 1000] == pytest.approx(plain, rel=1e-4)


def test_twice_the_effort_halves_the_rate_and_leaves_the_total():
    survey = simulated_survey(0, 20)
    ids = [str(i) for i in range(20)]
    rows = (np.repeat(ids, 4).tolist(), np.tile(np.arange(2001, 2005), 20), survey.history.counts.ravel())
    once, twice = (
        fit_dynamic_model(
            assemble_history(Network(ids, survey.positions), CountRecords(*rows, np.full(80, effort))),
            np.random.default_rng(0),
            spatial=False,
            sampling=QUICK,
        )
        for effort in (1.0, 2.0)
    )
    drop = once.parameters["intercept"].estimate.mean - twice.parameters["intercept"].estimate.mean
    assert drop == pytest.approx(np.log(2), abs=0.05)
    assert twice.totals.mean == pytest.approx(once.totals.mean, rel=0.03)


def test_one_seed_gives_one_model_on_one_thread_or_two(monkeypatch):
    monkeypatch.setattr(sampler, "_THREADS_FROM", 0)
    history, texts = simulated_survey(0, 15, missed=0.3).history, []
    for threads in "12":
        monkeypatch.setenv("NEXTSITE_THREADS", threads)
        fit = fit_dynamic_model(history, np.random.default_rng(0), sampling=Sampling(2, 10, 60))
        texts.append(fit.model.to_json())
    assert texts[0] == texts[1]


def test_a_fit_cut_short_says_that_it_did_not_converge():
    progress, heard = listening()
    history = simulated_survey(0, 15, range_metres=60_000).history
    fit = fit_dynamic_model(
        history, np.random.default_rng(0), sampling=Sampling(2, 400, 50), progress=progress
    )
    assert not fit.model.converged
    assert "did not converge" in heard[-1]


def test_one_year_on_three_transects_gives_a_result_and_says_what_it_cannot_show():
    progress, heard = listening()
    history = history_of(np.array([[4.0], [9], [1]]), TINY_POSITIONS[:3])
    fit = fit_dynamic_model(history, np.random.default_rng(0), sampling=QUICK, progress=progress)
    assert set(fit.parameters) == {"intercept", "sigma2", "mean_ar"}
    assert fit.totals.mean[0] == pytest.approx(14, abs=2)
    assert "cannot show a trend" in " ".join(heard)
    assert "taken as independent" in " ".join(heard)


def test_a_covariate_that_repeats_the_year_is_refused():
    history = history_of(TINY_COUNTS, TINY_POSITIONS, {"age": np.tile([5.0, 6, 7], (4, 1))})
    with pytest.raises(InputError, match=r"age.*repeat each other or the year"):
        fit_dynamic_model(history, np.random.default_rng(0))


def test_a_fit_stops_at_the_iteration_after_it_is_cancelled():
    checks = []
    progress = Progress(is_cancelled=lambda: checks.append(1) or len(checks) > 5)
    with pytest.raises(Cancelled):
        fit_dynamic_model(simulated_survey(0, 15).history, np.random.default_rng(0), progress=progress)
    assert len(checks) == 6
