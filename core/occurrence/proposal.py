"""The next batch of searches. One large batch is a static design; repeated batches are an adaptive one."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..errors import InputError
from ..geodesy import Ground
from ..placement.spacing import NO_RULES, Exclusion, SiteRules
from ..progress import SILENT, Progress
from . import strategies
from .field import Field
from .information import SearchValue
from .picking import along_route, best_first
from .strategies import Ranking, Strategy
from .survey import Survey

EXPLORE = 0.35
# Once this share of all occurrences would have been found, the results check the model by themselves.
_CHECKS_FADE = (0.3, 0.45)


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


class _Batch:
    """The searches taken so far, and what they leave open."""

    def __init__(self, is_open: np.ndarray, places: Places, request: Request) -> None:
        self.is_open, self._request = is_open, request
        self.cost = np.ones(len(is_open)) if request.cost is None else request.cost
        self.left = np.inf if request.budget is None else request.budget * (1 + 1e-12)
        self.sites: list[int] = []
        self.gains: list[float] = []
        self._exclusion = None
        if request.rules.min_distance > 0:
            self._exclusion = Exclusion(places.ground, request.rules, places.xy(np.arange(len(is_open))))
            self.is_open &= ~self._exclusion.blocked

    def allows(self, sites: np.ndarray) -> np.ndarray:
        return self.is_open[sites] & (self.cost[sites] <= self.left)

    def take(self, site: int, gain: float) -> None:
        self.sites.append(site)
        self.gains.append(gain)
        self.left -= self.cost[site]
        self.is_open[site] = False
        if self._exclusion is not None:
            self.is_open[self._exclusion.choose(site)] = False


def propose(
    survey: Survey,
    field: Field,
    probabilities: np.ndarray,
    places: Places,
    request: Request,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> Proposal:
    """Choose the next searches, given the field of the survey so far and its `(sites, classes)` marginals."""
    if request.strategy == Strategy.TRAINED_POLICY:
        raise InputError("A trained policy proposes its own sites: follow it with `policy.Follower`.")
    check_request(survey, field, request)
    value = SearchValue(field, probabilities, survey.next_detection(), request.miss_cost, request.interest)
    for site in request.legacy_sites.tolist():
        value.plan(site)
    is_open = open_sites(survey, field, request)
    candidates = rng.permutation(np.flatnonzero(is_open))
    batch = _Batch(is_open, places, request)
    ranking = _ranking(
        survey, probabilities, value, candidates, batch.cost, places, request, rng, progress.part(0, 0.6)
    )

    checks = _checks(survey, probabilities, candidates, batch.cost, request, rng)

    def fill(count: float, start: np.ndarray | None, must_pay: bool) -> bool:
        """Add up to `count` searches. True if the next one would not have been worth its cost."""
        stream = _stream(candidates, ranking, checks, batch, places, request, start)
        while len(batch.sites) < count and (site := next(stream, None)) is not None:
            spent = 1 - batch.left / request.budget if request.budget else 0
            progress.update(0.6 + 0.4 * max(len(batch.sites) / count, spent))
            gain = float(value.gains(np.array([site]))[0])
            if must_pay and gain * (request.cell_value or 0) < batch.cost[site]:
                return True
            batch.take(site, gain)
            value.plan(site)
        return False

    unprofitable = fill(request.count or np.inf, request.start, request.cell_value is not None)
    base, ended = len(batch.sites), _why_short(batch, request, unprofitable)
    batch.left, wanted = np.inf, base + request.rules.replacements
    if base and wanted > base:
        fill(wanted, places.xy(np.array(batch.sites[-1:])), must_pay=False)
        if len(batch.sites) < wanted:
            raise _stuck(batch, request, wanted)
    sites = np.array(batch.sites, dtype=np.int64)
    return Proposal(sites, np.array(batch.gains), batch.cost[sites], base, ended)


def _ranking(
    survey: Survey,
    probabilities: np.ndarray,
    value: SearchValue,
    candidates: np.ndarray,
    cost: np.ndarray,
    places: Places,
    request: Request,
    rng: np.random.Generator,
    progress: Progress,
) -> Ranking:
    strategy = request.strategy
    if strategy == Strategy.VALUE_OF_INFORMATION:
        return strategies.by_value(value, candidates, cost, progress)
    if strategy == Strategy.MUTUAL_INFORMATION:
        return strategies.by_mutual_information(value, candidates)
    if strategy == Strategy.MOST_UNCERTAIN:
        return strategies.most_uncertain(probabilities[candidates], request.miss_cost)
    if strategy == Strategy.MOST_LIKELY:
        return Ranking(1 - probabilities[candidates, 0])
    if strategy == Strategy.ADAPTIVE_CLUSTER:
        return strategies.adaptive_cluster(survey, candidates)
    if strategy == Strategy.REGULAR:
        affordable = (request.budget or np.inf) / cost[candidates].mean()
        count = int(max(1, min(request.count or np.inf, affordable)))
        return strategies.regular(survey.graph, candidates, count, places.positions, rng)
    return Ranking(np.zeros(len(candidates)))  # the candidates are already shuffled


def _checks(
    survey: Survey,
    probabilities: np.ndarray,
    candidates: np.ndarray,
    cost: np.ndarray,
    request: Request,
    rng: np.random.Generator,
) -> tuple[Ranking, float]:
    """The order of the random checks, and their share of the batch."""
    # A check would end a batch that must pay its way.
    if (
        request.strategy != Strategy.VALUE_OF_INFORMATION
        or request.cell_value is not None
        or not request.explore
    ):
        return Ranking(np.empty(0)), 0.0
    matters = 1 if request.interest is None else request.interest[candidates]
    ranking, share = strategies.checks(
        (1 - probabilities.max(axis=1)[candidates]) * matters, cost[candidates], rng
    )
    covered = 1 - survey.miss_chance().mean()
    return ranking, request.explore * share * float(np.interp(covered, _CHECKS_FADE, (1, 0)))


def _stream(
    candidates: np.ndarray,
    ranking: Ranking,
    checks: tuple[Ranking, float],
    batch: _Batch,
    places: Places,
    request: Request,
    start: np.ndarray | None,
) -> Iterator[int]:
    if request.longest_move is not None:
        origin = None if start is None else places.ground.positions(start)[0]
        positions = places.positions(candidates)
        yield from along_route(candidates, ranking, batch.allows, positions, origin, request.longest_move)
        return
    best, random = (best_first(candidates, each, batch.allows) for each in (ranking, checks[0]))
    while True:
        taken = len(batch.sites)
        is_check = int((taken + 1) * checks[1]) > int(taken * checks[1])
        site = next(random if is_check else best, None)
        if site is None:
            return
        yield site


def _why_short(batch: _Batch, request: Request, unprofitable: bool) -> str | None:
    taken = len(batch.sites)
    if unprofitable:
        return (
            f"The batch stops after {taken} searches: at {request.cell_value:g} for each correctly mapped "
            "site, the next one would cost more than it is expected to gain."
        )
    if taken == request.count:
        return None
    if request.budget is None:
        raise _stuck(batch, request, (request.count or 0) + request.rules.replacements)
    cheapest = batch.cost[batch.is_open].min(initial=np.inf)
    if cheapest > batch.left and np.isfinite(cheapest):
        if not taken:
            raise InputError(
                f"The budget of {request.budget:g} pays for no search: the cheapest costs {cheapest:g}. "
                "Raise BUDGET."
            )
        return f"The budget ran out after {taken} of the {request.count} searches." if request.count else None
    return f"After {taken} searches no site is left, and {batch.left:g} of the budget is unspent."


def _stuck(batch: _Batch, request: Request, wanted: int) -> InputError:
    taken = len(batch.sites)
    if request.longest_move is not None and batch.is_open.any():
        return InputError(
            f"Only {taken} of the {wanted} searches fitted: no open site was left within the longest move "
            f"(MAX_MOVE) of {request.longest_move:g} m. Allow longer moves, change the start or ask for "
            "fewer."
        )
    if request.rules.min_distance > 0:
        return request.rules.shortfall(taken, wanted)
    return InputError(
        f"Only {taken} of the {wanted} searches fitted: no site is left. Ask for fewer replacements."
    )
