"""The posterior of a whole survey at once: exact for a small one, and in blocks for a large one.

It gives the fit its evidence, and each patch of the map what is known from beyond that patch.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...latent.blocks import Blocked, Partition, split_in_space
from ...latent.covariance import Points, covariance
from ...latent.expectation_propagation import Propagated, StandIns, propagate
from ...placement.neighbours import farthest_first
from ...progress import Progress
from ..survey import Survey
from .model import SmoothModel, forecast_probits
from .results import Results

# Up to this many results are one block, which is exact. The work for each result grows with the square of
# its block's size, so many results get smaller blocks, and fewer sweeps.
EXACT_UP_TO = 500
_BLOCK, _SMALL_BLOCK, _MANY_RESULTS = 320, 160, 1000
_INDUCING = 128
# Inducing points are chosen among this many sites.
_SAMPLED = 4000
JITTER = 1e-6


@dataclass(frozen=True, eq=False)
class Layout:
    """The results, with their places, their columns of effects and the probits of any forecast."""

    results: Results
    points: Points
    columns: np.ndarray
    forecast: np.ndarray
    blocks: list[np.ndarray]
    inducing: Points

    @classmethod
    def of(cls, model: SmoothModel, survey: Survey, results: Results) -> Layout:
        positions = survey.located().positions(results.sites)
        count = len(results)
        largest = EXACT_UP_TO if count <= EXACT_UP_TO else _BLOCK if count <= _MANY_RESULTS else _SMALL_BLOCK
        blocks = split_in_space(positions, largest)
        # Half follow the results, and half fill the gaps between them. One block needs none but a token.
        half = _INDUCING // 2 if len(blocks) > 1 else 1
        inducing = _spread(_thinned(positions), half, np.empty((0, positions.shape[1])))
        inducing = _spread(sample_of_area(survey), half, inducing)
        columns = model.effects.at(survey, results.sites)
        return cls(
            results,
            Points.in_space(positions),
            columns,
            forecast_probits(survey, results.sites),
            blocks,
            Points.in_space(inducing),
        )

    def only(self, blocks: list[np.ndarray]) -> Layout:
        """The results in these blocks."""
        rows = np.sort(np.concatenate(blocks))
        renumbered = [np.searchsorted(rows, block) for block in blocks]
        return replace(
            self,
            results=self.results[rows],
            points=self.points[rows],
            columns=self.columns[rows],
            forecast=self.forecast[rows],
            blocks=renumbered,
        )

    def partition(self, model: SmoothModel) -> Partition:
        return Partition(self.blocks, self.inducing, JITTER * sum(model.variances))


def sample_of_area(survey: Survey) -> np.ndarray:
    """The positions of some sites from all over the area."""
    size = survey.graph.size
    sites = np.arange(size) if size <= _SAMPLED else np.random.default_rng(0).integers(size, size=_SAMPLED)
    return survey.located().positions(sites)


def _thinned(positions: np.ndarray) -> np.ndarray:
    return positions[:: max(len(positions) // _SAMPLED, 1)]


def _spread(positions: np.ndarray, count: int, chosen: np.ndarray) -> np.ndarray:
    """`chosen`, and up to `count` of the positions, each the farthest from those before it."""
    pool = np.vstack([chosen, positions])
    points = pool[list(islice(farthest_first(pool, range(len(chosen))), len(chosen) + count))]
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]


@dataclass(frozen=True, eq=False)
class Overview:
    """`mean` and `whiten' whiten` are the posterior mean and covariance of the shared weights.

    Those are standard normal beforehand: first the inducing points', and then the effects'.
    """

    operator: Blocked
    posterior: Propagated
    mean: np.ndarray
    whiten: np.ndarray

    @classmethod
    def of(
        cls,
        model: SmoothModel,
        layout: Layout,
        before: tuple[np.ndarray, np.ndarray],
        start: StandIns | None,
        tolerance: float,
        progress: Progress,
    ) -> Overview:
        """`before` is from `SmoothModel.weights_before`."""
        operator = Blocked(
            model.terms, layout.points, layout.partition(model), progress, layout.columns @ before[1]
        )
        start = StandIns.vague(len(layout.results)) if start is None else start
        posterior = propagate(
            operator,
            layout.columns @ before[0] + model.total_deviation * layout.forecast,
            layout.results.tilt,
            start,
            tolerance,
            progress,
            brisk=len(layout.results) > _MANY_RESULTS,
        )
        return cls(
            operator, posterior, posterior.mode.weights @ operator.low_rank, posterior.mode.factor.whiten
        )

    def field_mean(self, model: SmoothModel, layout: Layout, survey: Survey) -> float:
        """The posterior mean of the two fields over the area."""
        area = Points.in_space(sample_of_area(survey))
        if len(layout.blocks) == 1:
            return float(
                covariance(model.terms, area, layout.points).mean(axis=0) @ self.posterior.mode.weights
            )
        through = self.operator.whiten @ covariance(model.terms, area, layout.inducing).mean(axis=0)
        return float(through @ self.mean[: len(through)])
