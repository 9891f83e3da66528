"""The total, once the planned counts are in, by the filter that designs are scored with."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ... import arguments
from ...blas import matmul
from ...errors import InputError
from ...seeds import Seed, generator
from ..model.effects.tilted import log_likelihood
from ..model.forecast import Forecast, check_forecast
from ..summary import Estimate
from .kalman import Correction, correct_to_mean, correct_to_mode, means_after
from .moments import Moments
from .scoring import POISSON_LIMIT

_DRAWS = 4_000  # the ends of the interval are then within about 2% of its half-width
_KINDS = np.array([0.4, 0.75, 0.9, 0.96])  # quantiles of the year's variance; the last kind is the shocks


def estimate_total(
    forecast: Forecast,
    visited: np.ndarray,
    counts: np.ndarray,
    rng: Seed,
    *,
    of_counts: bool = False,
) -> Estimate:
    """The sum of the first forecast year's expected counts, given `counts` on the `visited` transects.

    `visited` holds `(k,)` indices into the history's ids, and `counts` a count for each, made with its usual
    effort. With `of_counts`, the result is the sum of the counts themselves, had every transect been visited.
    This is a quick update by the iterated filter; fitting again with the new counts is the fuller answer.
    """
    visited = arguments.wholes("visited", visited, (None,), -np.inf).astype(np.int64)
    counts, rng = arguments.array("counts", counts, (None,), missing=True).astype(float)[None], generator(rng)
    _check(visited, counts[0], check_forecast(forecast).log_means.shape[2])
    priors, chances = _kinds_of_year(forecast)
    modes = [correct_to_mode(prior, visited, counts) for prior in priors]
    chances = special.softmax(np.log(chances) + [_log_evidence(mode, counts[0]) for mode in modes])
    totals, draws = [], []
    for mode, chance in zip(modes, chances):
        correction = correct_to_mean(mode, counts)
        means = means_after(correction, counts, 0)[0]
        own = _draws(correction, counts[0], round(_DRAWS * chance), rng)
        if of_counts:
            own = rng.poisson(np.minimum(own, POISSON_LIMIT)).astype(float)
            own[:, visited] = means[visited] = counts[0]
        totals.append(chance * means.sum())
        draws.append(own.sum(axis=1))
    spread = Estimate.of(np.concatenate(draws))
    return replace(spread, mean=np.sum(totals))


def _kinds_of_year(forecast: Forecast) -> tuple[list[Moments], np.ndarray]:
    """The forecast as a mixture, from calm years to shocks, so that the counts can show which this one is."""
    extra = forecast.overdispersion
    if extra is None:
        return [Moments.of(forecast)], np.ones(1)
    surprise = extra.surprise
    # What the year's effect adds is taken out of the draws, and put back for each kind of year.
    shared = forecast.shared[:, [0, *range(len(forecast.years), forecast.shared.shape[1])]]
    shared[:, 0] -= surprise
    foreseen = replace(extra, steady=extra.steady[:, :1] - surprise[:, None, None])
    base = Moments.of(
        replace(forecast, log_means=forecast.log_means[:, :1], shared=shared, overdispersion=foreseen)
    )
    kinds = np.split(surprise[np.argsort(extra.surprise_variance)], (_KINDS * len(surprise)).astype(int))
    priors = [
        replace(base, log_mean=base.log_mean + own.mean(), log_covariance=base.log_covariance + own.var())
        for own in kinds
    ]
    return priors, np.array([len(own) / len(surprise) for own in kinds])


def _log_evidence(mode: Correction, counts: np.ndarray) -> float:
    """The Laplace approximation to the counts' log probability, less terms that every prior shares."""
    prior, cells, shift = mode.prior, mode.cells, mode.shift[0]
    covariance = prior.log_covariance[np.ix_(cells, cells)]
    logs = prior.log_mean[cells] + covariance @ shift
    fit = log_likelihood(counts, logs, np.maximum(prior.dispersion[cells], 1e-12)).sum()
    narrowing = np.linalg.slogdet(np.eye(len(cells)) - mode.inverse[0] @ covariance)[1]
    return float(fit - shift @ covariance @ shift / 2 + max(narrowing, -1e300) / 2)


def _draws(correction: Correction, counts: np.ndarray, number: int, rng: np.random.Generator) -> np.ndarray:
    """`(number, n)` expected counts in the first year."""
    prior, own = correction.prior, correction.prior.cells_of(0)
    root = np.linalg.cholesky(correction.log_covariance(0)[own, own])
    draws = np.exp(correction.log_means(own) + matmul(rng.standard_normal((number, prior.transects)), root.T))
    if prior.passing is None:
        return draws
    shapes, visits = 1 / prior.passing, np.zeros((2, prior.transects))
    visits[0, correction.cells], visits[1, correction.cells] = counts, 1
    return draws * rng.standard_gamma(shapes + visits[0], draws.shape) / (shapes + visits[1] * draws)


def _check(visited: np.ndarray, counts: np.ndarray, transects: int) -> None:
    if visited.shape != counts.shape:
        raise InputError("Give one count for each visited transect.")
    if ((visited < 0) | (visited >= transects)).any() or len(np.unique(visited)) < len(visited):
        raise InputError(f"The visited transects must be different indices from 0 to {transects - 1}.")
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise InputError("Every count must be zero or more. Leave out the transects that were not counted.")
