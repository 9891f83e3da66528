"""Expectation propagation's step for one count: the Gaussian stand-in with the same mean and variance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(13)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_LEAST_PRECISION = 1e-6  # a cavity is found as a difference from 1 / precision
_HIGHEST_LOG = 60.0
_MOST_STEPS = 60  # of at most one unit each


class StandIns(NamedTuple):
    """Gaussian factors exp(`shift` x - `precision` x² / 2)."""

    precision: np.ndarray
    shift: np.ndarray

    def towards(self, other: StandIns, share: np.ndarray | float) -> StandIns:
        return StandIns(*(own + share * (new - own) for own, new in zip(self, other)))


def log_likelihood(counts: np.ndarray, logs: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Of negative binomial counts with log means `logs`, less the terms that are free of those."""
    means = np.exp(np.minimum(logs, _HIGHEST_LOG))
    return counts * logs - (counts + 1 / dispersion) * np.log1p(dispersion * means)


class Tilted:
    """Each count's likelihood times a Gaussian *cavity* for x, where the log mean is x + `offset`.

    All arguments are `(k,)`. `nodes` and `weights`, `(13, k)`, are Gauss-Hermite's rule around the mode.
    """

    def __init__(
        self,
        counts: np.ndarray,
        offset: np.ndarray,
        dispersion: np.ndarray,
        cavity: tuple[np.ndarray, np.ndarray],
    ) -> None:
        self._counts, self._offset, self._dispersion, self._cavity = counts, offset, dispersion, cavity
        centre, spread = cavity
        mode, curvature = self._mode()
        self.nodes = mode + _NODES[:, None] / np.sqrt(curvature)
        logs = log_likelihood(counts, self.nodes + offset, dispersion)
        logs += _LOG_WEIGHTS[:, None] - (self.nodes - centre) ** 2 / (2 * spread)
        self.weights = np.exp(logs - logs.max(axis=0))
        self.weights /= self.weights.sum(axis=0)
        self.mean = self.average(self.nodes)
        self.variance = self.average((self.nodes - self.mean) ** 2)

    def _mode(self) -> tuple[np.ndarray, np.ndarray]:
        counts, dispersion, (centre, spread) = self._counts, self._dispersion, self._cavity
        own = np.log(counts + 0.5) - self._offset
        weight = spread / (1 / (counts + 0.5) + dispersion)
        mode = np.where((counts == 0) & (centre < own), centre, (centre + weight * own) / (1 + weight))
        curvature, moving = np.empty(len(mode)), np.arange(len(mode))
        for _ in range(_MOST_STEPS):
            y, d = counts[moving], dispersion[moving]
            means = np.exp(np.minimum(mode[moving] + self._offset[moving], _HIGHEST_LOG))
            curvature[moving] = means * (1 + d * y) / (1 + d * means) ** 2 + 1 / spread[moving]
            slope = (y - means) / (1 + d * means) - (mode[moving] - centre[moving]) / spread[moving]
            mode[moving] += np.clip(slope / curvature[moving], -1, 1)
            moving = moving[slope**2 > 1e-4 * curvature[moving]]  # within a hundredth of an s.d.
            if not len(moving):
                break
        return mode, curvature

    def average(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("jk,jk->k", self.weights, values)

    def stand_ins(self) -> StandIns:
        centre, spread = self._cavity
        precision = np.maximum(1 / self.variance - 1 / spread, _LEAST_PRECISION)
        return StandIns(precision, self.mean * precision + (self.mean - centre) / spread)

    def dispersion_slopes(self) -> np.ndarray:
        """The derivative of each count's log probability in the log of its dispersion."""
        y, size = self._counts, 1 / self._dispersion
        means = np.exp(np.minimum(self.nodes + self._offset, _HIGHEST_LOG))
        varying = self.average(np.log1p(means / size) - (means - y) / (means + size))
        return size * (varying - special.digamma(y + size) + special.digamma(size))
