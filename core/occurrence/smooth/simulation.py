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
    """`(sites,)`: 1 where occupied."""
    model.check_suits(survey)
    level, root = model.weights_before(0)
    weights, centre = level + root @ rng.normal(size=len(level)), sample_of_area(survey).mean(axis=0)
    # The spectrum of a Matérn 3/2 field is a Student distribution with three degrees of freedom.
    stretch = np.sqrt(3 / rng.chisquare(3, 2 * _WAVES)) / np.repeat(model.scales, _WAVES)
    frequencies = (rng.normal(size=(len(centre), 2 * _WAVES)) * stretch).astype(np.float32)
    phases = rng.uniform(0, 2 * np.pi, 2 * _WAVES).astype(np.float32)
    heights = (rng.rayleigh(size=2 * _WAVES) * np.sqrt(np.repeat(model.variances, _WAVES) / _WAVES)).astype(
        np.float32
    )
    state = np.empty(survey.graph.size, dtype=np.int8)
    for start in range(0, len(state), _SITES_AT_ONCE):
        progress.update(start / len(state))
        sites = np.arange(start, min(start + _SITES_AT_ONCE, len(state)))
        waves = np.cos((survey.located().positions(sites) - centre).astype(np.float32) @ frequencies + phases)
        state[sites] = waves @ heights + model.effects.at(survey, sites) @ weights > rng.normal(
            size=len(sites)
        )
    return state
