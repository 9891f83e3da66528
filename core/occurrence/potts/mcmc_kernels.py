"""The updates of a Markov chain over maps. Random numbers are hashes of a key and a counter."""

from __future__ import annotations

import numpy as np

from ...jit import kernel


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
    for front in range(1, rows + 2 * len(keys)):
        # Each half sweep follows a row behind the last, so that a large map is read from memory once.
        for turn in range(max(0, front - rows), min(2 * len(keys), front)):
            row, sweep, colour, other = front - turn, turn // 2, turn % 2, 1 - turn % 2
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
def _root(parent: np.ndarray, site: int) -> np.uint32:
    """Two steps are nearly always enough, and taking them unasked spares a branch that cannot be foreseen."""
    root = np.uint32(parent[np.uint32(parent[np.uint32(site)])])
    while parent[root] != root:
        parent[root] = parent[np.uint32(parent[root])]
        root = np.uint32(parent[root])
    parent[np.uint32(site)] = root
    return root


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


@kernel
def _link_runs(
    spins: np.ndarray, log_odds: np.ndarray, bond_chance: np.ndarray, keys: np.ndarray, scratch: tuple
) -> int:
    """Number the runs of bonded cells along each row from 1, sum their log odds, and join those that are
    bonded to the row above. A cell outside the area counts to the run before it. Returns the last number.
    """
    labels, parent, totals = scratch
    half, across, along = spins.shape[2] - 2, bond_chance[0], bond_chance[1]
    starts, tied = np.empty((2, half), dtype=np.uint8), np.empty((2, half), dtype=np.uint8)
    lower, upper = np.empty(2 * half + 1, dtype=np.int32), np.empty(2 * half + 1, dtype=np.int32)
    run, total = np.uint64(0), 0.0
    for row in range(1, spins.shape[1] - 1):
        for odd in range(2):
            colour, west_key, north_key = (row - 1 + odd) % 2, keys[row, odd], keys[row, 2 + odd]
            for offset in range(half):
                c = np.uint64(offset)
                own, west = spins[colour, row, c + np.uint64(1)], spins[1 - colour, row, c + np.uint64(odd)]
                north = spins[1 - colour, row - 1, c + np.uint64(1)]
                starts[odd, c] = (own != 0) & ((own != west) | (uniform(west_key, c) >= across))
                tied[odd, c] = (own != 0) & (own == north) & (uniform(north_key, c) < along)
        first, bonds, even = run, np.uint64(0), (row - 1) % 2
        for offset in range(half):  # without a branch, which could not be predicted
            c = np.uint64(offset)
            for odd in range(2):
                side, col = np.uint64(even ^ odd), c + np.uint64(1)
                run += np.uint64(starts[odd, c])
                total = total * (1 - starts[odd, c]) + log_odds[side, row, col]
                totals[run], labels[side, row, col] = total, run
                lower[bonds], upper[bonds] = run, labels[np.uint64(1) - side, row - 1, col]
                bonds += np.uint64(tied[odd, c])
        for new in range(first + np.uint64(1), run + np.uint64(1)):
            parent[new] = new
        for bond in range(bonds):
            a, b = _root(parent, lower[bond]), _root(parent, upper[bond])
            parent[max(a, b)] = min(a, b)
    return int(run)


@kernel
def swendsen_wang_on_lattice(
    spins: np.ndarray, log_odds: np.ndarray, bond_chance: np.ndarray, keys: np.ndarray, scratch: tuple
) -> None:
    """The same update for the cells of `gibbs_on_lattice`. `keys` is `(rows + 1, 4)`.

    `scratch` has a label for each cell, and a parent and a total for each site and one more.
    """
    labels, parent, totals = scratch
    runs = _link_runs(spins, log_odds, bond_chance, keys, scratch)
    for run in range(runs, 0, -1):  # a parent comes before its children
        totals[np.uint32(parent[run])] += totals[run] * (parent[run] != run)
    # From here on a run's parent is its new spin.
    for run in range(1, runs + 1):
        if parent[run] == run:
            parent[run] = 1 if uniform(keys[0, 0], run) * (1 + np.exp(-totals[run])) < 1 else -1
        else:
            parent[run] = parent[np.uint32(parent[run])]
    flat, label = spins.reshape(-1), labels.reshape(-1)
    for cell in range(len(flat)):
        flat[cell] = parent[np.uint32(label[cell])] * (flat[cell] != 0)
