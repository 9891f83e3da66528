"""Covariates as the model sees them: evened out, and never beyond what was sampled."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ...latent.covariance import Points

# A covariate is taken as a logarithm if it is this skewed to the right, and its logarithm is less so.
_SKEWED = 0.5
# With no more whole values than this, a covariate may well be class codes.
_MOST_CODES = 12


def class_name(label: object) -> str:
    """Codes 3 and 3.0 are one class."""
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def looks_like_classes(values: np.ndarray) -> bool:
    """Two values are the same either way."""
    distinct = np.unique(values)
    return bool(3 <= len(distinct) <= min(_MOST_CODES, len(values) / 3) and not (distinct % 1).any())


@dataclass(frozen=True)
class Axis:
    """A covariate is held within `low` and `high`. With a `shift`, it is then log(value + shift)."""

    column: int
    low: float
    high: float
    shift: float | None = None

    def __call__(self, values: np.ndarray) -> np.ndarray:
        held = np.clip(values, self.low, self.high)
        return held if self.shift is None else np.log(held + self.shift)


@dataclass(frozen=True)
class Scaling:
    """An `Axis` for each continuous covariate. One without is used as it is."""

    axes: tuple[Axis, ...] = ()

    def __call__(self, points: Points) -> Points:
        if not self.axes:
            return points
        covariates = points.covariates.astype(float)
        for axis in self.axes:
            covariates[:, axis.column] = axis(covariates[:, axis.column])
        return replace(points, covariates=covariates)

    def is_logged(self, column: int) -> bool:
        return any(axis.column == column and axis.shift is not None for axis in self.axes)


def _skewness(values: np.ndarray) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def scaling_for(covariates: np.ndarray, classes: Collection[int]) -> Scaling:
    """Depths and distances matter by their ratios: one length scale cannot serve both 20 m and 2,000 m."""
    axes = []
    for column, values in enumerate(covariates.T):
        if column not in classes:
            axis, distinct = Axis(column, float(values.min()), float(values.max())), np.unique(values)
            if axis.low >= 0 and len(distinct) > 2 and _skewness(distinct) > _SKEWED:
                # A few values next to zero must not take up half of the axis.
                logged = replace(axis, shift=float(np.median(distinct)) / 20)
                axis = logged if abs(_skewness(logged(distinct))) < _skewness(distinct) else axis
            axes.append(axis)
    return Scaling(tuple(axes))
