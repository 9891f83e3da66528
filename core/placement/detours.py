"""Ways between places that go round an obstacle, such as land for a ship."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay, cKDTree

from ..geodesy import Ground

# Whether the straight line from each of `(n, 2)` points to its partner touches the obstacle.
Blocked = Callable[[np.ndarray, np.ndarray], np.ndarray]
_NEIGHBOURS = 8
# Crossing is dear, not barred, so that a harbour or a site in a lake is still reached, by the least of it.
_CROSSING = 1000.0


class Detours:
    """Shortest paths over a mesh of the `places` and of `guides`, which are points clear of the obstacle."""

    def __init__(self, ground: Ground, places: np.ndarray, guides: np.ndarray, blocked: Blocked) -> None:
        both = np.concatenate([places, guides])
        low, high = both.min(axis=0), both.max(axis=0)
        corners = [low, high, (low[0], high[1]), (high[0], low[1])]  # so that the mesh is never flat
        self._xy, nodes = np.unique(np.concatenate([both, corners]), axis=0, return_inverse=True)
        self._places, self._guides = np.split(nodes.ravel()[: len(both)], [len(places)])
        self._blocked, self._known = blocked, dict[int, np.ndarray]()
        self._positions = ground.positions(self._xy)
        one, other = _edges((self._xy - low) * ground.metres_per_unit(*(low + high) / 2))
        lengths = np.linalg.norm(self._positions[one] - self._positions[other], axis=1) + 1e-9
        lengths[blocked(self._xy[one], self._xy[other])] *= _CROSSING
        graph = csr_matrix((lengths, (one, other)), shape=(len(self._xy),) * 2)
        self._graph = graph + graph.T
        self.within = blocked(places, places)
        self._exits = np.zeros(len(places))
        if self.within.any() and len(guides):
            out = dijkstra(self._graph, indices=self._guides, min_only=True)
            self._exits[self.within] = out[self._places[self.within]]

    def distances(self, place: int) -> np.ndarray:
        """To every place. The way out of the obstacle is left out, or routes would always end in it."""
        if place not in self._known:
            node = self._places[place]
            around = dijkstra(self._graph, indices=node)[self._places] - self._exits - self._exits[place]
            straight = np.linalg.norm(self._positions[self._places] - self._positions[node], axis=1)
            self._known[place] = np.maximum(around, straight)
        return self._known[place]

    def way(self, start: int, end: int) -> tuple[np.ndarray, bool]:
        """The `(n, 2)` points of the way, with its ends; and whether it had to cross between clear points."""
        first, last = self._places[start], self._places[end]
        if first == last or not self._blocked(self._xy[[first]], self._xy[[last]])[0]:
            return self._xy[[first, last]], False
        onward, path = dijkstra(self._graph, indices=last, return_predecessors=True)[1], [first]
        while path[-1] != last:
            path.append(onward[path[-1]])
        points, kept, crossed = self._xy[path], [0], False
        while (at := kept[-1]) < len(points) - 1:
            ahead = points[at + 1 :]
            in_sight = np.flatnonzero(~self._blocked(np.broadcast_to(points[at], ahead.shape), ahead))
            kept.append(at + 1 + in_sight.max(initial=0))
            step = points[[at, kept[-1]]]
            crossed |= not (len(in_sight) or self._blocked(step, step).any())
        return points[kept], crossed


def _edges(plane: np.ndarray) -> np.ndarray:
    """`(2, n)`: the sides of a triangulation, which join everything, and near neighbours as short cuts."""
    triangles = Delaunay(plane, qhull_options="QJ").simplices
    near = cKDTree(plane).query(plane, min(_NEIGHBOURS + 1, len(plane)))[1][:, 1:]
    one = np.append(triangles, np.repeat(np.arange(len(plane)), near.shape[1]))
    other = np.append(np.roll(triangles, 1, axis=1), near)
    return np.unique(np.sort([one, other], axis=0), axis=1)
