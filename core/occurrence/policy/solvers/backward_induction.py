"""The best possible policies of a small problem (Bonneau et al. 2013, section 5.1)."""

from __future__ import annotations

import numpy as np

from ....errors import InputError
from ....progress import Progress
from ..limits import order_matters
from ..problem import SearchProblem
from ..simulation.enumeration import CHANCE, CORRECT, CRITERION, Enumeration
from ..simulation.rules import STOP, Tree
from .states import States


def best_adaptive(states: States, progress: Progress) -> Tree:
    """Backward induction. Values are kept times their state's chance, so a mean over results is a sum."""
    value, action = states.chance * states.reward, np.zeros(len(states.final), dtype=np.int16)
    for low, high in reversed(list(zip(states.first, states.first[1:-1]))):
        for first in range(low, high, 100_000):
            progress.check()
            rows = first + np.flatnonzero(~states.final[first : min(first + 100_000, high)])
            following = states.following[rows]
            worth = sum(value[following[..., result]] for result in range(following.shape[2]))
            worth = np.where(following[..., 0] < 0, -np.inf, worth)
            action[rows], value[rows] = worth.argmax(axis=1), worth.max(axis=1)
    return states.tree(action)


def _designs(problem: SearchProblem, sites: np.ndarray, progress: Progress) -> list[tuple[int, ...]]:
    """Lists of places in `sites` that a crew could follow: all of them for a target, else the full ones."""
    reach = problem.in_reach(np.vstack([problem.positions[sites], problem.origin]))[:, sites]
    cheapest, needed = problem.site_costs[sites] * problem.factors.min(), problem.needed[sites]
    ordered, moves = order_matters(problem), problem.longest_move is not None
    designs, layer = [], list[tuple[int, ...]]([()])
    while layer:
        longer: dict[object, tuple[int, ...]] = {}
        for design in layer:
            progress.check()
            allowed = reach[design[-1] if design else -1] & problem.is_open[sites]
            allowed &= (needed <= problem.spendable - cheapest[list(design)].sum()) & (
                len(design) < problem.horizon
            )
            allowed[list(design)] = False
            if problem.target is not None or not allowed.any():
                designs.append(design)
            for place in np.flatnonzero(allowed).tolist():
                new = (*design, place)
                longer.setdefault(new if ordered else (frozenset(new), moves and place), new)
        layer = list(longer.values())
    return designs


def _outcomes(
    problem: SearchProblem, sites: np.ndarray, design: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The records and the cost of each way in which a crew can end, stopping where it cannot pay."""
    classes = problem.classes
    codes = np.array([3, 2] if classes == 2 else range(1, classes + 1), dtype=np.uint8)
    records, spent, ended = np.zeros((1, len(sites)), np.uint8), np.zeros(1), []
    for place in design:
        pays = problem.needed[sites[place]] <= problem.spendable - spent
        ended.append((records[~pays], spent[~pays]))
        records = np.repeat(records[pays], classes, axis=0)
        records[:, place] = np.tile(codes, len(records) // classes)
        spent = (spent[pays, None] + problem.site_costs[sites[place]] * problem.factors).ravel()
    all_records, all_spent = zip((records, spent), *ended)
    return np.concatenate(all_records), np.concatenate(all_spent)


def best_static(problem: SearchProblem, enumeration: Enumeration, progress: Progress) -> Tree:
    """The best list of distinct sites. With a target, the cheapest whose expected accuracy reaches it."""
    sites = enumeration.sites
    designs = _designs(problem, sites, progress)
    means = np.empty((len(designs), 3))
    for number, design in enumerate(designs):
        progress.update(number / len(designs))
        records, spent = _outcomes(problem, sites, design)
        values = enumeration.appraise(records, progress.quiet())
        means[number] = values[:, CHANCE] @ np.column_stack([values[:, CRITERION], values[:, CORRECT], spent])
    criterion, correct, cost = means.T
    if problem.target is not None:
        enough = correct >= problem.target_sites - 1e-9
        if not enough.any():
            raise InputError(
                "No static design reaches the target: the best gets "
                f"{correct.max() / problem.stake.sum():.1%} right. Lower `target`, or allow more "
                "searches."
            )
        criterion = np.where(enough & (cost <= cost[enough].min() * (1 + 1e-9)), correct, -np.inf)
    order = np.append(sites[list(designs[int(criterion.argmax())])], STOP)
    onward = np.append(np.arange(1, len(order)), -1)
    return Tree(order, np.tile(onward[:, None], problem.classes))
