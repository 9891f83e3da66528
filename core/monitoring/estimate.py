"""The total, once the planned counts are in, by the filter that designs are scored with."""

from __future__ import annotations

import numpy as np

from .forecast import Forecast
from .kalman import correct_to_mode, filtered_means
from .moments import Moments
from .summary import Estimate

_DRAWS = 4_000


def estimate_total(
    forecast: Forecast,
    visited: np.ndarray,
    counts: np.ndarray,
    rng: np.random.Generator,
    *,
    of_counts: bool = False,
) -> Estimate:
    """The sum of the first forecast year's expected counts, given `counts` on the `visited` transects.

    With `of_counts`, the sum of the counts themselves, had every transect been visited. This is a quick
    update with no refit; fitting again with the new counts is the fuller answer.
    """
    prior, visited = Moments.of(forecast), np.asarray(visited, dtype=np.int64)
    counts, own = np.asarray(counts, dtype=float)[None], prior.cells_of(0)
    means = filtered_means(prior, visited, counts, 0, iterated=True)[0]
    covariance = correct_to_mode(prior, visited, counts).log_covariance(0)[own, own]
    logs = rng.standard_normal((_DRAWS, len(means))) @ np.linalg.cholesky(covariance).T
    draws = means * np.exp(logs - np.diag(covariance) / 2)
    if of_counts:
        draws = rng.poisson(draws).astype(float)
        draws[:, visited] = means[visited] = counts[0]
    spread = Estimate.of(draws.sum(axis=1))
    return Estimate(means.sum(), spread.sd, spread.low, spread.median, spread.high)
