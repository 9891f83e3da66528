"""Squares of a large grid, each with a margin wide enough that what lies beyond it hardly matters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .graph import Graph, grid_graph
from .survey import Survey


def can_be_tiled(graph: Graph) -> bool:
    """Further links could reach past any margin."""
    return graph.inside is not None and not len(graph.links)


@dataclass(frozen=True, eq=False)
class Tile:
    """`sites` are the whole grid's numbers of this window's sites; `core` marks those that are not margin."""

    graph: Graph
    sites: np.ndarray
    core: np.ndarray

    def part(self, values: Any) -> Any:
        """Its share of an array with an entry for each site. Numbers and None stay as they are."""
        return values[self.sites] if isinstance(values, np.ndarray) and values.ndim else values

    def survey(self, whole: Survey) -> Survey:
        names = ("visits", "seen", "detection", "passive_detection", "treated", "covariates", "forecast")
        parts = {name: self.part(getattr(whole, name)) for name in names}
        places = whole.places and whole.places.of(self.sites)
        return replace(whole, graph=self.graph, places=places, log=whole.log.at(self.sites), **parts)


class Tiling:
    """The tiles that hold any site. Each is made when asked for, so that only a few are in memory."""

    def __init__(self, graph: Graph, side: int, margin: int) -> None:
        self._inside, self._diagonals = np.asarray(graph.inside), graph.diagonals
        self._side, self._margin = side, margin
        in_row = np.count_nonzero(self._inside, axis=1)
        self._before_row = np.cumsum(in_row) - in_row
        rows, cols = self._inside.shape
        corners = ((top, left) for top in range(0, rows, side) for left in range(0, cols, side))
        self._corners = [
            (top, left) for top, left in corners if self._inside[top : top + side, left : left + side].any()
        ]

    def __len__(self) -> int:
        return len(self._corners)

    def tile(self, index: int) -> Tile:
        top, left = self._corners[index]
        rows, cols = (
            slice(max(start - self._margin, 0), start + self._side + self._margin) for start in (top, left)
        )
        window = self._inside[rows, cols]
        before = self._before_row[rows] + np.count_nonzero(self._inside[rows, : cols.start], axis=1)
        sites = (before[:, None] + np.cumsum(window, axis=1) - 1)[window]
        core = np.zeros(window.shape, dtype=bool)
        core[top - rows.start :, left - cols.start :][: self._side, : self._side] = True
        return Tile(grid_graph(window, self._diagonals), sites, core[window])

    def tile_of(self, sites: np.ndarray) -> np.ndarray:
        """The tile whose core holds each site."""
        rows = np.searchsorted(self._before_row, sites, side="right") - 1
        cols = [
            np.flatnonzero(self._inside[row])[site - self._before_row[row]] for row, site in zip(rows, sites)
        ]
        corners = zip(
            (rows // self._side * self._side).tolist(), (np.array(cols) // self._side * self._side).tolist()
        )
        return np.array([self._corners.index(corner) for corner in corners])
