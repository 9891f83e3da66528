"""How much training a problem gets. It depends on the problem's size alone, never on the clock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...jit import is_compiled
from ..inference import is_weakly_coupled
from . import optimal, states
from .enumeration import MAX_MAPS, count_maps
from .policy import Solver
from .problem import Criterion, SearchProblem

_MAX_MAP_BYTES, _MAX_FEATURE_ENTRIES, _MAX_DECISIONS = 500_000_000, 15_000_000, 1_000_000
_FEWEST_EPISODES, _MAX_LSPI_SITES = 16, 1000


@dataclass(frozen=True)
class Settings:
    """Whatever is None is chosen to suit the problem.

    With `paper_features`, LSDP uses equations 5 and 6 alone and starts from BP-max. `episodes` campaigns
    make the batch of an iteration. `exploration` is the share of their searches that are not the best known.
    """

    solver: Solver = Solver.LSDP
    paper_features: bool = False
    iterations: int | None = None
    episodes: int | None = None
    test_maps: int | None = None
    exploration: float | None = None

    @property
    def by_site(self) -> bool:
        """Whether there is one feature for each site."""
        lsdp = self.solver == Solver.LSDP
        return self.solver in (Solver.LSDP_STATIC, Solver.LSPI) or (lsdp and self.paper_features)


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


def check_size(problem: SearchProblem, settings: Settings) -> None:
    """Refuse at once what this method cannot do, and name one that can."""
    solver = settings.solver
    if solver == Solver.EXACT_STATIC:
        optimal.check_static(problem)
    elif solver in (Solver.EXACT_ADAPTIVE, Solver.TD):
        states.count_states(problem, method_name(solver))
    elif solver == Solver.LSPI and problem.size > _MAX_LSPI_SITES:
        cause = (
            f"it solves one equation for each site, up to {_MAX_LSPI_SITES:,}, and there are {problem.size:,}"
        )
        raise states.too_large("LSPI", cause)
    if settings.by_site and problem.horizon * problem.size * _FEWEST_EPISODES > _MAX_FEATURE_ENTRIES:
        cause = (
            f"it keeps a weight for each of {problem.size:,} sites at each of {problem.horizon:,} searches"
        )
        name = "LSDP with the paper's features" if solver == Solver.LSDP else method_name(solver)
        instead = "LSDP with its default FEATURES; or for a static design, propose one large batch"
        raise states.too_large(name, cause, instead)
    if problem.criterion == Criterion.MAP and count_maps(problem) > MAX_MAPS:
        raise InputError(
            "The MAP criterion lists every possible map, which it can for 20 unknown sites of two "
            "classes, or "
            f"12 of three. This area has {np.sum(problem.field.known < 0):,}. Set CRITERION to MPM."
        )


def method_name(solver: Solver) -> str:
    names = "LSDP", "static LSDP", "the exact adaptive method", "the exact static method", "TD(λ)", "LSPI"
    return names[solver]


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
        scoring = slowness * (10 + 0.004 * states.maps_left(problem, int(searches)))
        playing += scoring * (problem.criterion == Criterion.MAP)
    allowance = 6e5 * max(1, playing / 2000) ** 0.55
    fewest = _FEWEST_EPISODES if is_compiled() else 4
    most = (
        _MAX_FEATURE_ENTRIES // (problem.horizon * size)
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
