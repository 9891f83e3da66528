"""What a round of searches is asked to be, and the answer."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...errors import InputError
from ...geodesy import Ground
from ...placement.spacing import NO_RULES, SiteRules
from ..potts.field import Field
from ..survey import Survey
from .strategies import Strategy

EXPLORE = 0.35


@dataclass(frozen=True, eq=False)
class Places:
    """Where the sites are: `xy` gives the coordinates of any of them."""

    ground: Ground
    xy: Callable[[np.ndarray], np.ndarray]

    def positions(self, sites: np.ndarray) -> np.ndarray:
        return self.ground.positions(self.xy(sites))


@dataclass(frozen=True, eq=False)
class Request:
    """A batch ends at `count` searches or at the `budget`, whichever comes first.

    Arrays have one entry for each site. `start` is a coordinate pair and `longest_move` is in metres.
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


def open_sites(survey: Survey, field: Field, request: Request) -> np.ndarray:
    """The mask of the sites that may be searched, and where a search could tell something."""
    is_open = (field.known < 0) & (survey.next_detection() > 0)
    is_open[request.legacy_sites] = False
    if request.accessible is not None:
        is_open &= request.accessible
    if request.cost is not None:
        is_open &= np.isfinite(request.cost)
    return is_open if request.revisit else is_open & (survey.visits == 0)


def require_size(request: Request) -> None:
    if request.count is None and request.budget is None:
        raise InputError("Say how large the batch is: give the number of searches (N) or a budget (BUDGET).")


def check_request(survey: Survey, field: Field, request: Request) -> None:
    """Refuse a batch that cannot be had, before any inference is spent on it."""
    require_size(request)
    available = np.count_nonzero(open_sites(survey, field, request))
    wanted = (request.count or 1) + request.rules.replacements
    if wanted > available and (request.budget is None or not available):
        raise InputError(
            f"{wanted} searches were asked for, but only {available} of the {survey.graph.size} sites can be "
            "searched: each at most once in a round, and none that is known for certain, out of reach, or "
            "already searched where revisits are off. Ask for fewer, and plan another round afterwards."
        )
