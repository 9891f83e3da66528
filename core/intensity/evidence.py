"""The Laplace marginal likelihood and its analytic gradient, exactly or with a sparse covariance.

The gradient in any covariance parameter is Σ M ⊙ dK for one matrix, M = ½(v a' + a v' - R), where
R = W½ B⁻¹ W½, a holds the mode's weights, and v = ½ a + u carries the movement of the mode.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..blas import one_blas_thread
from ..progress import Progress
from .covariance import Points, Term, contract, covariance
from .laplace import Cholesky, Data, Dense, Mode, NotConverged, Operator, find_mode
from .likelihood import Family


@dataclass(frozen=True)
class Evidence:
    """`gradient` is in the terms' log parameters, and then in the likelihood's, if it has one."""

    value: float
    gradient: np.ndarray
    latent: np.ndarray


@dataclass(frozen=True)
class Partition:
    """Blocks of neighbouring samples, and the inducing samples that tie the blocks together."""

    blocks: Sequence[np.ndarray]
    inducing: np.ndarray
    jitter: float


def split_in_space(positions: np.ndarray, largest: int) -> list[np.ndarray]:
    """Compact blocks, by halving along the longest side."""

    def split(index: np.ndarray) -> list[np.ndarray]:
        if len(index) <= largest:
            return [index]
        along = positions[index, np.argmax(np.ptp(positions[index], axis=0))]
        first, second = np.array_split(index[np.argsort(along, kind="stable")], 2)
        return split(first) + split(second)

    return split(np.arange(len(positions)))


def _through_the_mode(
    operator: Operator, data: Data, mode: Mode, inverse_diagonal: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """v, and the gradient in the likelihood's own parameter."""
    likelihood, leverage = data.likelihood, 1 - inverse_diagonal
    pull = -0.5 * leverage * likelihood.curvature_slope(data.effort, mode.latent)
    u = mode.root * mode.factor.solve(pull / mode.root)
    if likelihood.family == Family.POISSON:
        return 0.5 * mode.weights + u, []
    density, gradient, curvature = likelihood.parameter_slopes(data.y, data.effort, mode.latent)
    own = density.sum() - 0.5 * leverage @ curvature + u @ operator.times(gradient)
    return 0.5 * mode.weights + u, [float(own)]


