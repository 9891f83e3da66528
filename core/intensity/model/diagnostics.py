"""What a fitted model says about each effect, and how well it predicts samples that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ... import arguments
from ...errors import InputError
from ...latent.covariance import SEASON, YEAR, Points, covariate_input
from ...latent.field import Field
from ...latent.likelihood import Family, Likelihood
from ...latent.prior import Prior
from ...progress import SILENT, Progress
from .extrapolation import Taming
from .lgcp import Model, Samples, check_model

# Gauss-Hermite nodes for a density, and equally likely ones for a distribution function, which has steps.
_HERMITE = np.polynomial.hermite_e.hermegauss(40)
_EVEN_NODES = special.ndtri((np.arange(200) + 0.5) / 200)
# A Tweedie's is dear, and smooth enough for the trapezoid rule.
_FEWER_NODES = np.linspace(-4.4, 4.4, 23)
_FEWER_WEIGHTS = special.softmax(-(_FEWER_NODES**2) / 2)
# Up to here, the chance of rounding to a whole number differs from the density at it.
_COARSE = 8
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
    """One effect along its input, relative to its own average. `seen` holds the samples' inputs.

    For a categorical covariate, `x` are positions among its `classes`.
    """

    name: str
    x: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    seen: np.ndarray
    classes: tuple[str, ...] = ()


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
    # The log likelihood is concave, so the peak is no further from the mean than its slope there suggests.
    reach = variance * likelihood.slopes(y, effort, mean)[0]
    end = mean + (reach if likelihood.is_gaussian else np.clip(reach, -600, 600))
    low, high = np.minimum(mean, end), np.maximum(mean, end)
    for _ in range(50):
        peak = (low + high) / 2
        rising = likelihood.slopes(y, effort, peak)[0] > (peak - mean) / variance
        low, high = np.where(rising, peak, low), np.where(rising, high, peak)
    width = 1 / np.sqrt(likelihood.slopes(y, effort, peak)[1] + 1 / variance)
    nodes, weights = (column[:, None] for column in _HERMITE)
    f = peak + width * nodes
    logs = likelihood.log_density(y, effort, f) - (f - mean) ** 2 / (2 * variance) + nodes**2 / 2
    return special.logsumexp(logs + np.log(weights), axis=0) + np.log(width / np.sqrt(2 * np.pi * variance))


def log_chance(
    likelihood: Likelihood,
    y: np.ndarray,
    effort: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    fitted: np.ndarray,
) -> np.ndarray:
    """`log_predictive`; but a Tweedie `fitted` to counts is scored by the chance of rounding to each, as they
    are.
    """
    scores = log_predictive(likelihood, y, effort, mean, variance)
    # Weights in grams are whole too, but none of them is small.
    if (
        likelihood.family == Family.TWEEDIE
        and not (fitted % 1).any()
        and ((fitted > 0) & (fitted <= _COARSE)).any()
    ):
        low = y <= _COARSE
        f = mean[low] + np.sqrt(variance[low]) * _FEWER_NODES[:, None]
        chance = likelihood.cdf(y[low] + 0.5, effort[low], f) - likelihood.cdf(y[low] - 0.5, effort[low], f)
        scores[low] = np.log(np.maximum(_FEWER_WEIGHTS @ chance, 1e-12))
    return scores


def _score(model: Model, samples: Samples, mean: np.ndarray, variance: np.ndarray) -> Score:
    likelihood = model.likelihood
    y, effort, variance = samples.values, samples.effort, np.maximum(variance, 1e-100)
    if likelihood.is_gaussian:
        spread = np.sqrt(effort * likelihood.parameter + effort**2 * variance)
        expected = effort * mean
        below = up_to = special.ndtr((y - expected) / spread)
    else:
        taming = model.taming or Taming(0, 1)
        expected = likelihood.expected(effort, mean + taming.shift + taming(variance) / 2)
        if likelihood.family == Family.TWEEDIE:
            f = mean + np.sqrt(variance) * _FEWER_NODES[:, None]
            up_to = _FEWER_WEIGHTS @ likelihood.cdf(y, effort, f)
            below = np.where(y > 0, up_to, 0)
        else:
            f = mean + np.sqrt(variance) * _EVEN_NODES[:, None]
            below, up_to = (likelihood.cdf(value, effort, f).mean(axis=0) for value in (y - 1, y))
    return Score(
        samples,
        expected,
        log_chance(likelihood, y, effort, mean, variance, model.samples.values),
        below,
        up_to,
    )


def score(model: Model, samples: Samples, progress: Progress = SILENT) -> Score:
    """How well the model predicts held-out samples, which have its covariates in the same order."""
    wanted = len(check_model(model).samples.covariate_names)
    arguments.instance("samples", samples, Samples, "`Samples.at` makes them from coordinates.")
    if not len(samples) or samples.points.covariates.shape[1] != wanted:
        raise InputError(f"Scoring needs at least one sample, with the model's {wanted} covariate(s).")
    if set(samples.classes) != set(model.samples.classes):
        raise InputError("`samples` must have the same covariates among their `classes` as the model's.")
    samples = samples.in_fixed_order()
    covariates = samples.points.covariates.copy()
    for column, names in samples.classes.items():
        covariates[:, column] = model.class_positions(column, np.array(names))[
            covariates[:, column].astype(int)
        ]
    points = model.scaling(replace(samples.points, covariates=covariates))
    return _score(model, samples, *_moments(model.posterior.field, points, progress))


def leave_one_out(model: Model, progress: Progress = SILENT) -> Score:
    """Each sample as predicted by all the others, from its cavity; at most 3,000, evenly taken."""
    check_model(model)
    posterior, taken = model.posterior, slice(None, None, -(-len(model.samples) // _MOST_LEFT_OUT))
    mean, variance = _moments(posterior.field, model.scaling(model.samples.points[taken]), progress)
    rest, curvature = posterior.unexplained[taken], posterior.mode.root[taken] ** 2
    shared = np.maximum(variance - rest, 0)
    without = shared / np.maximum(1 - shared * curvature / (1 + curvature * rest), 1e-9)
    return _score(model, model.samples[taken], mean - without * posterior.mode.weights[taken], without + rest)


def effects(model: Model) -> list[Effect]:
    """The effect of each covariate, with the others at their medians, and those of the year and the day."""
    field, seen, found = check_model(model).posterior.field, model.samples.points, []

    def add(
        name: str,
        x: np.ndarray,
        points: Points,
        part: Prior,
        values: np.ndarray,
        classes: tuple[str, ...] = (),
    ) -> None:
        belief = field.at(points, part)
        centring = np.eye(len(x)) - 1 / len(x)
        variance = np.diag(centring @ belief.covariance() @ centring)
        found.append(
            Effect(name, x, centring @ belief.mean, np.sqrt(np.maximum(variance, 0)), values, classes)
        )

    for index, name in enumerate(model.samples.covariate_names):
        terms = tuple(term for term in model.terms if covariate_input(index) in term.inputs)
        if terms:
            values = seen.covariates[:, index]
            classes = model.samples.classes.get(index, ())
            ends = values.min(), values.max()
            x = np.union1d(np.linspace(*ends, 50), np.quantile(values, np.linspace(0, 1, 50)))
            x = np.arange(float(len(classes))) if classes else x
            covariates = np.tile(np.median(seen.covariates, axis=0), (len(x), 1))
            covariates[:, index] = x
            points = model.scaling(replace(Points.on_days(0 * x), covariates=covariates))
            add(name, x, points, Prior(terms), values, classes)
    if by_year := tuple(term for term in model.terms if term.inputs == (YEAR,)):
        x = np.unique(seen.year)
        add("Year", x, replace(Points.on_days(0 * x), year=x), Prior(by_year), seen.year)
    if model.uses(SEASON):
        x = np.linspace(max(seen.day.min() - 45, 1), min(seen.day.max() + 45, 366), 150)
        add("Day of the year", x, Points.on_days(x), field.prior.split()[1], seen.day)
    return found
