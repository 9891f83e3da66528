"""Strata: parts of the area that each get their own number of sites."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from .surface import Surface


@dataclass(frozen=True)
class Stratum:
    """`cells` (rising) are those that it touches; points in the ones marked `edge` go to `contains`.

    `size` is its number of sites, or None to share the total out. `shares` is the part of each cell that
    is in both the stratum and the area, where that is known.
    """

    name: str
    cells: np.ndarray
    edge: np.ndarray
    contains: Callable[[np.ndarray], np.ndarray]
    size: int | None = None
    shares: np.ndarray | None = None

    def cut(self, surface: Surface) -> Surface:
        """The part of a surface that lies in this stratum."""
        cells, slots, own = np.intersect1d(surface.cells, self.cells, assume_unique=True, return_indices=True)

        def in_both(xy: np.ndarray) -> np.ndarray:
            inside = np.array(surface.contains(xy))
            inside[inside] = self.contains(xy[inside])
            return inside

        edge = surface.edge[slots] | self.edge[own]
        acceptance = surface.acceptance[:, slots]
        shares = None if self.shares is None else self.shares[own]
        return replace(
            surface, cells=cells, acceptance=acceptance, edge=edge, contains=in_both, shares=shares
        )


def largest_remainder(quota: np.ndarray, total: int) -> np.ndarray:
    """Quotas that sum to `total`, as whole numbers that do too. The largest fractions are rounded up."""
    sizes = np.floor(quota).astype(np.int64)
    sizes[np.argsort(sizes - quota, kind="stable")[: total - sizes.sum()]] += 1
    return sizes


def allocate(total: int, shares: np.ndarray) -> np.ndarray:
    """Whole numbers that sum to `total`, by largest remainder.

    If there are enough to go round, every positive share gets at least one.
    """
    quota = np.round(total * shares / shares.sum(), 9)
    sizes = largest_remainder(quota, total)
    if total >= np.count_nonzero(shares):
        for empty in np.flatnonzero((sizes == 0) & (shares > 0)):
            sizes[np.argmax(np.where(sizes > 1, sizes - quota, -np.inf))] -= 1
            sizes[empty] = 1
    return sizes


def interleave(sizes: np.ndarray) -> np.ndarray:
    """An order for sites listed stratum by stratum, in which every leading run is in proportion."""
    return np.argsort(np.concatenate([(np.arange(n) + 0.5) / max(n, 1) for n in sizes]), kind="stable")
