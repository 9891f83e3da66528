"""A quantity's mean, spread and 95% interval."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    """Each field has the shape of the quantity. `low` and `high` are the 2.5% and 97.5% points."""

    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    median: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray) -> Estimate:
        """From draws along the first axis."""
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        return cls(draws.mean(axis=0), draws.std(axis=0, ddof=1), low, median, high)


def slopes(series: np.ndarray) -> np.ndarray:
    """The least-squares slope along the last axis, for each step."""
    steps = np.arange(series.shape[-1]) - (series.shape[-1] - 1) / 2
    return series @ steps / (steps @ steps)
