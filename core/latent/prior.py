"""The Gaussian process before any count is seen, with what is known of the season's shape."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..blas import matmul
from .covariance import Points, Term, covariance


@dataclass(frozen=True)
class Slopes:
    """Gaussian stand-ins, exp(shift s - precision s²/2), for what is known of the day effect's slope s."""

    days: np.ndarray
    precision: np.ndarray
    shift: np.ndarray


@dataclass(frozen=True)
class Prior:
    """A constant `level` plus the terms, conditioned on `slopes`."""

    terms: tuple[Term, ...]
    level: float = 0.0
    slopes: Slopes | None = None

    def split(self) -> tuple[Prior, Prior]:
        """The part that does not change with the day, and the part that changes with nothing else."""
        steady = tuple(term for term in self.terms if not term.is_seasonal)
        return Prior(steady, self.level), replace(self, terms=self._seasonal, level=0.0)

    @property
    def _seasonal(self) -> tuple[Term, ...]:
        return tuple(term for term in self.terms if term.is_seasonal)

    def _with_slopes(self, slope_days: np.ndarray, days: np.ndarray) -> np.ndarray:
        """The covariance of the change over one day with the day effect."""
        after, before = (Points.on_days(slope_days + half) for half in (0.5, -0.5))
        points = Points.on_days(days)
        return covariance(self._seasonal, after, points) - covariance(self._seasonal, before, points)

    @cached_property
    def _conditioning(self) -> tuple[np.ndarray, np.ndarray]:
        """Matrices that turn covariances with the slopes into the lost covariance's root, and the mean."""
        if self.slopes is None:
            return np.empty((0, 0)), np.empty(0)
        days, root = self.slopes.days, np.sqrt(self.slopes.precision)
        among = self._with_slopes(days, days + 0.5) - self._with_slopes(days, days - 0.5)
        factor = linalg.cholesky(np.eye(len(days)) + root[:, None] * among * root, lower=True)
        whiten = linalg.solve_triangular(factor, np.diag(root), lower=True)
        return whiten, self.slopes.shift - whiten.T @ (whiten @ (among @ self.slopes.shift))

    def _known(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        if self.slopes is None:
            return np.empty((0, len(points))), np.zeros(len(points))
        whiten, weights = self._conditioning
        cross = self._with_slopes(self.slopes.days, points.day)
        return whiten @ cross, weights @ cross

    def mean(self, points: Points) -> np.ndarray:
        return self.level + self._known(points)[1]

    def variance(self, points: Points) -> np.ndarray:
        return sum(term.variance for term in self.terms) - (self._known(points)[0] ** 2).sum(axis=0)

    def covariance(self, a: Points, b: Points | None = None) -> np.ndarray:
        matrix = covariance(self.terms, a, b)
        if self.slopes is not None:
            matrix -= matmul(self._known(a)[0].T, self._known(a if b is None else b)[0])
        return matrix
