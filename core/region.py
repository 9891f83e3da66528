"""The study area: which cells are inside it, and where exactly a site may lie."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from . import arguments
from .grid import Grid


@dataclass(frozen=True)
class Region:
    """Boolean `(rows, cols)` masks on a grid.

    `inside` marks the cells to map: those whose centre is in the area. Where the area has a polygon
    outline, `edge` marks the cells that the outline crosses, inside or not, and `in_outline` tests
    `(n, 2)` points of those cells against the polygons themselves. `shares`, if given, says what part of
    each of `(n,)` cells is in the area.
    """

    grid: Grid
    inside: np.ndarray
    edge: np.ndarray | None = None
    in_outline: Callable[[np.ndarray], np.ndarray] | None = None
    shares: Callable[[np.ndarray], np.ndarray] | None = None

    def __post_init__(self) -> None:
        shape = arguments.instance("grid", self.grid, Grid).shape
        edge = None if self.edge is None else arguments.mask("edge", self.edge, shape)
        arguments.keep(self, inside=arguments.mask("inside", self.inside, shape), edge=edge)

    @property
    def cells(self) -> np.ndarray:
        """The inside cells, as flat indices in rising order."""
        return np.flatnonzero(self.inside)

    @property
    def touched(self) -> np.ndarray:
        """The cells of which any part may be in the area."""
        return self.inside if self.edge is None else self.inside | self.edge

    def contains(self, xy: np.ndarray) -> np.ndarray:
        """Whether each point is in the area, by the polygons and not by their cells."""
        xy = self.grid.unwrap(xy)
        cells = self.grid.cells_at(xy)
        within = (cells >= 0) & self.inside.ravel()[cells]
        if self.edge is not None and self.in_outline is not None:
            doubtful = (cells >= 0) & self.edge.ravel()[cells]
            within[doubtful] = self.in_outline(xy[doubtful])
        return within
