"""Holds back the expected count where the samples say little.

exp(μ + σ²/2) trusts a normal upper tail. Real fields owe most of their variance to empty ground, so that tail
is far too long, and unsampled ground comes out richer than any that was seen. Here the variance counts only
so far that unsampled ground is, on average, like the sampled ground with the same covariates (as in Duan's
smearing).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ...latent.covariance import SPACE, Points, Term, covariance
from ...latent.field import Field
from ...latent.laplace import Data

# Samples enough to take the averages over.
_MOST = 2000
# A sum that is missed by more than a factor of two rests on one or two samples.
_LARGEST_SHIFT = 0.7


@dataclass(frozen=True)
class Taming:
    """Of a variance above the samples' own `floor`, only the `share` counts towards the expected intensity.

    `shift` is added to the log intensity, so that the samples' expected values add up to their observed ones.
    A likelihood for clumped values heeds the large ones less, and misses their sum wherever its scatter is
    not quite right.
    """

    floor: float
    share: float
    shift: float = 0.0

    def __call__(self, variance: np.ndarray) -> np.ndarray:
        return variance - (1 - self.share) * np.maximum(variance - self.floor, 0)


def calibrate(field: Field, points: Points, data: Data, fitted_logs: np.ndarray) -> Taming:
    """`fitted_logs` are the logs of the samples' expected values for unit effort."""
    shift = np.log(data.y.sum()) - special.logsumexp(fitted_logs, b=data.effort) if data.y.any() else 0.0
    points = points[:: -(-len(points) // _MOST)]
    spatial = [term for term in field.prior.terms if SPACE in term.inputs]
    others = replace(field.prior, terms=tuple(term for term in field.prior.terms if term not in spatial))
    near, far = field.at(points), field.at(points, others)
    # A crowd of samples on one patch speaks for no more ground than a few would.
    reach = min(term.scales[0] for term in spatial)
    weights = -np.log(covariance([Term(1.0, (SPACE,), (reach / 2,))], points).sum(axis=1))
    fitted = weights + near.mean + near.variance / 2
    floor = float(special.softmax(fitted) @ near.variance)
    variance = far.variance + sum(term.variance for term in spatial)

    def excess(share: float) -> float:
        expected = weights + far.mean + Taming(floor, share)(variance) / 2
        return float(special.logsumexp(expected) - special.logsumexp(fitted))

    share = 0.0 if excess(0) >= 0 else 1.0 if excess(1) <= 0 else optimize.brentq(excess, 0, 1)
    return Taming(floor, share, float(np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT)))
