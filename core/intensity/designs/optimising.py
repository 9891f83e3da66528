"""Optimised designs: the sites and days that are expected to tell most."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ... import arguments
from ...blas import one_blas_thread
from ...errors import InputError
from ...latent.exchange import Limits, Search
from ...latent.rank_one import Ledger
from ...placement.drawing import NoRoom
from ...placement.spacing import NO_RULES, Exclusion, SiteRules
from ...progress import SILENT, Progress
from ...seeds import Seed, generator
from ..scene import Scene, check_scene
from .candidates import choose_candidates, open_places
from .criteria import Criterion, Design, working_precision
from .nodes import place_nodes
from .total_error import total_targets

# The search's time grows with the cube of the sites, and is some minutes here.
MAX_OPTIMISED_SITES = 1500
_LARGEST_MEMORY = 4e9  # bytes: half of a small laptop's


@dataclass(frozen=True)
class Goal:
    """What `optimise` aims at: the best `criterion` for at most `count` sites, or `budget`, or both.

    `cost` prices `(n, 2)` places, with NaN where no sample can be taken; without it each costs 1.
    `places` are the only places allowed. `candidates` is how many pairs of place and day are tried.
    `is_open` says which of `(n, 2)` places may take a site.
    """

    count: int | None = None
    budget: float | None = None
    criterion: Criterion = Criterion.LATENT_VARIANCE
    cost: Callable[[np.ndarray], np.ndarray] | None = None
    places: np.ndarray | None = None
    candidates: int = 4000
    is_open: Callable[[np.ndarray], np.ndarray] | None = None

    def __post_init__(self) -> None:
        if not (self.cost is None or callable(self.cost)):
            raise InputError("`cost` must be a function that gives `(n,)` prices for `(n, 2)` places.")
        arguments.keep(
            self,
            count=None if self.count is None else arguments.whole("count", self.count, 1),
            budget=None if self.budget is None else arguments.number("budget", self.budget, 0),
            criterion=arguments.choice("criterion", self.criterion, Criterion),
            places=None if self.places is None else arguments.array("places", self.places, (None, 2)),
            candidates=arguments.whole("candidates", self.candidates, 1),
        )
        if self.places is not None and not len(self.places):
            raise InputError(
                "There is no candidate place. Give some, or leave them out to try the whole area."
            )


@dataclass(frozen=True)
class Optimised:
    """`sites` in rank order: `count` base sites, then the replacements. `place` indexes `Goal.places`.

    `gain` is what each adds to those before it, by the working approximation, summed over the species.
    """

    sites: Design
    count: int
    gain: np.ndarray
    cost: np.ndarray
    place: np.ndarray
    legacy: Design


def optimise(
    scenes: Sequence[Scene],
    goal: Goal,
    rng: Seed,
    rules: SiteRules = NO_RULES,
    progress: Progress = SILENT,
) -> Optimised:
    """One design for all the species, whose `scenes` share a region and a season.

    A planned count is taken as a Gaussian observation of the field. Sites are picked greedily by their gain
    in the criterion, exchanged one at a time, and ranked. Legacy sites are taken to be sampled too, each on
    its best day. The result is not a probability sample. `rng` is a seed or a generator.
    """
    scene, rng = check_scenes(scenes)[0], generator(rng)
    arguments.instance("goal", goal, Goal, "For ten sites it is `Goal(count=10)`.")
    arguments.instance("rules", rules, SiteRules)
    places, costs, original = _priced_places(scene, goal, rng, progress)
    most = _most_sites(goal, costs, rules)
    size, nodes = max(goal.candidates, 6 * most), int(np.clip(4 * most, 2000, 4000))
    _check_memory(scenes, size, nodes, most + len(rules.legacy))
    if goal.places is not None and len(places) > size:
        progress.warn(
            f"About {size:,} of the {len(places):,} candidate points are tried: half spread evenly, and half "
            "where a sample would tell most. Raise `candidates` to try more."
        )
    place, pool = choose_candidates(scenes, goal.criterion, places, size, rng, progress)
    legacy = Design(rules.legacy, scene.best_days(rules.legacy))
    pool, fixed = legacy + pool, len(legacy)
    ledgers = []
    for done, each in enumerate(scenes):
        progress.update(0.1 + 0.3 * done / len(scenes))
        ledgers.append(_ledger(each, goal.criterion, pool, nodes, most, rng, progress))
    prices = np.concatenate([np.zeros(fixed), costs[place]])
    limits = Limits(most, np.inf if goal.budget is None else goal.budget, prices)
    search = Search(ledgers, Exclusion(scene.region.grid.ground, rules, pool.xy), limits, fixed, progress)
    best = _best_design(search, limits, goal, rules, rng, progress.part(0.4, 0.95))
    # Ranked afresh, so that every leading run is a good design of its own size.
    search.restart([], rules.replacements)
    gains = search.extend(
        len(best), thrifty=goal.budget is not None, among=np.isin(np.arange(len(pool)), best)
    )
    gains += search.extend(
        rules.replacements, thrifty=goal.budget is not None, among=np.ones(len(pool), bool)
    )
    chosen = np.array(search.chosen)
    if len(chosen) < len(best) + rules.replacements:
        raise _no_room(len(chosen), len(best) + rules.replacements, rules)
    sites = Design(pool.xy[chosen], pool.days[chosen])
    return Optimised(
        sites, len(best), np.array(gains), prices[chosen], original[place[chosen - fixed]], legacy
    )


def check_scenes(scenes: Sequence[Scene]) -> Sequence[Scene]:
    if not isinstance(scenes, (list, tuple)) or not scenes:
        raise InputError("`scenes` must be a list with a `Scene` for each species: `[scene]` for one.")
    if len({(check_scene(each).region.grid, each.steps) for each in scenes}) > 1:
        raise InputError("All `scenes` must share one grid and one season. Make them on the same region.")
    return scenes


def _ledger(
    scene: Scene,
    criterion: Criterion,
    pool: Design,
    nodes: int,
    sites: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Ledger:
    targets: Any = None
    if criterion == Criterion.INTENSITY_VARIANCE:
        targets = place_nodes(scene, nodes, nodes, rng, progress).bright
    elif criterion == Criterion.LATENT_VARIANCE:
        targets = place_nodes(scene, nodes, 0, rng, progress).even
    candidates = scene.belief(pool.xy, pool.within(scene).days, progress)
    precision = working_precision(scene, criterion, candidates.mean, candidates.variance)
    if criterion == Criterion.TOTAL:
        candidates, targets = total_targets(scene, candidates, sites, rng, progress)
    return Ledger(candidates, precision, targets, progress)


def _priced_places(
    scene: Scene, goal: Goal, rng: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if goal.count is None and goal.budget is None:
        raise InputError("Give the number of sites (`count`), a budget (`budget`), or both.")
    size = max(goal.candidates, 6 * min(goal.count or 0, MAX_OPTIMISED_SITES))
    places = open_places(scene, size, rng, progress) if goal.places is None else goal.places
    if goal.places is None and goal.cost is not None:
        # Where most of the area has no price, more places are needed to leave enough.
        share = np.mean(~np.isnan(goal.cost(places)))
        if share < 0.5:
            places = open_places(scene, int(size / max(share, 0.03)), rng, progress)
    order = np.lexsort(places.T)
    order = order[np.concatenate([[True], np.diff(places[order], axis=0).any(axis=1)])]
    if goal.is_open is not None:
        order = order[goal.is_open(places[order])]
        if not len(order):
            raise InputError("Every candidate place is in the cell of a closed site. Give other places.")
    costs = np.ones(len(order)) if goal.cost is None else goal.cost(places[order])
    costs = arguments.array("cost(places)", costs, order.shape, missing=True)
    priced = ~np.isnan(costs)
    if not priced.any():
        raise InputError(
            "The cost map (`cost`) has no value at any candidate site. Check that it covers the area."
        )
    if not priced.all():
        progress.warn(
            f"The cost map has no value at {np.mean(~priced):.1%} of the candidate sites, which are left out."
        )
    if costs[priced].min() < 0:
        raise InputError(
            f"The cost map (`cost`) holds negative values, down to {costs[priced].min():g}. Set them as no "
            "data."
        )
    return places[order[priced]], costs[priced], order[priced]


def _most_sites(goal: Goal, costs: np.ndarray, rules: SiteRules) -> int:
    most = np.inf if goal.count is None else goal.count
    if goal.budget is not None:
        if goal.budget < costs.min():
            raise InputError(
                f"The budget of {goal.budget:g} buys no site: the cheapest costs {costs.min():g}. Raise "
                "`budget`."
            )
        affordable = goal.budget * (1 + 1e-12) // costs.min() if costs.min() > 0 else np.inf
        # A few cheap places do not make a large design: the search itself finds out if the limit binds.
        few_are_cheap = goal.budget < MAX_OPTIMISED_SITES * np.quantile(costs, 0.1)
        room = MAX_OPTIMISED_SITES - rules.replacements - len(rules.legacy)
        most = min(most, affordable, max(room, 1) if few_are_cheap and goal.count is None else np.inf)
    if most + rules.replacements + len(rules.legacy) > MAX_OPTIMISED_SITES:
        raise InputError(
            f"An optimised design takes at most {MAX_OPTIMISED_SITES:,} sites, with its legacy sites and "
            "replacements, and these settings allow more. Lower `count` or `budget` (without `cost` a site "
            "costs 1), or use the rejection design."
        )
    return int(most)


def _check_memory(scenes: Sequence[Scene], candidates: int, nodes: int, sites: int) -> None:
    needed = 8 * candidates * sum(nodes + len(scene.field.anchors) + 14 * sites for scene in scenes)
    if needed > _LARGEST_MEMORY:
        raise InputError(
            f"This search would need {needed / 1e9:.1f} GB of memory, and the limit is "
            f"{_LARGEST_MEMORY / 1e9:g}. Lower `candidates`, the number of sites or the number of species."
        )


@one_blas_thread()
def _best_design(
    search: Search, limits: Limits, goal: Goal, rules: SiteRules, rng: np.random.Generator, progress: Progress
) -> list[int]:
    """Under a budget neither the best sites nor the best buys are sure to win, so both are tried."""
    ways = (True, False) if goal.budget is not None and goal.cost is not None else (False,)
    found = []
    for done, thrifty in enumerate(ways):
        search.restart([])
        search.extend(limits.count, thrifty=thrifty)
        if not search.chosen or (goal.budget is None and len(search.chosen) < limits.count):
            raise _no_room(len(search.chosen), limits.count + rules.replacements, rules)
        total = search.exchange(progress.part(done / len(ways), (done + 1) / len(ways)))
        found.append((search.shake(total, rng), search.chosen))
    best = max(found, key=lambda pair: pair[0])[1]
    search.restart(best)
    if goal.budget is not None and len(best) < limits.count and not search.has_room:
        progress.warn(
            f"{search.money_left:g} of the budget is unspent: after {len(best)} sites no candidate was left, "
            "or none at the minimum distance."
        )
    elif goal.count is None and search.money_left >= limits.costs[best].max() and len(best) == limits.count:
        progress.warn(f"{search.money_left:g} of the budget is unspent: the design is at its limit of sites.")
    elif goal.count is not None and len(best) < goal.count:
        progress.warn(
            f"The budget is best spent on {len(best)} sites, which is fewer than the {goal.count} of `count`."
        )
    return best


def _no_room(placed: int, wanted: int, rules: SiteRules) -> NoRoom:
    if rules.min_distance > 0:
        return NoRoom(str(rules.shortfall(placed, wanted)))
    return NoRoom(
        f"{wanted} sites were asked for, but there are only {placed} candidates (points times days). "
        "Add candidate points, or ask for fewer sites."
    )
