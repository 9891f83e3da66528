"""What each candidate sample would add, kept up to date as samples join and leave a design.

A planned sample is taken as a Gaussian observation of the field, with the precision that the approximate
posterior is expected to give it. Adding or removing one is then a change of rank one.
"""

from __future__ import annotations

import numpy as np

from ..blas import matmul
from ..progress import Progress
from .field import Belief

_NODES_AT_ONCE = 250
# No sample is taken to be more exact than this share of the variance, or removing it would lose all digits.
_LEAST_NOISE = 1e-6


class Ledger:
    """The gain from observing each of the `candidates` with its `precision`.

    It is the share of the `targets`' variance that would go; with no targets, the information in nats.
    With `weights`, it is the sum of the variance that would go at each target, times that target's weight.
    """

    def __init__(
        self,
        candidates: Belief,
        precision: np.ndarray,
        targets: Belief | None,
        progress: Progress,
        weights: np.ndarray | None = None,
    ) -> None:
        self._candidates, self._first_variance = candidates, candidates.variance
        self._noise = np.maximum(1 / precision, _LEAST_NOISE * self._first_variance)
        self._to_nodes = np.empty((0, len(candidates)))
        if targets is not None:
            self._to_nodes = np.empty((len(targets), len(candidates)))
            for start in range(0, len(targets), _NODES_AT_ONCE):
                progress.check()
                rows = slice(start, start + _NODES_AT_ONCE)
                self._to_nodes[rows] = targets[rows].covariance(candidates)
            if weights is None:
                self._to_nodes /= np.sqrt(targets.variance.sum())
            else:
                self._to_nodes *= np.sqrt(weights)[:, None]
        self._first_overlap = np.einsum("ij,ij->j", self._to_nodes, self._to_nodes)
        self._columns: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.reset(0)

    def reset(self, room: int) -> None:
        """Empty the design, and make room for this many changes."""
        self._variance, self._overlap = self._first_variance, self._first_overlap
        # Row k: what change k took from the covariance with the candidates, the nodes, and their product.
        self._with_candidates, self._product = np.empty((2, room, len(self._candidates)))
        self._with_nodes, self._signs = np.empty((room, len(self._to_nodes))), np.empty(room)
        self._count = 0

    @property
    def gains(self) -> np.ndarray:
        variance = self.variance
        if not len(self._to_nodes):
            return 0.5 * np.log1p(variance / self._noise)
        return np.maximum(self._overlap, 0) / (variance + self._noise)

    @property
    def variance(self) -> np.ndarray:
        """What is left of it at each candidate."""
        return np.maximum(self._variance, 0)

    def gain_by_target(self, index: int) -> np.ndarray:
        """The parts of one candidate's gain."""
        k = self._count
        nodes = (
            self._to_nodes[:, index]
            - (self._signs[:k] * self._with_candidates[:k, index]) @ self._with_nodes[:k]
        )
        return nodes**2 / (max(self._variance[index], 0) + self._noise[index])

    def _first_columns(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """These pass over the large matrices, so they are kept."""
        if index not in self._columns:
            column = self._candidates[index : index + 1].covariance(self._candidates)[0]
            to_nodes = np.ascontiguousarray(self._to_nodes[:, index])
            self._columns[index] = column, matmul(to_nodes, self._to_nodes)
        return self._columns[index]

    def change(self, index: int, sign: int) -> None:
        """Add (+1) or remove (-1) the sample at a candidate."""
        k = self._count
        past, past_nodes, signs = self._with_candidates[:k], self._with_nodes[:k], self._signs[:k]
        first, first_product = self._first_columns(index)
        mix = signs * past[:, index]
        column = first - matmul(mix, past)
        scale = 1 / np.sqrt(max(self._noise[index] + sign * column[index], 1e-9 * self._noise[index]))
        column = self._with_candidates[k] = column * scale
        self._before = self._variance, self._overlap
        self._variance = self._variance - sign * column**2
        if len(self._to_nodes):
            nodes = self._with_nodes[k] = (self._to_nodes[:, index] - mix @ past_nodes) * scale
            product = self._product[k] = (first_product - matmul(mix, self._product[:k])) * scale
            now = product - matmul(signs * (past_nodes @ nodes), past)
            self._overlap = self._overlap - 2 * sign * column * now + column**2 * (nodes @ nodes)
        self._signs[k] = sign
        self._count += 1

    def undo(self) -> None:
        """Take back the last change."""
        self._variance, self._overlap = self._before
        self._count -= 1
