"""Overlapping patches of an area, each with few enough results to be worked exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, TypeVar

import numpy as np

from ...blas import one_blas_thread
from ...placement.sequences import systematic
from ...progress import Progress
from ...threads import parallel_map

# A patch reaches this share of its side into its neighbours, and fades out over twice that distance.
MARGIN = 0.15
# Results that share one position cannot be parted by any number of cuts.
_MOST_CUTS = 40
Outcome = TypeVar("Outcome")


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


class Patchwork:
    """The patches over `(sites, 2)` places in a plane.

    Each of the `limits` is a list of sites, and how many of them one patch may hold.
    """

    def __init__(self, plane: np.ndarray, limits: Sequence[tuple[np.ndarray, int]]) -> None:
        self.plane, self.limits, self.patches = plane, limits, _cut(plane, limits)
        self._total_fade = np.zeros(len(plane))
        for patch in self.patches:
            self._total_fade[patch.sites] += patch.fade(plane[patch.sites])

    def shares(self, patch: Patch, sites: np.ndarray) -> np.ndarray:
        """How much this patch counts at each of these sites of its own. A site's shares add up to 1."""
        return patch.fade(self.plane[sites]) / self._total_fade[sites]

    def each(self, work: Callable[[int, Patch], Outcome], progress: Progress) -> list[Outcome]:
        def run(number: int) -> Outcome:
            progress.update(number / len(self.patches))
            return work(number, self.patches[number])

        with one_blas_thread():
            return parallel_map(run, range(len(self.patches)))


def _cut(plane: np.ndarray, limits: Sequence[tuple[np.ndarray, int]]) -> list[Patch]:
    low, high = plane.min(axis=0), plane.max(axis=0)
    slack = 1e-6 * max(float(np.max(high - low)), 1.0)
    patches, axes = [], [np.ascontiguousarray(axis) for axis in plane.T]
    pending = [(Patch(low - slack, high + slack, np.arange(len(plane), dtype=np.int32)), limits, 0)]
    while pending:
        patch, held, cuts = pending.pop()
        if all(len(sites) <= most for sites, most in held) or cuts == _MOST_CUTS:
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
                kept = [(sites[np.abs(axes[axis][sites] - middle) < reach], most) for sites, most in held]
                pending.append((Patch(low, high, patch.sites[within]), kept, cuts + 1))
    return patches


def sample_by_weight(
    weights: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """About `count` indices, spread evenly through the order and by weight, and each one's chance of that."""
    chance = (weights > 0).astype(float)
    if chance.sum() > count:
        chance = weights * (count / weights.sum())
        for _ in range(4):  # what the certain ones cannot use goes to the others
            chance = np.minimum(chance, 1)
            chance = np.minimum(
                chance * max(1, (count - np.sum(chance == 1)) / max(chance[chance < 1].sum(), 1e-9)), 1
            )
    drawn = systematic(chance, rng)
    return drawn, chance[drawn]
