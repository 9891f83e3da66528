"""An acceptance surface over ground and time, which turns points of the unit cube into sites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Callable

import numpy as np
from scipy.spatial import cKDTree

from ..grid import Grid
from ..region import Region
from .areas import ground_areas

# Below this rate of acceptance, points are moved onto the surface instead of being thrown at it.
_LOWEST_RATE = 0.004
# Points that measure the cells on an outline whose shares are not known: good to about a thousandth.
_PROBES = 500_000
# Beyond this many in one cell, its share is as good as exact.
_MOST_PROBES_IN_A_CELL = 4096


@dataclass(frozen=True)
class Sites:
    """`xy` in the grid's CRS, the time step, and the surface's value there."""

    xy: np.ndarray
    step: np.ndarray
    acceptance: np.ndarray

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, index: Any) -> Sites:
        return Sites(self.xy[index], self.step[index], self.acceptance[index])

    @staticmethod
    def join(parts: Sequence[Sites]) -> Sites:
        return Sites(
            np.concatenate([np.empty((0, 2)), *(part.xy for part in parts)]),
            np.concatenate([np.empty(0, dtype=np.int64), *(part.step for part in parts)]),
            np.concatenate([np.empty(0), *(part.acceptance for part in parts)]),
        )


@dataclass(frozen=True)
class Surface:
    """Sites fall with a density, per square metre of ground, in proportion to `acceptance`.

    `cells` rise. `acceptance` is `(steps, cells)`, or `(1, cells)` if it is the same at all steps.
    Points in the cells marked by `edge` are tested with `contains`. `shares` is the part of each cell that
    passes that test; without it, probes measure it.
    """

    grid: Grid
    cells: np.ndarray
    acceptance: np.ndarray
    edge: np.ndarray
    contains: Callable[[np.ndarray], np.ndarray]
    steps: int = 1
    shares: np.ndarray | None = None

    @staticmethod
    def over(region: Region, cells: np.ndarray, acceptance: np.ndarray, steps: int = 1) -> Surface:
        edge = np.zeros(len(cells), dtype=bool) if region.edge is None else region.edge.ravel()[cells]
        shares = None if region.shares is None else region.shares(cells)
        return Surface(region.grid, cells, acceptance, edge, region.contains, steps, shares)

    @cached_property
    def _areas(self) -> np.ndarray:
        return ground_areas(self.grid, self.cells)

    @cached_property
    def _inside_areas(self) -> np.ndarray:
        """The ground of each cell that is within the outline. Good in sums, rough for one cell."""
        if self.shares is not None:
            return self._areas * self.shares
        areas, edges = self._areas.copy(), np.flatnonzero(self.edge)
        if len(edges):
            probed = edges[:: -(-len(edges) // _PROBES)]
            each = min(_PROBES // len(probed), _MOST_PROBES_IN_A_CELL)
            unit = scatter(np.arange(each * len(probed)))
            xy = self._in_cells(self.cells[np.repeat(probed, each)], unit[:, 0], unit[:, 1])
            shares = self.contains(xy).reshape(-1, each).mean(axis=1)
            areas[edges] *= shares if len(probed) == len(edges) else shares.mean()
        return areas

    @property
    def has_ground(self) -> np.ndarray:
        """Which cells have any part within the outline, as far as a few probes and their centres show."""
        found = self._inside_areas > 0
        found[~found] = self.contains(self.grid.centres(self.cells[~found]))
        return found

    @cached_property
    def _season_mean(self) -> np.ndarray:
        return self.acceptance.mean(axis=0, dtype=float)

    @cached_property
    def area(self) -> float:
        """Square metres in which a site can fall."""
        return float(self._inside_areas[self._season_mean > 0].sum())

    @cached_property
    def mass(self) -> float:
        """The integral of the acceptance over the ground, averaged over the season."""
        return float((self._inside_areas * self._season_mean).sum())

    @cached_property
    def _window(self) -> tuple[int, int, int, int]:
        """First row, first column, rows and columns of the box around the cells that can take a site."""
        row, col = np.divmod(self.cells[self._season_mean > 0], self.grid.cols)
        return int(row[0]), int(col.min()), int(row[-1] - row[0] + 1), int(col.max() - col.min() + 1)

    @cached_property
    def _widest_areas(self) -> np.ndarray:
        """A cell in degrees is widest on the side nearer the equator: its area if it were so all over."""
        if not self.grid.ground.is_geographic:
            return self._areas
        latitude = self.grid.north - (self.cells // self.grid.cols + 0.5) * self.grid.cell_height
        return self._areas * self._widest(latitude) / np.maximum(np.cos(np.radians(latitude)), 1e-12)

    def _widest(self, centre_latitude: np.ndarray) -> np.ndarray:
        return np.cos(np.radians(np.maximum(np.abs(centre_latitude) - self.grid.cell_height / 2, 0)))

    @cached_property
    def _peak(self) -> float:
        return float((self.acceptance.max(axis=0) * self._widest_areas).max())

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return np.concatenate([[0.0], np.cumsum(self._season_mean * self._widest_areas)])

    @cached_property
    def is_sparse(self) -> bool:
        _, _, rows, cols = self._window
        return bool(self._cumulative[-1] < _LOWEST_RATE * self._peak * rows * cols)

    @property
    def rate(self) -> float:
        """About what share of the points given to `place` become sites."""
        _, _, rows, cols = self._window
        return self.mass / (self._cumulative[-1] if self.is_sparse else self._peak * rows * cols)

    def place(self, unit: np.ndarray, keep: Callable[[np.ndarray], np.ndarray] | None = None) -> Sites:
        """The sites that `(n, 4)` uniform points give, in order. `keep` is a further chance by place."""
        return self.accepted(unit, keep)[0]

    def accepted(
        self, unit: np.ndarray, keep: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> tuple[Sites, np.ndarray]:
        """As `place`, with the index of the point that gave each site."""
        time, luck = (unit[:, 2], unit[:, 3]) if self.steps > 1 else (unit[:, 3], unit[:, 2])
        route = self._by_inversion if self.is_sparse else self._by_rejection
        xy, slot, step, luck, trial = route(unit[:, 0], unit[:, 1], time, luck)
        if self.grid.ground.is_geographic:
            centre = self.grid.centres(self.cells[slot])[:, 1]
            luck = luck * self._widest(centre) / np.maximum(np.cos(np.radians(xy[:, 1])), 1e-12)
        kept = luck < (1 if keep is None else keep(xy))
        doubtful = kept & self.edge[slot]
        if doubtful.any():
            kept[doubtful] = self.contains(xy[doubtful])
        return Sites(xy, step, self._value(slot, step))[kept], trial[kept]

    def at(self, xy: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The acceptance at any points; zero outside."""
        slot, found = self._slots(self.grid.cells_at(xy))
        doubtful = found & self.edge[slot]
        if doubtful.any():
            found[doubtful] = self.contains(xy[doubtful])
        return np.where(found, self._value(slot, step), 0.0)

    def away_from(self, legacy: np.ndarray, new_sites: int) -> Callable[[np.ndarray], np.ndarray] | None:
        """A `keep` that opens a gap of about one site's ground around each legacy site.

        After Foster et al. (2017): the new and the old sites are then balanced together.
        """
        slot, found = self._slots(self.grid.cells_at(legacy))
        found &= self._season_mean[slot] > 0
        if not found.any():
            return None
        density = (new_sites + found.sum()) * self._season_mean[slot[found]] / self.mass
        # A lone site on poor ground must not clear the good ground beside it.
        spread = 1 / (2 * np.pi * np.maximum(density, (new_sites + found.sum()) / self.area))
        tree = cKDTree(self.grid.ground.positions(legacy[found]))

        def keep(xy: np.ndarray) -> np.ndarray:
            distance, nearest = tree.query(self.grid.ground.positions(xy))
            return -np.expm1(-(distance**2) / (2 * spread[nearest]))

        return keep

    def _slots(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slot = np.minimum(np.searchsorted(self.cells, cells), len(self.cells) - 1)
        return slot, self.cells[slot] == cells

    def _value(self, slot: np.ndarray, step: np.ndarray) -> np.ndarray:
        return self.acceptance[step if len(self.acceptance) > 1 else 0, slot].astype(float)

    def _in_cells(self, cells: np.ndarray, east: np.ndarray, south: np.ndarray) -> np.ndarray:
        # Never on a cell's border, where rounding would put the site in the next cell.
        offset = np.clip(np.column_stack([east, south]), 1e-6, 1 - 1e-6) - 0.5
        return self.grid.centres(cells) + offset * [self.grid.cell_width, -self.grid.cell_height]

    def _by_rejection(
        self, u: np.ndarray, v: np.ndarray, time: np.ndarray, luck: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        first_row, first_col, rows, cols = self._window
        (east, col), (south, row) = np.modf(u * cols), np.modf(v * rows)
        slot, found = self._slots(((first_row + row) * self.grid.cols + first_col + col).astype(np.int64))
        step = (time * self.steps).astype(np.int64)
        chance = self._value(slot, step) * self._widest_areas[slot] / self._peak
        kept = found & (luck < chance)
        xy = self._in_cells(self.cells[slot[kept]], east[kept], south[kept])
        return xy, slot[kept], step[kept], luck[kept] / chance[kept], np.flatnonzero(kept)

    @cached_property
    def _row_totals(self) -> np.ndarray:
        return self._cumulative[np.searchsorted(self.cells, np.arange(self.grid.rows + 1) * self.grid.cols)]

    def _by_inversion(
        self, u: np.ndarray, v: np.ndarray, time: np.ndarray, luck: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The row by its share of the mass, then the cell within the row, then the step within the cell."""
        totals = self._row_totals
        row, south = _invert(totals, u * totals[-1])
        slot, east = _invert(self._cumulative, totals[row] + v * (totals[row + 1] - totals[row]))
        step = (time * self.steps).astype(np.int64)
        if len(self.acceptance) > 1:
            running = np.cumsum(self.acceptance[:, slot], axis=0, dtype=float)
            step = np.minimum((running <= time * running[-1]).sum(axis=0), self.steps - 1)
        return self._in_cells(self.cells[slot], east, south), slot, step, luck, np.arange(len(u))


def _invert(cumulative: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interval that holds each value, and how far into it the value lies."""
    value = np.minimum(value, np.nextafter(cumulative[-1], 0))
    index = np.searchsorted(cumulative, value, side="right") - 1
    return index, (value - cumulative[index]) / (cumulative[index + 1] - cumulative[index])


def scatter(index: np.ndarray) -> np.ndarray:
    """A sequence that fills the unit square evenly in runs of any length (the plastic number's)."""
    return (0.5 + index[:, None] * np.array([0.7548776662466927, 0.5698402909980532])) % 1
