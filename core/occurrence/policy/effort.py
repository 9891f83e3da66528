"""How much training a problem gets. It depends on the problem's size alone, never on the clock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...jit import is_compiled
from ..potts.inference import is_weakly_coupled
from .limits import FEWEST_EPISODES, MAX_FEATURE_ENTRIES, maps_left
from .problem import Criterion, SearchProblem
from .settings import Settings, Solver
from .simulation.enumeration import count_maps

# Memory: a byte for each site of each drawn map, and a row of features for each decision of a batch.
_MAX_MAP_BYTES, _MAX_DECISIONS = 500_000_000, 1_000_000
# The simulation kernels in plain Python, against compiled.
_SLOWER_UNCOMPILED = 150
# Up to this many possible maps, summing over them all is quicker than MCMC, and exact.
_QUICK_TO_ENUMERATE = 2**16
# Microseconds for a batch of campaigns that take up to _QUICK_CAMPAIGN each. Longer campaigns get more, but
# less than in proportion, so that a problem ten times the size trains for three or four times as long.
_BATCH_TIME, _QUICK_CAMPAIGN, _GROWTH = 6e5, 2000, 0.55
# All of training, and the final measuring, in batches' worth of time.
_TRAINING_BATCHES, _TESTING_BATCHES = 10, 15
# Small problems stop here: the mean of so many maps has a standard error of a sixtieth of their spread.
_MOST_EPISODES, _MOST_ITERATIONS, _MOST_MAPS, _MOST_TRIALS = 1500, 40, 4000, 1000
# What the slowest problems still get. Uncompiled, even FEWEST_EPISODES would take minutes.
_FEWEST_ITERATIONS, _FEWEST_EPISODES_UNCOMPILED = 4, 4
# The share of searches that are not the best known. A weight for each site needs every site tried, as with
# the 0.9 of Bonneau et al. (2013); shared weights and a table of states learn best near their own course.
_EXPLORING_BY_SITE, _EXPLORING_SHARED, _EXPLORING_TABLE = 0.9, 0.35, 0.2


@dataclass(frozen=True)
class Effort:
    """`pool` maps are drawn for training, `trials` to compare candidates and `test_maps` for the result."""

    iterations: int
    episodes: int
    pool: int
    trials: int
    test_maps: int
    exploration: float
    enumerate_maps: bool


def _likely_searches(problem: SearchProblem) -> float:
    searches = float(problem.horizon)
    if problem.budget is not None:
        usual = np.median(problem.site_costs[problem.is_open]) * problem.factors.mean()
        # A good policy favours the cheap sites, so it gets most of the way to the longest campaign.
        return min(searches, max(problem.budget / usual, 0.6 * searches))
    if problem.target is not None and problem.count is None:
        return max(1.0, 0.5 * min(searches, problem.size))
    return searches


def _microseconds(problem: SearchProblem, enumerate_maps: bool, slowness: int) -> tuple[float, float]:
    """Rough timings: to play one campaign, and to score its map."""
    size, searches = problem.size, _likely_searches(problem)
    # A search has a fixed cost, updates the sites near it, and scans all sites for the next.
    playing = slowness * searches * (3 + 0.5 * min(size, 150) + 0.03 * size) * (problem.classes / 2) ** 1.5
    if enumerate_maps:
        scoring = slowness * (10 + 0.004 * maps_left(problem, int(searches)))
        return playing + scoring * (problem.criterion == Criterion.MAP), scoring
    by_propagation, by_mcmc = 500 + 0.5 * size, 8000 + 40 * size
    return playing, slowness * (by_propagation if is_weakly_coupled(problem.field) else by_mcmc)


def effort_for(problem: SearchProblem, settings: Settings) -> Effort:
    size, slowness = problem.size, 1 if is_compiled() else _SLOWER_UNCOMPILED
    enumerate_maps = (
        count_maps(problem) <= _QUICK_TO_ENUMERATE / slowness or problem.criterion == Criterion.MAP
    )
    enumerate_maps |= settings.solver in (Solver.EXACT_ADAPTIVE, Solver.EXACT_STATIC, Solver.TD)
    playing, scoring = _microseconds(problem, enumerate_maps, slowness)
    allowance = _BATCH_TIME * max(1, playing / _QUICK_CAMPAIGN) ** _GROWTH
    fewest = FEWEST_EPISODES if is_compiled() else _FEWEST_EPISODES_UNCOMPILED
    most = (
        MAX_FEATURE_ENTRIES // (problem.horizon * size)
        if settings.by_site
        else _MAX_DECISIONS // problem.horizon
    )
    if (settings.episodes or 0) > most:
        raise InputError(
            f"{settings.episodes:,} campaigns a batch would not fit in memory. Set `episodes` to "
            f"{most:,} or less."
        )
    if (settings.test_maps or 0) * size > _MAX_MAP_BYTES:
        raise InputError(
            f"So many maps would not fit in memory. Set `test_maps` to {_MAX_MAP_BYTES // size:,} or less."
        )
    episodes = settings.episodes or min(int(np.clip(allowance / playing, fewest, _MOST_EPISODES)), most)
    affordable = _TRAINING_BATCHES * allowance / (episodes * playing)
    iterations = int(np.clip(affordable, _FEWEST_ITERATIONS, _MOST_ITERATIONS))
    # Each test map is scored for the policy and its three rivals; random search costs nothing to play.
    tests = int(np.clip(_TESTING_BATCHES * allowance / (3 * playing + 4 * scoring), 2.5 * fewest, _MOST_MAPS))
    exploration = _EXPLORING_BY_SITE if settings.by_site else _EXPLORING_SHARED
    exploration = _EXPLORING_TABLE if settings.solver == Solver.TD else exploration
    return Effort(
        iterations if settings.iterations is None else settings.iterations,
        episodes,
        # Several batches' worth, so that batches differ and a candidate is not chosen for its luck.
        min(4 * episodes, _MOST_MAPS, _MAX_MAP_BYTES // size),
        min(2 * episodes, _MOST_TRIALS, _MAX_MAP_BYTES // size),
        settings.test_maps or tests,
        exploration if settings.exploration is None else settings.exploration,
        bool(enumerate_maps),
    )
