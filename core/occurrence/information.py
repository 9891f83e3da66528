"""What a search is worth: the expected fall in wrongly mapped sites, worked out near the search alone.

Two neighbours' marginals and their coupling fix their correlation. It is carried outwards from a site over
its nearest sites, as the chance that some shortest path connects the two, which is exact on a tree and can
never pass 1. A planned search explains part of each covariance (a rank-one downdate), so a batch spreads out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..progress import Progress
from ..threads import parallel_map
from .field import Field
from .inference import class_worth

# How many sites a search can tell about: those within five steps on a grid.
WINDOW = 61
_NEGLIGIBLE_CORRELATION = 0.01
_CHUNK = 25_000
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
            _correlations(start, neighbour, direction, np.expm1(2 * field.couplings), chance, correlation)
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
            _add_gains(tuple(belief), tuple(plan), tuple(scratch), sites, foresight, gains)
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
            _add_information(tuple(belief), plan.explained, np.asarray(sites, dtype=np.int64), information)
        return information

    def plan(self, site: int) -> None:
        """From now on, count on the result of a search of this site."""
        if self._count == len(self._plans[0].sites):
            self._plans = [self._plan(2 * self._count, old) for old in self._plans]
        for belief, plan in zip(self._beliefs, self._plans):
            _downdate(tuple(belief), tuple(plan), tuple(self._scratch), site, self._count)
        self._count += 1


@kernel
def _correlations(
    start: np.ndarray,
    neighbour: np.ndarray,
    direction: np.ndarray,
    excess: np.ndarray,
    chance: np.ndarray,
    correlation: np.ndarray,
) -> None:
    """The pair distribution that has these marginals and the odds ratio e^2β, which is 1 + `excess`."""
    for site in range(len(chance)):
        p = chance[site]
        for slot in range(start[site], start[site + 1]):
            q, extra = chance[neighbour[slot]], excess[direction[slot]]
            linear = 1 + extra * (p + q)
            root = np.sqrt(max(linear * linear - 4 * extra * (1 + extra) * p * q, 0.0))
            variances = p * (1 - p) * q * (1 - q)
            both = 2 * (1 + extra) * p * q / (linear + root)
            correlation[slot] = (
                min(max((both - p * q) / np.sqrt(variances), 0.0), 0.999) if variances > 1e-24 else 0.0
            )


@kernel
def _covariances(belief: tuple, planned: tuple, scratch: tuple, source: int) -> int:
    """Fill `scratch` with the sites near `source` and their covariance with it that is still unexplained."""
    start, neighbour, correlation, _, deviation, _, _, _ = belief
    planned_sites, loading, latest, earlier, _ = planned
    place, sites, depth, covariance = scratch
    sites[0], depth[0], covariance[0], place[source] = source, 0, 1.0, 0
    count, head = 1, 0
    while head < count:
        site, carried, next_depth = sites[head], covariance[head], depth[head] + 1
        for slot in range(start[site], start[site + 1]):
            other, path = neighbour[slot], carried * correlation[slot]
            if place[other] >= 0:
                if depth[place[other]] == next_depth:
                    covariance[place[other]] += path * (1 - covariance[place[other]])
            elif count < len(sites) and path > _NEGLIGIBLE_CORRELATION:
                sites[count], depth[count], covariance[count], place[other] = other, next_depth, path, count
                count += 1
        head += 1
    for entry in range(count):
        covariance[entry] *= deviation[source] * deviation[sites[entry]]
    link = latest[source]
    while link >= 0:
        row, column = link // WINDOW, link % WINDOW
        for entry in range(WINDOW):
            if planned_sites[row, entry] < 0:
                break
            if place[planned_sites[row, entry]] >= 0:
                covariance[place[planned_sites[row, entry]]] -= loading[row, column] * loading[row, entry]
        link = earlier[row, column]
    for entry in range(count):
        place[sites[entry]] = -1
        covariance[entry] = max(covariance[entry], 0.0)
    return count


@kernel
def _result_variance(chance: float, detection: float, own_variance: float) -> float:
    """Of a result divided by the detection rate: the site's own, and the noise of missed detections."""
    return max(own_variance + chance * (1 - detection) / detection, 1e-300)