def _weight_matrix(inverse: np.ndarray, root: np.ndarray, a: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The lower triangle of M, in the memory of the lower triangle of B⁻¹."""
    inverse *= root
    inverse *= -0.5 * root[:, None]
    return linalg.blas.dsyr2(0.5, a, v, a=inverse, lower=1, overwrite_a=1)


def exact_evidence(
    terms: Sequence[Term],
    level: float,
    points: Points,
    data: Data,
    start: np.ndarray | None,
    progress: Progress,
) -> Evidence:
    operator = Dense(covariance(terms, points))
    mode = find_mode(operator, np.full(len(points), level), data, start, progress)
    progress.check()
    inverse = mode.factor.inverse_lower_triangle()
    progress.check()
    v, own = _through_the_mode(operator, data, mode, inverse.diagonal())
    gradient = contract(terms, _weight_matrix(inverse, mode.root, mode.weights, v), points)
    return Evidence(mode.log_marginal, np.append(gradient, own), mode.latent)


class _Blocked:
    """K ≈ V V' + D: exact within each block, and through the inducing samples between blocks (PITC)."""

    def __init__(
        self, terms: Sequence[Term], points: Points, partition: Partition, progress: Progress
    ) -> None:
        self.blocks, self.progress = partition.blocks, progress
        inducing = points[partition.inducing]
        among = covariance(terms, inducing) + partition.jitter * np.eye(len(inducing))
        try:
            self.whiten = linalg.lapack.dtrtri(linalg.cholesky(among, lower=True), lower=1)[0]
        except linalg.LinAlgError as error:
            raise NotConverged from error
        self.low_rank, self.rest = np.empty((len(points), len(inducing))), []
        for block in self.blocks:
            progress.check()
            part = self.low_rank[block] = covariance(terms, points[block], inducing) @ self.whiten.T
            self.rest.append(covariance(terms, points[block]) - part @ part.T)

    def times(self, vector: np.ndarray) -> np.ndarray:
        product = self.low_rank @ (vector @ self.low_rank)
        for block, rest in zip(self.blocks, self.rest):
            product[block] += rest @ vector[block]
        return product

    def factor(self, root: np.ndarray) -> _BlockedFactor:
        return _BlockedFactor(self, root)


class _BlockedFactor:
    """B⁻¹ = blocks⁻¹ - G core⁻¹ G', by Woodbury's identity."""

    def __init__(self, operator: _Blocked, root: np.ndarray) -> None:
        self.blocks, self.inverses, self.log_det = operator.blocks, [], 0.0
        self.solved = np.empty_like(operator.low_rank)
        core = np.zeros((self.solved.shape[1],) * 2)
        for block, rest in zip(operator.blocks, operator.rest):
            operator.progress.check()
            factor = Cholesky(rest, root[block])
            lower = factor.inverse_lower_triangle()
            self.inverses.append(lower + np.tril(lower, -1).T)
            scaled = root[block, None] * operator.low_rank[block]
            solved = self.solved[block] = self.inverses[-1] @ scaled
            core += scaled.T @ solved
            self.log_det += factor.log_det
        self.core = Cholesky(core, np.ones(len(core)))
        self.log_det += self.core.log_det

    def solve(self, vector: np.ndarray) -> np.ndarray:
        result = -self.solved @ self.core.solve(vector @ self.solved)
        for block, inverse in zip(self.blocks, self.inverses):
            result[block] += inverse @ vector[block]
        return result


@one_blas_thread()
def sparse_evidence(
    partition: Partition,
    terms: Sequence[Term],
    level: float,
    points: Points,
    data: Data,
    start: np.ndarray | None,
    progress: Progress,
) -> Evidence:
    """With U = K_nm K_mm⁻¹, and N as M without its diagonal blocks, the gradient is

    Σ_blocks M ⊙ dK + 2 Σ (N U) ⊙ dK_nm - Σ (U' N U) ⊙ dK_mm.
    """
    operator = _Blocked(terms, points, partition, progress)
    mode = find_mode(operator, np.full(len(points), level), data, start, progress)
    factor, root, a, low_rank = mode.factor, mode.root, mode.weights, operator.low_rank
    shared = factor.solved @ linalg.lapack.dtrtri(factor.core.lower, lower=1)[0].T
    diagonal = -np.einsum("ij,ij->i", shared, shared)
    for block, inverse in zip(partition.blocks, factor.inverses):
        diagonal[block] += inverse.diagonal()
    v, own = _through_the_mode(operator, data, mode, diagonal)
    # Between blocks M is of low rank: left right'.
    shared *= root[:, None]
    right = np.column_stack([shared, a, v])
    swapped = [*range(shared.shape[1]), -1, -2]
    projected = right.T @ low_rank
    inducing = points[partition.inducing]
    gradient, among = np.zeros(1), np.zeros((len(inducing),) * 2)
    for block, inverse in zip(partition.blocks, factor.inverses):
        progress.check()
        left = 0.5 * right[block][:, swapped]
        within = left @ right[block].T
        across = left @ projected - within @ low_rank[block]
        within -= 0.5 * root[block, None] * inverse * root[block]
        among += low_rank[block].T @ across
        gradient = gradient + contract(terms, within, points[block])
        gradient += 2 * contract(terms, across @ operator.whiten, points[block], inducing)
    gradient -= contract(terms, operator.whiten.T @ among @ operator.whiten, inducing)
    return Evidence(mode.log_marginal, np.append(gradient, own), mode.latent)
