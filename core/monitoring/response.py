"""How the states would best give way if a regression coefficient rose.

Moving the coefficients along these directions is nearly the same as drawing them with the states integrated
out. Any direction that does not depend on the current states or coefficients keeps the sampler exact, so a
few steps of conjugate gradients are enough.

A *path* has a row for each transect: its states up to its last count, and its noise after that.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .correlation import Precision

_STEPS = 4


def noise_of(path: np.ndarray, carry: np.ndarray) -> np.ndarray:
    """The noise of `(p, n, T + 1)` paths. `carry` is a transect's coefficient, or 0 after its last count."""
    return path[..., 1:] - carry * path[..., :-1]


def weigh(precision: Precision, noise: np.ndarray) -> np.ndarray:
    """R⁻¹ times each `(n, T)` layer."""
    if isinstance(precision.matrix, np.ndarray):
        return precision.matrix @ noise
    return np.array([precision.matrix @ layer for layer in noise])


def state_response(
    pull: np.ndarray, stiffness: np.ndarray, carry: np.ndarray, precision: Precision, noise_variance: float
) -> np.ndarray:
    """Roughly solve (the paths' precision + diag `stiffness`) x = `pull`, for `(p, n, T + 1)` pulls."""
    own = precision.diagonal[:, None] / noise_variance
    diagonal, beside = stiffness.copy(), np.zeros(stiffness.shape)
    diagonal[:, 1:] += own
    diagonal[:, :-1] += own * carry**2
    beside[:, :-1] = -own * carry
    diagonal, beside, _ = lapack.dpttrf(diagonal.ravel(), beside.ravel()[:-1])

    def each_alone(values: np.ndarray) -> np.ndarray:
        return lapack.dpttrs(diagonal, beside, values.reshape(len(values), -1).T)[0].T.reshape(values.shape)

    def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.einsum("pit,pit->p", first, second)[:, None, None] + 1e-200

    direction = each_alone(pull)
    if precision.is_diagonal:
        return direction
    solution, residual, size = np.zeros(pull.shape), pull.copy(), dot(pull, direction)
    for step in range(_STEPS):
        if step:
            eased = each_alone(residual)
            size, earlier = dot(residual, eased), size
            direction = eased + size / earlier * direction
        force = weigh(precision, noise_of(direction, carry)) / noise_variance
        product = stiffness * direction
        product[..., 1:] += force
        product[..., :-1] -= carry * force
        length = size / dot(direction, product)
        solution += length * direction
        residual -= length * product
    return solution