@kernel
def _own_gain(chance: float, threshold: float, detection: float) -> float:
    find = chance * detection
    return find * (1 - threshold) + abs(chance - find - threshold * (1 - find)) - abs(chance - threshold)


@kernel
def _gain_with_second_look(chance: float, threshold: float, detection: float) -> float:
    """A site's own gain for each visit, if an empty search may be followed by another.

    A likely site stays likely after one miss, so a single search of it seems to be worth nothing.
    """
    empty = 1 - chance * detection
    first = _own_gain(chance, threshold, detection)
    second = _own_gain(chance * (1 - detection) / empty, threshold, detection)
    return max(first, (first + empty * second) / (1 + empty))


@kernel
def _add_gains(
    belief: tuple, planned: tuple, scratch: tuple, sources: np.ndarray, foresight: float, gains: np.ndarray
) -> None:
    _, _, _, chance, deviation, threshold, worth, detection = belief
    explained, sites, covariance = planned[4], scratch[1], scratch[3]
    for index in range(len(sources)):
        source = sources[index]
        find = chance[source] * detection[source]
        if deviation[source] < 1e-9 or find <= 0:
            continue
        count = _covariances(belief, planned, scratch, source)
        scale = 1 / np.sqrt(_result_variance(chance[source], detection[source], covariance[0]))
        up, down = scale * np.sqrt((1 - find) / find), scale * np.sqrt(find / (1 - find))
        gain = 0.0
        for entry in range(count):
            site = sites[entry]
            margin, variance = chance[site] - threshold[site], deviation[site] ** 2
            rise, fall = (
                min(up * covariance[entry], 1 - chance[site]),
                min(down * covariance[entry], chance[site]),
            )
            shift = min(find * rise, (1 - find) * fall)  # the mean probability must stay as it is
            # Other searches blur the margin m: the mean of |m + noise| is close to √(m² + 2/π·variance).
            blur = 2 / np.pi * (explained[site] + foresight * variance)
            found = np.sqrt((margin + shift / find) ** 2 + blur)
            empty = np.sqrt((margin - shift / (1 - find)) ** 2 + blur)
            change = find * found + (1 - find) * empty - np.sqrt(margin**2 + blur)
            if entry == 0 and foresight > 0:
                own = _gain_with_second_look(chance[site], threshold[site], detection[site])
                change = max(change, own * covariance[0] / variance)
            gain += worth[site] * change
        gains[index] += max(gain, 0.0)


@kernel
def _downdate(belief: tuple, planned: tuple, scratch: tuple, source: int, row: int) -> None:
    _, _, _, chance, deviation, _, _, detection = belief
    planned_sites, loading, latest, earlier, explained = planned
    if deviation[source] < 1e-9 or detection[source] <= 0:
        return
    count = _covariances(belief, planned, scratch, source)
    sites, covariance = scratch[1], scratch[3]
    scale = 1 / np.sqrt(_result_variance(chance[source], detection[source], covariance[0]))
    for entry in range(count):
        site = sites[entry]
        # The correlations are approximate, so no search may explain more than is left.
        moved = min(covariance[entry] * scale, np.sqrt(max(deviation[site] ** 2 - explained[site], 0.0)))
        planned_sites[row, entry], loading[row, entry] = site, moved
        earlier[row, entry], latest[site] = latest[site], row * WINDOW + entry
        explained[site] += moved**2


@kernel
def _add_information(
    belief: tuple, explained: np.ndarray, sources: np.ndarray, information: np.ndarray
) -> None:
    start, neighbour, correlation, chance, deviation, _, worth, detection = belief
    for index in range(len(sources)):
        site = sources[index]
        if deviation[site] < 1e-9 or detection[site] <= 0:
            continue
        precision, variance = 1.0, deviation[site] ** 2
        for slot in range(start[site], start[site + 1]):
            if worth[neighbour[slot]] > 0:
                precision += correlation[slot] ** 2 / (1 - correlation[slot] ** 2)
        now = _result_variance(
            chance[site], detection[site], max(variance - explained[site], 1e-9 * variance)
        )
        information[index] += 0.5 * np.log(
            now / _result_variance(chance[site], detection[site], variance / precision)
        )
