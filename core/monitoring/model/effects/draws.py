"""Draws from the posterior, in groups that each have their own hyperparameters.

The year effects come from their Markov chains, and the other effects from the Gaussian given those.
Metropolis steps on the exact likelihood then give each site's lasting effect its skew, which is strong after
many zeros.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from ....blas import matmul
from . import hyperparameters as hyper
from . import site_prior
from .gaussian import Gaussian, Panel, regional_parts
from .hyperparameters import Hyperprior
from .propagation import Approximation, tilt
from .tilted import log_likelihood
from .years import YearChain

_SITE_STEPS = 2  # most proposals are accepted, and above all those that leave a too high value


@dataclass(frozen=True)
class Group:
    """`S` draws under one set of hyperparameters. Draws are on the last axis.

    `coefficients` is `(p, S)`, and `years` `(T + 4, S)`, as from `YearChain.draw`. The patterns' `weights`
    are `(m, T, S)`, and `lasting_weights` and `drift_weights` `(m, S)` their parts in the last year. `sites`
    is `(n, S)`, and `drift` and `blips` `(n, T, S)`: each counted site's own.
    """

    values: np.ndarray
    coefficients: np.ndarray
    years: np.ndarray
    weights: np.ndarray
    lasting_weights: np.ndarray
    drift_weights: np.ndarray
    sites: np.ndarray
    drift: np.ndarray
    blips: np.ndarray


def draw_hyperparameters(
    fitted: Approximation, prior: Hyperprior, count: int, rng: np.random.Generator
) -> np.ndarray:
    """`(count, SIZE)`, from a Latin hypercube, so that a few draws span each one's whole posterior.

    The powers of size stay at their mode. Their posterior is far from normal, and a normal draw can give a
    large colony a hundred times the noise that its counts allow.
    """
    free = np.flatnonzero(fitted.covariance.diagonal() > 0)
    information = np.linalg.inv(fitted.covariance[np.ix_(free, free)])
    drawn = ~np.isin(free, [hyper.DRIFT_POWER, hyper.PASSING_POWER])
    free, covariance = free[drawn], np.linalg.inv(information[np.ix_(drawn, drawn)])
    shares = (rng.random((len(free), count)).argsort(axis=1) + rng.random((len(free), count))) / count
    moves = np.zeros((count, hyper.SIZE))
    moves[:, free] = (np.linalg.cholesky(covariance) @ stats.norm.ppf(shares)).T
    # The counts settle sums of variances best, so these are normal, and are folded at zero.
    moves[:, hyper.SDS] = np.log(np.abs(1 + 2 * moves[:, hyper.SDS])) / 2
    return prior.clip(fitted.values + moves)


def autoregression(ar: float, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """`(n, T, S)` stationary series of variance 1."""
    series = rng.standard_normal(shape)
    for t in range(1, shape[1]):
        series[:, t] = ar * series[:, t - 1] + np.sqrt(1 - ar**2) * series[:, t]
    return series


def draw_group(
    panel: Panel,
    fitted: Approximation,
    values: np.ndarray,
    chains: Sequence[YearChain],
    each: int,
    rng: np.random.Generator,
) -> Group:
    """`each` draws from every chain, chain after chain."""
    gaussian = Gaussian(panel, values, tilt(panel, values, fitted.cavity).stand_ins(), fitted.sites)
    shared, years = _shared_effects(gaussian, chains, each, rng)
    (size, length, p), count = panel.covariates.shape, shared.shape[1]
    base = panel.to_sites(shared)
    # A draw from the prior, corrected by how far its own stand-ins miss the real ones (Matheron's rule).
    sites = np.sqrt(gaussian.site_variances)[:, None] * rng.standard_normal((size, count))
    variances = gaussian.drift_variances[:, None, None]
    drift = np.sqrt(variances) * autoregression(float(hyper.persistence(values)), base.shape, rng)
    blips = np.sqrt(gaussian.blip_variances)[:, None, None] * rng.standard_normal(base.shape)
    misses = gaussian.misses - base - drift - blips - sites[:, None]
    errors = rng.standard_normal((int(panel.counted.sum()), count))
    misses[panel.counted] -= errors / np.sqrt(gaussian.weights[panel.counted])[:, None]
    pulls = matmul(gaussian.local, misses)
    sites += gaussian.site_means[:, None] + gaussian.site_variances[:, None] * pulls.sum(axis=1)
    drift += variances * matmul(gaussian.memory, pulls)
    blips += gaussian.blip_variances[:, None, None] * pulls
    sites = _skewed(gaussian, fitted.values, sites, base + drift + blips, rng)
    weights = shared[p:-length].reshape(-1, length, count)
    return Group(values, shared[:p], years, weights, *_split(gaussian, weights, rng), sites, drift, blips)


def _shared_effects(
    gaussian: Gaussian, chains: Sequence[YearChain], each: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The year effects come last, so the factor's last block is their precision with the rest left free."""
    factor, length = gaussian.factor, len(gaussian.memory)
    white = linalg.solve_triangular(
        factor, gaussian.panel.to_shared(gaussian.local @ gaussian.misses), lower=True, check_finite=False
    )
    last = factor[-length:, -length:]
    likelihood = last @ last.T - gaussian.prior_precisions[-1], last @ white[-length:, 0]
    years = np.concatenate([chain.draw(*likelihood, each) for chain in chains]).T
    white = white + rng.standard_normal((len(white), years.shape[1]))
    white[-length:] = last.T @ years[:length]
    return linalg.solve_triangular(factor, white, lower=True, trans="T", check_finite=False), years


