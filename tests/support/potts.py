"""Slow and obvious twins of the occurrence code."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import ndimage, special

from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.occurrence import Places, Survey, grid_graph


def grid_edges(inside, diagonals=False):
    """(site, site, 0 for east-west, 1 for north-south, 2 for diagonal)."""
    site = {cell: number for number, cell in enumerate(map(tuple, np.argwhere(inside)))}
    steps = [(0, 1, 0), (1, 0, 1)] + [(1, 1, 2), (1, -1, 2)] * diagonals
    return [
        (number, site[row + down, col + across], direction)
        for (row, col), number in site.items()
        for down, across, direction in steps
        if (row + down, col + across) in site
    ]


def enumerate_maps(log_weight, edges, beta, beta_y=None):
    """Every map, and its probability."""
    size, classes = log_weight.shape
    beta_y = beta if beta_y is None else beta_y
    maps = np.array(np.unravel_index(np.arange(classes**size), (classes,) * size), dtype=np.int8).T
    energy = sum(log_weight[site, maps[:, site]] for site in range(size))
    for a, b, direction in edges:
        energy = energy + (beta, beta_y, (beta + beta_y) / 2)[direction] * (maps[:, a] == maps[:, b])
    weights = np.exp(energy - energy.max())
    return maps, weights / weights.sum()


def enumerate_marginals(log_weight, edges, beta, beta_y=None):
    maps, chances = enumerate_maps(log_weight, edges, beta, beta_y)
    return np.array([np.bincount(column, chances, log_weight.shape[1]) for column in maps.T])


def plain_belief_propagation(log_weight, edges, beta, beta_y, sweeps=200):
    weights, classes = np.exp(log_weight), log_weight.shape[1]
    pull = {}
    for a, b, direction in edges:
        pull[a, b] = pull[b, a] = np.exp((beta, beta_y, (beta + beta_y) / 2)[direction] * np.eye(classes))
    messages = {pair: np.ones(classes) for pair in pull}
    senders = {site: [a for a, b in pull if b == site] for site in range(len(weights))}

    def belief(site, without=None):
        raw = weights[site] * np.prod([messages[a, site] for a in senders[site] if a != without], axis=0)
        return raw / raw.sum()

    for _, (a, b) in product(range(sweeps), pull):
        messages[a, b] = pull[a, b] @ belief(a, without=b)
    return np.array([belief(site) for site in range(len(weights))])


def plain_gibbs(log_odds, beta, sweeps, rng):
    """Marginals on a full grid by chequerboard Gibbs sweeps in numpy, sharing no code with the product."""
    spins = np.zeros(np.add(log_odds.shape, 2))
    spins[1:-1, 1:-1] = np.where(rng.random(log_odds.shape) < 0.5, 1, -1)
    colour, total = np.indices(log_odds.shape).sum(axis=0) % 2, np.zeros(log_odds.shape)
    for sweep, turn in product(range(-sweeps // 10, sweeps), (0, 1)):
        around = spins[:-2, 1:-1] + spins[2:, 1:-1] + spins[1:-1, :-2] + spins[1:-1, 2:]
        chance = 0.5 + 0.5 * np.tanh((log_odds + beta * around) / 2)
        np.copyto(spins[1:-1, 1:-1], np.where(rng.random(chance.shape) < chance, 1, -1), where=colour == turn)
        total += chance * (sweep >= 0)
    return total / (2 * sweeps)


def blank(rows, cols, **changes):
    return replace(Survey.blank(grid_graph(np.ones((rows, cols), dtype=bool))), **changes)


def searched(survey, truth, sites, rng):
    return survey.after(sites, truth[sites] * (rng.random(len(sites)) < survey.next_detection()[sites]))


def regular_ninth(inside, rng):
    row, col = np.nonzero(inside)
    return np.flatnonzero((row % 3 == rng.integers(3)) & (col % 3 == rng.integers(3)))


def unit_places(rows, cols):
    return Places(Ground(), Grid(0, rows, 1, 1, rows, cols).centres)


def speckled(rng):
    """50 x 100 cells with broad patches, and many single cells that differ from their neighbours."""
    field = ndimage.gaussian_filter(rng.normal(size=(50, 100)), 4).ravel()
    return (rng.random(5000) < special.ndtr((field - field.mean()) / field.std() * 1.1 - 0.5)).astype(np.int8)
