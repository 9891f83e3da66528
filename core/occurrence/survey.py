"""What is known of each site: searches, finds, treatment and covariates."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .. import arguments
from ..errors import InputError, first_few
from ..geodesy import Ground
from ..grid import Grid
from .graph import Graph, grid_graph, neighbouring_points, network_graph
from .places import Places, check_places
from .visits import Visits

NOT_SEEN = -1
# Seen classes are held in a byte, and the work of every method grows with their square.
MAX_CLASSES = 12
# About 5 GB. The Potts field's maps and proposals go beyond it by working in tiles.
MAX_SITES_AT_ONCE = 20_000_000


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of each site. Make one with `on_grid` or `at_points`, and add results with `after`.

    graph: the sites and their neighbours.
    visits: `(sites,)` counts of active searches.
    seen: `(sites,)`, the class that was observed, or NOT_SEEN. With two classes only a find (1) is ever
        seen, since an empty search may have missed.
    detection, passive_detection: θ1 and θ0 of Peyrard et al. (2013), from 0 to 1, as numbers or `(sites,)`.
    treated: a `(sites,)` mask.
    covariates: `(sites, terms)`, from `Covariate.terms`.
    places: where the sites are.
    forecast: `(sites,)` chances of occupancy before these results, from earlier years. See `in_year`.
    log: those of the `visits` whose own results are known.
    """

    graph: Graph
    visits: np.ndarray
    seen: np.ndarray
    classes: int = 2
    detection: float | np.ndarray = 0.8
    passive_detection: float | np.ndarray = 0.0
    treated: np.ndarray | None = None
    covariates: np.ndarray | None = None
    places: Places | None = None
    log: Visits = field(default_factory=Visits.none)
    forecast: np.ndarray | None = None

    def __post_init__(self) -> None:
        each = (_checked_graph(self.graph).size,)
        classes = arguments.whole("classes", self.classes, 2, MAX_CLASSES)
        seen = arguments.wholes("seen", self.seen, each, NOT_SEEN, classes - 1)
        arguments.keep(
            self,
            classes=classes,
            visits=arguments.wholes("visits", self.visits, each),
            seen=seen.astype(np.int8, copy=False),
            detection=_rate("detection", self.detection, each),
            passive_detection=_rate("passive_detection", self.passive_detection, each),
        )
        if self.treated is not None:
            arguments.keep(self, treated=arguments.mask("treated", self.treated, each))
        if self.covariates is not None:
            cure = "`Covariate.terms` gives a missing value the average effect."
            terms = arguments.array("covariates", self.covariates, (*each, None), cure=cure)
            arguments.keep(self, covariates=terms)
        if self.forecast is not None:
            arguments.keep(self, forecast=arguments.array("forecast", self.forecast, each, 0, 1))
        if self.places is not None:
            check_places(self.places, self.graph)
        logged = arguments.instance("log", self.log, Visits).sites
        if len(logged):
            sites, counts = np.unique(logged, return_counts=True)
            # A caller who replaces `visits` or `seen` has results that the log no longer describes.
            if (
                sites[-1] >= each[0]
                or np.any(counts > self.visits[sites])
                or np.any(self.seen[logged[self.log.found]] <= 0)
            ):
                arguments.keep(self, log=Visits.none())

    @classmethod
    def blank(cls, graph: Graph, classes: int = 2, detection: float = 0.8) -> Survey:
        """Nothing searched yet."""
        size = _checked_graph(graph).size
        return cls(graph, np.zeros(size, np.int32), np.full(size, NOT_SEEN, np.int8), classes, detection)

    @classmethod
    def on_grid(
        cls,
        grid: Grid,
        inside: np.ndarray | None = None,
        xy: np.ndarray | None = None,
        results: np.ndarray | None = None,
        *,
        classes: int = 2,
        detection: float = 0.8,
        diagonals: bool = False,
    ) -> Survey:
        """The survey of a grid's cells, with its `places`.

        inside: a `(rows, cols)` mask of the cells to map; by default all. Its true cells, in reading order,
            are the sites, so `raster[inside]` gives any raster's value at each site.
        xy, results: `(n, 2)` coordinates of the searches so far in the grid's CRS, and their `(n,)` results.
            A search outside the mask is refused.
        diagonals: whether cells that share a corner are neighbours.
        """
        arguments.instance("grid", grid, Grid)
        inside = np.ones(grid.shape, bool) if inside is None else arguments.mask("inside", inside, grid.shape)
        cells = np.flatnonzero(inside)
        blank = cls.blank(grid_graph(inside, diagonals), classes, detection)
        survey = replace(blank, places=Places(grid.ground, lambda sites: grid.centres(cells[sites])))
        if xy is None and results is None:
            return survey
        searched = grid.cells_at(arguments.array("xy", xy, (None, 2)))
        outside = np.flatnonzero((searched < 0) | ~inside.ravel()[searched])
        if len(outside):
            raise InputError(
                f"{len(outside):,} of the searches in `xy` lie outside the area (rows {first_few(outside)}). "
                "Check that they are east before north and in the grid's CRS, or leave them out."
            )
        return survey.after(np.searchsorted(cells, searched), np.asarray(results))

    @classmethod
    def at_points(
        cls, xy: np.ndarray, ground: Ground | None = None, *, classes: int = 2, detection: float = 0.8
    ) -> Survey:
        """The blank survey of a network of sites, such as ponds, with its `places`.

        xy: `(sites, 2)` coordinates in the CRS of `ground`, which by default is a plane in metres.
        """
        xy = arguments.array("xy", xy, (None, 2))
        places = Places(Ground() if ground is None else ground, lambda sites: xy[sites])
        graph = network_graph(len(xy), neighbouring_points(places.positions(np.arange(len(xy))), False))
        return replace(cls.blank(graph, classes, detection), places=places)

    def after(self, sites: np.ndarray, results: np.ndarray, conditions: np.ndarray | None = None) -> Survey:
        """With one more search of each of these `(n,)` sites, which may repeat.

        A result is 0 or 1, or with more classes, the class. `conditions` are `(n, terms)`, as in `Visits`.
        """
        cure = "A -1 from `Grid.cells_at` lies off the grid; `Survey.on_grid` takes coordinates instead."
        sites = arguments.wholes("sites", np.atleast_1d(sites), (None,), 0, self.graph.size - 1, cure=cure)
        cure = "Leave out a search with no result" + ", and give any find as 1" * (self.classes == 2) + "."
        results = np.broadcast_to(results, sites.shape) if np.ndim(results) == 0 else results
        results = arguments.wholes("results", results, sites.shape, 0, self.classes - 1, cure=cure)
        results, visits, seen = results.astype(np.int8), self.visits.copy(), self.seen.copy()
        np.add.at(visits, sites, 1)
        np.maximum.at(seen, sites, np.where(results > 0, results, NOT_SEEN) if self.classes == 2 else results)
        log = self.log.then(sites, results > 0, conditions, self.next_detection()[sites])
        return replace(self, visits=visits, seen=seen, log=log)

    def without(self, sites: np.ndarray) -> Survey:
        """As if nothing were known of these `(n,)` sites."""
        visits, seen, passive = self.visits.copy(), self.seen.copy(), self.passive_detection
        visits[sites], seen[sites] = 0, NOT_SEEN
        if np.any(passive):
            passive = np.broadcast_to(passive, seen.shape).copy()
            passive[sites] = 0
        log = self.log.at(np.flatnonzero(visits), renumber=False)
        return replace(self, visits=visits, seen=seen, passive_detection=passive, log=log)

    def only_visits(self, rows: np.ndarray) -> Survey:
        """With no results but those of this `(visits,)` mask of the rows of the `log`."""
        log, seen = self.log.rows(rows), np.full(self.graph.size, NOT_SEEN, np.int8)
        seen[log.sites[log.found]] = 1
        return replace(
            self, visits=np.bincount(log.sites, minlength=len(seen)).astype(np.int32), seen=seen, log=log
        )

    def located(self) -> Places:
        """Its `places`, for the steps that cannot do without them."""
        if self.places is None:
            raise InputError(
                "The survey has no `places`. Make it with `Survey.on_grid` or `Survey.at_points`."
            )
        return self.places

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
        usual = self.visits[searched]
        if self.log.detection is not None:
            usual = usual - np.bincount(np.searchsorted(searched, self.log.sites), minlength=len(searched))
        miss[searched] = (1 - self.next_detection()[searched]) ** usual
        if self.log.detection is not None:
            np.multiply.at(miss, self.log.sites, 1 - self.log.detection)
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
                f"can take {MAX_SITES_AT_ONCE:,}. Use larger cells or a part of the area. "
                "A Potts field that was fitted to a part can map the whole."
            )


def checked_survey(survey: Survey) -> Survey:
    return arguments.instance("survey", survey, Survey, "Make one with `Survey.on_grid`.")


def _checked_graph(graph: Graph) -> Graph:
    return arguments.instance("graph", graph, Graph, "Make one with `grid_graph` or `network_graph`.")


def _rate(name: str, rate: float | np.ndarray, shape: tuple[int]) -> float | np.ndarray:
    return arguments.array(name, rate, shape, 0, 1) if np.ndim(rate) else arguments.number(name, rate, 0, 1)
