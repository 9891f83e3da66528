"""Whether chains agree, and what their draws are worth (Vehtari and others 2021).

Draws are `(chains, iterations)`.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, special, stats

_WORST_RHAT = 99.0


def _split_scores(draws: np.ndarray) -> np.ndarray:
    """Each chain cut in two, with values replaced by the normal scores of their ranks."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    ranks = stats.rankdata(halves.ravel())
    return special.ndtri((ranks - 0.375) / (halves.size + 0.25)).reshape(halves.shape)


def _variances(scores: np.ndarray) -> tuple[float, float]:
    """The variance within chains, and the estimate of the posterior's."""
    within = scores.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / scores.shape[1]) + scores.mean(axis=1).var(ddof=1)


def rhat(draws: np.ndarray) -> float:
    """The larger of the rank-normalised split R-hats of the draws and of their distance from the median."""
    ratios = []
    for values in (draws, np.abs(draws - np.median(draws))):
        within, overall = _variances(_split_scores(values))
        ratios.append(1.0 if overall < 1e-12 else np.sqrt(overall / max(within, 1e-12)))
    return float(min(max(ratios), _WORST_RHAT))


def effective_size(draws: np.ndarray) -> float:
    """The number of independent draws that would locate the posterior's bulk as well."""
    scores = _split_scores(draws)
    within, overall = _variances(scores)
    if overall < 1e-12:
        return 1.0
    length = scores.shape[1]
    padded = fft.next_fast_len(2 * length)
    spectrum = fft.rfft(scores - scores.mean(axis=1, keepdims=True), padded)
    covariance = fft.irfft(np.abs(spectrum) ** 2, padded)[:, :length].mean(axis=0) / length
    correlation = 1 - (within - covariance) / overall
    correlation[0] = 1.0
    # Geyer's rule: sums of neighbouring lags are positive and falling, until noise takes over.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(scores.size / max(time, 1 / np.log10(scores.size)))
