"""Where the sites are."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from .. import arguments
from ..errors import InputError
from ..geodesy import Ground
from ..grid import Grid
from .graph import Graph


@dataclass(frozen=True, eq=False)
class Places:
    """Where the sites are. `Survey.on_grid` and `Survey.at_points` make the right one for their sites.

    `xy` takes `(n,)` site numbers and gives their `(n, 2)` coordinates, in the CRS of `ground`.
    """

    ground: Ground
    xy: Callable[[np.ndarray], np.ndarray]

    def __post_init__(self) -> None:
        arguments.instance("ground", self.ground, Ground)
        if not callable(self.xy):
            raise InputError(
                "`xy` must be a function from site numbers to coordinates, not an array of them."
            )

    def positions(self, sites: np.ndarray) -> np.ndarray:
        """`(n, 3)` metres, between which straight lines are distances on the ground."""
        return self.ground.positions(self.xy(sites))

    def of(self, sites: np.ndarray) -> Places:
        """The places of these sites alone, numbered from 0."""
        return Places(self.ground, lambda rows: self.xy(sites[rows]))


def check_places(places: Places, graph: Graph) -> None:
    """A grid numbers all its cells, and a graph only those inside, so one cannot stand for the other."""
    arguments.instance("places", places, Places, "Take the `places` of a survey from `Survey.on_grid`.")
    numbers_all_cells = isinstance(getattr(places.xy, "__self__", None), Grid)
    if numbers_all_cells and graph.inside is not None and not graph.inside.ravel()[: graph.size].all():
        raise InputError(
            "`places` numbers every cell of the grid, but the survey's sites are only the cells inside its "
            "mask, so searches would land outside the area. Make the survey with `Survey.on_grid`, and use "
            "its `places`."
        )
