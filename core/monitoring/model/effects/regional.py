"""A field with correlation exp(-distance / range), as its broadest patterns over the network."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from ....blas import matmul
from ..correlation import coarse_to_fine
from ..settings import Priors

# Each pattern has a weight in each year, and a pass of the fit inverts a matrix with that many rows.
_WEIGHTS, MOST_PATTERNS = 600, 48
_KNOTS = 400  # evenly spread transects that define the patterns: about eight for each
_RUNGS = 12  # ranges at which the patterns' variances are exact; a spline gives the rest


@dataclass(frozen=True)
class Patterns:
    """`values` is `(n, m)`: leading eigenvectors of the correlation, less their mean over the network.

    The mean is left to the year effects. The patterns are fixed, and the range sets their variances.
    `resolution` is about the width in metres of the finest one.
    """

    values: np.ndarray
    log_ranges: np.ndarray
    log_variances: CubicSpline
    median_range: float
    resolution: float

    def variances(self, log_range: np.ndarray | float) -> np.ndarray:
        return np.exp(self.log_variances(log_range))

    @classmethod
    def of(cls, positions: np.ndarray, seen: np.ndarray, years: int, priors: Priors) -> Patterns:
        """`seen` marks the transects that have a count."""
        places = np.unique(positions[seen].round(2), axis=0)
        knots = places[coarse_to_fine(places, _KNOTS)]
        distances = cdist(knots, knots)
        width = float(distances.max())
        size = min(_WEIGHTS // years, MOST_PATTERNS, len(knots) - 1)
        centring = np.eye(len(knots)) - 1 / len(knots)
        typical = np.exp(-5 * distances / width)
        strengths, vectors = np.linalg.eigh(matmul(matmul(centring, typical), centring))
        strengths, vectors = strengths[-size:], vectors[:, -size:]
        values = (
            matmul(np.exp(-5 * cdist(positions, knots) / width) - typical.mean(axis=0), vectors) / strengths
        )
        log_ranges = np.linspace(np.log(width / 200), np.log(5 * width), _RUNGS)
        variances = [
            (vectors * matmul(np.exp(-distances / reach), vectors)).sum(axis=0)
            for reach in np.exp(log_ranges)
        ]
        return cls(
            values - values[seen].mean(axis=0),
            log_ranges,
            CubicSpline(log_ranges, np.log(variances)),
            priors.range_median or width / 5,
            width / np.sqrt(size),
        )
