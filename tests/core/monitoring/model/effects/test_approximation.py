"""Each part of the approximate fit against a dense or an exact twin."""

import numpy as np
import pytest
from scipy import stats

from nextsite.core import monitoring as m
from nextsite.core.monitoring.model.effects import hyperparameters as hyper
from nextsite.core.monitoring.model.effects import propagation, site_prior
from nextsite.core.monitoring.model.effects.draws import draw_group
from nextsite.core.monitoring.model.effects.gaussian import Gaussian, Panel
from nextsite.core.monitoring.model.effects.regional import Patterns
from nextsite.core.monitoring.model.effects.tilted import StandIns, Tilted
from nextsite.core.monitoring.model.effects.years import YearChain, typical_covariance
from nextsite.core.progress import SILENT
from support.effects_mcmc import Metropolis
from support.monitoring import scattered
from support.schemes import simulated_scheme

SIZE, YEARS = 7, 4
GRID = np.linspace(-40, 15, 110_001)


def moments(logs):
    weights = np.exp(logs - logs.max())
    mean = np.average(GRID, weights=weights)
    return mean, np.average((GRID - mean) ** 2, weights=weights), logs.max() + np.log(weights.sum())


@pytest.mark.parametrize(
    ("count", "dispersion", "centre", "spread"),
    [(0, 0.01, 1, 1), (0, 2, -3, 2), (3, 0.3, 0, 0.5), (5000, 1e-4, 1, 1), (5000, 1, 1, 1), (1, 0.1, 8, 0.3)],
)
def test_a_tilted_count_has_the_moments_and_the_slope_of_a_fine_grid(count, dispersion, centre, spread):
    def exact(own):
        fit = stats.nbinom.logpmf(count, 1 / own, 1 / (1 + own * np.exp(GRID + 0.5)))
        return moments(fit - (GRID - centre) ** 2 / (2 * spread))

    y, offset, own, *cavity = np.array([[count, 0.5, dispersion, centre, spread]], dtype=float).T
    tilted = Tilted(y, offset, own, cavity)
    assert [*tilted.mean, *tilted.variance] == pytest.approx(exact(dispersion)[:2], rel=0.005, abs=0.002)
    slope = (exact(dispersion * np.exp(0.01))[2] - exact(dispersion * np.exp(-0.01))[2]) / 0.02
    assert tilted.dispersion_slopes()[0] == pytest.approx(slope, rel=0.01, abs=1e-3)


@pytest.mark.parametrize(("sd", "shape"), [(1, 0.01), (8, 0.3), (2, 5)])
def test_the_site_priors_stand_in_gives_the_moments_of_a_fine_grid(sd, shape):
    values = np.zeros(hyper.SIZE)
    values[[hyper.SITE, hyper.SITE_SHAPE]] = np.log([sd, shape])
    heard = StandIns(np.array([0.2, 3, 400]), np.array([-1.0, 6, 1200]))
    own = site_prior.match(values, heard)[0]
    for precision, shift, both, pulled in zip(*heard, own.precision + heard[0], own.shift + heard[1]):
        logs = GRID * (shift + shape) - GRID**2 * (precision + sd**-2) / 2 - shape * np.exp(GRID)
        assert [pulled / both, 1 / both] == pytest.approx(moments(logs)[:2], rel=0.01, abs=0.002)


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(1)
    counts = np.where(rng.random((SIZE, YEARS)) < 0.2, np.nan, rng.poisson(60, (SIZE, YEARS)))
    patterns = Patterns.of(scattered(SIZE, rng), np.ones(SIZE, dtype=bool), YEARS, m.Priors())
    loadings = np.column_stack([patterns.values, np.ones(SIZE)])
    covariates, sizes = rng.normal(size=(SIZE, YEARS, 2)), rng.normal(size=SIZE)
    panel = Panel(counts, np.zeros(counts.shape), covariates, 4.0, loadings, patterns, sizes)
    values = hyper.Hyperprior.of(patterns, 1.5).means + rng.normal(0, 0.2, hyper.SIZE)
    each, sites = (StandIns(rng.uniform(1, 5, k), rng.normal(0, 3, k)) for k in (panel.counted.sum(), SIZE))
    return panel, values, each, sites


def dense_covariance(panel, values, sites):
    """Of all log rates, a site's years together."""
    sd, same, lasting = np.exp(values), np.eye(YEARS), np.ones((YEARS, YEARS))
    memory = (1 + np.exp(-values[hyper.PERSISTENCE])) ** -panel.lags.astype(float)
    patterns, x = panel.patterns, panel.covariates.reshape(-1, 2)
    space = patterns.values * patterns.variances(values[hyper.RANGE]) @ patterns.values.T
    time = np.tensordot(sd[hyper.REGIONAL_LASTING : hyper.SITE] ** 2, [lasting, memory, same], 1)
    return (
        np.kron(np.diag(1 / sites.precision), lasting)
        + np.kron(
            np.diag(1 / ((sd[hyper.DRIFT] * sd[hyper.DRIFT_POWER] ** panel.sizes) ** -2 + 1 / 4)), memory
        )
        + np.kron(
            np.diag(1 / ((sd[hyper.BLIP] * sd[hyper.PASSING_POWER] ** panel.sizes) ** -2 + 1 / 4)), same
        )
        + np.kron(space, time)
        + np.kron(np.ones((SIZE, SIZE)), typical_covariance(YEARS, *sd[[hyper.YEAR_STEP, hyper.YEAR_BLIP]]))
        + 4 * x @ x.T
    )


def dense(panel, values, each, sites):
    """The stand-ins' targets as one Gaussian."""
    kept = panel.counted.ravel()
    covariance = dense_covariance(panel, values, sites)[np.ix_(kept, kept)] + np.diag(1 / each.precision)
    return stats.multivariate_normal(np.repeat(sites.shift / sites.precision, YEARS)[kept], covariance)


