"""A design's error under the best linear predictor, and how it changes when one visit changes.

With μ and C the mean and covariance of the expected counts, the counts have covariance K = C + diag μ. A
target whose covariance with them is g is predicted from the visits d with error Var(target) - g_d' K_dd⁻¹
g_d. Each year's targets are predicted from the visits up to that year, and the errors are averaged over
targets and years.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...blas import matmul
from ...progress import SILENT, Progress
from .moments import Moments

_BLOCK = 400  # rows between two checks for a cancel


class Criterion(IntEnum):
    """What a design minimises: the squared error of the network's total, or the mean of each transect's."""

    TOTAL = 0
    AVERAGE_VARIANCE = 1


class _Given(NamedTuple):
    """What `k` visits d say of every cell. G is the Gram matrix. All but `inverse` are `(k, cells)`."""

    inverse: np.ndarray  # K_dd⁻¹
    cross: np.ndarray  # K_d·
    slopes: np.ndarray  # K_dd⁻¹ K_d·, each cell's regression on the visits
    gram: np.ndarray  # G_d·
    residual: np.ndarray  # G_d· - G_dd slopes


class _Year:
    """One year's targets. Only the cells of that year and earlier ones can inform them."""

    def __init__(self, moments: Moments, year: int, criterion: Criterion, progress: Progress) -> None:
        own = moments.cells_of(year)
        self.size = own.stop
        self._covariance, self._mean = moments.covariance[: self.size, : self.size], moments.mean[: self.size]
        cross = self._covariance[:, own]
        self._total = cross.sum(axis=1)
        self._gram: np.ndarray | None
        # Only the sum of g g' over the targets matters. For the total it is an outer product, and
        # is not stored.
        if criterion == Criterion.TOTAL:
            self._gram, self.variance = None, float(self._total[own].sum())
        else:
            self._gram, self.variance = np.empty((self.size, self.size)), float(np.diag(cross[own]).mean())
            for start in range(0, self.size, _BLOCK):
                progress.check()
                self._gram[start : start + _BLOCK] = (
                    matmul(cross[start : start + _BLOCK], cross.T) / moments.transects
                )

    def gram(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._total[rows] * self._total[columns] if self._gram is None else self._gram[rows, columns]

    def counts_covariance(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._covariance[rows, columns] + (rows == columns) * self._mean[rows]

    def error(self, cells: np.ndarray) -> float:
        d = cells[cells < self.size]
        inverse = np.linalg.inv(self.counts_covariance(d[:, None], d))
        return self.variance - float((inverse * self.gram(d[:, None], d)).sum())

    def given(self, cells: np.ndarray) -> _Given:
        d, every = cells[cells < self.size], np.arange(self.size)
        cross = self._covariance[d]
        cross[np.arange(len(d)), d] += self._mean[d]
        inverse = np.linalg.inv(cross[:, d])
        slopes = matmul(inverse, cross)
        if self._gram is None:
            gram = np.outer(self._total[d], self._total)
            residual = np.outer(self._total[d], self._total - self._total[d] @ slopes)
        else:
            gram = self.gram(d[:, None], every)
            residual = gram - matmul(gram[:, d], slopes)
        return _Given(inverse, cross, slopes, gram, residual)

    def leftovers(
        self, given: _Given, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What the visits leave of the counts' covariance and of the Gram matrix, between pairs of cells."""
        _, cross, slopes, gram, residual = given
        noise = self.counts_covariance(rows, columns) - np.einsum(
            "kn,kn->n", cross[:, rows], slopes[:, columns]
        )
        signal = self.gram(rows, columns) - np.einsum("kn,kn->n", gram[:, rows], slopes[:, columns])
        return noise, signal - np.einsum("kn,kn->n", slopes[:, rows], residual[:, columns])


class ClosedForm:
    """Errors of sets of cells. Results for cells that are already visited have no meaning."""

    def __init__(self, moments: Moments, criterion: Criterion, progress: Progress = SILENT) -> None:
        self.transects, self.years = moments.transects, moments.years
        self._years = [_Year(moments, year, criterion, progress) for year in range(moments.years)]
        self._floor = 1e-9 * moments.mean

    def error(self, cells: np.ndarray) -> float:
        return float(np.mean([year.error(cells) for year in self._years]))

    def gains(self, cells: np.ndarray) -> np.ndarray:
        """How far the error falls if each cell is added."""
        gains = np.zeros(self.years * self.transects)
        for year in self._years:
            every = np.arange(year.size)
            noise, signal = year.leftovers(year.given(cells), every, every)
            gains[every] += signal / np.maximum(noise, self._floor[every])
        return gains / self.years

    def panel_gains(self, cells: np.ndarray) -> np.ndarray:
        """How far the error falls if each transect is added in every year."""
        gains, own = np.zeros(self.transects), np.arange(self.transects)
        for span, year in enumerate(self._years, start=1):
            given = year.given(cells)
            blocks = np.empty((2, self.transects, span, span))
            for a, b in zip(*np.triu_indices(span)):
                pair = year.leftovers(given, own + a * self.transects, own + b * self.transects)
                blocks[:, :, a, b] = blocks[:, :, b, a] = pair
            free = np.setdiff1d(own, cells % self.transects)
            gains[free] += np.trace(np.linalg.solve(blocks[0, free], blocks[1, free]), axis1=1, axis2=2)
        return gains / self.years

    def swap_gains(self, cells: np.ndarray) -> np.ndarray:
        """How far the error falls if each visit (a row) is replaced by each cell (a column)."""
        gains = np.zeros((len(cells), self.years * self.transects))
        for year in self._years:
            every, counts = np.arange(year.size), cells < year.size
            given = year.given(cells)
            inverse, _, slopes, gram, residual = given
            noise, signal = year.leftovers(given, every, every)
            noise = np.maximum(noise, self._floor[every])
            pivots = np.diag(inverse)[:, None]
            loss = (matmul(inverse, gram[:, cells[counts]]) * inverse).sum(axis=1)[:, None] / pivots
            freed = slopes**2 / pivots
            regained = signal + 2 * slopes * matmul(inverse, residual) / pivots + freed * loss
            gains[counts, : year.size] += regained / (noise + freed)
            gains[counts] -= loss
            gains[~counts, : year.size] += signal / noise
        return gains / self.years
