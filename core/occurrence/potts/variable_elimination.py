"""Exact marginals by variable elimination on a bucket tree, for small or narrow problems."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...progress import SILENT, Progress
from .field import Field

# What one site costs in Python, counted in table entries.
_SITE_OVERHEAD = 1000


@dataclass(frozen=True)
class Plan:
    """The unknown sites in order of elimination. Each scope is a step and the later steps tied to it."""

    sites: list[int]
    scopes: list[list[int]]
    cost: int


def plan_elimination(field: Field, most: int) -> Plan | None:
    """The cheapest of a few orders; None if all need more than `most` table entries."""
    free = np.flatnonzero(field.known < 0)
    if len(free) * _SITE_OVERHEAD > most:
        return None
    pairs = field.graph.edges[0]
    pairs = pairs[(field.known[pairs] < 0).all(axis=1)]
    neighbours: dict[int, set[int]] = {site: set() for site in free.tolist()}
    for a, b in pairs.tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    best = None
    for order in _orders(field, free, pairs):
        best = _eliminate(neighbours, order, field.classes, best.cost if best else most) or best
    return best


def _orders(field: Field, free: np.ndarray, pairs: np.ndarray) -> Iterator[list[int] | None]:
    """Sweeps along the short side; then None, for the fewest neighbours first."""
    if field.graph.inside is not None:
        yield free.tolist()
        yield free[np.argsort(np.nonzero(field.graph.inside)[1][free], kind="stable")].tolist()
    else:
        matrix = sparse.csr_matrix((np.ones(len(pairs)), pairs.T), shape=(field.graph.size,) * 2)
        order = reverse_cuthill_mckee(matrix)
        yield order[field.known[order] < 0].tolist()
    yield None


def _fewest_first(neighbours: dict[int, set[int]]) -> Iterator[int]:
    """Reads `neighbours` as elimination changes it."""
    queue = sorted((len(near), site) for site, near in neighbours.items())
    while queue:
        degree, site = heapq.heappop(queue)
        if site in neighbours and degree == len(neighbours[site]):
            near = neighbours[site]
            yield site
            for other in near:
                heapq.heappush(queue, (len(neighbours[other]), other))


def _eliminate(
    original: dict[int, set[int]], order: list[int] | None, classes: int, most: int
) -> Plan | None:
    neighbours = {site: set(near) for site, near in original.items()}
    tied, cost = {}, 0
    for site in _fewest_first(neighbours) if order is None else order:
        near = tied[site] = neighbours.pop(site)
        cost += classes ** (len(near) + 1) + _SITE_OVERHEAD
        if cost > most:
            return None
        for other in near:
            neighbours[other] |= near
            neighbours[other] -= {site, other}
    step = {site: number for number, site in enumerate(tied)}
    scopes = [[step[site], *sorted(step[other] for other in near)] for site, near in tied.items()]
    return Plan(list(tied), scopes, cost)


def _spread(table: np.ndarray, scope: list[int], over: list[int]) -> np.ndarray:
    """A table over a sorted scope, shaped to broadcast over a larger one."""
    return table.reshape([table.shape[0] if step in scope else 1 for step in over])


def exact_marginals(field: Field, plan: Plan, progress: Progress = SILENT) -> np.ndarray:
    """`(sites, classes)`.

    Going up gives each site's distribution given later ones; coming down, the joint.
    """
    conditionals = _conditionals(field, plan, progress.part(0, 0.6))
    marginals = np.eye(field.classes)[field.known]
    last_child = {scope[1]: step for step, scope in reversed(list(enumerate(plan.scopes))) if len(scope) > 1}
    joints: dict[int, np.ndarray] = {}
    for step in reversed(range(len(plan.sites))):
        progress.update(1 - 0.4 * step / len(plan.sites))
        scope, joint = plan.scopes[step], conditionals.pop()
        if len(scope) > 1:
            parent = scope[1]
            dropped = tuple(axis for axis, other in enumerate(plan.scopes[parent]) if other not in scope)
            joint *= joints[parent].sum(axis=dropped)
            if last_child[parent] == step:
                del joints[parent]
        if step in last_child:
            joints[step] = joint
        marginals[plan.sites[step]] = joint.reshape(field.classes, -1).sum(axis=1)
    return np.clip(marginals, 0, 1)


def _conditionals(field: Field, plan: Plan, progress: Progress) -> list[np.ndarray]:
    start, neighbour, direction, _ = field.graph.adjacency
    classes, couplings = field.classes, field.couplings
    step_of = {site: step for step, site in enumerate(plan.sites)}
    waiting: dict[int, list[tuple[np.ndarray, list[int]]]] = {}
    conditionals = []
    for step, (site, scope) in enumerate(zip(plan.sites, plan.scopes)):
        progress.update(step / len(plan.sites))
        own, factors = field.log_weight[site].copy(), waiting.pop(step, [])
        for slot in range(start[site], start[site + 1]):
            other, beta = int(neighbour[slot]), couplings[direction[slot]]
            if field.known[other] >= 0:
                own[field.known[other]] += beta
            elif step_of[other] > step:
                factors.append((np.exp(beta * (np.eye(classes) - 1)), [step, step_of[other]]))
        table = _spread(np.exp(own - own.max()), [step], scope)
        for factor, its_scope in reversed(factors):
            table = table * _spread(factor, its_scope, scope)
            if len(factors) > 8:  # a hub's many factors could underflow
                table /= table.max()
        message = table.sum(axis=0)
        conditionals.append(table / message)
        if len(scope) > 1:
            waiting.setdefault(scope[1], []).append((message / message.max(), scope[1:]))
    return conditionals
