"""Every state that a small campaign can reach, as a table for backward induction and for TD(λ)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....jit import kernel
from ....progress import Progress
from ..problem import SHORTFALL_SEARCHES, SearchProblem
from ..simulation.enumeration import CHANCE, CORRECT, CRITERION, Enumeration
from ..simulation.rules import STOP, Tree


@dataclass(frozen=True, eq=False)
class States:
    """State 0 is the start; those after k searches are `first[k]` to `first[k + 1]`.

    `following[state, action, result]` is the next state, or -1 where that search of `sites[action]` is not
    allowed; the states after the last search have no row. `final` marks where the campaign ends, with the
    `reward` for ending there. `chance` is that of a state's results, given the searches that led to it.
    """

    sites: np.ndarray
    first: np.ndarray
    following: np.ndarray
    final: np.ndarray
    chance: np.ndarray
    reward: np.ndarray

    def tree(self, action: np.ndarray) -> Tree:
        """The decisions that can be met by taking this action in each state."""
        nodes, order, sites, children = {0: 0}, [0], [], []
        for state in order:
            onward = [] if self.final[state] else self.following[state, action[state]].tolist()
            for child in onward:
                if child not in nodes:
                    nodes[child] = len(order)
                    order.append(child)
            sites.append(self.sites[action[state]] if onward else STOP)
            children.append([nodes[child] for child in onward] or [-1] * self.following.shape[2])
        return Tree(np.array(sites, dtype=np.int64), np.array(children, dtype=np.int64))


def list_states(
    problem: SearchProblem, enumeration: Enumeration, counts: list[int], unit_cost: float, progress: Progress
) -> States:
    """`counts` comes from `limits.count_states`."""
    places = np.flatnonzero(problem.is_open[enumeration.sites])
    sites, total = enumeration.sites[places], sum(counts)
    records, spent = np.zeros((total, len(enumeration.sites)), np.uint8), np.zeros(total)
    here = np.full(total, len(sites), np.int16)
    following = np.full((sum(counts[:-1]), len(sites), problem.classes), -1, np.int32)
    reach = problem.in_reach(np.vstack([problem.positions[sites], problem.origin]))[:, sites].copy()
    prices = problem.site_costs[sites, None] * problem.factors
    rules = places, problem.most_visits[sites], problem.spendable - problem.needed[sites], prices, reach
    # A state's key sums a random number for each record, so the order of the searches does not matter.
    salt = np.random.default_rng(0).integers(2**56, size=(len(sites) + 1, 256))
    salt[-1] *= problem.longest_move is not None
    keys, first = np.zeros(total, np.int64), [0, 1]
    for step in range(1, len(counts)):
        table, end = np.full(1 << (2 * counts[step]).bit_length(), -1, np.int32), first[-1]
        for low in range(first[-2], first[-1], 50_000):
            progress.update(0.5 * low / len(following))
            span = low, min(low + 50_000, first[-1])
            end = _expand(rules, salt, table, (records, spent, here, keys, following), span, end)
        first.append(end)
    final = np.ones(first[-1], dtype=bool)
    final[: first[-2]] = (following[: first[-2], :, 0] < 0).all(axis=1)
    values = np.zeros((first[-1], 3))
    for low, high in zip(first, first[1:]):
        rows = low + np.flatnonzero(final[low:high] | (problem.target is not None))
        part = progress.part(0.5 + 0.5 * low / first[-1], 0.5 + 0.5 * high / first[-1])
        values[rows] = enumeration.appraise(records[rows], part)
    reward = values[:, CRITERION].copy()
    if problem.target is not None:
        short = np.maximum(problem.target_sites - values[:, CORRECT], 0)
        final |= short <= 1e-9
        reward = -spent[: first[-1]] - SHORTFALL_SEARCHES * unit_cost * short
    chance = values[:, CHANCE].copy()
    for low, high in reversed(list(zip(first, first[1:-1]))):
        progress.check()
        _add_chances(following, final, chance, low, high)
    return States(sites, np.array(first), following, final, chance, reward)


@kernel
def _expand(
    rules: tuple, salt: np.ndarray, table: np.ndarray, states: tuple, span: tuple[int, int], end: int
) -> int:
    """Add the states that follow those in `span`. `table` finds a state by its key."""
    places, most_visits, most_spent, prices, reach = rules
    records, spent, here, keys, following = states
    classes, mask = prices.shape[1], len(table) - 1
    for state in range(span[0], span[1]):
        for action in range(len(places)):
            record = np.int64(records[state, places[action]])
            closed = record % (classes + 1) > 0 or record // (classes + 1) >= most_visits[action]
            if closed or not reach[here[state], action] or spent[state] > most_spent[action]:
                continue
            for result in range(classes):
                new = record + (classes + 1 if classes == 2 and result == 0 else result + 1)
                key = keys[state] + salt[action, new] - salt[action, record]
                key += salt[-1, action] - salt[-1, here[state]]
                slot = key & mask
                while table[slot] >= 0 and keys[table[slot]] != key:
                    slot = (slot + 1) & mask
                if table[slot] < 0:
                    table[slot], keys[end], here[end] = end, key, action
                    spent[end] = spent[state] + prices[action, result]
                    for place in range(records.shape[1]):
                        records[end, place] = records[state, place]
                    records[end, places[action]] = new
                    end += 1
                following[state, action, result] = table[slot]
    return end


@kernel
def _add_chances(following: np.ndarray, final: np.ndarray, chance: np.ndarray, low: int, high: int) -> None:
    for state in range(low, high):
        if not final[state]:
            action = 0
            while following[state, action, 0] < 0:
                action += 1
            chance[state] = 0.0
            for result in range(following.shape[2]):
                chance[state] += chance[following[state, action, result]]
