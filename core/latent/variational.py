"""A Gaussian posterior whose exp(f) has the right mean (Opper and Archambeau 2009).

Laplace's approximation sits at the mode. Zeros skew the posterior towards low values, so exp(mode +
variance/2) is too high, and so is every total. The variational Gaussian is the mode for a likelihood that is
averaged over each sample's own posterior variance, its `spread`. Its expected counts add up to the observed
ones.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..progress import Progress
from .laplace import Data, Mode, Operator, find_mode
from .likelihood import Likelihood

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
# The spreads have settled when no expected count would move by more than about this share.
_TOLERANCE = 0.01
_MOST_ROUNDS = 30


@dataclass(frozen=True)
class _Averaged(Likelihood):
    """A likelihood of f + e, averaged in its logarithm over a normal e with each sample's variance."""

    offsets: Any = field(default=None, compare=False)

    @property
    def _plain(self) -> Likelihood:
        return Likelihood(self.family, self.parameter, self.power)

    def log_kernel(self, y: np.ndarray, effort: np.ndarray | float, f: np.ndarray) -> np.ndarray:
        return _WEIGHTS @ self._plain.log_kernel(y, effort, f + self.offsets)

    def slopes(
        self, y: np.ndarray, effort: np.ndarray | float, f: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        gradient, curvature = self._plain.slopes(y, effort, f + self.offsets)
        return _WEIGHTS @ gradient, _WEIGHTS @ curvature


def averaged(data: Data, spread: np.ndarray | None) -> Data:
    """The data whose mode, from `find_mode` or `condition`, is the variational mean. None leaves them be."""
    if spread is None or data.likelihood.is_gaussian:
        return data
    own = data.likelihood
    return replace(
        data, likelihood=_Averaged(own.family, own.parameter, own.power, _NODES[:, None] * np.sqrt(spread))
    )


def find_spread(
    operator: Operator, mean: np.ndarray, data: Data, start: np.ndarray, progress: Progress
) -> tuple[np.ndarray, Mode]:
    """Each sample's posterior variance, and the posterior. `start` is Laplace's mode."""

    def variances(root: np.ndarray, factor: Any) -> np.ndarray:
        return np.maximum((1 - factor.inverse_diagonal()) / root**2, 0)

    root = np.sqrt(data.likelihood.slopes(data.y, data.effort, start)[1])
    spread, latent = np.zeros(len(start)), start
    wanted = variances(root, operator.factor(root))
    for done in range(_MOST_ROUNDS):
        progress.update(done / (done + 2))
        # Full steps swing back and forth where the variance is large.
        change = (wanted - spread) / (1 + np.minimum(wanted, 20) / 10)
        spread = spread + change
        mode = find_mode(operator, mean, averaged(data, spread), latent - change / 4, progress)
        latent, wanted = mode.latent, variances(mode.root, mode.factor)
        if np.max(np.abs(wanted - spread) / (2 + spread)) < _TOLERANCE:
            break
    return spread, mode
