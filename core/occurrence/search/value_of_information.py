"""What a search is worth: the expected fall in wrongly mapped sites, worked out near the search alone.

Two neighbours' marginals and their coupling fix their correlation. It is carried outwards from a site over
its nearest sites, as the chance that some shortest path connects the two, which is exact on a tree and can
never pass 1. A planned search explains part of each covariance (a rank-one downdate), so a batch spreads out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...progress import Progress
from ...threads import parallel_map
from ..potts.field import Field
from ..potts.inference import class_worth
from . import value_of_information_kernels
from .value_of_information_kernels import WINDOW

# Sites to a thread's job: few enough that cancelling is prompt.
_CHUNK = 25_000
# Past this many candidates, all are first scored on the sites within two steps.
_MOST_UNSCREENED, _SCREENING_WINDOW = 200_000, 13


class _Belief(NamedTuple):
    """One class against the rest. A site is mapped as that class where `chance` passes `threshold`."""

    start: np.ndarray
    neighbour: np.ndarray
    correlation: np.ndarray
    chance: np.ndarray
    deviation: np.ndarray
    threshold: np.ndarray
    worth: np.ndarray
    detection: np.ndarray


class _Planned(NamedTuple):
    """For each planned search, a row of the sites that it moves and by how much, linked site by site."""

    sites: np.ndarray
    loading: np.ndarray
    latest: np.ndarray
    earlier: np.ndarray
    explained: np.ndarray


class _Scratch(NamedTuple):
    place: np.ndarray
    sites: np.ndarray
    depth: np.ndarray
    covariance: np.ndarray


def _scratch(size: int, window: int = WINDOW) -> _Scratch:
    sites, depth = np.empty((2, window), np.int32)
    return _Scratch(np.full(size, -1, np.int8), sites, depth, np.empty(window))


class SearchValue:
    """The value of searching each site, as searches are planned one by one."""

    def __init__(
        self,
        field: Field,
        probabilities: np.ndarray,
        detection: np.ndarray,
        miss_cost: float = 1.0,
        interest: np.ndarray | None = None,
    ) -> None:
        self._size, self._count = field.graph.size, 0
        start, neighbour, direction, _ = field.graph.adjacency
        worth = class_worth(field.classes, miss_cost)
        self._beliefs = []
        for k in range(1 if field.classes == 2 else 0, field.classes):
            chance = np.clip(probabilities[:, k], 0, 1)
            others = np.delete(np.arange(field.classes), k)
            rival = others[np.argmax(probabilities[:, others] * worth[others], axis=1)]
            both = worth[k] + worth[rival]
            lead = worth[k] * chance - worth[rival] * probabilities[np.arange(self._size), rival]
            stake = both / (2 if field.classes == 2 else 4) * (1 if interest is None else interest)
            correlation = np.empty(len(neighbour), dtype=np.float32)
            value_of_information_kernels.correlations(
                start, neighbour, direction, np.expm1(2 * field.couplings), chance, correlation
            )
            deviation = np.sqrt(chance * (1 - chance))
            arrays = chance, deviation, chance - lead / both, stake, np.array(detection, dtype=float)
            self._beliefs.append(_Belief(start, neighbour, correlation, *arrays))
        self._plans = [self._plan(64) for _ in self._beliefs]
        self._scratch = _scratch(self._size)

    def _plan(self, capacity: int, old: _Planned | None = None) -> _Planned:
        rows = capacity, WINDOW
        latest, explained = (
            (old.latest, old.explained) if old else (np.full(self._size, -1), np.zeros(self._size))
        )
        plan = _Planned(np.full(rows, -1, np.int32), np.zeros(rows), latest, np.full(rows, -1), explained)
        if old:
            for new, kept in (
                (plan.sites, old.sites),
                (plan.loading, old.loading),
                (plan.earlier, old.earlier),
            ):
                new[: len(kept)] = kept
        return plan

    def _gains(self, sites: np.ndarray, foresight: float, scratch: _Scratch) -> np.ndarray:
        gains = np.zeros(len(sites))
        for belief, plan in zip(self._beliefs, self._plans):
            value_of_information_kernels.add_gains(
                tuple(belief), tuple(plan), tuple(scratch), sites, foresight, gains
            )
        return gains

    def gains(
        self, sites: np.ndarray, foresight: float = 0.0, progress: Progress | None = None
    ) -> np.ndarray:
        """The expected fall in loss from searching each of these sites next, counted in false alarms.

        `foresight` is the share of each site's variance that later rounds are assumed to explain. Above
        zero, it gives credit for moving a probability towards a decision, not only across one. With
        `progress`, many sites are shared between threads, and the less promising get an estimate.
        """
        sites = np.asarray(sites, dtype=np.int64)
        if progress is None or len(sites) <= _CHUNK:
            return self._gains(sites, foresight, self._scratch)

        if len(sites) <= _MOST_UNSCREENED:
            return self._in_chunks(sites, foresight, WINDOW, progress)
        # A small window screens the sites at a fifth of the cost; the best are then worked out in full.
        gains = self._in_chunks(sites, foresight, _SCREENING_WINDOW, progress.part(0, 0.6))
        best = np.sort(np.argpartition(gains, -len(sites) // 8)[-len(sites) // 8 :])
        full = self._in_chunks(sites[best], foresight, WINDOW, progress.part(0.6, 1))
        gains *= full.sum() / max(gains[best].sum(), 1e-300)
        gains[best] = full
        return gains

    def _in_chunks(self, sites: np.ndarray, foresight: float, window: int, progress: Progress) -> np.ndarray:
        order = np.argsort(sites)  # neighbours in turn share their memory

        def chunk(first: int) -> np.ndarray:
            progress.update(first / len(sites))
            return self._gains(sites[order[first : first + _CHUNK]], foresight, _scratch(self._size, window))

        gains = np.empty(len(sites))
        gains[order] = np.concatenate(parallel_map(chunk, range(0, len(sites), _CHUNK)))
        return gains

    def mutual_information(self, sites: np.ndarray) -> np.ndarray:
        """What each search tells about the other sites, in the Gaussian form of Krause et al. (2008)."""
        information = np.zeros(len(sites))
        for belief, plan in zip(self._beliefs, self._plans):
            value_of_information_kernels.add_information(
                tuple(belief), plan.explained, np.asarray(sites, dtype=np.int64), information
            )
        return information

    def plan(self, site: int) -> None:
        """From now on, count on the result of a search of this site."""
        if self._count == len(self._plans[0].sites):
            self._plans = [self._plan(2 * self._count, old) for old in self._plans]
        for belief, plan in zip(self._beliefs, self._plans):
            value_of_information_kernels.downdate(
                tuple(belief), tuple(plan), tuple(self._scratch), site, self._count
            )
        self._count += 1
