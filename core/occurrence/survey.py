"""What is known of each site: searches, finds, treatment and covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from .graph import Graph

NOT_SEEN = -1
# About 5 GB. Maps and proposals go beyond it by working in tiles.
MAX_SITES_AT_ONCE = 20_000_000


@dataclass(frozen=True, eq=False)
class Survey:
    """Arrays with one entry for each site of `graph`.

    `visits` counts active searches. `seen` is the class that was observed, or NOT_SEEN; with two classes
    only a find (1) is ever seen, since an empty search may have missed. `detection` and `passive_detection`
    are θ1 and θ0 of Peyrard et al. (2013), as numbers or arrays. `covariates` is `(sites, terms)`.
    """

    graph: Graph
    visits: np.ndarray
    seen: np.ndarray
    classes: int = 2
    detection: float | np.ndarray = 0.8
    passive_detection: float | np.ndarray = 0.0
    treated: np.ndarray | None = None
    covariates: np.ndarray | None = None

    @classmethod
    def blank(cls, graph: Graph, classes: int = 2, detection: float = 0.8) -> Survey:
        """Nothing searched yet."""
        visits, seen = np.zeros(graph.size, dtype=np.int32), np.full(graph.size, NOT_SEEN, dtype=np.int8)
        return cls(graph, visits, seen, classes, detection)

    def after(self, sites: np.ndarray, results: np.ndarray) -> Survey:
        """With one more search of each of these sites.

        A result is 0 or 1, or with more classes, the class.
        """
        sites, results = np.asarray(sites, dtype=np.int64), np.asarray(results, dtype=np.int8)
        visits, seen = self.visits.copy(), self.seen.copy()
        np.add.at(visits, sites, 1)
        np.maximum.at(seen, sites, np.where(results > 0, results, NOT_SEEN) if self.classes == 2 else results)
        return replace(self, visits=visits, seen=seen)

    def next_detection(self) -> np.ndarray:
        """For each site, the chance that one more search finds what is there."""
        return np.broadcast_to(
            np.asarray(self.detection if self.classes == 2 else 1, dtype=float), self.seen.shape
        )

    def miss_chance(self) -> np.ndarray:
        """For each site, the chance that the searching done would have missed an occurrence.

        θ0 applies once, and only to sites that were never actively searched.
        """
        if self.classes > 2:
            return (self.seen == NOT_SEEN).astype(float)
        miss = 1 - np.broadcast_to(np.asarray(self.passive_detection, dtype=float), self.seen.shape)
        searched = np.flatnonzero(self.visits)
        miss[searched] = (1 - self.next_detection()[searched]) ** self.visits[searched]
        return miss

    def likelihood(self) -> np.ndarray:
        """`(sites, classes)`: the chance of each site's results under each class, up to a factor."""
        self._refuse_if_huge()
        likelihood = np.ones((self.graph.size, self.classes))
        if self.classes == 2:
            likelihood[:, 1] = self.miss_chance()
        seen = np.flatnonzero(self.seen != NOT_SEEN)
        likelihood[seen] = np.eye(self.classes)[self.seen[seen]]
        return likelihood

    def design(self) -> np.ndarray:
        """`(sites, 2 + terms)`: a constant, the treatment and the covariates."""
        self._refuse_if_huge()
        terms = 0 if self.covariates is None else self.covariates.shape[1]
        design = np.ones((self.graph.size, 2 + terms), dtype=np.float32)
        design[:, 1] = 0 if self.treated is None else self.treated
        if self.covariates is not None:
            design[:, 2:] = self.covariates
        return design

    def _refuse_if_huge(self) -> None:
        if self.graph.size > MAX_SITES_AT_ONCE:
            raise InputError(
                f"The study area has {self.graph.size:,} cells, and this step, which needs all at once, "
                f"can take {MAX_SITES_AT_ONCE:,}. Use larger cells (CELL_SIZE) or a part of the area. "
                "A model that was fitted to a part can map the whole."
            )
