from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import integrate, special, stats

from nextsite.core.intensity import Family, Likelihood
from nextsite.core.intensity.designs.simulated_surveys import analyse
from nextsite.core.intensity.model.diagnostics import log_predictive
from nextsite.core.latent.blocks import Partition, split_in_space
from nextsite.core.latent.covariance import Term, covariance, log_parameters, with_log_parameters
from nextsite.core.latent.evidence import exact_evidence, sparse_evidence
from nextsite.core.latent.laplace import Data, Dense, find_mode
from nextsite.core.latent.posterior import choose_anchors, condition
from nextsite.core.latent.prior import Prior
from nextsite.core.progress import SILENT
from support.intensity import matern, random_points

POISSON, CLUMPED, GAUSSIAN = LIKELIHOODS = [Likelihood(family, 1.7) for family in list(Family)[:3]]
each_likelihood = pytest.mark.parametrize("likelihood", LIKELIHOODS, ids=lambda each: each.family.name)
TERMS = (
    Term(0.7),
    Term(0.5, ("covariate0",), (1.5,)),
    Term(0.2, ("covariate0", "covariate1"), (2.0, 3.0)),
    Term(0.8, ("space",), (300.0,)),
    Term(0.3, ("space", "year"), (500.0, 2.0)),
    Term(0.4, ("season",), (30.0,)),
)


def scipy_distribution(likelihood, effort, f):
    r, mean = likelihood.parameter, effort * np.exp(f)
    if likelihood.is_gaussian:
        return stats.norm(effort * f, np.sqrt(effort * r))
    return stats.poisson(mean) if likelihood == POISSON else stats.nbinom(r, r / (r + mean))


def reference_log_density(likelihood, y, effort, f):
    distribution = scipy_distribution(likelihood, effort, f)
    return distribution.logpdf(y) if likelihood.is_gaussian else distribution.logpmf(y)


def case(likelihood, n=40, seed=0, rate=4):
    rng = np.random.default_rng(seed)
    return random_points(rng, n), Data(rng.poisson(rate, n).astype(float), rng.uniform(0.5, 2, n), likelihood)


def test_the_covariance_is_the_sum_that_the_paper_writes():
    points = case(POISSON, 300)[0]
    x, (a, b) = points.positions, (np.subtract.outer(z, z) for z in points.covariates.T)
    chord = 365.25 / np.pi * np.sin(np.pi * np.subtract.outer(points.day, points.day) / 365.25)
    expected = 0.7 + 0.5 * np.exp(-((a / 1.5) ** 2)) + 0.2 * np.exp(-((a / 2) ** 2) - (b / 3) ** 2)
    expected += 0.8 * matern(x, x, 300) + 0.4 * np.exp(-((chord / 30) ** 2))
    expected += 0.3 * matern(x, x, 500) * np.exp(-np.abs(np.subtract.outer(points.year, points.year)) / 2)
    np.testing.assert_allclose(covariance(TERMS, points), expected, rtol=1e-12)
    np.testing.assert_allclose(covariance(TERMS, points, points[:7]), expected[:, :7], rtol=1e-12)


@each_likelihood
def test_densities_and_distribution_functions_match_scipy(likelihood):
    y, effort, f = np.array([0.0, 1, 7, 300]), np.array([1, 0.3, 2, 5]), np.array([-2, 0.5, 1, 4])
    np.testing.assert_allclose(
        likelihood.log_density(y, effort, f), reference_log_density(likelihood, y, effort, f)
    )
    np.testing.assert_allclose(likelihood.cdf(y, effort, f), scipy_distribution(likelihood, effort, f).cdf(y))


def test_poisson_draws_are_the_exact_quantiles():
    rng = np.random.default_rng(0)
    f, uniforms = rng.uniform(-8, 9, 2000), rng.random((2, 2000))
    np.testing.assert_array_equal(POISSON.draw(1.0, f, uniforms), stats.poisson.ppf(uniforms[0], np.exp(f)))


