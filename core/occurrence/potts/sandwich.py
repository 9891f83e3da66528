"""How sure a fit is: the covariance of its parameters, and each result predicted from all the others."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...progress import Progress
from ...threads import parallel_map
from ..graph import Graph
from ..survey import Survey
from .mcmc import Chain, is_slow
from .model import PottsModel
from .pseudo_likelihood import ObservedSites


def _draws(graph: Graph, size: int, fewest: int, most: int) -> int:
    return int(np.clip((3e6 if is_slow(graph) else 1.5e7) / size, fewest, most))


def held_out_predictions(
    survey: Survey, observed: ObservedSites, vector: np.ndarray, chain: Chain, progress: Progress
) -> np.ndarray:
    """P(xᵢ | every result but site i's), by weighting each draw with 1 / P(oᵢ | its neighbours)."""
    draws = _draws(survey.graph, len(chain.state), 20, 400)
    chain.advance(draws // 10, progress.quiet())
    sums = np.zeros_like(observed.likelihood)
    for draw in range(draws):
        progress.update(draw / draws)
        chain.step()
        prior = observed.given_neighbours(vector, chain.state)
        sums += prior / np.sum(prior * observed.likelihood, axis=1, keepdims=True)
    return sums / sums.sum(axis=1, keepdims=True)


def _blocks(graph: Graph, sites: np.ndarray) -> np.ndarray:
    """Compact groups of about equal size, large enough to be nearly independent of each other."""
    count = max(1, round(2 * len(sites) ** 0.45))
    if graph.inside is None:
        pairs = graph.edges[0]
        matrix = sparse.csr_matrix((np.ones(len(pairs)), pairs.T), shape=(graph.size, graph.size))
        return (_ranks(_ranks(reverse_cuthill_mckee(matrix))[sites]) * count // max(len(sites), 1)).astype(
            np.int32
        )
    row, col = (axis[sites] for axis in np.nonzero(graph.inside))
    strips = int(np.clip(round((count * graph.inside.shape[0] / graph.inside.shape[1]) ** 0.5), 1, count))
    strip = _ranks(row) * strips // max(len(sites), 1)
    return (
        _ranks(strip * graph.inside.shape[1] + col) * (count // strips * strips) // max(len(sites), 1)
    ).astype(np.int32)


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(values, kind="stable"))


def parameter_covariance(
    survey: Survey,
    observed: ObservedSites,
    vector: np.ndarray,
    state: np.ndarray,
    prior: tuple[np.ndarray, np.ndarray],
    rng: np.random.Generator,
    progress: Progress,
) -> np.ndarray:
    """The sandwich covariance of the estimating equation that EM solves, E[score | results] = 0.

    Its slope comes from chains at nearby parameters that share their random numbers; its variance from
    the spread between blocks of the map, so that it allows for a map that is not quite a Potts field.
    `prior` holds the directions in which the parameters may move, and their prior precisions.
    """
    free, precision = prior[0], prior[0].T @ np.diag(prior[1]) @ prior[0]
    blocks, seed = _blocks(survey.graph, observed.sites), rng.integers(2**63)
    draws = _draws(survey.graph, survey.graph.size * free.shape[1] // 3, 12, 120)

    def mean_score(at: np.ndarray, draws: int = draws) -> np.ndarray:
        chain = Chain(
            PottsModel.from_vector(at, survey.classes).field(survey),
            np.random.default_rng(seed),
            state,
            fitting=True,
        )
        scores = []
        for draw in range(-draws // 3, draws):
            progress.check()
            chain.sweep()
            if draw >= 0:
                scores.append(observed.score_by_block(at, chain.state, blocks))
        return np.mean(scores, axis=0) @ free

    complete = free.T @ observed.score(vector, state)[1] @ free
    steps = np.clip(2 / np.sqrt(np.diag(complete + precision)), 0.02, 0.15)

    def slope_along(index: int) -> np.ndarray:
        progress.update(index / len(steps))
        if complete[index, index] == 0:
            return np.zeros(len(steps))
        move = steps[index] * free[:, index]
        back = min(1.0, *(vector[-2:][move[-2:] > 0] / steps[index]), 1.0)  # β cannot go below zero
        change = mean_score(vector - back * move) - mean_score(vector + move)
        return change.sum(axis=0) / ((1 + back) * steps[index])

    # In these units the information is 1 if the neighbours are known. Noise must not take the slope to 0.
    root = linalg.cholesky(complete + 1e-9 * precision, lower=True)
    slope = np.column_stack(parallel_map(slope_along, range(len(steps))))
    left, shares, right = linalg.svd(linalg.solve(root, linalg.solve(root, slope).T).T)
    shares = np.maximum(shares, 0.002)
    slope, implied = root @ (left * shares) @ right @ root.T, root @ (right.T * shares) @ right @ root.T
    by_block = mean_score(vector, 2 * draws)
    by_block -= by_block.mean(axis=0)
    # Few blocks say little about the spread, so it is drawn towards what the model implies.
    weight = 8
    spread = (len(by_block) * by_block.T @ by_block + weight * implied) / (len(by_block) - 1 + weight)
    inverse = np.linalg.inv(slope + precision)
    return free @ inverse @ (spread + precision) @ inverse.T @ free.T
