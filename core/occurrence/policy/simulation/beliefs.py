"""Quick probabilities for planning: belief propagation that spreads outwards from each new result.

It starts from the proper marginals. Where the coupling is so strong that one result would tip the whole
map, as it does in belief propagation but not in the field itself, the coupling is weakened.
"""

from __future__ import annotations

import numpy as np

from ....jit import kernel
from ....progress import Progress
from ...potts.field import Field

TOLERANCE = 5e-4
_MOST_UPDATES = 2048
# How much of a change at one site may be passed on to the next ring of sites; at 1 it would never fade.
_MOST_PASSED_ON = 0.9


def settle(field: Field, marginals: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """e^β - 1 for each slot of the adjacency, and the messages that make these marginals the beliefs."""
    start, neighbour, direction, reverse = field.graph.adjacency
    degree = np.diff(start)
    site = np.repeat(np.arange(field.graph.size), degree)
    couplings, messages = field.couplings[direction], np.ones((len(site), field.classes))
    spread = np.sqrt(np.maximum(1 - (marginals**2).sum(axis=1), 0))
    doubtful = (spread[site] > 1e-6) & (spread[neighbour] > 1e-6)
    for _ in range(40):
        pull = np.expm1(couplings)
        for _ in range(200):
            progress.check()
            cavity = marginals[site] / messages
            cavity /= cavity.sum(axis=1, keepdims=True)
            before, messages = messages, np.sqrt(messages * (1 + pull[:, None] * cavity[reverse]))
            if np.abs(messages / before - 1).max(initial=0) < 1e-5:
                break
        both = (cavity * cavity[reverse]).sum(axis=1)
        excess = both * (1 + pull) / (1 + pull * both) - (marginals[site] * marginals[neighbour]).sum(axis=1)
        correlation = excess[doubtful] / (spread[site] * spread[neighbour])[doubtful]
        onward = np.sum(correlation * (1 - 1 / degree[site[doubtful]])) / max(np.sum(spread > 1e-6), 1)
        if onward <= _MOST_PASSED_ON:
            break
        couplings = couplings * min(0.97, _MOST_PASSED_ON / onward)
    return pull.astype(np.float32), messages.astype(np.float32)


@kernel
def observe(
    graph: tuple[np.ndarray, ...],
    beliefs: np.ndarray,
    messages: np.ndarray,
    touched: np.ndarray,
    rows: np.ndarray,
    sites: np.ndarray,
    likelihoods: np.ndarray,
) -> None:
    """Give each crew in `rows` one result, and mark in `touched` the sites whose belief it moves."""
    start, neighbour, reverse, pull = graph
    size, classes = beliefs.shape[1:]
    queue, waiting = np.empty(_MOST_UPDATES, dtype=np.int32), np.zeros(size, dtype=np.bool_)
    cavity = np.empty(classes, dtype=np.float32)
    for index in range(len(rows)):
        belief, incoming, moved = beliefs[rows[index]], messages[rows[index]], touched[rows[index]]
        source, total = sites[index], 0.0
        for k in range(classes):
            # The floor lets a result in that rounding had made impossible.
            belief[source, k] = max(belief[source, k], 1e-30) * likelihoods[index, k]
            total += belief[source, k]
        for k in range(classes):
            belief[source, k] /= total
        queue[0], head, tail, moved[source] = source, 0, 1, True
        while head < tail:
            site = queue[head]
            waiting[site] = False
            head += 1
            for slot in range(start[site], start[site + 1]):
                other, back = neighbour[slot], reverse[slot]
                mass, change, norm = np.float32(0), np.float32(0), np.float32(0)
                for k in range(classes):
                    cavity[k] = belief[site, k] / incoming[slot, k]
                    mass += cavity[k]
                for k in range(classes):
                    message = np.float32(1) + pull[slot] * cavity[k] / mass
                    ratio = message / incoming[back, k]
                    incoming[back, k] = message
                    change = max(change, abs(ratio - np.float32(1)))
                    belief[other, k] *= ratio
                    norm += belief[other, k]
                for k in range(classes):
                    belief[other, k] /= norm
                moved[other] = True
                if change > TOLERANCE and not waiting[other] and tail < _MOST_UPDATES:
                    queue[tail], waiting[other] = other, True
                    tail += 1


@kernel
def summarise(
    beliefs: np.ndarray,
    touched: np.ndarray,
    rows: np.ndarray,
    aims: tuple[np.ndarray, np.ndarray],
    by_entropy: bool,
    merits: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Update each touched site's chance of being mapped correctly and its criterion, and their totals."""
    stake, worth = aims
    for row in rows:
        for site in range(beliefs.shape[1]):
            if not touched[row, site]:
                continue
            correct, value, entropy = 0.0, -1.0, 0.0
            for k in range(len(worth)):
                chance = beliefs[row, site, k]
                if worth[k] * chance > value:
                    correct, value = chance, worth[k] * chance
                if by_entropy and chance > 0:
                    entropy -= chance * np.log(chance)
            totals[row, 0] -= stake[site] * merits[row, site, 0]
            totals[row, 1] -= stake[site] * merits[row, site, 1]
            merits[row, site, 0], merits[row, site, 1] = correct, -entropy if by_entropy else value
            totals[row, 0] += stake[site] * merits[row, site, 0]
            totals[row, 1] += stake[site] * merits[row, site, 1]
