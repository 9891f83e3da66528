"""The field given the samples: exactly, or through a subset of them, the anchors (FITC)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..blas import matmul
from ..progress import Progress
from .covariance import Points
from .field import Field
from .laplace import Cholesky, Data, Dense, Mode, find_mode
from .prior import Prior

_ROWS = 1000
_PIVOTS_A_ROUND = 128


@dataclass(frozen=True)
class Posterior:
    """`unexplained` is the prior variance at each sample that the anchors do not carry."""

    field: Field
    mode: Mode
    unexplained: np.ndarray


def choose_anchors(
    prior: Prior, points: Points, precision: np.ndarray, most: int, progress: Progress
) -> np.ndarray:
    """Pivoted Cholesky in rounds, drawn to samples whose unexplained variance is large beside their noise."""
    rng = np.random.default_rng(0)  # a fit has no seed: its samples come in a fixed order
    left = prior.variance(points)
    floor = 1e-6 * left.max()
    basis, chosen = np.empty((min(most, len(points)), len(points))), np.empty(0, dtype=np.int64)
    while len(chosen) < len(basis):
        progress.update(len(chosen) / len(basis))
        need = np.where(left > 2 * floor, np.log1p(np.maximum(left, 0) * precision), 0)
        if need.max() < 1e-3:
            break
        size = min(_PIVOTS_A_ROUND, len(chosen) // 2 + 8, len(basis) - len(chosen), np.count_nonzero(need))
        trial = rng.choice(len(points), size, replace=False, p=need / need.sum())
        known = basis[: len(chosen)]
        rows = prior.covariance(points[trial], points) - matmul(known[:, trial].T, known)
        factor, order, rank, _ = linalg.lapack.dpstrf(rows[:, trial], tol=floor, lower=1)
        order = order[:rank] - 1
        new = linalg.solve_triangular(factor[:rank, :rank], rows[order], lower=True)
        basis[len(chosen) : len(chosen) + rank] = new
        left = left - np.einsum("ij,ij->j", new, new)
        chosen = np.concatenate([chosen, trial[order]])
    return chosen if len(chosen) else np.array([0])


class _LowRank:
    """K ≈ V V' + diag(rest)."""

    def __init__(self, prior: Prior, points: Points, anchors: Points, progress: Progress) -> None:
        among = prior.covariance(anchors)
        among.flat[:: len(among) + 1] *= 1 + 1e-9
        progress.check()
        self.whiten = linalg.lapack.dtrtri(linalg.cholesky(among, lower=True), lower=1)[0]
        self.basis, self.progress = np.empty((len(points), len(anchors))), progress
        for rows in self.chunks():
            cross = prior.covariance(points[rows], anchors)
            self.basis[rows] = linalg.blas.dtrmm(1.0, self.whiten, cross.T, lower=1, overwrite_b=1).T
        self.rest = np.maximum(prior.variance(points) - np.einsum("ij,ij->i", self.basis, self.basis), 0)

    def chunks(self) -> Iterator[slice]:
        for start in range(0, len(self.basis), _ROWS):
            self.progress.check()
            yield slice(start, start + _ROWS)

    def times(self, vector: np.ndarray) -> np.ndarray:
        return matmul(self.basis, matmul(vector, self.basis)) + self.rest * vector

    def factor(self, root: np.ndarray) -> _LowRankFactor:
        return _LowRankFactor(self, root)


class _LowRankFactor:
    def __init__(self, operator: _LowRank, root: np.ndarray) -> None:
        self._basis, self._root, self._diagonal = operator.basis, root, 1 + root**2 * operator.rest
        scale = root / np.sqrt(self._diagonal)
        core = np.zeros((self._basis.shape[1],) * 2)
        for rows in operator.chunks():
            scaled = self._basis[rows] * scale[rows, None]
            core += matmul(scaled.T, scaled)
        self.core = Cholesky(core, np.ones(len(core)))
        self.log_det = self.core.log_det + float(np.log(self._diagonal).sum())

    def solve(self, vector: np.ndarray) -> np.ndarray:
        inner = self.core.solve(matmul(self._root * vector / self._diagonal, self._basis))
        return (vector - self._root * matmul(self._basis, inner)) / self._diagonal


def condition(
    prior: Prior,
    points: Points,
    data: Data,
    anchors: Points | None,
    start: np.ndarray | None,
    progress: Progress,
) -> Posterior:
    """The Laplace posterior; exact in its covariance where `anchors` is None."""
    if anchors is None:
        mode = find_mode(Dense(prior.covariance(points)), prior.mean(points), data, start, progress)
        shrink = linalg.lapack.dtrtri(mode.factor.lower, lower=1)[0] * mode.root
        return Posterior(Field(prior, points, mode.weights, shrink), mode, np.zeros(len(points)))
    operator = _LowRank(prior, points, anchors, progress)
    mode = find_mode(operator, prior.mean(points), data, start, progress)
    # I - core⁻¹ is factored back to front, as C'C with C lower triangular.
    learnt = (1 + 1e-10) * np.eye(len(anchors)) - mode.factor.core.inverse_lower_triangle()
    progress.check()
    root = linalg.cholesky(learnt[::-1, ::-1], lower=False)[::-1, ::-1]
    shrink = linalg.blas.dtrmm(1.0, root, operator.whiten, lower=1)
    weights = (mode.weights @ operator.basis) @ operator.whiten
    # The factor is dropped, because it holds the whole basis.
    light = Mode(mode.latent, mode.weights, mode.root, None, mode.log_marginal)
    return Posterior(Field(prior, anchors, weights, shrink), light, operator.rest)
