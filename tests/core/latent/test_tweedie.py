"""The Tweedie likelihood against its definition, and the variational posterior against quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from nextsite.core.intensity.model.hyperparameters import parameter_space
from nextsite.core.intensity.model.search import Found
from nextsite.core.latent import tweedie
from nextsite.core.latent.covariance import covariance, log_parameters, slopes_times, with_log_parameters
from nextsite.core.latent.laplace import Data, Dense, find_mode
from nextsite.core.latent.likelihood import Family, Likelihood
from nextsite.core.latent.variational import find_spread
from nextsite.core.progress import SILENT
from support.intensity import random_points


def by_definition(y, mean, scale, power):
    """Every number of lumps, by scipy's own distributions."""
    count, rate = np.arange(1, 40_000), mean ** (2 - power) / (scale * (2 - power))
    lump = stats.gamma(count * (2 - power) / (power - 1), scale=scale * (power - 1) * mean ** (power - 1))
    return -rate if y == 0 else special.logsumexp(stats.poisson.logpmf(count, rate) + lump.logpdf(y))


@pytest.mark.parametrize("power", [1.05, 1.3, 1.73, 1.98])
@pytest.mark.parametrize("scale", [0.3, 8.0])
def test_the_density_is_that_of_a_poisson_number_of_gamma_lumps(power, scale):
    y, mean = np.array([0, 1e-4, 0.3, 7, 150, 11_053]), np.array([2, 0.5, 3, 7, 40, 9000])
    expected = [by_definition(*pair, scale, power) for pair in zip(y, mean)]
    found = Likelihood(Family.TWEEDIE, scale, power).log_density(y, 2.0, np.log(mean / 2))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("y", [[0, 0.3, 7], [0, 0.3, 4e7]], ids=["few lumps", "too many for a table"])
def test_the_peak_and_its_slope_in_the_scale_follow_the_definition(y):
    y, up, down = np.array(y), 3 * np.exp(1e-3), 3 * np.exp(-1e-3)
    peak, above, below = (
        np.array([by_definition(each, each, scale, 1.4) if each else 0 for each in y])
        for scale in (3, up, down)
    )
    np.testing.assert_allclose(tweedie.log_peak(y, 3, 1.4), peak, atol=1e-8)
    np.testing.assert_allclose(tweedie.log_peak_slope(y, 3, 1.4), (above - below) / 2e-3, atol=1e-5)


@pytest.mark.parametrize("mean", [0.5, 3000.0])
def test_the_distribution_function_and_the_draws_follow_the_density(mean):
    own, f = Likelihood(Family.TWEEDIE, 2.0, 1.4), np.log([mean])
    area = integrate.quad(lambda y: np.exp(own.log_density(np.array([y]), 1.0, f)[0]), 0, mean, limit=200)[0]
    below = own.cdf(np.array([mean]), 1.0, f)[0]
    assert below == pytest.approx(area + np.exp(own.log_density(np.zeros(1), 1.0, f)[0]), abs=1e-4)
    drawn = own.draw(1.0, np.repeat(f, 20_000), np.random.default_rng(0).random((2, 20_000)))
    assert np.mean(drawn <= mean) == pytest.approx(below, abs=0.012)
    assert (drawn.mean(), drawn.var()) == pytest.approx((mean, 2 * mean**1.4), rel=0.07)


def test_the_gradient_of_the_search_is_that_of_its_value():
    rng = np.random.default_rng(0)
    points = random_points(rng, 40, 1)
    data = Data(
        rng.gamma(1, 30, 40) * (rng.random(40) < 0.7), rng.uniform(1, 2, 40), Likelihood(Family.TWEEDIE)
    )
    space = parameter_space(points, data, True, True, least_range=150)
    x = space.start + rng.normal(0, 0.2, len(space.start))
    objective = Found(space, points, data, None, x, False, np.empty(0), np.eye(len(x))).objective(SILENT)
    slopes = [(objective(x + step)[0] - objective(x - step)[0]) / 2e-3 for step in 1e-3 * np.eye(len(x))]
    np.testing.assert_allclose(objective(x)[1], slopes, atol=0.001)
    terms, logs = space.units, log_parameters(space.units)
    moved = [covariance(with_log_parameters(terms, logs + step), points) for step in 1e-6 * np.eye(len(logs))]
    expected = (np.array(moved) - covariance(terms, points)) @ data.effort / 1e-6
    np.testing.assert_allclose(slopes_times(terms, points, points, data.effort), expected.T, atol=1e-3)


@pytest.mark.parametrize("family", [Family.POISSON, Family.TWEEDIE])
def test_the_variational_mean_of_the_intensity_is_near_the_exact_one_where_laplaces_is_not(family):
    data, f = Data(np.array([0.0, 1, 4]), np.ones(3), Likelihood(family)), np.linspace(-15, 8, 4000)[:, None]
    density = special.softmax(data.likelihood.log_density(data.y, 1.0, f) - f**2 / 8, axis=0)
    exact, operator = (density * np.exp(f)).sum(axis=0), Dense(4 * np.eye(3))
    laplace = find_mode(operator, np.zeros(3), data)
    spread, mode = find_spread(operator, np.zeros(3), data, laplace.latent, SILENT)
    np.testing.assert_allclose(np.exp(mode.latent + spread / 2), exact, rtol=0.1)
    assert np.exp(laplace.latent[0] + 0.5 / (0.25 + laplace.root[0] ** 2)) > 1.4 * exact[0]
