"""The Laplace approximation: the posterior mode of the latent values, and the marginal likelihood.

With prior covariance K and likelihood curvature W, all algebra goes through B = I + W½ K W½, which is
well conditioned even where K is singular (Rasmussen and Williams 2006, chapter 3).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import linalg

from ..blas import matmul
from ..errors import InputError
from ..progress import SILENT, Progress
from .likelihood import Likelihood

# The mode is found to this share of the latent values, so that differences of gradients are not noise.
_TOLERANCE = 1e-7
# Newton's method needs about ten steps; an overshoot through exp(f) comes back by only one unit a step.
_MOST_STEPS = 300
# A step halved this often is below rounding.
_MOST_HALVINGS = 40


class NotConverged(InputError):
    def __init__(self) -> None:
        super().__init__(
            "The model could not be fitted to these values. Look for placeholder counts or efforts that are "
            "far too large or too small, or choose the negative binomial likelihood (`family`)."
        )


class Factor(Protocol):
    """B, ready for solving."""

    log_det: float

    def solve(self, vector: np.ndarray) -> np.ndarray: ...


class Operator(Protocol):
    """K, in whatever form it is held."""

    def times(self, vector: np.ndarray) -> np.ndarray: ...

    def factor(self, root: np.ndarray) -> Any: ...


class Cholesky:
    """The factor of I + root K root for a dense K."""

    def __init__(self, matrix: np.ndarray, root: np.ndarray) -> None:
        scaled = matrix * root
        scaled *= root[:, None]
        scaled.flat[:: len(root) + 1] += 1
        self.lower, failed = linalg.lapack.dpotrf(scaled.T, lower=1, overwrite_a=1)
        self.log_det = np.nan if failed else 2 * float(np.log(self.lower.diagonal()).sum())
        if not np.isfinite(self.log_det):
            raise NotConverged

    def solve(self, vector: np.ndarray) -> np.ndarray:
        half = linalg.blas.dtrsv(self.lower, vector, lower=1)
        return linalg.blas.dtrsv(self.lower, half, lower=1, trans=1)

    def inverse_lower_triangle(self) -> np.ndarray:
        return linalg.lapack.dpotri(self.lower, lower=1)[0]

    def inverse_diagonal(self) -> np.ndarray:
        whiten = linalg.lapack.dtrtri(self.lower, lower=1)[0]
        return np.einsum("ij,ij->j", whiten, whiten)


@dataclass(frozen=True)
class Dense:
    matrix: np.ndarray

    def times(self, vector: np.ndarray) -> np.ndarray:
        return matmul(self.matrix, vector)

    def factor(self, root: np.ndarray) -> Cholesky:
        return Cholesky(self.matrix, root)


@dataclass(frozen=True)
class Data:
    y: np.ndarray
    effort: np.ndarray
    likelihood: Likelihood


@dataclass(frozen=True)
class Mode:
    """`latent` = prior mean + K `weights`. `root` is W½ there, and `factor` is that of B."""

    latent: np.ndarray
    weights: np.ndarray
    root: np.ndarray
    factor: Any
    log_marginal: float


def find_mode(
    operator: Operator,
    mean: np.ndarray,
    data: Data,
    start: np.ndarray | None = None,
    progress: Progress = SILENT,
) -> Mode:
    """Newton's method from the latent values `start`. A factor is reused for as long as it works well."""
    y, effort, likelihood = data.y, data.effort, data.likelihood

    def objective(weights: np.ndarray, latent: np.ndarray) -> float:
        return float(likelihood.log_kernel(y, effort, latent).sum() - 0.5 * weights @ (latent - mean))

    factored_at = likelihood.first_guess(y, effort) if start is None else start
    gradient, curvature = likelihood.slopes(y, effort, factored_at)
    root = np.sqrt(curvature)
    factor: Factor = operator.factor(root)
    weights, latent = np.zeros(len(y)), mean
    residual = curvature * (factored_at - mean) + gradient
    value, last_size = objective(weights, latent), np.inf
    for count in range(_MOST_STEPS):
        progress.check()
        direction = root * factor.solve(residual / root)
        change = operator.times(direction)
        size, length = float(np.abs(change).max()), 1.0
        for _ in range(_MOST_HALVINGS):
            trial = objective(weights + length * direction, latent + length * change)
            if trial >= value - 1e-9 * (1 + abs(value)):
                weights, latent, value = weights + length * direction, latent + length * change, trial
                break
            length /= 2
        gradient, curvature = likelihood.slopes(y, effort, latent)
        residual = gradient - weights
        done = count > 0 and size < _TOLERANCE * (1 + np.abs(latent).max())
        slow = length < 1 or size > 0.6 * last_size
        if (done or slow) and np.abs(np.sqrt(curvature) / root - 1).max() > _TOLERANCE:
            root, size = np.sqrt(curvature), np.inf
            factor = operator.factor(root)
        elif slow and size < 1e3 * _TOLERANCE * (1 + np.abs(latent).max()):
            done = count > 0  # rounding allows no better
        if done:
            fit = likelihood.log_density(y, effort, latent).sum() - 0.5 * weights @ (latent - mean)
            return Mode(latent, weights, root, factor, float(fit - 0.5 * factor.log_det))
        last_size = size
    raise NotConverged
