"""The ways to rank sites for the next searches. A higher score is searched sooner."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Callable

import numpy as np

from ...placement.neighbours import farthest_first
from ...progress import Progress
from ..graph import Graph
from ..potts.inference import class_worth
from ..survey import Survey
from .value_of_information import SearchValue

# The share of each site's variance that later rounds are assumed to explain.
FORESIGHT = 0.1
# A map is sure of a site if it is wrong there with less than this probability.
SURE = 0.2


class Strategy(IntEnum):
    """How the next searches are chosen."""

    VALUE_OF_INFORMATION = 0
    MOST_UNCERTAIN = 1
    RANDOM = 2
    REGULAR = 3
    ADAPTIVE_CLUSTER = 4
    MUTUAL_INFORMATION = 5
    MOST_LIKELY = 6
    TRAINED_POLICY = 7


@dataclass(frozen=True, eq=False)
class Ranking:
    """`scores` has one value for each candidate.

    `rescore`, if any, gives current ones as searches are planned.
    """

    scores: np.ndarray
    rescore: Callable[[np.ndarray], np.ndarray] | None = None


def by_value(value: SearchValue, candidates: np.ndarray, cost: np.ndarray, progress: Progress) -> Ranking:
    """The gain for each unit of cost."""
    scores = value.gains(candidates, FORESIGHT, progress) / cost[candidates]
    return Ranking(scores, lambda sites: value.gains(sites, FORESIGHT) / cost[sites])


def checks(doubt: np.ndarray, cost: np.ndarray, rng: np.random.Generator) -> tuple[Ranking, float]:
    """A random order of the sites that the map is sure of, and their share of its expected errors.

    Adaptive search chases doubt, so without such checks nothing would ever contradict a sure mistake.
    """
    sure = doubt < SURE
    weight = np.where(sure, (doubt + 1e-4) / cost, 0)
    return Ranking(weight / rng.exponential(size=len(doubt))), doubt[sure].sum() / max(doubt.sum(), 1e-300)


def by_mutual_information(value: SearchValue, candidates: np.ndarray) -> Ranking:
    return Ranking(value.mutual_information(candidates), value.mutual_information)


def expected_loss(probabilities: np.ndarray, miss_cost: float) -> np.ndarray:
    """What mapping each site as its best class is expected to cost, in false alarms."""
    weighted = probabilities * class_worth(probabilities.shape[1], miss_cost)
    return weighted.sum(axis=1) - weighted.max(axis=1)


def most_uncertain(probabilities: np.ndarray, miss_cost: float) -> Ranking:
    """BP-max: the greatest expected loss first, which is the probability nearest the threshold."""
    loss = np.maximum(expected_loss(probabilities, miss_cost), 1e-300)
    # Losses within 1% are ties, broken at random; else a batch would pile up in the farthest corner.
    return Ranking(np.floor(np.log(loss / max(loss.max(), 1e-300)) / 0.01 + 0.5))


def adaptive_cluster(survey: Survey, candidates: np.ndarray) -> Ranking:
    """Thompson's design: the unsearched neighbours of finds, then other unsearched sites."""
    unsearched = survey.visits == 0
    return Ranking((unsearched * (1.0 + survey.graph.neighbours_of(survey.seen > 0)))[candidates])


def regular(
    graph: Graph,
    candidates: np.ndarray,
    count: int,
    positions: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> Ranking:
    """A lattice with a random start, ordered coarse to fine.

    On a network: each site farthest from the last.
    """
    if graph.inside is None:
        return Ranking(_spread_out(positions(candidates), count, rng))
    row, col = (axis[candidates] for axis in np.nonzero(graph.inside))
    spacing, offset = max(1.0, (len(candidates) / count) ** 0.5), rng.random(2)
    if round(spacing) <= spacing * 1.02:
        spacing = round(spacing)
    while True:
        (across, on_col), (down, on_row) = _lines(col, spacing, offset[0]), _lines(row, spacing, offset[1])
        on_lattice = on_col & on_row
        if on_lattice.sum() >= count or spacing <= 1:
            break
        spacing = max(1.0, spacing * 0.99)
    return Ranking(np.where(on_lattice, 2 - _coarse_to_fine(down, across), 1 - _coarse_to_fine(row, col)))


def _lines(index: np.ndarray, spacing: float, offset: float) -> tuple[np.ndarray, np.ndarray]:
    """The number of the first lattice line at or after each row or column, and whether it falls in it."""
    line = np.ceil(index / spacing - offset).astype(np.int64)
    return line, (line + offset) * spacing < index + 1


def _coarse_to_fine(row: np.ndarray, col: np.ndarray) -> np.ndarray:
    """Bayer's dither order, from 0 to 1: any leading part of it is spread evenly."""
    order = np.zeros(len(row))
    for bit in range(int(max(row.max(), col.max())).bit_length()):
        order += (2 * ((row ^ col) >> bit & 1) + (row >> bit & 1)) / 4.0 ** (bit + 1)
    return order


def _spread_out(positions: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    scores, order = np.zeros(len(positions)), farthest_first(positions, [int(rng.integers(len(positions)))])
    for rank, site in zip(range(2 * count), order):
        scores[site] = 1 / (rank + 1)
    return scores
