"""The total, once the planned counts are in, by the filter that designs are scored with."""

from __future__ import annotations

import numpy as np

from ... import arguments
from ...errors import InputError
from ...seeds import Seed, generator
from ..model.forecast import Forecast, check_forecast
from ..summary import Estimate
from .kalman import correct_to_mode, filtered_means
from .moments import Moments

_DRAWS = 4_000  # the ends of the interval are then within about 2% of its half-width


def estimate_total(
    forecast: Forecast,
    visited: np.ndarray,
    counts: np.ndarray,
    rng: Seed,
    *,
    of_counts: bool = False,
) -> Estimate:
    """The sum of the first forecast year's expected counts, given `counts` on the `visited` transects.

    `visited` holds `(k,)` indices into the history's ids, and `counts` a count for each, made with its usual
    effort. With `of_counts`, the result is the sum of the counts themselves, had every transect been visited.
    This is a quick update by the iterated filter; fitting again with the new counts is the fuller answer.
    """
    visited = arguments.wholes("visited", visited, (None,), -np.inf).astype(np.int64)
    counts, rng = arguments.array("counts", counts, (None,), missing=True).astype(float)[None], generator(rng)
    _check(visited, counts[0], check_forecast(forecast).log_means.shape[2])
    prior = Moments.of(forecast)
    own = prior.cells_of(0)
    means = filtered_means(prior, visited, counts, 0, iterated=True)[0]
    covariance = correct_to_mode(prior, visited, counts).log_covariance(0)[own, own]
    logs = rng.standard_normal((_DRAWS, len(means))) @ np.linalg.cholesky(covariance).T
    draws = means * np.exp(logs - np.diag(covariance) / 2)
    if of_counts:
        draws = rng.poisson(draws).astype(float)
        draws[:, visited] = means[visited] = counts[0]
    spread = Estimate.of(draws.sum(axis=1))
    return Estimate(means.sum(), spread.sd, spread.low, spread.median, spread.high)


def _check(visited: np.ndarray, counts: np.ndarray, transects: int) -> None:
    if visited.shape != counts.shape:
        raise InputError("Give one count for each visited transect.")
    if ((visited < 0) | (visited >= transects)).any() or len(np.unique(visited)) < len(visited):
        raise InputError(f"The visited transects must be different indices from 0 to {transects - 1}.")
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise InputError("Every count must be zero or more. Leave out the transects that were not counted.")
