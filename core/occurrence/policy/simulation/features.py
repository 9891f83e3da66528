"""What a trained policy looks at when it weighs a search, and the kernel that finds the best searches."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ....jit import kernel
from ...search.greedy import MOVE_SLACK
from ..problem import Criterion
from . import gains
from .rollouts import Arena, Crews

# The first five are divided by the search's expected cost. Names and order are part of the policy file.
NAMES = (
    "foreseeing_gain",
    "immediate_gain",
    "squared_gain",
    "information",
    "doubt",
    "cost",
    "onward_gain",
    "prospect",
)
DOUBT, COST, ONWARD, PROSPECT = range(4, 8)
COUNT = len(NAMES)
_ONWARD_SITES, _NEAREST = 12, 96
_PATIENCE = 0.85


def untrained(criterion: Criterion) -> np.ndarray:
    """The weights of value of information for its cost."""
    return np.eye(COUNT)[gains.INFORMATION if criterion == Criterion.ENTROPY else gains.FORESEEING]


def scatter(size: int) -> np.ndarray:
    """A fixed number from 0 to 1 for each site, which breaks ties in the same way on every computer."""
    mixed = (np.arange(size, dtype=np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(40)) / 2.0**24


class Outlook:
    """The parts of the features that no result changes."""

    def __init__(self, arena: Arena) -> None:
        problem = arena.problem
        costs = problem.site_costs / arena.unit_cost if problem.counts_cost else np.ones(problem.size)
        factors = problem.factors if problem.counts_cost else np.ones(problem.classes)
        onward = _onward_sites(arena)
        own = arena.first.gains[0, :, gains.FORESEEING] / (costs * factors.mean())
        # The discounted gain of the best route onwards, which draws a crew across ground that tells nothing.
        prospect = own.astype(float)
        if problem.longest_move is not None:
            for _ in range(min(problem.horizon, 60)):
                arena.progress.check()
                prospect = (1 - _PATIENCE) * own + _PATIENCE * np.append(prospect, 0)[onward].max(axis=1)
        self.scale = float(max(own.max(), 1e-9))
        jitter = 1e-4 * self.scale * scatter(problem.size)
        self._fixed = costs, factors, problem.detection, onward, prospect, jitter, problem.worth

    def shortlist(
        self,
        crews: Crews,
        rows: np.ndarray,
        allowed: np.ndarray,
        weights: np.ndarray,
        noise: np.ndarray,
        length: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """`(rows, length)` sites, or -1, and their features. `weights` has a row for each crew.

        The first site is the best. The rest are the best after `noise`, a long run of draws, is added.
        """
        sites = np.full((len(rows), length), -1, dtype=np.int64)
        features = np.zeros((len(rows), length, COUNT), dtype=np.float32)
        _shortlist(self._fixed, (crews.belief, crews.gains), rows, allowed, weights, noise, (sites, features))
        return sites, features


def _onward_sites(arena: Arena) -> np.ndarray:
    """For each site, some within one move, padded with -1; where moves are free, its neighbours."""
    problem = arena.problem
    if problem.longest_move is None:
        start, neighbour = arena.graph[:2]
        width = int(np.clip(np.diff(start).max(), 1, 8))
        slots = start[:-1, None] + np.arange(width)
        return np.append(neighbour, -1)[np.where(slots < start[1:, None], slots, -1)].astype(np.int32)
    candidates = np.flatnonzero(problem.is_open)
    tree, reach = cKDTree(problem.positions[candidates]), problem.longest_move * MOVE_SLACK
    onward = np.empty((problem.size, _ONWARD_SITES), dtype=np.int32)
    for part in np.array_split(np.arange(problem.size), -(-problem.size // 5000)):
        arena.progress.check()
        near = tree.query(problem.positions[part], k=_NEAREST, distance_upper_bound=reach + 1e-9)[1]
        near = np.append(candidates, -1)[near]
        near = -np.sort(-np.where(near == part[:, None], -1, near), axis=1)
        stride = np.maximum((near >= 0).sum(axis=1, keepdims=True) / _ONWARD_SITES, 1)
        onward[part] = np.take_along_axis(near, (np.arange(_ONWARD_SITES) * stride).astype(int), axis=1)
    return onward


@kernel
def _shortlist(
    fixed: tuple,
    state: tuple,
    rows: np.ndarray,
    allowed: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
    listed: tuple,
) -> None:
    """Weights beyond the shared ones belong to one site each, and multiply its doubt."""
    costs, factors, detection, onward, prospect, jitter, worth = fixed
    beliefs, all_gains = state
    sites, features = listed
    size, classes, length = allowed.shape[1], len(factors), sites.shape[1]
    own, scores = np.empty(COUNT), np.empty(length)
    for index in range(len(rows)):
        belief, gain = beliefs[rows[index]], all_gains[rows[index]]
        for place in range(length):
            scores[place] = -np.inf
        weakest, offset = length - 1, index * 7919 % max(len(noise) - size, 1)
        for site in range(size):
            if not allowed[index, site]:
                continue
            factor, total, largest = factors[0], 0.0, 0.0
            for k in range(classes):
                factor += (factors[k] - factors[0]) * belief[site, k] * detection[site]
                total += worth[k] * belief[site, k]
                largest = max(largest, worth[k] * belief[site, k])
            cost, beyond = costs[site] * factor, 0.0
            for kind in range(4):
                own[kind] = gain[site, kind] / cost
            if length > 1 or weights[index, ONWARD] != 0:
                for entry in range(onward.shape[1]):
                    if onward[site, entry] >= 0:
                        beyond += gain[onward[site, entry], 0] / costs[onward[site, entry]]
            own[DOUBT], own[COST] = (total - largest) / cost, cost
            own[ONWARD], own[PROSPECT] = beyond / (onward.shape[1] * factors[0]), prospect[site]
            score = jitter[site]
            for kind in range(COUNT):
                score += weights[index, kind] * own[kind]
            if weights.shape[1] > COUNT:
                score += weights[index, COUNT + site] * own[DOUBT]
            if score > scores[0]:
                scores[0], sites[index, 0] = score, site
                for kind in range(COUNT):
                    features[index, 0, kind] = own[kind]
            if length > 1 and score + noise[offset + site] > scores[weakest]:
                scores[weakest], sites[index, weakest] = score + noise[offset + site], site
                for kind in range(COUNT):
                    features[index, weakest, kind] = own[kind]
                for place in range(1, length):
                    if scores[place] < scores[weakest]:
                        weakest = place
