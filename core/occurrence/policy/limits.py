"""The largest problem that each method takes. One that is too large is refused before any work is done."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError
from ...jit import is_compiled
from .problem import Criterion, SearchProblem
from .settings import Settings, Solver
from .simulation.enumeration import MAX_MAPS, count_maps

# The features of one batch: 120 MB as doubles, before the copies that the regression makes.
MAX_FEATURE_ENTRIES = 15_000_000
# With fewer campaigns in a batch, the regression fits noise.
FEWEST_EPISODES = 16
# The exact methods' tables of states and of moves between them, which must fit in an office computer.
_MAX_STATES, _MAX_MOVES = 6_000_000, 80_000_000
# Maps summed over, static designs compared, and unknowns of LSPI's dense solve: minutes of work at most.
_MAX_WORK, _MAX_DESIGNS, _MAX_LSPI_SITES = 6e9, 120_000, 1000
# Plain Python against compiled loops.
_SLOWER_UNCOMPILED = 100


def check_size(problem: SearchProblem, settings: Settings) -> None:
    """Refuse at once what this method cannot do, and name one that can."""
    solver = settings.solver
    if solver == Solver.EXACT_STATIC:
        _check_static(problem)
    elif solver in (Solver.EXACT_ADAPTIVE, Solver.TD):
        count_states(problem, solver)
    elif solver == Solver.LSPI and problem.size > _MAX_LSPI_SITES:
        cause = (
            f"it solves one equation for each site, up to {_MAX_LSPI_SITES:,}, and there are {problem.size:,}"
        )
        raise _too_large("LSPI", cause)
    if settings.by_site and problem.horizon * problem.size * FEWEST_EPISODES > MAX_FEATURE_ENTRIES:
        cause = (
            f"it keeps a weight for each of {problem.size:,} sites at each of {problem.horizon:,} searches"
        )
        name = "LSDP with the paper's features" if solver == Solver.LSDP else method_name(solver)
        instead = "LSDP without `paper_features`; or for a static design, propose one large batch"
        raise _too_large(name, cause, instead)
    if problem.criterion == Criterion.MAP and count_maps(problem) > MAX_MAPS:
        raise InputError(
            "The MAP criterion lists every possible map, which it can for 20 unknown sites of two classes, "
            f"or 12 of three. This area has {np.sum(problem.field.known < 0):,}. Set `criterion` to MPM."
        )


def method_name(solver: Solver) -> str:
    names = "LSDP", "static LSDP", "the exact adaptive method", "the exact static method", "TD(λ)", "LSPI"
    return names[solver]


def _too_large(method: str, cause: str, instead: str = "LSDP") -> InputError:
    return InputError(f"This problem is too large for {method}: {cause}. Set `solver` to {instead}.")


def _check_maps(problem: SearchProblem, method: str, instead: str = "LSDP") -> None:
    if count_maps(problem) > MAX_MAPS:
        unknown, most = np.sum(problem.field.known < 0), int(math.log(MAX_MAPS, problem.classes) + 1e-9)
        cause = (
            f"it lists every possible map, which it can for {most} unknown sites, and there are {unknown:,}"
        )
        raise _too_large(method, cause, instead)


def _check_work(work: float, method: str, instead: str = "LSDP") -> None:
    """`work` counts the maps that would be summed over."""
    if work > _MAX_WORK / (1 if is_compiled() else _SLOWER_UNCOMPILED):
        raise _too_large(method, "weighing every outcome of so many searches would take too long", instead)


def maps_left(problem: SearchProblem, searches: int) -> float:
    """How many maps remain possible after so many searches, at most on average."""
    reliable = (problem.detection[problem.is_open] == 1).all()
    searched = min(searches, int(problem.is_open.sum()))
    return count_maps(problem) / (problem.classes if reliable else 4 / 3) ** searched


def count_states(problem: SearchProblem, solver: Solver) -> list[int]:
    """The most states that there can be after each number of searches. Refuses if they are too many."""
    method = method_name(solver)
    if problem.per_step > 1:
        raise InputError(
            f"{method[0].upper()}{method[1:]} plans one site a step. For several, set `solver` to LSDP."
        )
    _check_maps(problem, method)
    ways, sites = np.ones(1), np.flatnonzero(problem.is_open)
    for most in problem.most_visits[sites]:
        ways = np.convolve(ways, [1] + [problem.classes] * most)[: problem.horizon + 1]
    if problem.longest_move is not None:
        steps = np.arange(len(ways))
        choices = problem.in_reach(problem.positions[sites])[:, sites].sum(axis=1).max()
        routes = len(sites) * float(choices) ** (steps - 1) * float(problem.classes) ** steps
        ways = np.minimum(ways * np.clip(steps, 1, len(sites)), np.ceil(routes))
    limit = _MAX_STATES / (1 if is_compiled() else _SLOWER_UNCOMPILED)
    if ways.sum() > limit or ways[:-1].sum() * len(sites) * problem.classes > _MAX_MOVES:
        raise _too_large(method, f"{problem.horizon} searches can lead to {ways.sum():.2g} different states")
    weighed = range(len(ways)) if problem.counts_cost else [len(ways) - 1]
    _check_work(sum(ways[step] * maps_left(problem, step) for step in weighed), method)
    return [int(count) for count in ways]


def order_matters(problem: SearchProblem) -> bool:
    """Whether the results can decide how far down its list a crew gets."""
    return problem.budget is not None and np.ptp(problem.factors) > 0


def _check_static(problem: SearchProblem) -> None:
    method, instead = method_name(Solver.EXACT_STATIC), "LSDP static"
    _check_maps(problem, method, instead)
    sites = int(problem.is_open.sum())
    lengths = range(min(problem.horizon, sites) + 1)
    designs = [math.perm(sites, k) if order_matters(problem) else math.comb(sites, k) for k in lengths]
    if problem.longest_move is not None and not order_matters(problem):
        designs = [count * max(k, 1) for k, count in enumerate(designs)]
    if sum(designs) > _MAX_DESIGNS:
        raise _too_large(method, f"there are {sum(designs):.2g} designs to compare", instead)
    growth = 1 if (problem.detection[problem.is_open] == 1).all() else 1.5
    work = [count * count_maps(problem) * growth**k for k, count in enumerate(designs)]
    _check_work(sum(work) if problem.counts_cost else work[-1], method, instead)
