"""The variance of a weighted sum: by local neighbourhoods (Stevens and Olsen 2003), or as if sites were
independent.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr
from scipy.spatial import cKDTree

from ..progress import SILENT, Progress

# A neighbourhood is a site, its three nearest, and any site that counts it among its own three.
_NEIGHBOURS = 4


class Variance(IntEnum):
    """The values are the positions of the dialog's choice."""

    LOCAL = 0
    INDEPENDENT = 1


@dataclass(frozen=True)
class Spread:
    """`variance` is the published estimator's. `unbiased` corrects what that misses of pure noise.

    The others are sums over strata: for Satterthwaite's degrees of freedom, and of the terms' cubes.
    """

    variance: float = 0.0
    unbiased: float = 0.0
    squares_over_freedom: float = 0.0
    cubes: float = 0.0
    squares: float = 0.0

    def __add__(self, other: Spread) -> Spread:
        return Spread(*(a + b for a, b in zip(vars(self).values(), vars(other).values())))

    @property
    def freedom(self) -> float:
        return self.unbiased**2 / self.squares_over_freedom if self.squares_over_freedom else np.inf

    @property
    def skewness(self) -> float:
        """Of the sum itself."""
        return self.cubes / self.squares**1.5 if self.squares else 0.0


def neighbourhoods(
    positions: np.ndarray, weight: np.ndarray, progress: Progress = SILENT
) -> sparse.coo_matrix:
    """Weights that fall with a neighbour's rank, changed as little as will make rows and columns sum to 1."""
    count = len(positions)
    own = np.arange(count)
    near = cKDTree(positions).query(positions, k=_NEIGHBOURS)[1]
    absent = (near != own[:, None]).all(axis=1)  # among many sites at one place
    near[absent, -1] = own[absent]
    one, other = np.repeat(own, _NEIGHBOURS), near.ravel()
    row, col = np.divmod(np.unique(np.concatenate([one * count + other, other * count + one])), count)
    order = np.lexsort((row != col, np.linalg.norm(positions[row] - positions[col], axis=1), row))
    row, col = row[order], col[order]
    members = np.bincount(row)
    share = (1 - (np.arange(len(row)) - (np.cumsum(members) - members)[row]) / members[row]) * weight[col]
    share /= np.bincount(row, share)[row]
    entries = np.tile(np.arange(len(row)), 2)
    sums = sparse.csr_matrix((np.ones(len(entries)), (np.concatenate([row, count + col]), entries)))

    def summed(shares: np.ndarray) -> np.ndarray:
        progress.check()
        return sums @ shares

    operator = LinearOperator(sums.shape, summed, sums.T.dot, dtype=float)
    share += lsqr(operator, 1 - sums @ share, atol=1e-10, btol=1e-10, iter_lim=2000)[0]
    return sparse.coo_matrix((share, (row, col)))


class Strata:
    """Sites in their strata, ready to give the variance of any sum over them."""

    def __init__(
        self,
        positions: np.ndarray,
        weight: np.ndarray,
        stratum: np.ndarray,
        method: Variance,
        progress: Progress,
    ) -> None:
        order = np.argsort(stratum, kind="stable")
        self._rows = np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1) if len(order) else []
        self._near = [
            neighbourhoods(positions[rows], weight[rows], progress)
            if method == Variance.LOCAL and len(rows) >= _NEIGHBOURS
            else None
            for rows in self._rows
        ]

    def spread(self, terms: np.ndarray, lone: np.ndarray) -> Spread:
        """Of the sum of `terms`. A site alone in its stratum gives its gap from the mean, in `lone`."""
        total = Spread()
        for rows, near in zip(self._rows, self._near):
            count = len(rows)
            gaps = terms[rows] - terms[rows].mean() if count > 1 else lone[rows]
            squares = float(gaps @ gaps)
            if squares <= 1e-24 * float(terms[rows] @ terms[rows]):
                continue
            variance = unbiased = squares * count / max(count - 1, 1)
            freedom = max(count - 1.0, 1.0)
            if near is not None:
                local = float(near.data @ (gaps[near.col] - (near @ gaps)[near.row]) ** 2)
                if local > -1e-12 * squares:  # a few of the weights can be negative
                    # Each local mean follows its own sites' noise, which hides about a quarter of it.
                    seen = max(1 - float(near.data @ near.data) / count, 0.5)
                    variance, unbiased, freedom = max(local, 0), max(local, 0) / seen, freedom * seen
            total += Spread(variance, unbiased, unbiased**2 / freedom, float(np.sum(gaps**3)), squares)
        return total
