from dataclasses import replace

import numpy as np
import pytest

from nextsite.core.errors import Cancelled
from nextsite.core.occurrence import draw_map, occupied_interval, predict, probability_deviation
from nextsite.core.occurrence.smooth import overview, posterior, results
from nextsite.core.occurrence.smooth.occupancy import count_variance
from nextsite.core.occurrence.smooth.patches import Patchwork, sample_by_weight
from nextsite.core.progress import SILENT, Progress
from support import smooth

rng = np.random.default_rng


@pytest.fixture(scope="module")
def small():
    """Treatment, a covariate, a detection raster and a repeat visit, with the posterior by brute force."""
    empty = smooth.blank(
        5,
        6,
        treated=np.arange(30) % 6 < 2,
        covariates=rng(0).normal(size=(30, 1)),
        detection=np.linspace(0.6, 0.95, 30),
    )
    survey, model = (
        empty.after([0, 2, 7, 7, 15, 20, 23, 29], [1, 1, 0, 0, 0, 1, 0, 0]),
        smooth.stated(empty, deviation=0.4),
    )
    chances, likelihood = smooth.weighted_draws(model.smooth, survey, rng(1))
    return model, survey, chances, likelihood / likelihood.sum()


def test_probabilities_and_their_deviations_match_importance_sampling(small):
    model, survey, chances, weights = small
    mapped, mean = predict(model, survey, 0), weights @ chances
    assert mapped.occupied == pytest.approx(mean, abs=0.015)
    unsearched, deviation = survey.visits == 0, probability_deviation(model, survey, mapped, 0)
    assert deviation[unsearched] == pytest.approx(
        np.sqrt(weights @ (chances - mean) ** 2)[unsearched], abs=0.02
    )
    assert not deviation[survey.seen > 0].any()


def test_the_variance_of_the_count_matches_importance_sampling(small):
    model, survey, chances, weights = small
    counts, mapped = chances.sum(axis=1), predict(model, survey, 0)
    variance = weights @ ((counts - weights @ counts) ** 2 + np.sum(chances * (1 - chances), axis=1))
    assert count_variance(mapped.posterior, mapped.mapped, rng(0), SILENT) == pytest.approx(
        variance, rel=0.12
    )


def test_patches_agree_with_one_exact_piece_and_leave_no_seam(monkeypatch):
    model, _, survey = smooth.simulated(50, 60, 900, 0)
    patched = predict(model, survey, 0)
    for module in (overview, posterior):
        monkeypatch.setattr(module, "EXACT_UP_TO", 1000)
    exact = predict(model, survey, 0)
    assert len(patched.posterior.patchwork.patches) >= 8
    assert len(exact.posterior.patchwork.patches) == 1
    error = (patched.occupied - exact.occupied).reshape(50, 60)
    assert np.abs(error).mean() < 0.004
    error[survey.visits.reshape(50, 60) > 0] = np.nan
    assert max(np.nanmax(np.abs(np.diff(error, axis=axis))) for axis in (0, 1)) < 0.03
    variances = [count_variance(each.posterior, each.mapped, rng(0), SILENT) for each in (patched, exact)]
    assert variances[0] == pytest.approx(variances[1], rel=0.3)


def test_far_from_the_results_the_map_is_level_to_its_very_border_and_in_doubt():
    empty = smooth.blank(20, 200)
    model, sites = (
        smooth.stated(empty, scales=(600, 200), deviation=2),
        np.flatnonzero(np.arange(4000) % 200 < 30)[::3],
    )
    survey = empty.after(sites, sites % 200 < 6)
    mapped = predict(model, survey, 0)
    far = mapped.occupied.reshape(20, 200)[:, 100:]
    assert np.ptp(far) < 1e-3
    assert 0.1 < far.mean() < 0.35
    deviation = probability_deviation(model, survey, mapped, 0).reshape(20, 200)
    assert deviation[:, 100:].min() > 3 * deviation[:, 15:25].mean()


def test_drawn_maps_have_the_correlation_of_a_clipped_field():
    empty = smooth.blank(1, 12)
    model = smooth.stated(empty)
    maps = np.array([draw_map(model, empty, seed) for seed in range(1500)])
    covariance = smooth.prior_covariance(model.smooth, empty)
    assert np.corrcoef(maps.T)[0, 1:] == pytest.approx(
        2 / np.pi * np.arcsin(covariance[0, 1:] / (1 + covariance[0, 0])), abs=0.06
    )


def test_the_interval_covers_the_counts_of_maps_from_the_model():
    covered = []
    for seed in range(40):
        model, truth, survey = smooth.simulated(15, 15, 40, seed)
        low, high = occupied_interval(model, survey, predict(model, survey, 0), 0)
        covered.append(low <= truth.sum() <= high)
        assert high - low < 80
    assert np.mean(covered) >= 0.85


def test_a_sample_of_the_silent_sites_gives_the_map_that_all_of_them_give(monkeypatch):
    model, truth, _ = smooth.simulated(40, 40, 1, 2, variances=(2, 0.5))
    reported = truth * (rng(0).random(1600) < 0.15)
    survey = smooth.blank(40, 40, passive_detection=0.15, seen=np.where(reported, 1, -1))
    everything = predict(model, survey, 0)
    monkeypatch.setattr(results, "_SILENT_SITES", 100)
    sampled = predict(model, survey, 0)
    assert len(sampled.posterior.results) < 0.6 * len(everything.posterior.results)
    assert np.abs(sampled.occupied - everything.occupied).mean() < 0.06
    assert sampled.occupied.mean() == pytest.approx(everything.occupied.mean(), abs=0.03)


def test_every_site_is_shared_out_whole_among_patches_that_keep_their_limit():
    plane = np.vstack([rng(0).random((2000, 2)) * (9, 4), rng(1).normal(2, 0.05, (500, 2))])
    crowded = np.arange(1800, 2500)
    patchwork, total = Patchwork(plane, [(crowded, 60)]), np.zeros(2500)
    for patch in patchwork.patches:
        total[patch.sites] += patchwork.shares(patch, patch.sites)
        assert np.isin(patch.sites, crowded).sum() <= 60
    assert total == pytest.approx(1)


def test_a_sample_by_weight_estimates_a_total_without_bias():
    weights, values, random = rng(0).lognormal(0, 2, 300), rng(1).random(300), rng(2)
    samples = [sample_by_weight(weights, 40, random) for _ in range(500)]
    assert np.mean(
        [np.sum((weights * values)[drawn] / chance) for drawn, chance in samples]
    ) == pytest.approx(weights @ values, rel=0.01)
    assert 38 <= len(samples[0][0]) <= 42


def test_threads_change_nothing_and_cancelling_stops_a_map(monkeypatch):
    model, _, survey = smooth.simulated(30, 30, 550, 0)
    maps = []
    for threads in "12":
        monkeypatch.setenv("NEXTSITE_THREADS", threads)
        maps.append(predict(model, survey, 0).occupied)
    assert np.array_equal(*maps)
    with pytest.raises(Cancelled):
        predict(model, replace(survey, detection=0.7), 0, progress=Progress(is_cancelled=lambda: True))
