"""Wikle and Royle's score of a design: simulate the counts, filter them, and measure the miss."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...progress import Progress
from ...threads import parallel_map
from .kalman import filtered_means
from .linear_predictor import Criterion
from .moments import Moments

_CHUNK_NUMBERS = 1_500_000  # in the largest array of one thread's job: 12 MB
POISSON_LIMIT = 1e15  # numpy refuses means near the largest integer


@dataclass(frozen=True)
class Score:
    """A mean squared error, with the standard error of the simulation."""

    mse: float
    se: float

    @classmethod
    def of(cls, errors: np.ndarray) -> Score:
        return cls(float(errors.mean()), float(errors.std(ddof=1) / np.sqrt(len(errors))))


@dataclass(frozen=True)
class Trials:
    """Simulated futures, `(S, cells)`: the true expected counts, and the counts that a visit would give.

    All designs meet the same futures, so the difference between two scores is far steadier than either.
    """

    means: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, log_means: np.ndarray, rng: np.random.Generator) -> Trials:
        means = np.exp(log_means.reshape(len(log_means), -1))
        return cls(means, rng.poisson(np.minimum(means, POISSON_LIMIT)).astype(float))

    def errors(
        self, prior: Moments, cells: np.ndarray, criterion: Criterion, iterated: bool, progress: Progress
    ) -> np.ndarray:
        """The squared error in each future, averaged over the years. A year uses no later year's counts."""
        chunk = int(np.clip(_CHUNK_NUMBERS // (max(len(cells), 1) * prior.transects), 4, 500))

        def errors_from(start: int) -> np.ndarray:
            rows = slice(start, start + chunk)
            errors = np.zeros(len(self.means[rows]))
            for year in range(prior.years):
                progress.check()
                own = prior.cells_of(year)
                so_far = cells[cells < own.stop]
                misses = (
                    filtered_means(prior, so_far, self.counts[rows, so_far], year, iterated)
                    - self.means[rows, own]
                )
                errors += (
                    misses.sum(axis=1) ** 2 if criterion == Criterion.TOTAL else (misses**2).mean(axis=1)
                )
            return errors / prior.years

        return np.concatenate(parallel_map(errors_from, range(0, len(self.means), chunk)))

    def overshoot_share(self, prior: Moments, cells: np.ndarray) -> float:
        """How often the single step puts a visited transect at over twice both its count and its forecast."""
        cells = cells[cells < prior.transects]
        counts = self.counts[:, cells]
        estimates = filtered_means(prior, cells, counts, 0, iterated=False)[:, cells]
        return float((estimates > 2 * np.maximum(counts, prior.mean[cells]) + 1).any(axis=1).mean())