def test_negative_binomial_draws_have_the_stated_variance():
    y = CLUMPED.draw(2.0, np.full(20_000, np.log(3)), np.random.default_rng(0).random((2, 20_000)))
    assert (y.mean(), y.var()) == pytest.approx((6, 6 + 36 / 1.7), rel=0.04)


def test_gaussian_observations_match_the_closed_form():
    points, data = case(GAUSSIAN)
    new, k = case(GAUSSIAN, 9, seed=1)[0], covariance(TERMS, points)
    posterior = condition(Prior(TERMS, 2.0), points, data, None, None, SILENT)
    noisy, cross = k + np.diag(1.7 / data.effort), covariance(TERMS, new, points)
    belief = posterior.field.at(new)
    np.testing.assert_allclose(belief.mean, 2 + cross @ np.linalg.solve(noisy, data.y / data.effort - 2))
    np.testing.assert_allclose(
        belief.covariance(), covariance(TERMS, new) - cross @ np.linalg.solve(noisy, cross.T)
    )
    joint = stats.multivariate_normal(2 * data.effort, noisy * np.outer(data.effort, data.effort))
    assert posterior.mode.log_marginal == pytest.approx(joint.logpdf(data.y))


@pytest.mark.parametrize("likelihood", [POISSON, Likelihood(Family.NEGATIVE_BINOMIAL, 8.0)])
def test_laplace_agrees_with_quadrature_on_three_samples(likelihood):
    points, data = case(likelihood, 3, rate=12)
    prior = Prior(TERMS, 1.5)
    posterior = condition(prior, points, data, None, None, SILENT)
    axis = np.linspace(-1, 6, 90)
    f = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    logs = stats.multivariate_normal(np.full(3, 1.5), prior.covariance(points)).logpdf(f)
    logs += reference_log_density(likelihood, data.y, data.effort, f).sum(axis=1)
    weights, belief = special.softmax(logs), posterior.field.at(points)
    mean = weights @ f
    assert posterior.mode.log_marginal == pytest.approx(
        special.logsumexp(logs) + 3 * np.log(7 / 89), abs=0.05
    )
    assert (np.abs(belief.mean - mean) < 0.2 * np.sqrt(belief.variance)).all()
    np.testing.assert_allclose(belief.variance, weights @ (f - mean) ** 2, rtol=0.06)


@pytest.mark.parametrize("likelihood", [POISSON, CLUMPED])
def test_laplace_agrees_with_mcmc_on_twenty_samples(likelihood):
    points, data = case(likelihood, 20)
    prior, rng = Prior(TERMS, 1.0), np.random.default_rng(0)
    belief = condition(prior, points, data, None, None, SILENT).field.at(points)
    precision, step = np.linalg.inv(prior.covariance(points)), 0.45 * np.linalg.cholesky(belief.covariance())

    def log_posterior(f):
        fit = likelihood.log_density(data.y, data.effort, f).sum(axis=1)
        return fit - 0.5 * ((f - 1) @ precision * (f - 1)).sum(axis=1)

    f, kept = np.ones((150, 20)), []
    current = log_posterior(f)
    for _ in range(1000):
        proposal = f + rng.standard_normal(f.shape) @ step.T
        proposed = log_posterior(proposal)
        moves = np.log(rng.random(len(f))) < proposed - current
        f, current = np.where(moves[:, None], proposal, f), np.where(moves, proposed, current)
        kept.append(f)
    draws = np.concatenate(kept[300:])
    assert (np.abs(belief.mean - draws.mean(axis=0)) < 0.3 * draws.std(axis=0)).all()
    np.testing.assert_allclose(belief.variance, draws.var(axis=0), rtol=0.2)


def partition(points):
    return Partition(split_in_space(points.positions, 12), np.arange(0, len(points), 5), 1e-8)


