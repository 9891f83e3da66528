"""The latent field as a Gaussian process, before or after the samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..blas import matmul
from .covariance import Points
from .prior import Prior

# Entries of the covariance with the anchors that one tile may hold.
_TILE = 2**21
_STRIPS = 10


@dataclass(frozen=True)
class Belief:
    """The field at some points. `root' root` is the covariance that the samples have taken away."""

    prior: Prior
    points: Points
    mean: np.ndarray
    root: np.ndarray

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, index: Any) -> Belief:
        return Belief(self.prior, self.points[index], self.mean[index], self.root[:, index])

    @property
    def variance(self) -> np.ndarray:
        return np.maximum(self.prior.variance(self.points) - np.einsum("ij,ij->j", self.root, self.root), 0)

    def covariance(self, other: Belief | None = None) -> np.ndarray:
        matrix = self.prior.covariance(self.points, None if other is None else other.points)
        if len(self.root):
            matrix -= matmul(self.root.T, (self if other is None else other).root)
        return matrix


@dataclass(frozen=True)
class Field:
    """With k the prior covariance to the `anchors`: mean + k `weights`, and K - (`shrink` k)'(`shrink` k).

    `shrink` is lower triangular. The exact and the sparse posterior both have this form.
    """

    prior: Prior
    anchors: Points
    weights: np.ndarray
    shrink: np.ndarray

    @staticmethod
    def before_samples(prior: Prior) -> Field:
        return Field(prior, Points.on_days(np.empty(0)), np.empty(0), np.empty((0, 0)))

    @property
    def tile_size(self) -> int:
        return _TILE // max(len(self.anchors), 32)

    def at(self, points: Points, part: Prior | None = None) -> Belief:
        """The field, or the `part` of it that some of its terms make up."""
        prior = part or self.prior
        if not len(self.anchors) or not len(points):
            return Belief(prior, points, prior.mean(points), np.empty((len(self.anchors), len(points))))
        cross = prior.covariance(points, self.anchors)
        mean = prior.mean(points) + matmul(cross, self.weights)
        # In strips, to skip the zeros. scipy's dtrmm would keep other threads waiting.
        root, height = np.empty(cross.shape[::-1]), max(len(self.anchors) // _STRIPS, 64)
        for start in range(0, len(root), height):
            end = start + height
            root[start:end] = matmul(self.shrink[start:end, :end], cross[:, :end].T)
        return Belief(prior, points, mean, root)

    def by_day(self, days: np.ndarray) -> Belief:
        """The day effect alone, for `through_season`."""
        return self.at(Points.on_days(days), self.prior.split()[1])

    def through_season(self, places: Points, season: Belief) -> tuple[np.ndarray, np.ndarray]:
        """`(days, places)` means and variances, for places + days triangular products, not places × days."""
        steady = self.at(places, self.prior.split()[0])
        variance = steady.variance + season.variance[:, None] - matmul(2 * season.root.T, steady.root)
        return steady.mean + season.mean[:, None], np.maximum(variance, 0)
