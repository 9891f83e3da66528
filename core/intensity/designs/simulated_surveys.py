"""Laplace posteriors for many simulated outcomes of one design, side by side."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...blas import matmul
from ...jit import kernel
from ...latent.likelihood import Likelihood
from ...progress import Progress

# Beyond a billion a count is as good as exact, and larger ones would only cost precision.
LARGEST_LOG_COUNT = 21.0
# The step after one of this size would be of the size of its square.
_TOLERANCE = 0.02
# Newton's method needs about five steps here, so these limits only end a case that has gone astray.
_MOST_STEPS, _MOST_HALVINGS = 60, 30
# So many rows of a factor fit in the processor's cache together.
_ROWS_AT_ONCE = 16


@dataclass(frozen=True)
class Outcomes:
    """One row a survey. `reduction` is R = (K + W⁻¹)⁻¹: a covariance k to the sites loses k' R k."""

    latent: np.ndarray
    weights: np.ndarray
    reduction: np.ndarray
    log_det: np.ndarray


def analyse(
    likelihood: Likelihood,
    effort: float,
    mean: np.ndarray,
    cov: np.ndarray,
    y: np.ndarray,
    progress: Progress,
) -> Outcomes:
    """Newton's method on `(surveys, sites)` observations."""

    def objective(rows: np.ndarray, weights: np.ndarray, latent: np.ndarray) -> np.ndarray:
        return (likelihood.log_kernel(y[rows], effort, latent) - 0.5 * weights * (latent - mean)).sum(axis=1)

    active = np.arange(len(y))
    weights, latent = np.zeros(y.shape), np.tile(mean, (len(y), 1))
    value, guess = objective(active, weights, latent), likelihood.first_guess(y, effort)
    around = guess + (mean - guess) / (1 + cov.diagonal() * likelihood.slopes(y, effort, guess)[1])
    for count in range(_MOST_STEPS):
        progress.check()
        gradient, curvature = likelihood.slopes(y[active], effort, around)
        root = np.sqrt(curvature)
        residual = gradient - weights[active] + curvature * (around - latent[active])
        direction = root * _solve.or_else(_solve_stacked)(cov, root, residual / root)
        change, length = matmul(direction, cov), np.ones((len(active), 1))
        for _ in range(_MOST_HALVINGS):
            trial = objective(active, weights[active] + length * direction, latent[active] + length * change)
            worse = ~(trial >= value[active] - 1e-8 * (1 + np.abs(value[active])))
            if not worse.any():
                break
            length[worse] /= 2
        weights[active] += length * direction
        latent[active] += length * change
        value[active] = trial
        active = active[(np.abs(change).max(axis=1) > _TOLERANCE) | (count == 0)]
        if not len(active) or likelihood.is_gaussian:
            break
        around = latent[active]
    root = np.sqrt(likelihood.slopes(y, effort, latent)[1])
    progress.check()
    return Outcomes(latent, weights, *_reduce.or_else(_reduce_stacked)(cov, root))


def jittered_root(cov: np.ndarray, jitter: float) -> np.ndarray:
    """A Cholesky factor, with a share `jitter` of the largest variance added to each."""
    return linalg.cholesky(cov + (jitter * cov.diagonal().max() + 1e-300) * np.eye(len(cov)), lower=True)


def _system(cov: np.ndarray, root: np.ndarray) -> np.ndarray:
    """I + W½ K W½ for each survey."""
    return cov * root[:, None, :] * root[:, :, None] + np.eye(len(cov))


# numpy's stacked algebra keeps the GIL, so threads would gain nothing from it.


@kernel
def _factor(cov: np.ndarray, root: np.ndarray, system: np.ndarray) -> np.ndarray:
    """The Cholesky factor of one survey's system."""
    for row in range(len(root)):
        for col in range(len(root)):
            system[row, col] = cov[row, col] * root[row] * root[col]
        system[row, row] += 1
    return np.linalg.cholesky(system)


@kernel
def _solve(cov: np.ndarray, roots: np.ndarray, sides: np.ndarray) -> np.ndarray:
    solutions, system = sides.copy(), np.empty(cov.shape)
    for survey in range(len(sides)):
        lower, x = _factor(cov, roots[survey], system), solutions[survey]
        for row in range(len(x)):
            left = x[row]
            for col in range(row):
                left -= lower[row, col] * x[col]
            x[row] = left / lower[row, row]
        for row in range(len(x) - 1, -1, -1):
            x[row] = known = x[row] / lower[row, row]
            for col in range(row):
                x[col] -= lower[row, col] * known
    return solutions


def _solve_stacked(cov: np.ndarray, roots: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return np.linalg.solve(_system(cov, roots), sides[..., None])[..., 0]


@kernel
def _reduce(cov: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each survey's R, which is M'M with M = L⁻¹ W½; and the log determinant of its system."""
    surveys, sites = roots.shape
    reductions, log_dets, system = np.empty((surveys, sites, sites)), np.zeros(surveys), np.empty(cov.shape)
    half = np.zeros(cov.shape)
    for survey in range(surveys):
        lower = _factor(cov, roots[survey], system)
        # Rows are taken a few at a time, so that an earlier row is read from memory once for all of them.
        for first in range(0, sites, _ROWS_AT_ONCE):
            end = min(first + _ROWS_AT_ONCE, sites)
            half[first:end] = 0.0
            for done in range(end):
                if done >= first:
                    half[done, done] = roots[survey, done]
                    for col in range(done + 1):
                        half[done, col] /= lower[done, done]
                    log_dets[survey] += 2 * np.log(lower[done, done])
                for row in range(max(first, done + 1), end):
                    share, target, source = lower[row, done], half[row], half[done]
                    for col in range(done + 1):
                        target[col] -= share * source[col]
        np.dot(half.T, half, reductions[survey])
    return reductions, log_dets


def _reduce_stacked(cov: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    systems = _system(cov, roots)
    return np.linalg.inv(systems) * roots[:, None, :] * roots[:, :, None], np.linalg.slogdet(systems)[1]
