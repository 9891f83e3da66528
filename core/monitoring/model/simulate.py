"""Counts simulated from the model, for examples and for checking the fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ... import arguments
from ...errors import InputError
from ...seeds import Seed, generator
from ..history import MAX_COUNT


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
    rng: Seed,
    *,
    range_metres: float | None = None,
    start_variance: float = 1.0,
) -> SimulatedCounts:
    """Run the published model forward.

    `positions` is `(n, 2)` or `(n, 3)`, in metres. `regression` is `(n, T)`: x'β plus log effort. `ar` is the
    autoregressive coefficient, one for all or `(n,)`. The variances are of log counts. With no `range_metres`
    the transects are independent.
    """
    regression, rng = arguments.array("regression", regression, (None, None)), generator(rng)
    size, years = regression.shape
    ar = arguments.array("ar", np.full(size, ar) if np.ndim(ar) == 0 else ar, (size,))
    arguments.number("noise_variance", noise_variance, 0)
    arguments.number("start_variance", start_variance, 0)
    noise = np.sqrt(noise_variance) * rng.standard_normal((size, years))
    if range_metres is not None:
        positions = arguments.array("positions", positions, (size, None))
        if len(np.unique(positions, axis=0)) < size:
            raise InputError("Two of the `positions` are the same. Move one, or leave out `range_metres`.")
        reaches = cdist(positions, positions) / arguments.number("range_metres", range_metres, above=0)
        noise = np.linalg.cholesky(np.exp(-reaches)) @ noise
    states, state = np.empty((size, years)), np.sqrt(start_variance) * rng.standard_normal(size)
    for t in range(years):
        state = states[:, t] = ar * state + noise[:, t]
    if (regression + states > 2 * np.log(MAX_COUNT)).any():
        raise InputError("The counts grow without bound. Give `regression` as logarithms, or lower `ar`.")
    means = np.exp(regression + states)
    return SimulatedCounts(rng.poisson(means).astype(float), means, states)