def test_cavities_and_slopes_are_those_of_one_dense_gaussian(problem):
    panel, values, each, sites = problem
    state, joint, targets = propagation._Pass(*problem), dense(*problem), each.shift / each.precision
    inverse = np.linalg.inv(joint.cov)
    assert state.cavity[0] == pytest.approx(targets - inverse @ (targets - joint.mean) / inverse.diagonal())
    assert state.cavity[1] == pytest.approx(1 / inverse.diagonal() - 1 / each.precision)
    gradient = state.slopes()[0]
    not_gaussian = {hyper.PASSING, hyper.PASSING_POWER, hyper.SITE, hyper.SITE_SHAPE}
    for index in set(range(hyper.SIZE)) - not_gaussian:
        step = 1e-4 * np.eye(hyper.SIZE)[index]
        up, down = (dense(panel, values + own, each, sites).logpdf(targets) for own in (step, -step))
        assert gradient[index] == pytest.approx((up - down) / 2e-4, abs=1e-4)


def test_draws_have_the_moments_of_the_dense_gaussian(problem, monkeypatch):
    """With no shocks and the year chain's s.d.s held, and without the steps that add the skew."""
    years = "nextsite.core.monitoring.model.effects.years"
    monkeypatch.setattr(f"{years}._shocks", lambda length: np.outer([0.5, 0], np.ones(2 * length + 1)))
    monkeypatch.setattr("nextsite.core.monitoring.model.effects.draws._SITE_STEPS", 0)
    panel, rng = problem[0], np.random.default_rng(0)
    fitted = propagation.approximate(panel, hyper.Hyperprior.of(panel.patterns, 1.5), 100, SILENT)
    chain = YearChain(YEARS, rng, 0)
    chain._sds, chain._sweeps = np.exp(fitted.values[[hyper.YEAR_STEP, hyper.YEAR_BLIP]]), 0
    group = draw_group(panel, fitted, fitted.values, [chain], 8000, rng)
    logs = group.sites[:, None] + group.drift + group.blips + group.years[:YEARS]
    logs += np.tensordot(panel.patterns.values, group.weights, 1) + panel.covariates @ group.coefficients
    each = propagation.tilt(panel, fitted.values, fitted.cavity).stand_ins()
    prior, joint = (
        dense_covariance(panel, fitted.values, fitted.sites),
        dense(panel, fitted.values, each, fitted.sites),
    )
    gain = np.linalg.solve(joint.cov, prior[panel.counted.ravel()]).T
    mean = np.repeat(Gaussian(panel, fitted.values, each, fitted.sites).site_means, YEARS)
    mean += gain @ (each.shift / each.precision - joint.mean)
    covariance = prior - gain @ prior[panel.counted.ravel()]
    sd, logs = np.sqrt(covariance.diagonal()), logs.reshape(SIZE * YEARS, -1)
    assert np.abs((logs.mean(axis=1) - mean) / sd).max() < 0.05
    assert np.abs((np.cov(logs) - covariance) / np.outer(sd, sd)).max() < 0.06


def test_the_patterns_of_a_small_network_give_the_exponential_correlation():
    points = scattered(12, np.random.default_rng(0))
    patterns, centring = Patterns.of(points, np.ones(12, dtype=bool), 5, m.Priors()), np.eye(12) - 1 / 12
    distances = np.linalg.norm(points - points[:, None], axis=2)
    for reach, tolerance in [(distances.max() / 5, 0.003), (distances.max() / 2, 0.08)]:
        found = patterns.values * patterns.variances(np.log(reach)) @ patterns.values.T
        assert found == pytest.approx(centring @ np.exp(-distances / reach) @ centring, abs=tolerance)


def test_the_year_chain_agrees_with_weighted_draws_from_the_prior():
    rng, count = np.random.default_rng(0), 300_000
    seen, precision = np.array([0.0, 0.1, -0.05, -0.9]), np.diag([1e4, 20, 20, 20])

    def shocked(sd, chance, added, columns):
        return np.sqrt(sd**2 + added * (rng.random((count, columns)) < chance)) * rng.normal(
            size=(count, columns)
        )

    sds = rng.exponential(0.3, (2, count, 1))
    steps = shocked(0.05, 0.1, 0.25**2, 1) + shocked(sds[0], 0.02, np.log(2) ** 2, 4)
    effects = steps.cumsum(axis=1) + shocked(sds[1], 0.02, np.log(2) ** 2, 4)
    effects -= effects[:, :1]
    weights = np.exp(-((effects - seen) ** 2) @ precision.diagonal() / 2)
    draws = YearChain(4, rng).draw(precision, precision @ seen, 3000)
    for found, prior in [
        (draws[:, 3], effects[:, 3]),
        (draws[:, 3] ** 2, effects[:, 3] ** 2),
        (draws[:, -1], sds[1, :, 0]),
    ]:
        assert found.mean() == pytest.approx(np.average(prior, weights=weights), abs=0.025)


def test_the_totals_agree_with_exact_mcmc():
    history = simulated_scheme(2, 12, 4, level=1.0, empty=0.25, missed=0.2).history()
    fit = m.fit(history, 0, spatial=False)
    exact = Metropolis(history.counts, fit.model.sizes, 24, np.random.default_rng(0)).totals(300)
    ours, long = (m.Estimate.of(np.log(own).reshape(-1, 4)) for own in (fit.total_draws, exact))
    assert np.abs((ours.mean - long.mean) / long.sd).max() < 0.25
    assert ours.sd == pytest.approx(long.sd, rel=0.15)
