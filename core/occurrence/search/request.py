"""What a round of searches is asked to be, and the answer."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ... import arguments
from ...errors import InputError
from ...placement.spacing import NO_RULES, SiteRules
from ..survey import NOT_SEEN, Survey, checked_survey
from .strategies import Strategy

# Without checks a Potts map overstates its accuracy; with many more, the batch teaches less.
EXPLORE = 0.35


@dataclass(frozen=True, eq=False)
class Request:
    """A batch ends at `count` searches or at the `budget`, whichever comes first.

    Arrays have one entry for each site: `cost` of a search (NaN where none is possible), and the masks of the
    sites that are `accessible` and of `interest`. A missed occurrence costs `miss_cost` false alarms.
    `start` is a coordinate pair and `longest_move` is in metres.
    With `cell_value`, the worth of one correctly mapped site in the units of `cost`, the batch also ends
    where a search costs more than it gains. `explore` is the largest share of a value-of-information
    batch that checks, at random, sites that the map is sure of. `legacy_sites` will be searched anyway.
    """

    count: int | None = None
    budget: float | None = None
    strategy: Strategy = Strategy.VALUE_OF_INFORMATION
    cost: np.ndarray | None = None
    revisit: bool = True
    accessible: np.ndarray | None = None
    interest: np.ndarray | None = None
    miss_cost: float = 1.0
    start: np.ndarray | None = None
    longest_move: float | None = None
    cell_value: float | None = None
    explore: float = EXPLORE
    rules: SiteRules = NO_RULES
    legacy_sites: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0, dtype=np.int64))

    def __post_init__(self) -> None:
        arguments.instance("rules", self.rules, SiteRules)
        arguments.keep(
            self,
            strategy=arguments.choice("strategy", self.strategy, Strategy),
            miss_cost=arguments.number("miss_cost", self.miss_cost, above=0),
            explore=arguments.number("explore", self.explore, 0, 1),
            legacy_sites=arguments.wholes("legacy_sites", self.legacy_sites, (None,)),
        )
        if self.count is not None:
            arguments.keep(self, count=arguments.whole("count", self.count, 1))
        for name in ("budget", "longest_move", "cell_value"):
            if getattr(self, name) is not None:
                arguments.number(name, getattr(self, name), 0)
        for name in ("accessible", "interest"):
            if getattr(self, name) is not None:
                arguments.keep(self, **{name: arguments.mask(name, getattr(self, name), (None,))})
        if self.start is not None:
            arguments.array("start", np.ravel(self.start), (2,))
        if self.cost is not None:
            cost, cure = np.asarray(self.cost), "Give NaN where a site is out of reach."
            payable = np.where(cost == np.inf, np.nan, cost) if cost.dtype.kind == "f" else cost
            arguments.keep(
                self, cost=arguments.array("cost", payable, (None,), above=0, missing=True, cure=cure)
            )


@dataclass(frozen=True, eq=False)
class Proposal:
    """`sites` in rank order; those after the first `base` are replacements.

    A gain is the expected fall in wrongly mapped sites, given the searches before it. `ended` says why the
    batch is shorter than its count or budget allows, if it is.
    """

    sites: np.ndarray
    gains: np.ndarray
    costs: np.ndarray
    base: int
    ended: str | None = None


def open_sites(survey: Survey, request: Request) -> np.ndarray:
    """The mask of the sites that may be searched, and where a search could tell something."""
    is_open = (survey.seen == NOT_SEEN) & (survey.miss_chance() > 0) & (survey.next_detection() > 0)
    is_open[request.legacy_sites] = False
    if request.accessible is not None:
        is_open &= request.accessible
    if request.cost is not None:
        is_open &= np.isfinite(request.cost)
    return is_open if request.revisit else is_open & (survey.visits == 0)


def check_shapes(survey: Survey, request: Request) -> None:
    """Refuse a request whose arrays are for other sites."""
    size = checked_survey(survey).graph.size
    arguments.wholes(
        "legacy_sites", arguments.instance("request", request, Request).legacy_sites, (None,), 0, size - 1
    )
    for name in ("cost", "accessible", "interest"):
        values = getattr(request, name)
        if values is not None and len(values) != size:
            raise InputError(
                f"`{name}` has {len(values):,} entries, and the survey has {size:,} sites. On a grid, give "
                "`raster[inside]`."
            )


def require_size(request: Request) -> None:
    if request.count is None and request.budget is None:
        raise InputError(
            "Say how large the batch is: give the number of searches (`count`) or a budget (`budget`)."
        )


def check_request(survey: Survey, request: Request) -> None:
    """Refuse a batch that cannot be had, before any inference is spent on it."""
    check_shapes(survey, request)
    require_size(request)
    available = np.count_nonzero(open_sites(survey, request))
    wanted = (request.count or 1) + request.rules.replacements
    if wanted > available and (request.budget is None or not available):
        raise InputError(
            f"{wanted} searches were asked for, but only {available} of the {survey.graph.size} sites can be "
            "searched: each at most once in a round, and none that is known for certain, out of reach, or "
            "already searched where revisits are off. Ask for fewer, and plan another round afterwards."
        )
