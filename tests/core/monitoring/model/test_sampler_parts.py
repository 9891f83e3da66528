"""The pieces of the sampler, each against a dense or analytic twin."""

import numpy as np
import pytest
from scipy import signal
from scipy.spatial.distance import cdist, pdist

from nextsite.core.monitoring import Priors
from nextsite.core.monitoring.model import uncounted
from nextsite.core.monitoring.model.correlation import (
    RangeLadder,
    Vecchia,
    exact_precision,
    log_reference_prior,
    separated,
)
from nextsite.core.monitoring.model.mcmc import chain, response, sweep
from nextsite.core.monitoring.model.mcmc.diagnostics import effective_size, rhat
from nextsite.core.progress import SILENT
from support.monitoring import scattered, simulated_survey


def test_the_uncompiled_sweep_gives_what_the_compiled_one_gives(monkeypatch):
    history, priors = simulated_survey(0, 8, missed=0.2).history, Priors()
    ladder = RangeLadder(history.positions, priors)
    target = chain.Target(history.counts, np.zeros((8, 4)), np.ones((8, 4, 1)), priors, ladder)

    def states():
        own = chain.Chain(target, np.random.default_rng(0))
        for step in range(16):
            own.step(adapt=step < 12)
        return own.states

    compiled = states()
    monkeypatch.setattr(sweep, "sweep", sweep.sweep.uncompiled)
    monkeypatch.setattr(chain, "is_compiled", lambda: False)
    monkeypatch.setattr(chain, "_UNCOMPILED_TURNS", chain._TURNS)
    assert states() == pytest.approx(compiled, abs=1e-7)


def test_vecchia_is_exact_with_all_neighbours_and_close_with_twenty():
    points = scattered(150, np.random.default_rng(0))
    few = exact_precision(cdist(points[:15], points[:15]), 9e4)
    assert Vecchia(points[:15]).precision(9e4).rows.toarray() == pytest.approx(few.matrix, abs=1e-9)
    sparse, correlation = Vecchia(points).precision(9e4), np.exp(-cdist(points, points) / 9e4)
    inverse = sparse.rows.toarray()
    assert sparse.log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1])
    divergence = (
        np.trace(inverse @ correlation) - 150 + sparse.log_determinant - np.linalg.slogdet(correlation)[1]
    ) / 2
    assert 0 < divergence < 0.05


def test_the_reference_prior_is_the_root_of_the_information_in_the_contrasts():
    points = scattered(9, np.random.default_rng(0))
    distances, contrasts = cdist(points, points), np.diff(np.eye(9), axis=0)
    for metres in (2e4, 1e5, 1e6):
        below, here, above = (
            contrasts @ np.exp(-distances / (metres * np.exp(step))) @ contrasts.T
            for step in (-1e-4, 0, 1e-4)
        )
        slopes = [np.eye(8), np.linalg.solve(here, (above - below) / 2e-4)]  # by log σ² and by log ζ
        information = np.linalg.det([[np.trace(a @ b) for a in slopes] for b in slopes]) / 8
        assert log_reference_prior(distances, metres) == pytest.approx(np.log(information) / 2, abs=1e-4)


def test_transects_on_one_spot_are_parted_and_the_others_stay():
    points = scattered(10, np.random.default_rng(0))
    parted, moved = separated(np.vstack([points, points[:1], points[:1] + 1]))
    assert moved.tolist() == [False] * 10 + [True] * 2
    assert pdist(parted).min() > 10_000
    assert pdist(parted[:10]) == pytest.approx(pdist(points))


def test_conjugate_gradients_reach_the_dense_solution(monkeypatch):
    monkeypatch.setattr(response, "_STEPS", 40)
    rng = np.random.default_rng(0)
    points = scattered(5, rng)
    precision = exact_precision(cdist(points, points), 6e4)
    carry, stiffness, pull = rng.normal(size=(5, 3)), rng.uniform(0.1, 3, (5, 4)), rng.normal(size=(2, 5, 4))
    each = np.eye(20).reshape(20, 5, 4)
    steps = (each[..., 1:] - carry * each[..., :-1]).reshape(20, 15)
    dense = steps @ np.kron(precision.matrix, np.eye(3)) @ steps.T / 0.4 + np.diag(stiffness.ravel())
    paths = response.Paths(np.pad(carry, [(0, 0), (0, 1)]), precision, 0.4)
    solved = paths.response(pull.reshape(2, 20), stiffness.ravel())
    assert solved == pytest.approx(np.linalg.solve(dense, pull.reshape(2, 20).T).T, abs=1e-6)


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_the_effective_size_of_an_autoregression_is_the_known_one(memory):
    draws = signal.lfilter([1], [1, -memory], np.random.default_rng(0).standard_normal((4, 8000)))
    assert effective_size(draws) == pytest.approx(draws.size * (1 - memory) / (1 + memory), rel=0.15)
    assert rhat(draws) < 1.01


def test_rhat_sees_chains_that_differ_in_place_or_spread_or_that_drift():
    draws = np.random.default_rng(0).standard_normal((4, 500))
    one = np.array([[1], [0], [0], [0]])
    for wrong in (draws + one, draws * (1 + 3 * one), draws + np.linspace(0, 2, 500), 0 * draws + one):
        assert rhat(wrong) > 1.05


def test_noise_on_an_unvisited_transect_has_the_joint_correlation():
    rng, points = np.random.default_rng(0), scattered(5, np.random.default_rng(1))
    covariance = 0.5 * np.exp(-cdist(points, points) / 7e4)
    known = rng.multivariate_normal(np.zeros(3), covariance[:3, :3], (400, 50)).transpose(0, 2, 1)
    others = uncounted.noise_elsewhere(known, points, np.full(400, 0.5), np.full(400, 7e4), rng, SILENT)
    joint = np.concatenate([known, others], axis=1).transpose(1, 0, 2).reshape(5, -1)
    assert np.cov(joint) == pytest.approx(covariance, abs=0.02)


def test_years_before_a_first_count_become_those_of_the_narrower_start():
    rng, draws, ar, variance = np.random.default_rng(0), 40_000, 0.7, 0.3
    steps = np.tril(ar ** np.subtract.outer(np.arange(4.0), np.arange(4.0)))

    def given_the_count(start):
        joint = steps @ np.diag([start, variance, variance, variance]) @ steps.T
        return joint[3] / joint[3, 3] * 1.5, joint - np.outer(joint[3], joint[3]) / joint[3, 3]

    states = rng.multivariate_normal(*given_the_count(10.0), (draws, 1))
    each = np.ones(draws)
    uncounted.tame_starts(
        states, ar * each[:, None], np.array([3]), variance * each, 10 * each, 0.8 * each, rng
    )
    mean, covariance = given_the_count(0.8)
    assert states[:, 0].mean(axis=0) == pytest.approx(mean, abs=0.02)
    assert np.cov(states[:, 0].T) == pytest.approx(covariance, abs=0.02)
