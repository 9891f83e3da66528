"""The extended Kalman filter's correction for Poisson or negative binomial counts, on many sets at once."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...blas import matmul
from .moments import Moments

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_MOST_STEPS = 60  # a step rises by at most one unit, and no log count is as high as this
_TOLERANCE = 1e-4  # of a squared step in the log count
_HIGHEST_LOG = 60.0  # keeps the square of an overshoot finite


@dataclass(frozen=True)
class Correction:
    """The prior, updated by each of `S` sets of counts in the `k` visited `cells`.

    With P the prior covariance, the mean moves by P[:, cells] `shift`, and the covariance falls by
    P[:, cells] `inverse` P[cells, :]. `inverse` is `(S, k, k)`, or `(1, k, k)` if it is the same for all.
    """

    prior: Moments
    cells: np.ndarray
    shift: np.ndarray
    inverse: np.ndarray

    def log_means(self, wanted: slice) -> np.ndarray:
        return self.prior.log_mean[wanted] + matmul(self.shift, self.prior.log_covariance[self.cells, wanted])

    def log_variances(self, wanted: slice) -> np.ndarray:
        cross = self.prior.log_covariance[self.cells, wanted]
        weighted = matmul(self.inverse.reshape(len(self.inverse) * len(cross), len(cross)), cross)
        explained = np.einsum("skn,kn->sn", weighted.reshape(len(self.inverse), *cross.shape), cross)
        return np.diag(self.prior.log_covariance)[wanted] - explained

    def log_covariance(self, draw: int) -> np.ndarray:
        cross = self.prior.log_covariance[self.cells]
        weighted = matmul(self.inverse[draw % len(self.inverse)], cross)
        return self.prior.log_covariance - matmul(cross.T, weighted)


def _linearised(
    counts: np.ndarray, logs: np.ndarray, dispersion: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At `logs`, a count is a Gaussian observation of its log mean: how far off it is, and its precision."""
    means = np.exp(logs)
    damped = 1 + dispersion * means
    weights = means * (1 + dispersion * counts) / damped**2
    return (counts - means) / damped / weights, weights


def _innovation_covariance(covariance: np.ndarray, weights: np.ndarray) -> np.ndarray:
    stacked = np.repeat(covariance[None], len(weights), axis=0)
    stacked[:, np.arange(len(covariance)), np.arange(len(covariance))] += 1 / weights
    return stacked


def correct_once(prior: Moments, cells: np.ndarray, counts: np.ndarray) -> Correction:
    """Equations 15 to 18 of Wikle and Royle: one step, linearised at the forecast."""
    means = np.exp(prior.log_mean[cells])
    weights = means / (1 + prior.dispersion[cells] * means)
    inverse = np.linalg.inv(_innovation_covariance(prior.log_covariance[np.ix_(cells, cells)], weights[None]))
    return Correction(prior, cells, (counts / means - 1) @ inverse[0], inverse)


def correct_to_mode(prior: Moments, cells: np.ndarray, counts: np.ndarray) -> Correction:
    """The iterated filter: the step is repeated, linearised at its own result, until it rests at the mode."""
    centre, covariance = prior.log_mean[cells], prior.log_covariance[np.ix_(cells, cells)]
    variance, dispersion = np.diag(covariance), prior.dispersion[cells]
    # With gamma noise the likelihood is nearly straight on both sides, so a step down can overshoot too.
    longest_fall = np.where(dispersion > 0, 1.0, np.inf)
    # Start from each count's own mode, found from above, where Newton's method cannot overshoot.
    logs = np.maximum(np.log(counts + 0.5), centre)
    for _ in range(4):
        misses, weights = _linearised(counts, logs, dispersion)
        logs += np.maximum(
            (misses * weights - (logs - centre) / variance) / (weights + 1 / variance), -longest_fall
        )
    shift, moving = np.zeros(counts.shape), np.arange(len(counts))
    for _ in range(_MOST_STEPS if len(cells) else 0):
        misses, weights = _linearised(counts[moving], logs[moving], dispersion)
        working = logs[moving] - centre + misses
        shift[moving] = np.linalg.solve(_innovation_covariance(covariance, weights), working[..., None])[
            ..., 0
        ]
        step = centre + matmul(shift[moving], covariance) - logs[moving]
        logs[moving] = np.clip(logs[moving] + np.clip(step, -longest_fall, 1.0), -100.0, _HIGHEST_LOG)
        moving = moving[(step**2).max(axis=1) > _TOLERANCE]  # the error left is about the step squared
        if not len(moving):
            break
    weights = _linearised(counts, logs, dispersion)[1]
    return Correction(prior, cells, shift, np.linalg.inv(_innovation_covariance(covariance, weights)))


def correct_to_mean(at_mode: Correction, counts: np.ndarray) -> Correction:
    """Laplace's first correction. A count's likelihood is skewed, so the mean of the logs is not their mode.

    The gap is small, but it has one sign on most transects and adds up over a large network.
    """
    prior, cells = at_mode.prior, at_mode.cells
    covariance, dispersion = prior.log_covariance[np.ix_(cells, cells)], prior.dispersion[cells]
    logs = np.clip(prior.log_mean[cells] + matmul(at_mode.shift, covariance), -100.0, _HIGHEST_LOG)
    variances = (
        np.einsum("sij,ij->si", at_mode.inverse, covariance) / _linearised(counts, logs, dispersion)[1]
    )
    steepening = 2 / (1 + dispersion * np.exp(logs)) - 1
    skew = np.einsum("sij,sj->si", at_mode.inverse, variances * steepening) / 2
    return replace(at_mode, shift=at_mode.shift - skew)


def filtered_means(
    prior: Moments, cells: np.ndarray, counts: np.ndarray, year: int, iterated: bool
) -> np.ndarray:
    """`(S, n)` estimates of one year's expected counts, from `(S, k)` counts in `cells`."""
    if not iterated:
        logs = correct_once(prior, cells, counts).log_means(prior.cells_of(year))
        return _with_passing_noise(prior, cells, counts, year, logs, np.zeros(logs.shape))
    return means_after(correct_to_mean(correct_to_mode(prior, cells, counts), counts), counts, year)


def means_after(correction: Correction, counts: np.ndarray, year: int) -> np.ndarray:
    prior, wanted = correction.prior, correction.prior.cells_of(year)
    logs, variances = correction.log_means(wanted), correction.log_variances(wanted)
    return _with_passing_noise(prior, correction.cells, counts, year, logs, variances)


def _with_passing_noise(
    prior: Moments, cells: np.ndarray, counts: np.ndarray, year: int, logs: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Given its steady mean m and its count y, a visited cell expects m (1 + d y) / (1 + d m)."""
    means = np.exp(np.minimum(logs + variances / 2, _HIGHEST_LOG))
    if prior.passing is not None:
        now = cells // prior.transects == year
        own, dispersion = cells[now] % prior.transects, prior.passing[cells[now]]
        nodes = logs[:, own, None] + np.sqrt(np.maximum(variances[:, own, None], 0)) * _NODES
        shares = special.expit(nodes + np.log(dispersion)[:, None]) @ _WEIGHTS / _WEIGHTS.sum()
        means[:, own] = shares * (1 / dispersion + counts[:, now])
    return means
