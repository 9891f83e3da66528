"""The Tweedie distribution with a power between 1 and 2: a Poisson number of gamma-distributed lumps.

With mean m, scale φ and power p it has variance φ m^p, and is exactly zero when there is no lump.
"""

from __future__ import annotations

import numpy as np
from scipy import special

# Terms of a series are summed this many standard deviations to each side of the largest, and a few more.
_REACH, _MORE = 9, 25
# A smooth bell is summed to rounding by terms that lie a third of its standard deviation apart.
_TERMS_IN_A_DEVIATION = 3
# In logs. Smaller terms would be subnormal numbers, on which processors crawl.
_NEGLIGIBLE = -100.0


def lumps(mean: np.ndarray, scale: float, power: float) -> tuple[np.ndarray, float, np.ndarray]:
    """The expected number of lumps, and the shape and scale of each one's gamma distribution."""
    return (
        mean ** (2 - power) / (scale * (2 - power)),
        (2 - power) / (power - 1),
        scale * (power - 1) * mean ** (power - 1),
    )


def _window(
    middle: np.ndarray, deviation: np.ndarray, reach: float, more: int, dense: float
) -> tuple[np.ndarray, np.ndarray]:
    """`(terms, ...)` numbers of lumps from 1 up around `middle`, and the step between them."""
    step = np.maximum(np.floor(deviation / dense), 1)
    half = np.ceil(reach * deviation / step + more)
    first = np.maximum(np.round(middle) - half * step, 1)
    count = int(np.max((middle - first) / step + half, initial=0)) + 2
    return first + step * np.arange(count).reshape(-1, *[1] * np.ndim(middle)), step


def _series(rate: np.ndarray, shape: float, power: float) -> tuple[np.ndarray, np.ndarray]:
    """Dunn and Smyth's (2005) series with the mean at y: its log, and its mean number of lumps."""
    count, step = _window(rate, np.sqrt(rate * (power - 1)), _REACH, _MORE, _TERMS_IN_A_DEVIATION)
    # The counts are whole numbers, and usually so few different ones that a table saves most of the work.
    tabled = count.max(initial=0) < count.size
    each = np.arange(count.max() + 1).clip(1) if tabled else count
    divisors = special.gammaln(each + 1) + special.gammaln(shape * each)
    # With the mean at y, y over a lump's scale is `shape * rate`.
    terms = count * (np.log(rate) + shape * np.log(shape * rate))
    terms -= divisors[count.astype(np.intp)] if tabled else divisors
    largest = terms.max(axis=0)
    terms = np.exp(np.maximum(terms - largest, _NEGLIGIBLE))
    total = terms.sum(axis=0)
    return largest + np.log(total * step), np.einsum("ij,ij->j", terms, count) / total


def log_peak(y: np.ndarray, scale: float, power: float) -> np.ndarray:
    """The log density of each y when that is also the mean; 0 at zero."""
    y = np.asarray(y, dtype=float)
    found, positive = np.zeros(y.shape), y[y > 0]
    rate, shape, _ = lumps(positive, scale, power)
    found[y > 0] = _series(rate, shape, power)[0] - np.log(positive) - rate * (1 + shape)
    return found


def log_peak_slope(y: np.ndarray, scale: float, power: float) -> np.ndarray:
    """The derivative of `log_peak` in the log of the scale."""
    found = np.zeros(y.shape)
    rate, shape, _ = lumps(y[y > 0], scale, power)
    found[y > 0] = (1 + shape) * (rate - _series(rate, shape, power)[1])
    return found


def half_deviance(y: np.ndarray, mean: np.ndarray, power: float) -> np.ndarray:
    """φ times the fall of the log density from its peak."""
    return y ** (2 - power) / ((1 - power) * (2 - power)) + mean ** (1 - power) * (
        y / (power - 1) + mean / (2 - power)
    )


def cdf(y: np.ndarray, mean: np.ndarray, scale: float, power: float) -> np.ndarray:
    """P(Y ≤ y), to about five digits."""
    y, mean = np.broadcast_arrays(y, mean)
    rate, shape, size = lumps(mean, scale, power)
    found = np.where(y < 0, 0, np.exp(-rate))
    # Values with few lumps need few terms, so they are summed apart.
    for band in np.unique(np.minimum(np.sqrt(rate[y > 0]).astype(int), 8)):
        own = (y > 0) & (np.minimum(np.sqrt(rate).astype(int), 8) == band)
        count, step = _window(rate[own], np.sqrt(rate[own]), 4.5, 2, _TERMS_IN_A_DEVIATION)
        chance = step * np.exp(special.xlogy(count, rate[own]) - rate[own] - special.gammaln(count + 1))
        found[own] += (chance * special.gammainc(shape * count, y[own] / size[own])).sum(axis=0)
    return np.minimum(found, 1)
