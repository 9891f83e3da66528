"""The priors that all transects share, when they are learned from the network instead of being stated."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..correlation import Precision
from ..settings import Priors

# Inverse gamma shapes and scales: each is worth three transects, with s.d. 0.18 in persistence
# and 0.6 in start.
_AR_VARIANCE = (1.5, 0.05)
_START_VARIANCE = (1.5, 0.5)


@dataclass
class Population:
    ar_mean: float
    ar_variance: float
    start_variance: float

    def learn(self, ar: np.ndarray, starts: np.ndarray, priors: Priors, rng: np.random.Generator) -> None:
        """Conjugate draws. The stated prior of a coefficient becomes that of their mean."""
        known = len(ar) / self.ar_variance + 1 / priors.ar_variance
        centre = (ar.sum() / self.ar_variance + priors.ar_mean / priors.ar_variance) / known
        self.ar_mean = centre + rng.standard_normal() / math.sqrt(known)
        self.ar_variance, self.start_variance = (
            (scale + values @ values / 2) / rng.gamma(shape + len(values) / 2)
            for values, (shape, scale) in [(ar - self.ar_mean, _AR_VARIANCE), (starts, _START_VARIANCE)]
        )

    def stretch_starts(
        self,
        starts: np.ndarray,
        first_noise: np.ndarray,
        ar: np.ndarray,
        precision: Precision,
        noise_variance: float,
        rng: np.random.Generator,
    ) -> None:
        """In place, scale the starts with their variance, which would move slowly alone."""
        carried = ar * starts
        weighted = precision.matrix @ carried / noise_variance
        log_factor = rng.standard_normal() * 10 ** rng.uniform(-1.7, -0.3)
        more, (shape, scale) = math.expm1(log_factor), _START_VARIANCE
        gain = more * (weighted @ first_noise) - more**2 * (weighted @ carried) / 2
        gain -= 2 * shape * log_factor + scale / self.start_variance * math.expm1(-2 * log_factor)
        if -rng.standard_exponential() < gain:
            first_noise -= more * carried
            starts *= 1 + more
            self.start_variance *= (1 + more) ** 2
