"""Which sites are neighbours: the cells of a grid, or an irregular network."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .. import arguments
from ..errors import InputError
from ..jit import kernel

# The direction of an edge, which picks its coupling. Diagonals and further links take the mean of the two.
EAST_WEST, NORTH_SOUTH, OTHER = range(3)


class Adjacency(NamedTuple):
    """Site i's neighbours are `neighbour[start[i]:start[i + 1]]`; `reverse` is each edge seen from them."""

    start: np.ndarray
    neighbour: np.ndarray
    direction: np.ndarray
    reverse: np.ndarray


@dataclass(frozen=True, eq=False)
class Graph:
    """`size` sites. Make one with `grid_graph` or `network_graph`.

    On a grid, the sites are the true cells of `inside` in reading order, and `links` holds only the edges
    beyond the grid's own. `linked` says that some edges join sites which are not near each other.
    """

    size: int
    links: np.ndarray
    link_directions: np.ndarray
    inside: np.ndarray | None = None
    diagonals: bool = False
    linked: bool = False

    @property
    def lattice(self) -> np.ndarray | None:
        """`inside`, if the vectorised four-neighbour kernels apply and the grid is full enough."""
        plain = self.inside is not None and not self.diagonals and not len(self.links)
        return (
            self.inside if plain and self.inside is not None and self.size * 12 >= self.inside.size else None
        )

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """`(m, 2)` pairs of sites, each once, and their directions."""
        pairs, directions = [], []
        if self.inside is not None:
            site = np.full(self.inside.shape, -1, dtype=np.int32)
            site[self.inside] = np.arange(self.size, dtype=np.int32)
            steps = [(site[:, :-1], site[:, 1:], EAST_WEST), (site[:-1], site[1:], NORTH_SOUTH)]
            if self.diagonals:
                steps += [(site[:-1, :-1], site[1:, 1:], OTHER), (site[:-1, 1:], site[1:, :-1], OTHER)]
            for first, second, direction in steps:
                both = (first >= 0) & (second >= 0)
                pairs.append(np.column_stack([first[both], second[both]]))
                directions.append(np.full(len(pairs[-1]), direction, dtype=np.uint8))
        return np.concatenate([*pairs, self.links]), np.concatenate([*directions, self.link_directions])

    @cached_property
    def adjacency(self) -> Adjacency:
        pairs, directions = self.edges
        start = np.zeros(self.size + 1, dtype=np.int32)
        np.cumsum(np.bincount(pairs.ravel(), minlength=self.size), out=start[1:])
        slots = 2 * len(pairs)
        lists = Adjacency(
            start, np.empty(slots, np.int32), np.empty(slots, np.uint8), np.empty(slots, np.int32)
        )
        _fill_adjacency(pairs, directions, start[:-1].copy(), *lists[1:])
        return lists

    def neighbours_of(self, sites: np.ndarray) -> np.ndarray:
        """The mask of the sites next to any site in this mask."""
        first, second = self.edges[0].T
        near = np.zeros(self.size, dtype=bool)
        near[first[sites[second]]] = True
        near[second[sites[first]]] = True
        return near


@kernel
def _fill_adjacency(
    pairs: np.ndarray,
    directions: np.ndarray,
    cursor: np.ndarray,
    neighbour: np.ndarray,
    direction: np.ndarray,
    reverse: np.ndarray,
) -> None:
    for edge in range(len(pairs)):
        a, b = pairs[edge, 0], pairs[edge, 1]
        from_a, from_b = cursor[a], cursor[b]
        cursor[a] += 1
        cursor[b] += 1
        neighbour[from_a], neighbour[from_b] = b, a
        reverse[from_a], reverse[from_b] = from_b, from_a
        direction[from_a] = directions[edge]
        direction[from_b] = directions[edge]


def _distinct(pairs: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Each edge once and no loops, with the row that it first had."""
    ordered = np.sort(np.reshape([] if pairs is None else pairs, (-1, 2)).astype(np.int32), axis=1)
    unique, rows = np.unique(ordered, axis=0, return_index=True)
    proper = unique[:, 0] != unique[:, 1]
    return unique[proper], rows[proper]


def grid_graph(inside: np.ndarray, diagonals: bool = False, links: np.ndarray | None = None) -> Graph:
    """The true cells of the `(rows, cols)` mask `inside`, numbered in reading order.

    Each has four neighbours, or with `diagonals` eight. `links` are `(m, 2)` further pairs of sites.
    """
    cure = "Give False where there is no data."
    if np.asarray(inside).dtype != bool or np.ndim(inside) != 2:
        inside = arguments.array("inside", inside, (None, None), cure=cure)
    inside = np.asarray(inside, dtype=bool)
    size = int(np.count_nonzero(inside))
    if not size:
        raise InputError("`inside` has no true cell, so there is no site to map.")
    extra = _distinct(None if links is None else arguments.wholes("links", links, (None, 2), 0, size - 1))[0]
    if len(extra):
        step = np.abs(np.diff(np.argwhere(inside)[extra], axis=1)[:, 0])
        extra = extra[(step.max(axis=1) if diagonals else step.sum(axis=1)) > 1]
    directions = np.full(len(extra), OTHER, dtype=np.uint8)
    return Graph(size, extra, directions, inside, diagonals, bool(len(extra)))


def network_graph(size: int, pairs: np.ndarray, directions: np.ndarray | None = None) -> Graph:
    """`size` sites, joined by the `(m, 2)` `pairs`.

    `directions` holds EAST_WEST, NORTH_SOUTH or OTHER for each pair; by default OTHER.
    """
    size = arguments.whole("size", size, 1)
    pairs = arguments.wholes("pairs", pairs, (None, 2), 0, size - 1)
    if directions is not None:
        directions = arguments.wholes("directions", directions, (len(pairs),), 0, OTHER)
    distinct, rows = _distinct(pairs)
    kinds = np.full(len(rows), OTHER) if directions is None else np.asarray(directions)[rows]
    return Graph(size, distinct, kinds.astype(np.uint8))


def neighbouring_points(positions: np.ndarray, diagonals: bool) -> np.ndarray:
    """Pairs of distinct points with no other point between them (the Gabriel graph).

    On a regular lattice these are its four neighbours. With `diagonals`, points that are among each
    other's eight nearest are joined too. `positions` is `(n, 2)` or `(n, 3)`, in metres.
    """
    positions = arguments.array("positions", positions, (None, None))
    # A point has at most six Gabriel neighbours of like distance; twice that leaves room for uneven ones.
    count = min(13, len(positions))
    if count < 2:
        return np.empty((0, 2), dtype=np.int32)
    distance, nearest = (found[:, 1:] for found in cKDTree(positions).query(positions, k=count))
    joined = np.ones(nearest.shape, dtype=bool)
    for column in range(count - 1):
        onward = np.sum((positions[nearest] - positions[nearest[:, [column]]]) ** 2, axis=2)
        # The slack cuts a lattice's diagonals, whose corners lie on the circle itself.
        between = distance[:, [column]] ** 2 + onward <= 1.02 * distance**2
        joined &= ~(between & (distance[:, [column]] < distance))
    if diagonals:
        reach = distance[:, min(7, count - 2)] * (1 + 1e-6)
        joined |= (distance <= reach[:, None]) & (distance <= reach[nearest])
    return _distinct(np.column_stack([np.nonzero(joined)[0], nearest[joined]]))[0]
