"""How many sites are occupied, with an interval."""

from __future__ import annotations

import numpy as np
from scipy import sparse, special

from ...progress import Progress
from ...seeds import spawn
from ...threads import parallel_map
from ..graph import EAST_WEST, NORTH_SOUTH
from ..survey import Survey
from ..tiles import Tile, Tiling, can_be_tiled
from .field import Field
from .inference import Marginals
from .mcmc import Chain
from .model import PottsModel
from .tiled import each_tile, needs_tiles

_Z95 = 1.959964
# Above this many cells, the spread is estimated from a sample of tiles.
_MOST_DRAWN_WHOLE = 150_000
# 240 draws in all give a standard deviation to about a twentieth.
_SAMPLED_TILES, _TILE_SIDE, _TILE_MARGIN, _TILE_DRAWS = 8, 64, 12, 30


def potts_interval(
    model: PottsModel,
    survey: Survey,
    marginals: Marginals,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[float, float]:
    """A 95% interval for the number of occupied sites, from maps drawn given the results.

    A fitted model's parameter uncertainty widens it, by the delta method: the slope of the expected count
    in a parameter is the count's covariance with that parameter's sufficient statistic.
    `marginals` are those of this model and survey.
    """
    size, occupied = survey.graph.size, marginals.occupied
    if size > _MOST_DRAWN_WHOLE and can_be_tiled(survey.graph):
        variance, slope = _from_tiles(model, survey, marginals, occupied, rng, progress)
        reach = np.full(2, _Z95 * np.sqrt(max(variance, 0)))
    else:
        draws = int(np.clip(8e6 / size, 30, 600))
        counts, _, statistics = _draw(
            model, survey, marginals.probabilities, np.ones(size, bool), draws, rng, progress
        )
        slope = counts @ statistics / (draws - 1)
        reach = np.full(2, _Z95 * counts.std(ddof=1))
        if draws >= 200:
            reach = np.abs(np.quantile(counts, [0.025, 0.975]))
    if model.covariance is not None:
        reach = np.sqrt(reach**2 + _Z95**2 * max(slope @ model.covariance @ slope, 0))
    fewest, most = np.count_nonzero(survey.seen > 0), np.count_nonzero(occupied)
    low, high = np.clip(occupied.sum(dtype=float) + reach * (-1, 1), fewest, most).tolist()
    return low, high


def _from_tiles(
    model: PottsModel,
    survey: Survey,
    marginals: Marginals,
    occupied: np.ndarray,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[float, np.ndarray]:
    """The count's variance and slope, from tiles that are drawn in proportion to their doubt."""
    doubt = occupied * (1 - occupied)
    total, tiling = doubt.sum(dtype=float), Tiling(survey.graph, _TILE_SIDE, _TILE_MARGIN)
    if total == 0:
        return 0.0, np.zeros(len(model.vector))
    marks = (np.arange(_SAMPLED_TILES) + rng.random()) / _SAMPLED_TILES * total
    running = doubt.astype(float)
    chosen = tiling.tile_of(np.searchsorted(np.cumsum(running, out=running), marks).clip(0, len(doubt) - 1))

    def scaled_up(job: tuple[int, np.random.Generator]) -> np.ndarray:
        tile = tiling.tile(job[0])
        inputs = tile.survey(survey), tile.part(marginals.probabilities), tile.core
        core, window, statistics = _draw(model, *inputs, _TILE_DRAWS, job[1], progress.quiet())
        # Against the whole window, so that the core's covariance with its surroundings counts.
        covariances = core @ np.column_stack([window, statistics]) / (_TILE_DRAWS - 1)
        return covariances * total / tile.part(doubt)[tile.core].sum(dtype=float)

    means = np.mean(parallel_map(scaled_up, zip(chosen.tolist(), spawn(rng, len(chosen)))), axis=0)
    return float(means[0]), means[1:]


def _draw(
    model: PottsModel,
    survey: Survey,
    probabilities: np.ndarray,
    core: np.ndarray,
    draws: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each draw, less their means: the count in `core`, that in all, and the sufficient statistics."""
    field, design = model.field(survey), survey.design()
    start = rng.random(survey.graph.size)[:, None] > np.cumsum(probabilities[:, :-1], axis=1)
    chain = Chain(field, rng, np.where(field.known < 0, start.sum(axis=1), field.known))
    chain.advance(draws // 5, progress.part(0, 0.2))
    rows = np.zeros((draws, 2 + len(model.vector)))
    for draw, row in enumerate(rows):
        progress.update(0.2 + 0.8 * draw / draws)
        chain.step()
        row[:2] = np.count_nonzero(chain.state[core]), np.count_nonzero(chain.state)
        if model.covariance is not None:
            row[2:] = _sufficient_statistics(chain.state, design, field)
    rows -= rows.mean(axis=0)
    return rows[:, 0], rows[:, 1], rows[:, 2:]


def potts_deviation(
    model: PottsModel, survey: Survey, rng: np.random.Generator, progress: Progress
) -> np.ndarray:
    """The standard deviation of each site's chance of being occupied, over the states of its neighbours."""
    if not needs_tiles(survey):
        return _deviation(model.field(survey), rng, progress)
    deviation = np.empty(survey.graph.size, dtype=np.float32)

    def work(tile: Tile, own: np.random.Generator) -> None:
        found = _deviation(model.field(tile.survey(survey)), own, progress.quiet())
        deviation[tile.sites[tile.core]] = found[tile.core]

    each_tile(survey, work, rng, progress)
    return deviation


def _deviation(field: Field, rng: np.random.Generator, progress: Progress) -> np.ndarray:
    (pairs, directions), size = field.graph.edges, field.graph.size
    coupling = sparse.csr_matrix((field.couplings[directions], tuple(pairs.T)), shape=(size, size))
    chain, sums = Chain(field, rng), np.zeros((2, size))
    chain.advance(_TILE_DRAWS // 2, progress.part(0, 0.3))
    for draw in range(_TILE_DRAWS):
        progress.update(0.3 + 0.7 * draw / _TILE_DRAWS)
        chain.step()
        states = np.eye(field.classes, dtype=np.float32)[chain.state]
        chance = 1 - special.softmax(field.log_weight + coupling @ states + coupling.T @ states, axis=1)[:, 0]
        sums += chance, chance**2
    return np.sqrt(np.maximum(sums[1] - sums[0] ** 2 / _TILE_DRAWS, 0) / (_TILE_DRAWS - 1))


def _sufficient_statistics(state: np.ndarray, design: np.ndarray, field: Field) -> np.ndarray:
    """In the order of `PottsModel.vector`."""
    pairs, directions = field.graph.edges
    agreeing = np.bincount(directions[state[pairs[:, 0]] == state[pairs[:, 1]]], minlength=3)
    by_class = [(state == k).astype(np.float32) @ design for k in range(1, field.classes)]
    return np.append(by_class, agreeing[[EAST_WEST, NORTH_SOUTH]] + agreeing[-1] / 2)
