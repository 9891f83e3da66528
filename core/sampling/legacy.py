"""Legacy sites in a probability sample.

Sites that somebody chose stand only for themselves, and leave the others' probabilities alone. Sites from an
earlier probability sample are taken as already drawn, and use up the probability of the ground around them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .. import arguments
from ..errors import InputError
from .frames import Candidates, Frame


@dataclass(frozen=True)
class Legacy:
    """`feature` is -1 for a site that is no part of the frame. `units` cannot be drawn again."""

    xy: np.ndarray
    feature: np.ndarray
    units: np.ndarray
    was_random: bool

    def counted(self, frame: Frame) -> np.ndarray:
        """How many share each stratum's weight with the new sites."""
        own = frame.stratum[self.feature[self.feature >= 0]]
        return np.bincount(own, minlength=len(frame.names)) * self.was_random

    def candidates(
        self, frame: Frame, counts: np.ndarray, rng: np.random.Generator
    ) -> tuple[Candidates, np.ndarray, np.ndarray]:
        """The candidates for the new sites, the weight that each would get, and the legacy sites' weights."""
        weight = np.where(self.feature >= 0, 1.0, np.nan)
        if not self.was_random:
            pool = frame.candidates(counts, rng, self.units)
            return pool, pool.weight, weight
        together = np.minimum(counts + self.counted(frame), frame.extent if frame.is_finite else np.inf)
        pool = frame.candidates(together.astype(np.int64), rng)
        stratum, positions = frame.stratum[pool.feature], frame.ground.positions(pool.xy)
        chance = pool.chance * ~np.isin(pool.feature, self.units)
        surplus = np.bincount(stratum, chance, len(counts)) - counts
        for site in np.flatnonzero(self.feature >= 0):
            own = frame.stratum[self.feature[site]]
            near = np.flatnonzero(stratum == own)
            distance = np.linalg.norm(positions[near] - frame.ground.positions(self.xy[site]), axis=1)
            near = near[np.argsort(distance)]
            sizes = frame.size[[pool.feature[near[0]], self.feature[site]]]
            weight[site] = max(pool.weight[near[0]] * sizes[0] / sizes[1], 1.0 * frame.is_finite)
            due = surplus[own] / self.counted(frame)[own]
            near = near[np.argsort(chance[near] >= 1, kind="stable")]  # certain units give way last
            chance[near] -= np.diff(np.minimum(np.cumsum(chance[near]), max(due, 0)), prepend=0)
        kept = chance > 1e-9
        return replace(pool, chance=chance)[kept], pool.weight[kept], weight


def placed(
    frame: Frame, xy: np.ndarray, units: Any, was_random: bool, count: int, rng: np.random.Generator
) -> Legacy:
    """Finds each legacy site's place in the frame."""
    feature = np.full(len(xy), -1)
    if units is not None and frame.is_finite:
        feature = arguments.wholes("legacy_units", units, (len(xy),), -1, len(frame.size) - 1).astype(
            np.int64
        )
        feature[frame.size[feature] == 0] = -1
    taken = feature[feature >= 0]
    if len(np.unique(taken)) < len(taken):
        raise InputError("Two legacy sites are the same unit of the frame. Keep one of them.")
    if was_random and len(xy):
        drawable = frame.extent > 0
        probes = frame.candidates(drawable * (1 if frame.is_finite else count + len(xy)), rng, each=4096)
        positions = frame.ground.positions(probes.xy)
        distance, nearest = cKDTree(positions).query(frame.ground.positions(xy))
        # Further off than the sites are from each other, a site cannot speak for the frame.
        spacing = np.sqrt(12 * positions.var(axis=0).sum() / 2 / (count + len(xy)))
        feature = np.where((feature < 0) & (distance <= spacing), probes.feature[nearest], feature)
    return Legacy(xy, feature, taken, bool(was_random) and bool((feature >= 0).any()))
