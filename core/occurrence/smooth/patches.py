"""Overlapping patches of an area, each with few enough results to be worked exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# A patch reaches this share of its side into its neighbours, and fades out over twice that distance.
MARGIN = 0.15
# Results that share one position cannot be parted by any number of cuts.
_MOST_CUTS = 40


@dataclass(frozen=True, eq=False)
class Patch:
    """A box in the plane of the area, and the `sites` within its margin, in order."""

    low: np.ndarray
    high: np.ndarray
    sites: np.ndarray

    def distance(self, plane: np.ndarray) -> np.ndarray:
        """From the box with its margin; 0 inside."""
        beyond = np.abs(plane - (self.low + self.high) / 2) - (0.5 + MARGIN) * (self.high - self.low)
        return np.hypot(*np.maximum(beyond, 0).T)

    def fade(self, plane: np.ndarray) -> np.ndarray:
        """1 well inside, a half on the box's edge, and nearly 0 where the margin ends."""
        inside = np.minimum(plane - self.low, self.high - plane) / (self.high - self.low)
        ramp = np.clip(0.5 + inside / (2 * MARGIN), 1e-4, 1)
        return np.prod(ramp * ramp * (3 - 2 * ramp), axis=1)


class Plane:
    """The plane that lies closest to some positions on the globe. It is used to cut, never to measure."""

    def __init__(self, positions: np.ndarray) -> None:
        self._centre = positions.mean(axis=0)
        centred = positions - self._centre
        self._axes = np.linalg.eigh(centred.T @ centred)[1][:, -2:]

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        return (positions - self._centre) @ self._axes


def cut_into_patches(plane: np.ndarray, with_results: np.ndarray, most: int) -> list[Patch]:
    """Halve the box round the `(sites, 2)` `plane` until no patch holds more than `most` results."""
    low, high = plane.min(axis=0), plane.max(axis=0)
    slack = 1e-6 * max(float(np.max(high - low)), 1.0)
    patches, axes = [], [np.ascontiguousarray(axis) for axis in plane.T]
    pending = [(Patch(low - slack, high + slack, np.arange(len(plane), dtype=np.int32)), with_results, 0)]
    while pending:
        patch, results, cuts = pending.pop()
        if len(results) <= most or cuts == _MOST_CUTS:
            patches.append(patch)
            continue
        axis = int(np.argmax(patch.high - patch.low))
        side, along = (patch.high - patch.low)[axis] / 2, axes[axis][patch.sites]
        for start in (patch.low[axis], patch.low[axis] + side):
            low, high = patch.low.copy(), patch.high.copy()
            low[axis], high[axis] = start, start + side
            middle, reach = start + side / 2, (0.5 + MARGIN) * side
            within = np.abs(along - middle) < reach
            if np.any(np.abs(along[within] - middle) <= side / 2 + slack):
                kept = results[np.abs(axes[axis][results] - middle) < reach]
                pending.append((Patch(low, high, patch.sites[within]), kept, cuts + 1))
    return patches
