"""The extended Kalman filter's correction for Poisson counts, on many sets of counts at once."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .moments import Moments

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
        return self.prior.log_mean[wanted] + self.shift @ self.prior.log_covariance[self.cells, wanted]

    def log_variances(self, wanted: slice) -> np.ndarray:
        cross = self.prior.log_covariance[self.cells, wanted]
        weighted = self.inverse.reshape(len(self.inverse) * len(cross), len(cross)) @ cross
        explained = np.einsum("skn,kn->sn", weighted.reshape(len(self.inverse), *cross.shape), cross)
        return np.diag(self.prior.log_covariance)[wanted] - explained

    def log_covariance(self, draw: int) -> np.ndarray:
        cross = self.prior.log_covariance[self.cells]
        return self.prior.log_covariance - cross.T @ self.inverse[draw % len(self.inverse)] @ cross


def _innovation_covariance(covariance: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Linearised at `means`, a count is a Gaussian observation of its log mean with variance 1 / mean."""
    stacked = np.repeat(covariance[None], len(means), axis=0)
    stacked[:, np.arange(len(covariance)), np.arange(len(covariance))] += 1 / means
    return stacked


def correct_once(prior: Moments, cells: np.ndarray, counts: np.ndarray) -> Correction:
    """Equations 15 to 18 of Wikle and Royle: one step, linearised at the forecast."""
    means = np.exp(prior.log_mean[cells])
    inverse = np.linalg.inv(_innovation_covariance(prior.log_covariance[np.ix_(cells, cells)], means[None]))
    return Correction(prior, cells, (counts / means - 1) @ inverse[0], inverse)


def correct_to_mode(prior: Moments, cells: np.ndarray, counts: np.ndarray) -> Correction:
    """The iterated filter: the step is repeated, linearised at its own result, until it rests at the mode."""
    centre, covariance = prior.log_mean[cells], prior.log_covariance[np.ix_(cells, cells)]
    variance = np.diag(covariance)
    # Start from each count's own mode, found from above, where Newton's method cannot overshoot.
    logs = np.maximum(np.log(counts + 0.5), centre)
    for _ in range(4):
        logs += (counts - np.exp(logs) - (logs - centre) / variance) / (np.exp(logs) + 1 / variance)
    shift, moving = np.zeros(counts.shape), np.arange(len(counts))
    for _ in range(_MOST_STEPS if len(cells) else 0):
        means = np.exp(logs[moving])
        working = logs[moving] - centre + counts[moving] / means - 1
        shift[moving] = np.linalg.solve(_innovation_covariance(covariance, means), working[..., None])[..., 0]
        step = centre + shift[moving] @ covariance - logs[moving]
        logs[moving] = np.clip(logs[moving] + np.minimum(step, 1.0), -100.0, _HIGHEST_LOG)
        moving = moving[(step**2).max(axis=1) > _TOLERANCE]  # the error left is about the step squared
        if not len(moving):
            break
    return Correction(prior, cells, shift, np.linalg.inv(_innovation_covariance(covariance, np.exp(logs))))


def filtered_means(
    prior: Moments, cells: np.ndarray, counts: np.ndarray, year: int, iterated: bool
) -> np.ndarray:
    """`(S, n)` estimates of one year's expected counts, from `(S, k)` counts in `cells`."""
    wanted = prior.cells_of(year)
    if not iterated:
        return np.exp(np.minimum(correct_once(prior, cells, counts).log_means(wanted), _HIGHEST_LOG))
    correction = correct_to_mode(prior, cells, counts)
    # A Poisson likelihood is skewed, so the mean of the logs lies below their mode. The gap is small, but it
    # has one sign on every transect and adds up over a large network. This is Laplace's first correction.
    covariance = prior.log_covariance[np.ix_(cells, cells)]
    at_mode = np.exp(np.clip(prior.log_mean[cells] + correction.shift @ covariance, -100.0, _HIGHEST_LOG))
    variances = np.einsum("sij,ij->si", correction.inverse, covariance) / at_mode
    skew = np.einsum("sij,sj->si", correction.inverse, variances) / 2
    log_means = replace(correction, shift=correction.shift - skew).log_means(wanted)
    return np.exp(np.minimum(log_means + correction.log_variances(wanted) / 2, _HIGHEST_LOG))
