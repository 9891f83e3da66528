"""A large covariance, held in blocks of neighbours that a few inducing points tie together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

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
            part = covariance(terms, points[block], inducing) @ self.whiten.T
            self.low_rank[block, : len(inducing)] = part
            self.rest.append(covariance(terms, points[block]) - part @ part.T)

    def times(self, vector: np.ndarray) -> np.ndarray:
        product = self.low_rank @ (vector @ self.low_rank)
        for block, rest in zip(self.blocks, self.rest):
            product[block] += rest @ vector[block]
        return product

    def factor(self, root: np.ndarray) -> BlockedFactor:
        return BlockedFactor(self, root)


class BlockedFactor:
    """B⁻¹ = blocks⁻¹ - G core⁻¹ G', by Woodbury's identity."""

    def __init__(self, operator: Blocked, root: np.ndarray) -> None:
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

    @cached_property
    def whiten(self) -> np.ndarray:
        """core⁻¹ = whiten' whiten, which is also the posterior covariance of the weights of V."""
        return linalg.lapack.dtrtri(self.core.lower, lower=1)[0]

    def inverse_diagonal(self) -> np.ndarray:
        diagonal = np.empty(len(self.solved))
        for block, inverse in zip(self.blocks, self.inverses):
            shared = self.solved[block] @ self.whiten.T
            diagonal[block] = inverse.diagonal() - np.einsum("ij,ij->i", shared, shared)
        return diagonal
