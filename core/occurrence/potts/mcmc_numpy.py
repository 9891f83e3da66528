"""Twins in numpy of the costliest sampling kernels, for a QGIS without numba. They make the same draws."""

from __future__ import annotations

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from .mcmc_kernels import uniform


def gibbs_on_lattice_in_numpy(
    spins: np.ndarray, odds: np.ndarray, strength: np.ndarray, keys: np.ndarray, sums: np.ndarray, tally: bool
) -> None:
    rows, half = spins.shape[1] - 2, spins.shape[2] - 2
    across, along = (pull ** np.arange(-2, 3, dtype=np.float32) for pull in strength)
    inner, shifted = (slice(1, -1),) * 2, (np.arange(rows)[:, None] % 2 == 1)
    for sweep_keys in keys:
        chances = uniform.uncompiled(sweep_keys[:, :, None], np.arange(half))
        for colour in range(2):
            other, own = spins[1 - colour], odds[colour][inner]
            beside = other[inner] + np.where(shifted != colour, other[1:-1, 2:], other[1:-1, :-2])
            total = np.abs(own) * across.take(beside + 2) * along.take(other[:-2, 1:-1] + other[2:, 1:-1] + 2)
            chance = total / (1 + total)
            spins[colour][inner] = (2 * (chances[colour] < chance).view(np.int8) - 1) * (own > 0)
            if tally:
                sums[colour][inner] += chance


def swendsen_wang_in_numpy(
    state: np.ndarray,
    pairs: np.ndarray,
    directions: np.ndarray,
    bond_chance: np.ndarray,
    log_weight: np.ndarray,
    keys: np.ndarray,
) -> None:
    size = len(state)
    agree = state[pairs[:, 0]] == state[pairs[:, 1]]
    bonds = pairs[agree & (uniform.uncompiled(keys[0], np.arange(len(pairs))) < bond_chance[directions])]
    cluster, first = _clusters(size, *bonds.T)
    totals = np.column_stack([np.bincount(cluster, column) for column in log_weight.T])
    running = np.cumsum(np.exp(totals - totals.max(axis=1, keepdims=True)), axis=1)
    marks = uniform.uncompiled(keys[1], first) * running[:, -1]
    state[:] = np.sum(running <= marks[:, None], axis=1)[cluster]


def swendsen_wang_on_lattice_in_numpy(
    spins: np.ndarray, log_odds: np.ndarray, bond_chance: np.ndarray, keys: np.ndarray, scratch: tuple
) -> None:
    row, col = np.arange(spins.shape[1] - 2)[:, None], np.arange(2 * spins.shape[2] - 4)
    place = (row + col) % 2, row + 1, col // 2 + 1
    own = spins[place]
    around, inside = np.pad(own, ((1, 0), (1, 0))), own != 0
    west, north = (uniform.uncompiled(keys[row + 1, side + col % 2], col // 2) for side in (0, 2))
    starts = inside & ((own != around[1:, :-1]) | (west >= bond_chance[0]))
    tied = (inside & (own == around[:-1, 1:]) & (north < bond_chance[1]))[1:]
    run = np.cumsum(starts).reshape(own.shape)
    cluster, first = _clusters(run[-1, -1] + 1, run[1:][tied], run[:-1][tied])
    totals = np.bincount(cluster[run].ravel(), log_odds[place].ravel())
    chosen = uniform.uncompiled(keys[0, 0], first) < special.expit(totals)
    spins[place] = np.where(chosen, 1, -1)[cluster[run]] * inside


def _clusters(size: int, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cluster of each node under these bonds, and each cluster's first node."""
    cluster = connected_components(sparse.coo_matrix((np.ones(len(a)), (a, b)), (size, size)), False)[1]
    return cluster, np.unique(cluster, return_index=True)[1]
