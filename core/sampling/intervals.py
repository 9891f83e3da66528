"""Confidence intervals that hold in small and skewed samples, and percentiles."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri, stdtrit

from .variance import Spread


def _quantile(spread: Spread, confidence: float) -> float:
    return float(stdtrit(min(spread.freedom, 1e6), 0.5 + confidence / 2))


def for_sum(value: float, spread: Spread, confidence: float) -> tuple[float, float]:
    """Student's interval, lengthened on the side of a skew by the first Cornish-Fisher term."""
    t, z = _quantile(spread, confidence), ndtri(0.5 + confidence / 2)
    lean = spread.skewness * (2 * z**2 + 1) / 6
    error = spread.unbiased**0.5
    return value - (t + max(-lean, 0)) * error, value + (t + max(lean, 0)) * error


def for_share(share: float, spread: Spread, sites: float, confidence: float) -> tuple[float, float]:
    """Wilson's interval at the effective number of sites; at `sites` where the sample shows no variance."""
    t = _quantile(spread, confidence)
    effective = share * (1 - share) / spread.unbiased if spread.unbiased > 0 and 0 < share < 1 else sites
    pull = t**2 / effective
    middle, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return max(min((middle - half) / (1 + pull), share), 0.0), min(
        max((middle + half) / (1 + pull), share), 1.0
    )


def around_percentile(share: float, spread: Spread, sites: float, confidence: float) -> tuple[float, float]:
    """The shares of the sample that may lie below the true percentile."""
    # The few sites in a tail can make its variance look far smaller than it is.
    variance = max(spread.unbiased, share * (1 - share) / sites / 2)
    half = _quantile(spread, confidence) * variance**0.5
    return share - half, share + half + 1 / sites  # `percentiles` reaches a value only at the top of its step


def effective_sites(weight: np.ndarray, finite: bool) -> float:
    """Kish's number of equally weighted sites that would do as well. A census has no end of them."""
    squares = weight @ (weight - finite)
    return float(weight.sum() ** 2 / squares) if squares > 1e-6 * finite * weight.sum() else np.inf


def percentiles(value: np.ndarray, weight: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Where the weighted distribution reaches these shares, in straight lines between the distinct values."""
    distinct, slot = np.unique(value, return_inverse=True)
    return np.interp(shares, np.cumsum(np.bincount(slot, weight)) / weight.sum(), distinct)
