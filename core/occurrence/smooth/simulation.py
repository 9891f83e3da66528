"""A map drawn from the smooth field, before any search."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from ..survey import Survey
from .model import SmoothModel
from .overview import sample_of_area

# Each field is a sum of random waves, which needs no matrix and so suits any size.
_WAVES = 1000
_SITES_AT_ONCE = 2000


def draw_smooth(
    model: SmoothModel, survey: Survey, rng: np.random.Generator, progress: Progress
) -> np.ndarray:
    """`(sites,)`: 1 where occupied.

    A fitted model's maps keep the mean level that the fit found. Else a broad field would leave many of them
    nearly empty or nearly full, which flatters a rehearsal.
    """
    model.check_suits(survey)
    level, root = model.weights_before(0)
    weights, area = level if model.weights else root @ rng.normal(size=len(level)), sample_of_area(survey)
    centre = area.mean(axis=0)
    # The spectrum of a Matérn 3/2 field is a Student distribution with three degrees of freedom.
    stretch = np.sqrt(3 / rng.chisquare(3, 2 * _WAVES)) / np.repeat(model.scales, _WAVES)
    frequencies = (rng.normal(size=(len(centre), 2 * _WAVES)) * stretch).astype(np.float32)
    phases = rng.uniform(0, 2 * np.pi, 2 * _WAVES).astype(np.float32)
    heights = (rng.rayleigh(size=2 * _WAVES) * np.sqrt(np.repeat(model.variances, _WAVES) / _WAVES)).astype(
        np.float32
    )

    def fields_at(positions: np.ndarray) -> np.ndarray:
        return np.cos((positions - centre).astype(np.float32) @ frequencies + phases) @ heights

    shift = model.weights.field_mean - fields_at(area).mean() if model.weights else 0.0
    state = np.empty(survey.graph.size, dtype=np.int8)
    for start in range(0, len(state), _SITES_AT_ONCE):
        progress.update(start / len(state))
        sites = np.arange(start, min(start + _SITES_AT_ONCE, len(state)))
        field = fields_at(survey.located().positions(sites)) + model.effects.at(survey, sites) @ weights
        state[sites] = field + shift > rng.normal(size=len(sites))
    return state
