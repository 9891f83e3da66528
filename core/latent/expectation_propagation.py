"""Expectation propagation, for likelihoods that are too skewed for the Laplace approximation.

Each observation is replaced by a Gaussian stand-in, exp(shift f - precision f²/2), chosen so that the
posterior has the moments that it would have with that one true likelihood in its place.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..progress import SILENT, Progress
from .laplace import Mode, Operator

# A surprising observation widens the posterior. A negative precision could break the factorisation.
LEAST_PRECISION = 1e-4
# All stand-ins move at once, and would overshoot if they went the whole way.
_DAMPING, _LEAST_DAMPING = 0.7, 0.15
# Within this many standard deviations of the answer, a brisk sweep tries a whole step.
_NEAR = 0.3
_MOST_SWEEPS = 60

# Given the mean and variance of f, the log of the expected likelihood, its slope in that mean, and its
# negated curvature.
Tilt = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class StandIns:
    precision: np.ndarray
    shift: np.ndarray

    @staticmethod
    def vague(count: int) -> StandIns:
        return StandIns(np.full(count, LEAST_PRECISION), np.zeros(count))

    def __getitem__(self, index: Any) -> StandIns:
        return StandIns(self.precision[index], self.shift[index])

    @property
    def values(self) -> np.ndarray:
        """What each stand-in would be as a noisy observation of f."""
        return self.shift / self.precision


@dataclass(frozen=True)
class Propagated:
    """`mode` holds the posterior mean. `cavity_mean` and `cavity_variance` leave out each own observation.

    `widening` is the negative curvature that the stand-in of a surprising observation could not take on.
    """

    mode: Mode
    stand_ins: StandIns
    cavity_mean: np.ndarray
    cavity_variance: np.ndarray
    widening: np.ndarray
    converged: bool


def propagate(
    operator: Operator,
    mean: np.ndarray,
    tilt: Tilt,
    start: StandIns,
    tolerance: float,
    progress: Progress = SILENT,
    brisk: bool = False,
) -> Propagated:
    """Sweep until the moments are matched to `tolerance` standard deviations, in root mean square.

    `brisk` sweeps take whole steps near the answer, for as long as each halves the gap.
    """
    stand_ins, damping, last = start, _DAMPING, np.inf
    for sweep in range(_MOST_SWEEPS):
        progress.check()
        precision, values = stand_ins.precision, stand_ins.values
        root = np.sqrt(precision)
        factor = operator.factor(root)
        left = np.clip(factor.inverse_diagonal(), 1e-12, 1 - 1e-12)
        weights = root * factor.solve(root * (values - mean))
        cavity_mean, cavity_variance = values - weights / (precision * left), (1 - left) / (precision * left)
        log_mass, slope, curvature = tilt(cavity_mean, cavity_variance)
        wanted = np.maximum(curvature / np.maximum(1 - curvature * cavity_variance, 1e-9), LEAST_PRECISION)
        variance = cavity_variance * left
        gaps = (cavity_variance * (slope - weights)) ** 2 / variance + (
            (wanted - precision) * variance
        ) ** 2 / 4
        gap = float(np.sqrt(gaps.mean()))
        if gap < tolerance or sweep == _MOST_SWEEPS - 1:
            break
        brisk = brisk and (gap < last / 2 or last >= _NEAR)
        damping, last = max(damping * 0.7, _LEAST_DAMPING) if gap > last else damping, gap
        step = 1.0 if brisk and gap < _NEAR else damping
        shift = slope + wanted * (cavity_mean + cavity_variance * slope)
        stand_ins = StandIns(
            precision + step * (wanted - precision), stand_ins.shift + step * (shift - stand_ins.shift)
        )
        factor = None  # two would not fit beside each other in a large survey
    own = log_mass - 0.5 * np.log(left) + 0.5 * weights * (weights / (precision * left) - (values - mean))
    mode = Mode(values - weights / precision, weights, root, factor, float(own.sum() - 0.5 * factor.log_det))
    return Propagated(
        mode, stand_ins, cavity_mean, cavity_variance, np.maximum(-curvature, 0), gap < tolerance
    )
