"""The local pivotal method (Grafström, Lundström and Schelin 2012), on whole arrays at a time.

Two mutual neighbours compete for their joint probability, so that they are seldom both drawn. Each contest
keeps both expectations, so the inclusion probabilities are exact whichever pairs compete, in whatever order.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..progress import SILENT, Progress
from ..threads import in_parts

# A probability this near to 0 or 1 is settled.
_SETTLED = 1e-9
# Breaks ties on lattices and among repeated points, as a share of the frame's width.
_JITTER = 1e-7


def inclusion_probabilities(size: np.ndarray, group: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """In proportion to `size` and summing to `counts` in each group, but never above 1."""
    certain = np.zeros(len(size), dtype=bool)
    while True:
        left = counts - np.bincount(group, certain, len(counts))
        total = np.bincount(group, size * ~certain, len(counts))
        chance = np.where(certain, 1.0, size * (left / np.where(total > 0, total, 1))[group])
        over = ~certain & (chance > 1 - _SETTLED)
        if not over.any():
            return chance
        certain |= over


def apart(points: np.ndarray, group: np.ndarray, gap: float) -> np.ndarray:
    """The points with one more axis, along which their groups lie `gap` from each other."""
    return np.column_stack([points, group * gap]) if group.any() else points


def local_pivotal(
    chance: np.ndarray,
    points: np.ndarray,
    group: np.ndarray,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> np.ndarray:
    """Which of `(n, d)` points are drawn. Their chances must sum to a whole number in each group."""
    chance = np.array(chance, dtype=float)
    width = float(np.linalg.norm(np.ptp(points, axis=0))) or 1.0 if len(points) else 1.0
    points = apart(points + rng.random(points.shape) * (width * _JITTER), group, 2 * width)
    open_ = np.arange(len(chance))
    while True:
        progress.check()
        open_ = open_[(chance[open_] > _SETTLED) & (chance[open_] < 1 - _SETTLED)]
        open_ = open_[np.bincount(group[open_])[group[open_]] > 1]
        if not len(open_):
            return chance > 0.5
        one, other = open_[_pairs(points[open_], progress)]
        joint = chance[one] + chance[other]
        high = np.minimum(joint, 1)
        low = joint - high
        wins = rng.random(len(one)) * (high - low) < chance[one] - low
        chance[one], chance[other] = np.where(wins, high, low), np.where(wins, low, high)


def _pairs(points: np.ndarray, progress: Progress) -> np.ndarray:
    """`(2, pairs)`: points that are each other's nearest."""
    own = np.arange(len(points))
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    found = in_parts(lambda part: tree.query(part, k=2)[1], points, progress)
    nearest = np.where(found[:, 1] == own, found[:, 0], found[:, 1])
    first = np.flatnonzero((nearest[nearest] == own) & (own < nearest))
    return np.array([first, nearest[first]])
