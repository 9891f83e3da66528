"""The exponential correlation R(ζ) of the yearly noise: its inverse for the sampler, and draws from it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...placement.neighbours import farthest_first, median_spacing
from ...progress import SILENT, Progress
from .settings import Priors

EXACT_LIMIT = 200  # transects; above it the sampler uses Vecchia's approximation
NEIGHBOURS = 20  # near neighbours screen off the rest of an exponential field
RANGE_STEP = 0.02  # ranges lie on a ladder with rungs 2% apart, so that each R is factored only once
_DRAW_STEP = 0.1  # in the log range; far finer than any posterior of it
_CACHE_BYTES = 200e6


def separated(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions with a fourth axis that parts transects with nearly one centre, and which were moved.

    Two transects at one point would be forced to have the same noise, however their counts differ.
    """
    rounded = positions.round(2)
    spacing = median_spacing(rounded) if np.ptp(rounded, axis=0).any() else 1.0
    tree = cKDTree(positions)
    close = tree.sparse_distance_matrix(tree, spacing / 20, output_type="coo_matrix")
    close.data[:] = 1
    group = connected_components(close, directed=False)[1]
    place = np.zeros(len(positions))
    for label in np.flatnonzero(np.bincount(group) > 1):
        place[group == label] = np.arange((group == label).sum())
    return np.column_stack([positions, place * spacing / 2]), place > 0


@dataclass(frozen=True)
class Precision:
    """R⁻¹ as sparse `rows` and as the `matrix` that is quickest to multiply by, with log |R|."""

    rows: sparse.csr_matrix
    matrix: np.ndarray | sparse.csr_matrix
    log_determinant: float

    @cached_property
    def diagonal(self) -> np.ndarray:
        return self.rows.diagonal()

    @property
    def is_diagonal(self) -> bool:
        return self.rows.nnz == self.rows.shape[0]

    @classmethod
    def independent(cls, size: int) -> Precision:
        identity = sparse.identity(size, format="csr")
        return cls(identity, identity, 0.0)


def exact_precision(distances: np.ndarray, range_metres: float) -> Precision:
    factor = linalg.cholesky(np.exp(-distances / range_metres), lower=True)
    inverse = np.ascontiguousarray(linalg.cho_solve((factor, True), np.eye(len(factor))))
    inverse[np.abs(inverse) < 1e-14] = 0.0  # arithmetic on the tiniest numbers is very slow
    size = len(inverse)
    rows = sparse.csr_matrix((inverse.ravel(), np.tile(np.arange(size), size), size * np.arange(size + 1)))
    return Precision(rows, inverse, 2 * np.log(np.diag(factor)).sum())


def coarse_to_fine(points: np.ndarray, most: int | None = None) -> np.ndarray:
    """An order from the middle, in which each point is the farthest from those before it."""
    middle = int(np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1)))
    return np.array(list(islice(farthest_first(points, [middle]), most)))


class Vecchia:
    """Each point depends only on its nearest earlier neighbours (Vecchia 1988), which makes R⁻¹ sparse."""

    def __init__(self, points: np.ndarray, neighbours: int = NEIGHBOURS, progress: Progress = SILENT) -> None:
        order = coarse_to_fine(points)
        # Column 0 is the point itself. The first few points lack neighbours, and get stand-ins
        # infinitely far away.
        self._members = np.repeat(np.arange(len(points))[:, None], neighbours + 1, axis=1)
        self._distances = np.full((len(points), neighbours + 1, neighbours + 1), np.inf)
        self._distances[:, np.arange(neighbours + 1), np.arange(neighbours + 1)] = 0.0
        for place, point in enumerate(order):
            progress.check()
            away = np.linalg.norm(points[order[:place]] - points[point], axis=1)
            members = np.append(point, order[np.argsort(away, kind="stable")[:neighbours]])
            self._members[point, : len(members)] = members
            self._distances[point, : len(members), : len(members)] = cdist(points[members], points[members])

    def precision(self, range_metres: float) -> Precision:
        size, width = self._members.shape
        local = np.exp(-self._distances / range_metres)
        weights = np.linalg.solve(local[:, 1:, 1:], local[:, 1:, :1])[..., 0]
        variance = 1 - (weights * local[:, 1:, 0]).sum(axis=1)
        values = np.column_stack([np.ones(size), -weights]) / np.sqrt(variance)[:, None]
        cells = (np.repeat(np.arange(size), width), self._members.ravel())
        whitener = sparse.csr_matrix((values.ravel(), cells), shape=(size, size))
        rows = (whitener.T @ whitener).tocsr().sorted_indices()
        return Precision(rows, rows, np.log(variance).sum())


def log_reference_prior(distances: np.ndarray, range_metres: float) -> float:
    """Berger, De Oliveira and Sansó's prior for a field with a constant mean, as a density of log ζ."""
    correlation = np.exp(-distances / range_metres)
    inverse = linalg.cho_solve(linalg.cho_factor(correlation), np.eye(len(distances)))
    sums = inverse.sum(axis=1)
    slope = (correlation * distances / range_metres) @ (inverse - np.outer(sums, sums) / sums.sum())
    information = (slope * slope.T).sum() - np.trace(slope) ** 2 / (len(distances) - 1)
    return 0.5 * float(np.log(max(information, 1e-300)))


class RangeLadder:
    """The ranges that the sampler may visit, with the prior and the precision of each. Chains share one."""

    def __init__(self, points: np.ndarray, priors: Priors, progress: Progress = SILENT) -> None:
        self.points = points
        self._priors = priors
        self.is_exact = len(points) <= EXACT_LIMIT
        outline = points if self.is_exact else points[coarse_to_fine(points, EXACT_LIMIT)]
        self._distances = cdist(outline, outline)
        self.width = float(self._distances.max())
        self.median = priors.range_median or self.width / 5
        low = min(median_spacing(points), self.median) / 50
        high = max(self.width, min(self.median, 50 * self.width)) * 20
        self.ranges = low * np.exp(RANGE_STEP * np.arange(np.log(high / low) / RANGE_STEP))
        self._vecchia = None if self.is_exact else Vecchia(points, progress=progress)
        bytes_each = 20 * len(points) * min(len(points), EXACT_LIMIT)
        self.precision = lru_cache(maxsize=max(int(_CACHE_BYTES / bytes_each), 48))(self._precision)
        self.log_prior = lru_cache(maxsize=None)(self._log_prior)

    def rung(self, range_metres: float) -> int:
        return int(np.argmin(np.abs(np.log(self.ranges / range_metres))))

    def _precision(self, rung: int) -> Precision:
        if self._vecchia is not None:
            return self._vecchia.precision(self.ranges[rung])
        return exact_precision(self._distances, self.ranges[rung])

    def _log_prior(self, rung: int) -> float:
        if self._priors.reference_range:
            return log_reference_prior(self._distances, self.ranges[rung])
        return -0.5 * float(np.log(self.ranges[rung] / self.median) / self._priors.range_log_sd) ** 2


def factors_by_range(points: np.ndarray, ranges: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of draws whose ranges differ by under a tenth, each with the Cholesky factor of its R."""
    distances = cdist(points, points)
    groups = np.round(np.log(ranges) / _DRAW_STEP)
    for group in np.unique(groups):
        draws = np.flatnonzero(groups == group)
        correlation = np.exp(-np.minimum(distances / ranges[draws].mean(), 60.0))
        yield draws, linalg.cholesky(correlation, lower=True, overwrite_a=True, check_finite=False)
