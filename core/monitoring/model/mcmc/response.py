"""How the states would best give way if a regression coefficient rose.

Moving the coefficients along these directions is nearly the same as drawing them with the states integrated
out. Any direction that does not depend on the current states or coefficients keeps the sampler exact, so a
few steps of conjugate gradients are enough.

A *path* has a row for each transect: its states up to its last count, and its noise after that.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from ..correlation import Precision

_STEPS = 4


@lru_cache(maxsize=1)
def _shared_noises(length: int) -> np.ndarray:
    noises = np.zeros((length, min(length, 3)))
    noises[0, 0], noises[1:, 1], noises[1:, 2:] = 1, 1, np.linspace(-1, 1, length - 1)[:, None]
    return noises


class Paths:
    """The paths' prior, on `(p, n·(T + 1))` arrays: numpy is far slower on slices of a short last axis.

    `carry` is `(n, T + 1)`: the share of each state that goes into the next, which is 0 from the last count.
    """

    def __init__(self, carry: np.ndarray, precision: Precision, noise_variance: float) -> None:
        self._shape, self._carry, self._precision = carry.shape, carry.ravel()[:-1], precision
        scale = np.full(carry.shape, 1 / noise_variance)
        scale[:, 0] = 0  # a start is no noise
        self._scale = scale.ravel()

    def noise(self, paths: np.ndarray) -> np.ndarray:
        """Each path's start, then its noise."""
        noise = paths.copy()
        noise[:, 1:] -= self._carry * paths[:, :-1]
        return noise

    def of_shared_noise(self) -> np.ndarray:
        """The paths of noise that is alike on all transects: in the starts alone, steady, and rising."""
        size, length = self._shape
        by_year = np.repeat(_shared_noises(length)[..., None], size, axis=2)
        carry = np.append(self._carry, 0).clip(-1, 1).reshape(self._shape).T.copy()
        for t in range(1, length):
            by_year[t] += carry[t - 1] * by_year[t - 1]
        return by_year.transpose(1, 2, 0).reshape(-1, size * length)

    def weigh(self, noise: np.ndarray) -> np.ndarray:
        """(σ²R)⁻¹ times each year's noise."""
        matrix, layers = self._precision.matrix, noise.reshape(-1, *self._shape)
        weighed = matrix @ layers if isinstance(matrix, np.ndarray) else [matrix @ own for own in layers]
        return np.reshape(weighed, noise.shape) * self._scale

    def response(self, pull: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
        """Roughly solve (the paths' precision + diag `stiffness`) x = `pull`."""
        own = self._precision.diagonal.repeat(self._shape[1]) * self._scale
        beside, diagonal = -own[1:] * self._carry, stiffness + own
        diagonal[:-1] -= beside * self._carry
        diagonal, beside, _ = lapack.dpttrf(diagonal, beside)

        def each_alone(values: np.ndarray) -> np.ndarray:
            return lapack.dpttrs(diagonal, beside, values.T)[0].T

        def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return (first[:, None] @ second[..., None])[:, 0] + 1e-200

        direction = each_alone(pull)
        if self._precision.is_diagonal:
            return direction
        solution, residual, size = np.zeros(pull.shape), pull.copy(), dot(pull, direction)
        for step in range(_STEPS):
            if step:
                eased = each_alone(residual)
                size, earlier = dot(residual, eased), size
                direction = eased + size / earlier * direction
            force = self.weigh(self.noise(direction))
            product = stiffness * direction + force
            product[:, :-1] -= self._carry * force[:, 1:]
            length = size / dot(direction, product)
            solution += length * direction
            residual -= length * product
        return solution
