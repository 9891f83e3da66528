"""What a fitted model says about each effect, and how well it predicts samples that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ... import arguments
from ...errors import InputError
from ...latent.covariance import SEASON, Points, covariate_input
from ...latent.field import Field
from ...latent.likelihood import Likelihood
from ...latent.prior import Prior
from ...progress import SILENT, Progress
from .lgcp import Model, Samples, check_model

# Gauss-Hermite nodes for a density, and equally likely ones for a distribution function, which has steps.
_HERMITE = np.polynomial.hermite_e.hermegauss(40)
_EVEN_NODES = special.ndtri((np.arange(200) + 0.5) / 200)
# This many give the mean log score to about a fiftieth of one sample's spread.
_MOST_LEFT_OUT = 3000


@dataclass(frozen=True)
class Score:
    """Predictions beside observations, `(n,)` in the order of `samples`.

    `expected` is the predictive mean, `log_density` log p(y), `below` P(Y < y) and `up_to` P(Y ≤ y).
    """

    samples: Samples
    expected: np.ndarray
    log_density: np.ndarray
    below: np.ndarray
    up_to: np.ndarray

    @property
    def log_score(self) -> float:
        """The mean log predictive density; higher is better."""
        return float(self.log_density.mean())

    @property
    def log_score_error(self) -> float:
        return float(self.log_density.std() / np.sqrt(max(len(self.expected) - 1, 1)))

    @property
    def coverage(self) -> float:
        """The share of observations within their central 90% interval, ends included."""
        return float(np.mean((self.up_to >= 0.05) & (self.below <= 0.95)))

    @property
    def far_out(self) -> float:
        """The share of observations outside their central 99.8% interval."""
        return float(np.mean((self.up_to < 0.001) | (self.below > 0.999)))

    @property
    def quantiles(self) -> np.ndarray:
        """Randomised quantiles (Dunn and Smyth 1996): uniform if the model is right."""
        return self.below + np.random.default_rng(0).random(len(self.below)) * (self.up_to - self.below)


@dataclass(frozen=True)
class Effect:
    """One effect along its input, relative to its own average. `seen` holds the samples' inputs."""

    name: str
    x: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    seen: np.ndarray


def _moments(field: Field, points: Points, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    means, variances = [], []
    for start in range(0, len(points), field.tile_size):
        progress.check()
        belief = field.at(points[start : start + field.tile_size])
        means.append(belief.mean)
        variances.append(belief.variance)
    return np.concatenate(means), np.concatenate(variances)


def log_predictive(
    likelihood: Likelihood, y: np.ndarray, effort: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """log ∫ p(y | f) N(f) df, by quadrature around the integrand's own peak, which may be narrow."""
    guess = likelihood.first_guess(y, effort)
    low, high = (
        np.minimum(mean, guess) - np.where(likelihood.is_gaussian, 0, variance + 1),
        np.maximum(mean, guess),
    )
    for _ in range(50):
        peak = (low + high) / 2
        rising = likelihood.slopes(y, effort, peak)[0] > (peak - mean) / variance
        low, high = np.where(rising, peak, low), np.where(rising, high, peak)
    width = 1 / np.sqrt(likelihood.slopes(y, effort, peak)[1] + 1 / variance)
    nodes, weights = (column[:, None] for column in _HERMITE)
    f = peak + width * nodes
    logs = likelihood.log_density(y, effort, f) - (f - mean) ** 2 / (2 * variance) + nodes**2 / 2
    return special.logsumexp(logs + np.log(weights), axis=0) + np.log(width / np.sqrt(2 * np.pi * variance))


def _score(likelihood: Likelihood, samples: Samples, mean: np.ndarray, variance: np.ndarray) -> Score:
    y, effort, variance = samples.values, samples.effort, np.maximum(variance, 1e-100)
    if likelihood.is_gaussian:
        spread = np.sqrt(effort * likelihood.parameter + effort**2 * variance)
        expected = effort * mean
        below = up_to = special.ndtr((y - expected) / spread)
    else:
        f = mean + np.sqrt(variance) * _EVEN_NODES[:, None]
        expected = likelihood.expected(effort, mean + variance / 2)
        below, up_to = (likelihood.cdf(value, effort, f).mean(axis=0) for value in (y - 1, y))
    return Score(samples, expected, log_predictive(likelihood, y, effort, mean, variance), below, up_to)


def score(model: Model, samples: Samples, progress: Progress = SILENT) -> Score:
    """How well the model predicts held-out samples, which have its covariates in the same order."""
    wanted = len(check_model(model).samples.covariate_names)
    arguments.instance("samples", samples, Samples, "`Samples.at` makes them from coordinates.")
    if not len(samples) or samples.points.covariates.shape[1] != wanted:
        raise InputError(f"Scoring needs at least one sample, with the model's {wanted} covariate(s).")
    samples = samples.in_fixed_order()
    return _score(model.likelihood, samples, *_moments(model.posterior.field, samples.points, progress))


def leave_one_out(model: Model, progress: Progress = SILENT) -> Score:
    """Each sample as predicted by all the others, from the Laplace cavity; at most 3,000, evenly taken."""
    check_model(model)
    posterior, taken = model.posterior, slice(None, None, -(-len(model.samples) // _MOST_LEFT_OUT))
    mean, variance = _moments(posterior.field, model.samples.points[taken], progress)
    rest, curvature = posterior.unexplained[taken], posterior.mode.root[taken] ** 2
    shared = np.maximum(variance - rest, 0)
    without = shared / np.maximum(1 - shared * curvature / (1 + curvature * rest), 1e-9)
    return _score(
        model.likelihood, model.samples[taken], mean - without * posterior.mode.weights[taken], without + rest
    )


def effects(model: Model) -> list[Effect]:
    """The effect of each covariate, with the others at their medians, and that of the day."""
    field, seen, found = check_model(model).posterior.field, model.samples.points, []

    def add(name: str, x: np.ndarray, points: Points, part: Prior, values: np.ndarray) -> None:
        belief = field.at(points, part)
        centring = np.eye(len(x)) - 1 / len(x)
        variance = np.diag(centring @ belief.covariance() @ centring)
        found.append(Effect(name, x, centring @ belief.mean, np.sqrt(np.maximum(variance, 0)), values))

    for index, name in enumerate(model.samples.covariate_names):
        terms = tuple(term for term in model.terms if covariate_input(index) in term.inputs)
        if terms:
            values = seen.covariates[:, index]
            x = np.linspace(values.min(), values.max(), 100)
            covariates = np.tile(np.median(seen.covariates, axis=0), (len(x), 1))
            covariates[:, index] = x
            add(name, x, replace(Points.on_days(0 * x), covariates=covariates), Prior(terms), values)
    if model.uses(SEASON):
        x = np.linspace(max(seen.day.min() - 45, 1), min(seen.day.max() + 45, 366), 150)
        add("Day of the year", x, Points.on_days(x), field.prior.split()[1], seen.day)
    return found
