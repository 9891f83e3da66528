"""A whole campaign to plan: the area and its model, what may be spent, and what the map is for."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ... import arguments
from ...errors import InputError
from ..places import Places, check_places
from ..potts.field import Field
from ..potts.inference import class_worth
from ..potts.model import PottsModel
from ..search.greedy import MOVE_SLACK
from ..search.request import Request, check_shapes, open_sites
from ..survey import Survey

# Training keeps the belief of each simulated crew about every site, after each of its searches.
MAX_SITES = 250_000
MAX_SITE_SEARCHES = 50_000_000
# Even at a detection of 0.2, so many empty searches leave a chance of 1% of a miss.
MAX_VISITS = 20
# With a target, a site short of it counts as this many searches of average cost.
SHORTFALL_SEARCHES = 10


class Criterion(IntEnum):
    """What the final map is judged by (Bonneau et al. 2013), over the sites of interest and given results y.

    MPM is Σ max P(xᵢ | y), the expected correct sites; ENTROPY is -Σ H(xᵢ | y); and MAP is max P(x | y), the
    chance that the whole map is right.
    """

    MPM = 0
    ENTROPY = 1
    MAP = 2


@dataclass(frozen=True, eq=False)
class SearchProblem:
    """A campaign starts from `survey`, and ends at `count` searches, at the `budget` or at the `target`.

    A search costs its site's `cost` times the `class_costs` factor of its result. It may start while its
    cheapest result is affordable, or with `strict_budget`, its dearest. `per_step` sites are chosen before
    their results are known. `target` is a share of the sites of interest: with it, the aim is the least
    expected cost. The other fields are as in `Request`.
    """

    survey: Survey
    model: PottsModel
    places: Places
    count: int | None = None
    budget: float | None = None
    cost: np.ndarray | None = None
    class_costs: np.ndarray | None = None
    strict_budget: bool = False
    revisit: bool = True
    accessible: np.ndarray | None = None
    interest: np.ndarray | None = None
    start: np.ndarray | None = None
    longest_move: float | None = None
    per_step: int = 1
    criterion: Criterion = Criterion.MPM
    miss_cost: float = 1.0
    target: float | None = None

    def __post_init__(self) -> None:
        arguments.instance("model", self.model, PottsModel).check_suits(self.survey)
        check_places(self.places, self.survey.graph)
        names = ("count", "budget", "cost", "accessible", "interest", "start", "longest_move", "miss_cost")
        shared = Request(**{name: getattr(self, name) for name in names})
        check_shapes(self.survey, shared)
        arguments.keep(
            self,
            **{name: getattr(shared, name) for name in names},
            per_step=arguments.whole("per_step", self.per_step, 1),
            criterion=arguments.choice("criterion", self.criterion, Criterion),
        )
        if self.target is not None:
            arguments.number("target", self.target, 0, 1)

    @property
    def size(self) -> int:
        return self.survey.graph.size

    @property
    def classes(self) -> int:
        return self.survey.classes

    @cached_property
    def field(self) -> Field:
        return self.model.field(self.survey)

    @cached_property
    def is_open(self) -> np.ndarray:
        request = Request(cost=self.cost, revisit=self.revisit, accessible=self.accessible)
        return open_sites(self.survey, request)

    @cached_property
    def detection(self) -> np.ndarray:
        return np.array(self.survey.next_detection())

    @cached_property
    def most_visits(self) -> np.ndarray:
        """How often the campaign may search each site."""
        return np.where(self.revisit & (self.detection < 1), MAX_VISITS, 1) * self.is_open

    @cached_property
    def site_costs(self) -> np.ndarray:
        return np.ones(self.size) if self.cost is None else np.nan_to_num(self.cost, nan=1.0, posinf=1.0)

    @cached_property
    def factors(self) -> np.ndarray:
        return np.ones(self.classes) if self.class_costs is None else np.asarray(self.class_costs, float)

    @cached_property
    def needed(self) -> np.ndarray:
        """What must be left of the budget for a search of each site to start."""
        return self.site_costs * (self.factors.max() if self.strict_budget else self.factors.min())

    @property
    def spendable(self) -> float:
        """The budget, with room for the rounding of costs that were stored in single precision."""
        return np.inf if self.budget is None else self.budget * (1 + 1e-7)

    @cached_property
    def stake(self) -> np.ndarray:
        """1 at the sites of interest, else 0."""
        return np.ones(self.size) if self.interest is None else self.interest.astype(float)

    @property
    def target_sites(self) -> float:
        """The expected correct sites at which the target is met; infinite with no target."""
        return np.inf if self.target is None else self.target * self.stake.sum()

    @property
    def counts_cost(self) -> bool:
        """Whether costs bear on the choice. With only a `count`, they are merely added up."""
        return self.budget is not None or self.target is not None

    @property
    def worth(self) -> np.ndarray:
        return class_worth(self.classes, self.miss_cost)

    @cached_property
    def positions(self) -> np.ndarray:
        return self.places.positions(np.arange(self.size))

    @cached_property
    def origin(self) -> np.ndarray:
        """The crew's first position; NaN if it may start anywhere."""
        return np.full(3, np.nan) if self.start is None else self.places.ground.positions(self.start)[0]

    def in_reach(self, here: np.ndarray) -> np.ndarray:
        """`(crews, sites)`: whether each site is within one move of each of these positions."""
        if self.longest_move is None:
            return np.ones((len(here), self.size), dtype=bool)
        squared = sum((here[:, [axis]] - self.positions[:, axis]) ** 2 for axis in range(3))
        return ~(np.asarray(squared) > (self.longest_move * MOVE_SLACK) ** 2)

    @cached_property
    def horizon(self) -> int:
        """The most searches that a campaign can hold."""
        visits = (
            self.most_visits if self.count or self.budget is not None else np.minimum(self.most_visits, 3)
        )
        cheapest = np.sort(np.repeat(self.site_costs, visits)) * self.factors.min()
        affordable = int(np.searchsorted(np.cumsum(cheapest), self.spendable, side="right"))
        return min(affordable, self.count or affordable)

    def check(self) -> None:
        """Refuse a campaign that cannot be planned, before any work is spent on it."""
        if self.count is None and self.budget is None and self.target is None:
            raise InputError(
                "Say when the campaign ends: give the number of searches (`count`), a budget (`budget`) or a "
                "target accuracy (`target`)."
            )
        if self.size > MAX_SITES:
            raise InputError(
                f"A policy can be trained for {MAX_SITES:,} sites, and the area has {self.size:,}. Use "
                "larger cells, or the value of information strategy, which needs no training."
            )
        if (
            self.factors.shape != (self.classes,)
            or not (np.isfinite(self.factors) & (self.factors > 0)).all()
        ):
            raise InputError(
                f"`class_costs` needs one factor above zero for each of the {self.classes} classes."
            )
        if self.target is not None and self.criterion != Criterion.MPM:
            raise InputError("`target` counts correct sites, so it needs `criterion` set to MPM.")
        if self.start is not None and self.longest_move is None:
            raise InputError(
                "`start` has no effect without a longest move (`longest_move`). Give both, or neither."
            )
        self._check_searches()

    def _check_searches(self) -> None:
        possible = int(self.most_visits.sum())
        if not possible or (not self.counts_cost and (self.count or 0) > possible):
            raise InputError(
                f"{self.count or 'Some'} searches were asked for, but only {possible} can be made in the "
                f"{self.size} sites: none where the class is known or the site is out of reach, and a second "
                "only where the first may have missed. Ask for fewer, or check `accessible`, `cost` and "
                "`detection`."
            )
        if not self.stake[self.field.known < 0].any():
            raise InputError(
                "The class of every site of interest (`interest`) is known, so no search is needed."
            )
        first = self.is_open & self.in_reach(self.origin[None])[0]
        if not first.any():
            raise InputError(
                f"No site that can be searched lies within the longest move (`longest_move`) of "
                f"{self.longest_move:g} m from `start`. Check the point and its CRS, or allow longer moves."
            )
        if self.needed[first].min() > self.spendable:
            raise InputError(
                f"The budget of {self.budget:g} pays for no search: the cheapest needs "
                f"{self.needed[first].min():g}. Raise `budget`."
            )
        if self.horizon * self.size > MAX_SITE_SEARCHES:
            raise InputError(
                f"Up to {self.horizon:,} searches in {self.size:,} sites are too many to train for: their "
                f"product may be {MAX_SITE_SEARCHES:,}. Limit the searches with `count`, use larger cells, "
                "or use the value of information strategy, which needs no training."
            )
