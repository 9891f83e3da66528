"""Laplace posteriors for many simulated outcomes of one design, side by side."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..jit import kernel
from ..progress import Progress
from .likelihood import Likelihood

# The step after one of this size would be of the size of its square.
_TOLERANCE = 0.02
_MOST_STEPS, _MOST_HALVINGS = 60, 30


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
        direction = root * _solve.or_else(_solve_stacked)(_system(cov, root), residual / root)
        change, length = direction @ cov, np.ones((len(active), 1))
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
    system = _system(cov, root)
    progress.check()
    inverse, log_det = _invert.or_else(_invert_stacked)(system)
    progress.check()
    return Outcomes(latent, weights, inverse * root[:, None, :] * root[:, :, None], log_det)


def _system(cov: np.ndarray, root: np.ndarray) -> np.ndarray:
    system = cov * root[:, None, :]
    system *= root[:, :, None]
    system.reshape(len(root), -1)[:, :: len(cov) + 1] += 1
    return system


# numpy's stacked algebra keeps the GIL, so threads would gain nothing from it.


@kernel
def _solve(systems: np.ndarray, sides: np.ndarray) -> np.ndarray:
    solutions = sides.copy()
    for survey in range(len(sides)):
        lower, x = np.linalg.cholesky(systems[survey]), solutions[survey]
        for row in range(len(x)):
            for col in range(row):
                x[row] -= lower[row, col] * x[col]
            x[row] /= lower[row, row]
        for row in range(len(x) - 1, -1, -1):
            x[row] /= lower[row, row]
            for col in range(row):
                x[col] -= lower[row, col] * x[row]
    return solutions


def _solve_stacked(systems: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return np.linalg.solve(systems, sides[..., None])[..., 0]


@kernel
def _invert(systems: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inverses, log_dets = np.empty(systems.shape), np.zeros(len(systems))
    for survey in range(len(systems)):
        lower, inverse = np.linalg.cholesky(systems[survey]), np.linalg.inv(systems[survey])
        for row in range(len(lower)):
            log_dets[survey] += 2 * np.log(lower[row, row])
            for col in range(len(lower)):
                inverses[survey, row, col] = inverse[row, col]
    return inverses, log_dets


def _invert_stacked(systems: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.linalg.inv(systems), np.linalg.slogdet(systems)[1]