def _split(
    gaussian: Gaussian, weights: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The parts of the last year's weights that last and that drift on, given the weights of all years."""
    if gaussian.panel.patterns is None:
        return weights[:, -1], weights[:, -1]
    parts = regional_parts(gaussian.values, gaussian.panel.lags)
    cross = parts[:2, -1]
    slopes = np.linalg.solve(parts.sum(axis=0), cross.T).T
    strengths, vectors = np.linalg.eigh(np.diag(cross[:, -1]) - slopes @ cross.T)
    noise = (vectors * np.sqrt(np.maximum(strengths, 0))) @ rng.standard_normal(
        (len(weights), 2, weights.shape[2])
    )
    sds = np.sqrt(gaussian.panel.patterns.variances(gaussian.values[hyper.RANGE]))
    both = slopes @ weights + sds[:, None, None] * noise
    return both[:, 0], both[:, 1]


def _skewed(
    gaussian: Gaussian, mode: np.ndarray, sites: np.ndarray, rest: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Propose each site's effect from its Gaussian given the `rest` of the log rates, and test it exactly."""
    panel = gaussian.panel
    rows = np.nonzero(panel.counted)[0]
    starts = np.searchsorted(rows, np.arange(len(sites)))
    precision = (gaussian.weights.sum(axis=1) + 1 / gaussian.site_variances)[:, None]
    centres = np.einsum("it,its->is", gaussian.weights, gaussian.misses - rest) / precision
    centres += gaussian.site_means[:, None]
    counts, logs = panel.counts[panel.counted][:, None], (rest + panel.log_effort[..., None])[panel.counted]
    dispersion = hyper.dispersions(gaussian.values, panel.sizes)[rows, None]

    def log_weights(effects: np.ndarray) -> np.ndarray:
        exact = np.add.reduceat(log_likelihood(counts, logs + effects[rows], dispersion), starts)
        return exact + site_prior.log_density(mode, effects) + precision * (effects - centres) ** 2 / 2

    current = log_weights(sites)
    for _ in range(_SITE_STEPS):
        others = centres + rng.standard_normal(sites.shape) / np.sqrt(precision)
        offered = log_weights(others)
        taken = offered - current > -rng.standard_exponential(sites.shape)
        sites, current = np.where(taken, others, sites), np.where(taken, offered, current)
    return sites
