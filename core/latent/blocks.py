"""A large covariance, held in blocks of neighbours that a few inducing points tie together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..blas import matmul
from ..progress import Progress
from .covariance import Points, Term, covariance
from .laplace import Cholesky, NotConverged


@dataclass(frozen=True)
class Partition:
    """Blocks of neighbouring samples, and the inducing samples, or other points, that tie them together."""

    blocks: Sequence[np.ndarray]
    inducing: np.ndarray | Points
    jitter: float

    def inducing_points(self, samples: Points) -> Points:
        return self.inducing if isinstance(self.inducing, Points) else samples[self.inducing]


def split_in_space(positions: np.ndarray, largest: int) -> list[np.ndarray]:
    """Compact blocks, by halving along the longest side."""

    def split(index: np.ndarray) -> list[np.ndarray]:
        if len(index) <= largest:
            return [index]
        along = positions[index, np.argmax(np.ptp(positions[index], axis=0))]
        first, second = np.array_split(index[np.argsort(along, kind="stable")], 2)
        return split(first) + split(second)

    return split(np.arange(len(positions)))


class Blocked:
    """K ≈ V V' + D: exact within each block, and through the inducing samples between blocks (PITC).

    `effects` are `(n, k)` further columns of V: terms of the field whose weights are standard normal.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        points: Points,
        partition: Partition,
        progress: Progress,
        effects: np.ndarray | None = None,
    ) -> None:
        self.blocks, self.progress = partition.blocks, progress
        inducing = partition.inducing_points(points)
        among = covariance(terms, inducing) + partition.jitter * np.eye(len(inducing))
        try:
            self.whiten = linalg.lapack.dtrtri(linalg.cholesky(among, lower=True), lower=1)[0]
        except linalg.LinAlgError as error:
            raise NotConverged from error
        effects = np.empty((len(points), 0)) if effects is None else effects
        self.low_rank, self.rest = np.empty((len(points), len(inducing) + effects.shape[1])), []
        self.low_rank[:, len(inducing) :] = effects
        for block in self.blocks:
            progress.check()
            part = matmul(covariance(terms, points[block], inducing), self.whiten.T)
            self.low_rank[block, : len(inducing)] = part
            self.rest.append(covariance(terms, points[block]) - matmul(part, part.T))

    def times(self, vector: np.ndarray) -> np.ndarray:
        product = matmul(self.low_rank, matmul(vector, self.low_rank))
        for block, rest in zip(self.blocks, self.rest):
            product[block] += matmul(rest, vector[block])
        return product

    def factor(self, root: np.ndarray) -> BlockedFactor:
        return BlockedFactor(self, root)


class BlockedFactor:
    """B⁻¹ = blocks⁻¹ - `shared` `shared`', by Woodbury's identity. A block's inverse is `half`' `half`.

    `whiten`' `whiten` is the posterior covariance of the weights of V.
    """

    def __init__(self, operator: Blocked, root: np.ndarray) -> None:
        self.blocks, self.halves, self.log_det = operator.blocks, [], 0.0
        self.shared, trmm = np.empty_like(operator.low_rank), linalg.blas.dtrmm
        core = np.zeros((self.shared.shape[1],) * 2, order="F")
        for block, rest in zip(operator.blocks, operator.rest):
            operator.progress.check()
            factor = Cholesky(rest, root[block])
            self.halves.append(linalg.lapack.dtrtri(factor.lower, lower=1, overwrite_c=1)[0])
            scaled = (root[block, None] * operator.low_rank[block]).T
            white = trmm(1.0, self.halves[-1], scaled, side=1, lower=1, trans_a=1, overwrite_b=1)
            core = linalg.blas.dsyrk(1.0, white, 1.0, core, overwrite_c=1)
            self.shared[block] = trmm(1.0, self.halves[-1], white, side=1, lower=1, overwrite_b=1).T
            self.log_det += factor.log_det
        whole = Cholesky(core, np.ones(len(core)))
        self.log_det += whole.log_det
        self.whiten = linalg.lapack.dtrtri(whole.lower, lower=1)[0]
        self.shared = trmm(1.0, self.whiten, self.shared.T, lower=1, overwrite_b=1).T

    def solve(self, vector: np.ndarray) -> np.ndarray:
        result = -matmul(self.shared, matmul(vector, self.shared))
        for block, half in zip(self.blocks, self.halves):
            result[block] += matmul(matmul(half, vector[block]), half)
        return result

    def inverse_diagonal(self) -> np.ndarray:
        diagonal = -np.einsum("ij,ij->i", self.shared, self.shared)
        for block, half in zip(self.blocks, self.halves):
            diagonal[block] += np.einsum("ij,ij->j", half, half)
        return diagonal
