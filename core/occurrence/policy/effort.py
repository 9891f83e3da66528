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

_MAX_MAP_BYTES, _MAX_DECISIONS = 500_000_000, 1_000_000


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


def effort_for(problem: SearchProblem, settings: Settings) -> Effort:
    size, slowness = problem.size, 1 if is_compiled() else 150
    searches = float(problem.horizon)
    if problem.budget is not None:
        usual = np.median(problem.site_costs[problem.is_open]) * problem.factors.mean()
        searches = min(searches, max(problem.budget / usual, 0.6 * searches))
    elif problem.target is not None and problem.count is None:
        searches = max(1.0, 0.5 * min(searches, size))
    # Rough microseconds for one campaign, and for scoring its map.
    playing = slowness * searches * (3 + 0.5 * min(size, 150) + 0.03 * size) * (problem.classes / 2) ** 1.5
    scoring = slowness * (500 + 0.5 * size if is_weakly_coupled(problem.field) else 8000 + 40 * size)
    enumerate_maps = count_maps(problem) <= 2**16 / slowness or problem.criterion == Criterion.MAP
    enumerate_maps |= settings.solver in (Solver.EXACT_ADAPTIVE, Solver.EXACT_STATIC, Solver.TD)
    if enumerate_maps:
        scoring = slowness * (10 + 0.004 * maps_left(problem, int(searches)))
        playing += scoring * (problem.criterion == Criterion.MAP)
    allowance = 6e5 * max(1, playing / 2000) ** 0.55
    fewest = FEWEST_EPISODES if is_compiled() else 4
    most = (
        MAX_FEATURE_ENTRIES // (problem.horizon * size)
        if settings.by_site
        else _MAX_DECISIONS // problem.horizon
    )
    if (settings.episodes or 0) > most:
        raise InputError(
            f"{settings.episodes:,} campaigns a batch would not fit in memory. Set BATCH to {most:,} or less."
        )
    if (settings.test_maps or 0) * size > _MAX_MAP_BYTES:
        raise InputError(
            f"So many maps would not fit in memory. Set TEST_MAPS to {_MAX_MAP_BYTES // size:,} or less."
        )
    episodes = settings.episodes or min(int(np.clip(allowance / playing, fewest, 1500)), most)
    iterations = int(np.clip(10 * allowance / (episodes * playing), 4, 40))
    tests = int(np.clip(15 * allowance / (3 * playing + 4 * scoring), 2.5 * fewest, 4000))
    exploration = 0.2 if settings.solver == Solver.TD else 0.9 if settings.by_site else 0.35
    return Effort(
        iterations if settings.iterations is None else settings.iterations,
        episodes,
        min(4 * episodes, 4000, _MAX_MAP_BYTES // size),
        min(2 * episodes, 1000, _MAX_MAP_BYTES // size),
        settings.test_maps or tests,
        exploration if settings.exploration is None else settings.exploration,
        bool(enumerate_maps),
    )
