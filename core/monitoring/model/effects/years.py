"""Year effects: a trend, a random walk and yearly blips, each of which may take a rare large shock.

Normal year effects would pull a crash towards the calm years before it, with too narrow an interval. So
their posterior is sampled by MCMC, from the Gaussian likelihood that the rest of the model leaves for them.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import blas, lapack

from ....blas import matmul
from .hyperparameters import YEAR_SD_MEAN

# About one year in twenty-five has a shock, lasting or not, and a typical one halves or doubles the counts.
SHOCK_CHANCE, SHOCK_VARIANCE = 0.02, math.log(2) ** 2
_LEVEL_VARIANCE = 400.0  # vague in any unit of effort
# Most trends are within the 5% a year at which they are called strong; an invasion or a collapse is not.
_SLOPE_VARIANCE, _STEEP_CHANCE, _STEEP_VARIANCE = 0.05**2, 0.1, 0.25**2
_WARM_UP = 40  # sweeps; the s.d.s forget their past in about five


def _design(years: int) -> np.ndarray:
    """`(T, 2T + 1)`: what the level, the slope, the T - 1 steps and the T blips add to each year."""
    steps = np.tri(years, years - 1, -1)
    return np.column_stack([np.ones(years), np.arange(years), steps, np.eye(years)])


def _calm_variances(years: int, step: float, blip: float) -> np.ndarray:
    return np.repeat([_LEVEL_VARIANCE, _SLOPE_VARIANCE, step**2, blip**2], [1, 1, years - 1, years])


def _shocks(years: int) -> np.ndarray:
    """For each column of the design, the chance of a shock and the variance that it adds."""
    kinds = [(0.5, 0.0), (_STEEP_CHANCE, _STEEP_VARIANCE), (SHOCK_CHANCE, SHOCK_VARIANCE)]
    return np.repeat(kinds, [1, 1, 2 * years - 1], axis=0).T


def typical_covariance(years: int, step: float, blip: float) -> np.ndarray:
    """Of the year effects, with the shocks spread evenly. The rest of the model is fitted under this."""
    design = _design(years)
    return design * (_calm_variances(years, step, blip) + _shocks(years).prod(axis=0)) @ design.T


class YearChain:
    """Metropolis steps for the two s.d.s, and Gibbs steps for the shocks, with the effects integrated out."""

    def __init__(self, years: int, rng: np.random.Generator, thinning: int = 2) -> None:
        """`thinning` is the sweeps between two draws."""
        self._thinning = thinning
        self._years, self._rng, self._design = years, rng, _design(years)
        self._sds = rng.exponential(YEAR_SD_MEAN, 2)
        self._shocked = np.zeros(2 * years + 1, dtype=bool)
        chances, self._added = _shocks(years)
        self._prior_odds = np.log(chances / (1 - chances))
        self._sweeps, self._calm = _WARM_UP, _calm_variances(years, 0, 0)

    def draw(self, precision: np.ndarray, shift: np.ndarray, count: int) -> np.ndarray:
        """`(count, T + 4)`: the effects, the last level without its blip, the slope, and the two s.d.s.

        The likelihood of the effects b is exp(`shift`' b - b' `precision` b / 2).
        """
        strengths, vectors = np.linalg.eigh(precision)
        kept = strengths > 1e-9 * max(strengths[-1], 1.0)
        roots, vectors = np.sqrt(np.maximum(strengths, 1e-9)), vectors * kept
        # The same likelihood, as observations with unit variance.
        self._rows, self._seen = (vectors * roots).T @ self._design, shift @ vectors / roots
        self._evidence, self._factor = self._evaluate(self._sds)
        draws = []
        for _ in range(count):
            for _ in range(self._sweeps):
                self._move_sds()
                self._move_shocks()
            self._sweeps = self._thinning
            draws.append(self._effects())
        return np.array(draws)

    def _variances(self, sds: np.ndarray) -> np.ndarray:
        variances = self._calm + self._added * self._shocked
        variances[2 : self._years + 1] += sds[0] ** 2
        variances[self._years + 1 :] += sds[1] ** 2
        return variances

    def _evaluate(self, sds: np.ndarray) -> tuple[float, np.ndarray]:
        covariance = matmul(self._rows * self._variances(sds), self._rows.T)
        covariance.flat[:: self._years + 1] += 1
        factor = lapack.dpotrf(covariance, lower=1)[0]
        white = lapack.dtrtrs(factor, self._seen, lower=1)[0]
        return -float(white @ white / 2 + np.log(factor.diagonal()).sum()), factor

    def _move_sds(self) -> None:
        for which in (0, 1):
            sds, (choice, luck) = self._sds.copy(), self._rng.random(2)
            if choice < 0.4:  # from the prior, which is near the posterior when the years are few
                sds[which], gain = self._rng.exponential(YEAR_SD_MEAN), 0.0
            else:
                gain = self._rng.normal(0, choice)
                sds[which] *= math.exp(gain)
                gain -= (sds[which] - self._sds[which]) / YEAR_SD_MEAN
            evidence, factor = self._evaluate(sds)
            if luck < math.exp(min(gain + evidence - self._evidence, 0.0)):
                self._sds, self._evidence, self._factor = sds, evidence, factor

    def _move_shocks(self) -> None:
        """Each in turn. Few change, so all the odds are found at once, and updated after a change."""
        signs = np.where(self._shocked, -1.0, 1.0)
        needed = 2 * (self._rng.logistic(size=len(signs)) - signs * self._prior_odds)
        white = matmul(lapack.dtrtri(self._factor, lower=1)[0], self._rows)
        among, changes = matmul(white.T, white), signs * self._added
        pulls, start = lapack.dtrtrs(self._factor, self._seen, lower=1)[0] @ white, 1
        while True:
            widened = np.maximum(1 + changes * among.diagonal(), 1e-12)
            taken = changes * pulls**2 / widened - np.log(widened) > needed
            taken[:start] = False
            if not taken[first := taken.argmax()]:
                break
            self._shocked[first] ^= True
            column, share = among[first].copy(), changes[first] / widened[first]
            pulls -= share * pulls[first] * column
            among, start = blas.dger(-share, column, column, a=among.T, overwrite_a=1).T, first + 1
        if start > 1:
            self._evidence, self._factor = self._evaluate(self._sds)

    def _effects(self) -> np.ndarray:
        variances = self._variances(self._sds)
        parts = np.sqrt(variances) * self._rng.standard_normal(len(variances))
        miss = self._seen - self._rows @ parts - self._rng.standard_normal(self._years)
        parts += variances * (lapack.dpotrs(self._factor, miss, lower=1)[0] @ self._rows)
        effects = self._design @ parts
        return np.concatenate([effects, [effects[-1] - parts[-1], parts[1]], self._sds])
