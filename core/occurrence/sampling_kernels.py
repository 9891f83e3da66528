"""The updates of a Markov chain over maps. Random numbers are hashes of a key and a counter."""

from __future__ import annotations

import numpy as np

from ..jit import kernel


@kernel
def uniform(key: np.uint32, counter: int) -> np.float32:
    """A number strictly between 0 and 1, from two rounds of multiply and shift. It vectorises."""
    x = np.uint32(key + np.uint32(np.uint32(counter) * np.uint32(0x9E3779B9)))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(16))) * np.uint32(0x85EBCA6B))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    return (np.float32(np.int32(np.uint32(x >> np.uint32(9)))) + np.float32(0.5)) * np.float32(2.0**-23)


@kernel
def gibbs_on_lattice(
    spins: np.ndarray, odds: np.ndarray, strength: np.ndarray, keys: np.ndarray, sums: np.ndarray, tally: bool
) -> None:
    """Chequerboard Gibbs sweeps for two classes, one for each of `keys` `(sweeps, 2, rows)`.

    Cells are stored by colour, `(2, rows + 2, half + 2)`, so that a half sweep reads one array and writes the
    other. A spin is 1, -1, or 0 outside the area. With `tally`, `sums` gains each conditional probability.
    """
    one = np.float32(1)
    across, along = strength[0], strength[1]
    against_across, against_along = one / across, one / along
    rows, half = spins.shape[1] - 2, spins.shape[2] - 2
    chance = np.empty(spins.shape[2], dtype=np.float32)
    for sweep in range(len(keys)):
        for colour in range(2):
            other = 1 - colour
            for row in range(1, rows + 1):
                key, shift = keys[sweep, colour, row - 1], np.uint64((row - 1 + colour) % 2)
                for offset in range(half):
                    c = np.uint64(offset)
                    col = c + np.uint64(1)
                    west, east = spins[other, row, c + shift], spins[other, row, col + shift]
                    north, south = spins[other, row - 1, col], spins[other, row + 1, col]
                    total = odds[colour, row, col]
                    total *= across if west > 0 else against_across if west < 0 else one
                    total *= across if east > 0 else against_across if east < 0 else one
                    total *= along if north > 0 else against_along if north < 0 else one
                    total *= along if south > 0 else against_along if south < 0 else one
                    chance[c] = total / (one + total) if total > 0 else -one
                for offset in range(half):
                    c = np.uint64(offset)
                    spin = np.int8(1) if uniform(key, c) < chance[c] else np.int8(-1)
                    spins[colour, row, c + np.uint64(1)] = spin if chance[c] >= 0 else np.int8(0)
                if tally:
                    for offset in range(half):
                        c = np.uint64(offset)
                        sums[colour, row, c + np.uint64(1)] += chance[c]


@kernel
def _pick(weights: np.ndarray, total: float, chance: float) -> int:
    """The class at this point of the cumulative weights; never one of weight zero."""
    left, chosen = chance * total, 0
    for k in range(len(weights)):
        if weights[k] > 0:
            chosen = k
            left -= weights[k]
            if left < 0:
                break
    return chosen


@kernel
def gibbs_on_graph(
    state: np.ndarray,
    graph: tuple[np.ndarray, ...],
    weights: np.ndarray,
    strength: np.ndarray,
    keys: np.ndarray,
    sums: np.ndarray,
    tally: bool,
) -> None:
    """Gibbs sweeps on any graph, one for each key.

    With `tally`, `sums` gains each conditional distribution.
    """
    start, neighbour, direction = graph
    size, classes = weights.shape
    local = np.empty(classes)
    for key in keys:
        for site in range(size):
            for k in range(classes):
                local[k] = weights[site, k]
            for slot in range(start[site], start[site + 1]):
                k = state[neighbour[slot]]
                local[k] *= strength[direction[slot]]
                if local[k] > 1e200:  # a hub with hundreds of links
                    for each in range(classes):
                        local[each] *= 1e-200
            total = 0.0
            for k in range(classes):
                total += local[k]
            state[site] = _pick(local, total, uniform(key, site))
            if tally:
                for k in range(classes):
                    sums[site, k] += local[k] / total


@kernel
def _root(parent: np.ndarray, site: int) -> int:
    while parent[site] != site:
        parent[site] = parent[parent[site]]
        site = parent[site]
    return site


@kernel
def swendsen_wang(
    state: np.ndarray,
    pairs: np.ndarray,
    directions: np.ndarray,
    bond_chance: np.ndarray,
    log_weight: np.ndarray,
    keys: np.ndarray,
) -> None:
    """Bond agreeing neighbours with chance 1 - e^-β, then redraw each cluster's class as a whole."""
    size, classes = log_weight.shape
    bonded = np.empty(len(pairs), dtype=np.int32)
    bonds = 0
    for edge in range(len(pairs)):  # without a branch, which could not be predicted
        bonded[bonds] = edge
        agree = state[pairs[edge, 0]] == state[pairs[edge, 1]]
        bonds += int(agree & (uniform(keys[0], edge) < bond_chance[directions[edge]]))
    parent = np.arange(size).astype(np.int32)
    for edge in bonded[:bonds]:
        a, b = _root(parent, pairs[edge, 0]), _root(parent, pairs[edge, 1])
        parent[max(a, b)] = min(a, b)
    totals = np.zeros((size, classes))
    for site in range(size):
        parent[site] = parent[parent[site]]  # a parent comes earlier, so it already points to its root
        for k in range(classes):
            totals[parent[site], k] += log_weight[site, k]
    local = np.empty(classes)
    for site in range(size):
        if parent[site] != site:
            state[site] = state[parent[site]]
            continue
        largest, total = totals[site, state[site]], 0.0
        for k in range(classes):
            largest = max(largest, totals[site, k])
        for k in range(classes):
            local[k] = np.exp(totals[site, k] - largest) if totals[site, k] < largest else 1.0
            total += local[k]
        state[site] = _pick(local, total, uniform(keys[1], site))
