"""A forecast's draws as one log-normal distribution: what both the closed form and the filter start from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ...blas import matmul
from ...progress import SILENT, Progress
from ...threads import parallel_map
from ..model.forecast import LOWEST_LOG_MEAN, Forecast

_TAPER_RANGES = 6.0  # a true correlation is 0.002 this many ranges away, far below the chance ones
_BLOCK = 128  # rows in one thread's job


@dataclass(frozen=True)
class Moments:
    """A Gaussian for the log expected counts. A *cell* is `year * transects + transect`.

    Each cell's expected count is also multiplied by gamma noise with mean 1 and variance `passing`, if given.
    """

    transects: int
    log_mean: np.ndarray
    log_covariance: np.ndarray
    passing: np.ndarray | None = None

    @cached_property
    def dispersion(self) -> np.ndarray:
        return np.zeros(len(self.log_mean)) if self.passing is None else self.passing

    @property
    def years(self) -> int:
        return len(self.log_mean) // self.transects

    @cached_property
    def mean(self) -> np.ndarray:
        return np.exp(self.log_mean + np.diag(self.log_covariance) / 2)

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the expected counts themselves."""
        covariance = np.expm1(self.log_covariance)
        covariance.flat[:: len(covariance) + 1] += self.dispersion * np.exp(np.diag(self.log_covariance))
        covariance *= self.mean
        covariance *= self.mean[:, None]
        return covariance

    def cells_of(self, year: int) -> slice:
        return slice(year * self.transects, (year + 1) * self.transects)

    @classmethod
    def of(cls, forecast: Forecast, progress: Progress = SILENT) -> Moments:
        """Each cell keeps the mean and variance of its draws; correlations are taken on the log scale.

        Chance correlations between far transects would add up over a large network and mislead the search. So
        only the part that the shared parameters explain is kept at all distances, and the rest is tapered.
        """
        draws, years, size = forecast.log_means.shape
        extra = forecast.overdispersion
        logs = (np.maximum(extra.steady, LOWEST_LOG_MEAN) if extra else forecast.log_means).reshape(draws, -1)
        mean, log_variance = _matching_log_normal(np.exp(logs))
        progress.check()
        residuals = logs - logs.mean(axis=0)
        residuals *= np.sqrt(log_variance / np.maximum((residuals**2).sum(axis=0), 1e-200))
        shared = forecast.shared[:, np.ptp(forecast.shared, axis=0) > 0]
        basis = np.linalg.qr(shared - shared.mean(axis=0))[0] if shared.size else shared
        progress.check()
        loadings = matmul(basis.T, residuals)
        residuals -= matmul(basis, loadings)
        progress.check()
        covariance, taper = matmul(loadings.T, loadings), _taper(forecast)

        def add_from(start: int) -> None:
            """A block of rows from the diagonal on, and its mirror image."""
            progress.check()
            cells, end = np.arange(start, years * size) % size, start + _BLOCK
            block = matmul(residuals[:, start:end].T, residuals[:, start:])
            block *= taper[np.ix_(cells[:_BLOCK], cells)]
            covariance[start:end, start:] += block
            covariance[end:, start:end] += block[:, _BLOCK:].T

        parallel_map(add_from, range(0, years * size, _BLOCK))
        np.fill_diagonal(covariance, log_variance)
        return cls(
            size,
            np.log(mean) - log_variance / 2,
            covariance,
            np.tile(extra.dispersion, years) if extra else None,
        )


def _matching_log_normal(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean, and the log variance of the log-normal that has its mean and variance."""
    mean = draws.mean(axis=0)
    return mean, np.log1p(draws.var(axis=0, ddof=1) / mean**2) + 1e-9


def _taper(forecast: Forecast) -> np.ndarray:
    """The share of the residual covariance that is kept between each two transects."""
    if forecast.range_metres is None:
        return np.eye(len(forecast.points))
    reaches = cdist(forecast.points, forecast.points) / forecast.range_metres / _TAPER_RANGES
    return np.exp(-(np.minimum(reaches, 8) ** 2))
