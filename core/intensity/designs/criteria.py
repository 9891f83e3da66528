"""A design, and the criteria by which it is chosen and scored."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ... import arguments
from ..scene import Scene


class Criterion(IntEnum):
    """What a survey should achieve (Liu and Vanhatalo, section 3), as an expectation over its outcomes y.

    The first two are Var(f | y) and Var(exp f | y), averaged over the area and the season: lower is better.
    The third is the Kullback-Leibler divergence of the field given y from today's: higher is better.
    The fourth is the CV of the total over the area and the season: lower is better.
    """

    LATENT_VARIANCE = 0
    INTENSITY_VARIANCE = 1
    INFORMATION = 2
    TOTAL = 3

    @property
    def title(self) -> str:
        return ("latent variance", "intensity variance", "information", "error of the total")[self]


@dataclass(frozen=True)
class Design:
    """Planned samples: `(n, 2)` places `xy` in the area's CRS, and their `(n,)` `days`. `+` joins two."""

    xy: np.ndarray
    days: np.ndarray

    def __post_init__(self) -> None:
        xy = arguments.array("xy", self.xy, (None, 2))
        arguments.keep(self, xy=xy, days=arguments.array("days", self.days, (len(xy),)))

    def __len__(self) -> int:
        return len(self.days)

    def __add__(self, other: Design) -> Design:
        return Design(np.concatenate([self.xy, other.xy]), np.concatenate([self.days, other.days]))

    def first(self, count: int) -> Design:
        """The leading samples."""
        return Design(self.xy[:count], self.days[:count])

    def within(self, scene: Scene) -> Design:
        """The same sites for another species. With no season, each model has a day of its own."""
        return self if scene.steps > 1 else Design(self.xy, np.full(len(self), scene.days[0]))


def working_precision(
    scene: Scene, criterion: Criterion, mean: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The precision at the median intensity, or a higher one for criteria that high counts dominate."""
    lift = (0.0, 1.0, 0.5, 0.5)[criterion]
    return scene.likelihood.planned_precision(scene.effort, mean.astype(float) + lift * scene.tamed(variance))