@each_likelihood
@pytest.mark.parametrize("sparse", [False, True])
def test_analytic_gradients_match_finite_differences(likelihood, sparse):
    points, data = case(likelihood)
    evidence = partial(sparse_evidence, partition(points)) if sparse else exact_evidence

    def at(x):
        changed = replace(likelihood, parameter=np.exp(x[-1]))
        return evidence(
            with_log_parameters(TERMS, x[:-1]), 1.0, points, replace(data, likelihood=changed), None, SILENT
        )

    x = np.append(log_parameters(TERMS), np.log(1.7))
    gradient = at(x).gradient
    steps = 1e-3 * np.eye(len(x))[: len(gradient)]
    assert len(gradient) == len(x) - (likelihood == POISSON)
    np.testing.assert_allclose(
        gradient, [(at(x + h).value - at(x - h).value) / 2e-3 for h in steps], atol=5e-4
    )


def test_the_sparse_marginal_likelihood_is_that_of_its_dense_twin():
    points, data = case(CLUMPED)
    parts, k = partition(points), covariance(TERMS, points)
    twin = k[:, parts.inducing] @ np.linalg.solve(
        k[np.ix_(parts.inducing, parts.inducing)], k[parts.inducing]
    )
    for block in parts.blocks:
        twin[np.ix_(block, block)] = k[np.ix_(block, block)]
    expected = find_mode(Dense(twin), np.ones(len(points)), data).log_marginal
    assert sparse_evidence(parts, TERMS, 1.0, points, data, None, SILENT).value == pytest.approx(
        expected, abs=1e-5
    )


@each_likelihood
def test_the_sparse_posterior_with_every_sample_as_an_anchor_is_the_exact_one(likelihood):
    (points, data), new, prior = case(likelihood), case(likelihood, 9, seed=1)[0], Prior(TERMS, 1.0)
    anchors = points[choose_anchors(prior, points, np.ones(40), 40, SILENT)]
    exact, sparse = (
        condition(prior, points, data, each, None, SILENT).field.at(new) for each in (None, anchors)
    )
    np.testing.assert_allclose(sparse.mean, exact.mean, atol=1e-5)
    np.testing.assert_allclose(sparse.covariance(), exact.covariance(), atol=1e-5)


@each_likelihood
def test_surveys_analysed_side_by_side_match_those_analysed_alone(likelihood):
    points, _ = case(likelihood, 15)
    k, mean = covariance(TERMS, points), np.linspace(-4, 3, 15)
    y = np.random.default_rng(0).poisson(np.array([[0], [3], [5000]]) * np.ones(15)).astype(float)
    together = analyse(likelihood, 2.0, mean, k, y, SILENT)
    for row, counts in enumerate(y):
        alone = find_mode(Dense(k), mean, Data(counts, np.full(15, 2.0), likelihood))
        np.testing.assert_allclose(together.latent[row], alone.latent, atol=1e-3)
        expected = np.linalg.inv(k + np.diag(alone.root**-2))
        np.testing.assert_allclose(together.reduction[row], expected, atol=2e-3 * expected.max())


@each_likelihood
@pytest.mark.parametrize(("y", "mean", "variance"), [(0, 1, 4), (3, -1, 0.5), (400, 2, 3)])
def test_the_predictive_density_matches_adaptive_quadrature(likelihood, y, mean, variance):
    f = np.linspace(-15, 15 + likelihood.is_gaussian * 200, 100_001)
    logs = reference_log_density(likelihood, y, 2.0, f) + stats.norm(mean, variance**0.5).logpdf(f)
    expected = logs.max() + np.log(integrate.trapezoid(np.exp(logs - logs.max()), f))
    found = log_predictive(likelihood, *(np.array([value], dtype=float) for value in (y, 2, mean, variance)))
    assert found[0] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("seed", range(10))
def test_an_added_sample_never_raises_a_gaussian_posterior_variance(seed):
    (points, data), new = case(GAUSSIAN, 12, seed), case(GAUSSIAN, 30, seed + 100)[0]
    fewer, more = (
        condition(Prior(TERMS), points[:n], Data(data.y[:n], data.effort[:n], GAUSSIAN), None, None, SILENT)
        for n in (11, 12)
    )
    assert (more.field.at(new).variance <= fewer.field.at(new).variance + 1e-12).all()
