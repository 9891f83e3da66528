"""How many sites are occupied, with an interval."""

from __future__ import annotations

import numpy as np

from ..progress import SILENT, Progress
from .field import Field
from .graph import EAST_WEST, NORTH_SOUTH
from .inference import Marginals
from .model import PottsModel
from .sampling import Chain
from .survey import Survey

_Z95 = 1.959964


def occupied_interval(
    model: PottsModel,
    survey: Survey,
    field: Field,
    marginals: Marginals,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> tuple[float, float]:
    """A 95% interval for the number of occupied sites, from maps drawn given the results.

    A fitted model's parameter uncertainty widens it, by the delta method: the slope of the expected count
    in a parameter is the count's covariance with that parameter's sufficient statistic.
    """
    draws = int(np.clip(8e6 / survey.graph.size, 20, 600))
    start = rng.random(survey.graph.size)[:, None] > np.cumsum(marginals.probabilities[:, :-1], axis=1)
    chain = Chain(field, rng, np.where(field.known < 0, start.sum(axis=1), field.known))
    chain.advance(draws // 5, progress.part(0, 0.2))
    design = survey.design()
    counts, statistics = [], []
    for draw in range(draws):
        progress.update(0.2 + 0.8 * draw / draws)
        chain.step()
        counts.append(np.count_nonzero(chain.state))
        if model.covariance is not None:
            statistics.append(_sufficient_statistics(chain.state, design, field))
    deviations = np.array(counts) - np.mean(counts)
    reach = np.full(2, _Z95 * deviations.std(ddof=1))
    if draws >= 200:
        reach = np.abs(np.quantile(deviations, [0.025, 0.975]))
    if model.covariance is not None:
        slope = deviations @ np.array(statistics) / (draws - 1)
        reach = np.sqrt(reach**2 + _Z95**2 * max(slope @ model.covariance @ slope, 0))
    fewest, most = np.count_nonzero(field.known > 0), np.count_nonzero(field.known != 0)
    low, high = np.clip(marginals.occupied.sum() + reach * (-1, 1), fewest, most).tolist()
    return low, high


def _sufficient_statistics(state: np.ndarray, design: np.ndarray, field: Field) -> np.ndarray:
    """In the order of `PottsModel.vector`."""
    pairs, directions = field.graph.edges
    agreeing = np.bincount(directions[state[pairs[:, 0]] == state[pairs[:, 1]]], minlength=3)
    by_class = [(state == k).astype(np.float32) @ design for k in range(1, field.classes)]
    return np.append(by_class, agreeing[[EAST_WEST, NORTH_SOUTH]] + agreeing[-1] / 2)
