"""Counts simulated from the model, for examples and for checking the fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist


@dataclass(frozen=True)
class SimulatedCounts:
    """`(n, T)` arrays. `counts` are Poisson draws of `means`, whose log is the regression plus `states`."""

    counts: np.ndarray
    means: np.ndarray
    states: np.ndarray


def simulate_counts(
    positions: np.ndarray,
    regression: np.ndarray,
    ar: np.ndarray,
    noise_variance: float,
    rng: np.random.Generator,
    *,
    range_metres: float | None = None,
    start_variance: float = 1.0,
) -> SimulatedCounts:
    """Run the model forward. `regression` is `(n, T)`: x'β plus log effort. No range means independence."""
    size, years = regression.shape
    noise = np.sqrt(noise_variance) * rng.standard_normal((size, years))
    if range_metres is not None:
        noise = np.linalg.cholesky(np.exp(-cdist(positions, positions) / range_metres)) @ noise
    states, state = np.empty((size, years)), np.sqrt(start_variance) * rng.standard_normal(size)
    for t in range(years):
        state = states[:, t] = ar * state + noise[:, t]
    means = np.exp(regression + states)
    return SimulatedCounts(rng.poisson(means).astype(float), means, states)
