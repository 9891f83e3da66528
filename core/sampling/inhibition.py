"""Draws under a minimum distance, and the inclusion probabilities that these really have.

Sites that are too close to another are dropped and drawn again from the ground that is still free. That
favours the frame's edges and its lone units, by amounts that only simulation can tell (Fattorini 2006).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..geodesy import TRUE_SCALE_TOLERANCE, Ground
from ..placement.spacing import Exclusion, SiteRules, too_close
from ..progress import Progress
from .frames import Candidates
from .pivotal import apart, inclusion_probabilities, local_pivotal

# Simulated draws: as many as this many candidates allow, within limits.
_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 600_000, 100, 1000
_AT_ONCE = 100_000
# A candidate's chance to be kept is pooled over its neighbours until about this many picks stand behind it.
_PICKS = 150
# If fewer of the draws than this find room for all their sites, the sites are said not to fit.
_LEAST_SUCCESS = 0.05


@dataclass(frozen=True)
class Spaced:
    """Which candidates were `drawn`, each one's `chance` of that, and how many `draws` estimated it."""

    drawn: np.ndarray
    chance: np.ndarray
    draws: int


class Inhibition:
    """`points` are the candidates' places for balance. The rules' legacy sites are all the fixed sites."""

    def __init__(
        self, pool: Candidates, points: np.ndarray, stratum: np.ndarray, ground: Ground, rules: SiteRules
    ) -> None:
        self._pool, self._points, self._stratum, self._ground, self._rules = (
            pool,
            points,
            stratum,
            ground,
            rules,
        )
        self._positions = ground.positions(pool.xy)
        self._reach = rules.min_distance / (1 - TRUE_SCALE_TOLERANCE)
        self._gap = float(np.linalg.norm(np.ptp(self._positions, axis=0))) + 2 * self._reach
        self.free = ~Exclusion(ground, rules, pool.xy).blocked & (pool.chance > 0)

    def draw(
        self, counts: np.ndarray, rng: np.random.Generator, progress: Progress, simulate: bool
    ) -> Spaced:
        """If no draw finds room, the fullest is returned with `draws` at 0."""
        size = len(self._pool)
        wanted = int(np.clip(_WORK // size, _FEWEST_DRAWS, _MOST_DRAWS)) if simulate else 1
        tally, first = np.zeros((3, size)), np.zeros(size, dtype=bool)
        tried = done = 0
        while done < wanted:
            batch = int(np.clip(_AT_ONCE // size, 1, 100))
            offered, picked, kept = self._draws(counts, batch, rng, progress)
            placed = kept.sum(axis=1)
            full = placed == counts.sum()
            if placed.max() > first.sum():
                first = kept[np.argmax(placed)]
            tally += [each[full].sum(axis=0) for each in (offered, picked, kept)]
            tried, done = tried + batch, done + int(full.sum())
            if done < _LEAST_SUCCESS * tried and (tried >= 100 or tried * size > _WORK):
                return Spaced(first if not done else kept[np.argmin(placed)], np.zeros(size), 0)
            progress.update(done / wanted)
        return Spaced(first, self._chances(tally, counts, done, exact_offers=done > 0.98 * tried), done)

    def _chances(self, tally: np.ndarray, counts: np.ndarray, draws: int, exact_offers: bool) -> np.ndarray:
        """The chance to be picked is known in each draw, which is far less noisy than counting the picks."""
        offered, picked, kept = tally
        free = np.flatnonzero(self.free)
        many = int(np.clip(np.ceil(_PICKS / picked[free].mean()), 1, len(free)))
        points = apart(self._positions[free], self._stratum[free], self._gap)
        near = free[cKDTree(points).query(points, k=np.arange(1, many + 1))[1]]
        near[:, 0] = free
        # Failed draws are thrown away, and then the picks of the others no longer follow their chances.
        trials = picked if exact_offers else offered
        rate = (kept[near].sum(axis=1) + 0.5) / (trials[near].sum(axis=1) + 0.5)
        chance = np.zeros(len(offered))
        chance[free] = offered[free] * rate / draws
        return inclusion_probabilities(chance, self._stratum, counts)

    def _draws(
        self, counts: np.ndarray, batch: int, rng: np.random.Generator, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For a batch of draws and each candidate: the chances that it had, and whether it was picked and
        kept.
        """
        shape = batch, len(self._pool)
        offered, picked, kept = np.zeros(shape), np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
        draw, place = np.nonzero(np.broadcast_to(self.free, shape))
        due = np.tile(counts, batch)
        while len(draw):
            group = draw * len(counts) + self._stratum[place]
            possible = np.minimum(due, np.bincount(group, minlength=len(due)))
            chance = inclusion_probabilities(self._pool.chance[place], group, possible)
            offered[draw, place] += chance
            picks = np.flatnonzero(local_pivotal(chance, self._points[place], group, rng, progress))
            picked[draw[picks], place[picks]] = True
            spots = apart(self._positions[place], draw, self._gap)
            picks = rng.permutation(picks)
            earlier, later = cKDTree(spots[picks]).query_pairs(self._reach, output_type="ndarray").T
            picks = np.delete(picks, later[self._clash(place[picks[earlier]], place[picks[later]])])
            kept[draw[picks], place[picks]] = True
            due = due - np.bincount(group[picks], minlength=len(due))
            left = np.flatnonzero(due[group] > 0)
            nearest = cKDTree(spots[picks]).query(spots[left], distance_upper_bound=self._reach)[1]
            blocked = nearest < len(picks)
            blocked[blocked] = self._clash(place[left[blocked]], place[picks[nearest[blocked]]])
            draw, place = draw[left[~blocked]], place[left[~blocked]]
        return offered, picked, kept

    def _clash(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        gaps = (each[one] - each[other] for each in (self._pool.xy, self._positions))
        return too_close(self._ground, self._rules.min_distance, *gaps)
