"""The Laplace marginal likelihood and its analytic gradient, exactly or with a sparse covariance.

The gradient in any covariance parameter is Σ M ⊙ dK for one matrix, M = ½(v a' + a v' - R), where
R = W½ B⁻¹ W½, a holds the mode's weights, and v = ½ a + u carries the movement of the mode.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..blas import matmul, one_blas_thread
from ..progress import Progress
from .blocks import Blocked, Partition
from .covariance import Points, Term, contract, covariance
from .laplace import Data, Dense, Mode, Operator, find_mode
from .likelihood import Family


@dataclass(frozen=True)
class Evidence:
    """`gradient` is in the terms' log parameters, then in the likelihood's, and last in a Tweedie's power."""

    value: float
    gradient: np.ndarray
    latent: np.ndarray


def _through_the_mode(
    operator: Operator, data: Data, mode: Mode, inverse_diagonal: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """v, and the gradient in the likelihood's own parameters."""
    likelihood, leverage = data.likelihood, 1 - inverse_diagonal
    pull = -0.5 * leverage * likelihood.curvature_slope(data.effort, mode.latent)
    u = mode.root * mode.factor.solve(pull / mode.root)
    slopes = [] if likelihood.family == Family.POISSON else [likelihood.parameter_slopes]
    if likelihood.family == Family.TWEEDIE:
        slopes.append(likelihood.power_slopes)
    return 0.5 * mode.weights + u, [
        float(density.sum() - 0.5 * leverage @ curvature + u @ operator.times(gradient))
        for density, gradient, curvature in (each(data.y, data.effort, mode.latent) for each in slopes)
    ]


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
    operator = Blocked(terms, points, partition, progress)
    mode = find_mode(operator, np.full(len(points), level), data, start, progress)
    v, own = _through_the_mode(operator, data, mode, mode.factor.inverse_diagonal())
    gradient = blocked_gradient(partition, terms, points, operator, mode, v)
    return Evidence(mode.log_marginal, np.append(gradient, own), mode.latent)


def blocked_gradient(
    partition: Partition,
    terms: Sequence[Term],
    points: Points,
    operator: Blocked,
    mode: Mode,
    v: np.ndarray,
    widening: np.ndarray | None = None,
) -> np.ndarray:
    """With U = K_nm K_mm⁻¹, and N as M without its diagonal blocks, the gradient is

    Σ_blocks M ⊙ dK + 2 Σ (N U) ⊙ dK_nm - Σ (U' N U) ⊙ dK_mm.

    Each sample adds half its `widening` times the slope of its posterior variance, taken within its block.
    """
    factor, root, inducing = mode.factor, mode.root, partition.inducing_points(points)
    low_rank = operator.low_rank[:, : len(inducing)]
    # Between blocks M is of low rank: left right'.
    shared = factor.shared * root[:, None]
    right = np.column_stack([shared, mode.weights, v])
    swapped = [*range(shared.shape[1]), -1, -2]
    projected = matmul(right.T, low_rank)
    gradient, among = np.zeros(1), np.zeros((len(inducing),) * 2)
    for block, half in zip(partition.blocks, factor.halves):
        operator.progress.check()
        inverse = linalg.blas.dtrmm(1.0, half, half, lower=1, trans_a=1).T
        left = 0.5 * right[block][:, swapped]
        within = matmul(left, right[block].T)
        across = matmul(left, projected) - matmul(within, low_rank[block])
        within -= 0.5 * root[block, None] * inverse * root[block]
        if widening is not None:
            wide = np.flatnonzero(widening[block])
            moves = root[block, None] * inverse[:, wide]
            moves -= matmul(shared[block], shared[block[wide]].T / root[block[wide]])
            within += matmul(moves * (0.5 * widening / root**2)[block[wide]], moves.T)
        among += matmul(low_rank[block].T, across)
        gradient = gradient + contract(terms, within, points[block])
        gradient += 2 * contract(terms, matmul(across, operator.whiten), points[block], inducing)
    return gradient - contract(terms, matmul(matmul(operator.whiten.T, among), operator.whiten), inducing)
