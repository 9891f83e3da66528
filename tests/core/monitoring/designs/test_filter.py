"""The filter, held to a dense joint Gaussian, to an optimiser and to importance sampling."""

import numpy as np
import pytest
from scipy import optimize, stats

from nextsite.core.monitoring import Criterion
from nextsite.core.monitoring.designs.kalman import correct_once, correct_to_mode, filtered_means
from nextsite.core.monitoring.designs.linear_predictor import ClosedForm
from nextsite.core.monitoring.designs.moments import Moments
from nextsite.core.monitoring.designs.scoring import Trials
from nextsite.core.progress import SILENT
from support.monitoring_moments import random_moments

CELLS, COUNTS, ALL = np.array([1, 3, 7]), np.array([[9.0, 0, 30], [2, 4, 1]]), slice(None)


def dense_conditional(prior, counts, around):
    """Condition the joint Gaussian of all states and the linearised counts, as a textbook would."""
    means = np.exp(around)
    jacobian = means[:, None] * np.eye(len(prior.log_mean))[CELLS]
    both = np.vstack([np.eye(len(prior.log_mean)), jacobian])
    joint = both @ prior.log_covariance @ both.T
    joint[-3:, -3:] += np.diag(means)
    expected = means * (1 + prior.log_mean[CELLS] - around)
    precision = np.linalg.inv(joint)
    covariance = np.linalg.inv(precision[:-3, :-3])
    return prior.log_mean - covariance @ precision[:-3, -3:] @ (counts - expected), covariance


@pytest.mark.parametrize("correct", [correct_once, correct_to_mode])
def test_the_correction_is_the_conditional_of_a_dense_joint_gaussian(correct):
    prior = random_moments(0, 5, years=2)
    correction = correct(prior, CELLS, COUNTS)
    for draw, counts in enumerate(COUNTS):
        logs = correction.log_means(ALL)[draw]
        mean, covariance = dense_conditional(
            prior, counts, (prior.log_mean if correct is correct_once else logs)[CELLS]
        )
        assert logs == pytest.approx(mean, abs=1e-4)
        assert correction.log_covariance(draw) == pytest.approx(covariance, abs=1e-9)
        variances = np.broadcast_to(correction.log_variances(ALL), (2, 10))
        assert variances[draw] == pytest.approx(np.diag(covariance), abs=1e-9)


@pytest.mark.parametrize("counts", [[9, 0, 30], [5000, 0, 3], [0, 0, 0]])
def test_the_iterated_filter_rests_at_the_posterior_mode(counts):
    prior, counts = random_moments(1, 10), np.array(counts, dtype=float)
    precision = np.linalg.inv(prior.log_covariance)

    def slope(logs):
        force = precision @ (logs - prior.log_mean)
        force[CELLS] += np.exp(logs[CELLS]) - counts
        return force

    start = prior.log_mean.copy()
    start[CELLS] = np.log(counts + 1)
    mode = optimize.root(slope, start, tol=1e-12).x
    assert correct_to_mode(prior, CELLS, counts[None]).log_means(ALL)[0] == pytest.approx(mode, abs=1e-3)


def test_the_iterated_estimate_is_near_the_exact_posterior_mean():
    prior, counts = random_moments(2, 8), np.array([9.0, 2, 12])
    means = np.exp(
        np.random.default_rng(0).multivariate_normal(prior.log_mean, prior.log_covariance, 400_000)
    )
    exact = np.average(means, axis=0, weights=stats.poisson.pmf(counts, means[:, CELLS]).prod(axis=1))
    assert filtered_means(prior, CELLS, counts[None], 0, True)[0] == pytest.approx(exact, rel=0.01)


def test_the_estimate_of_a_large_networks_total_is_unbiased():
    prior, rng, cells = random_moments(4, 200), np.random.default_rng(0), np.arange(0, 200, 8)
    trials = Trials.of(rng.multivariate_normal(prior.log_mean, prior.log_covariance, 2000), rng)
    misses = (filtered_means(prior, cells, trials.counts[:, cells], 0, True) - trials.means).sum(axis=1)
    assert abs(misses.mean()) < 0.07 * misses.std()


def test_one_large_count_throws_the_single_step_but_not_the_iterated_filter():
    prior, cell, count = Moments(2, np.log([4.0, 4.0]), 0.46 * np.eye(2)), np.array([0]), np.array([[60.0]])
    assert filtered_means(prior, cell, count, 0, iterated=False)[0, 0] > 10_000
    assert 45 < filtered_means(prior, cell, count, 0, iterated=True)[0, 0] < 60


@pytest.mark.parametrize("criterion", list(Criterion))
def test_the_simulated_error_of_the_filter_is_near_the_closed_form(criterion):
    prior, rng = random_moments(3, 6, years=2), np.random.default_rng(0)
    trials = Trials.of(rng.multivariate_normal(prior.log_mean, prior.log_covariance, 30_000), rng)
    simulated = trials.errors(prior, CELLS, criterion, True, SILENT).mean()
    assert simulated == pytest.approx(ClosedForm(prior, criterion).error(CELLS), rel=0.08)
