"""The searches that reach a confidence most cheaply, or give the most confidence for a budget.

Each search is the one with the greatest chance of a first find for its cost. Where searches can be divided
finely, this is the allocation of Hauser and McCarthy (2009).
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import arguments
from ..errors import InputError
from ..geodesy import Ground
from ..placement.sequences import fair_order
from ..placement.spacing import NO_RULES, Exclusion, SiteRules
from ..progress import SILENT, Progress
from ..seeds import Seed, generator
from ..threads import in_parts
from .infestation import Infestation

# Searches within 1% of each other are ties, and are spread out; else a trace of a slope would crowd them.
_TIE = 0.01
MOST_SEARCHES = 1_000_000
# A survey, or the search of one site, that is this sure is not worth adding to.
_CERTAIN = 1 - 1e-6
_TOO_MANY = (
    f"The plan would have more than {MOST_SEARCHES:,} searches. Raise `prevalence`, or use larger sites."
)


@dataclass(frozen=True, eq=False)
class Plan:
    """`sites` has a row for each search, best first; those after the first `base` are replacements.

    `visits` count each site's planned searches from 1. `sensitivities` are the chances of finding the
    infestation: before the plan, and after each of its `base` searches.
    """

    sites: np.ndarray
    visits: np.ndarray
    costs: np.ndarray
    base: int
    sensitivities: np.ndarray


class _Searches:
    """The sites in order of merit. A site that has been searched comes again when a repeat pays."""

    def __init__(
        self, merit: np.ndarray, detection: np.ndarray, spread: np.ndarray, progress: Progress
    ) -> None:
        ranked = in_parts(merit.take, spread, progress)
        worthwhile, ranked = spread[ranked > 0], ranked[ranked > 0]
        grades = in_parts(lambda part: -np.round(np.log(part) / _TIE), ranked, progress)
        grades -= grades.min(initial=np.inf)
        # numpy sorts short integers in linear time.
        order = np.argsort(grades.astype(np.min_scalar_type(int(grades.max(initial=0)))), kind="stable")
        self._merit, self._detection = merit, detection
        self._order = in_parts(worthwhile.take, order, progress)
        self._repeats: list[tuple[float, int, int, int]] = []

    def _entry(self, turn: int, visit: int) -> tuple[float, int, int, int]:
        site = int(self._order[turn])
        fading = (visit - 1) * math.log1p(-self._detection[site]) if visit > 1 else 0.0
        return -round((math.log(self._merit[site]) + fading) / _TIE), visit, turn, site

    def __iter__(self) -> Iterator[tuple[int, int]]:
        """Sites and the numbers of their visits. Call `again` after each that is taken."""
        unseen = 0
        while unseen < len(self._order) or self._repeats:
            first = self._entry(unseen, 1) if unseen < len(self._order) else None
            if first is None or (self._repeats and self._repeats[0] < first):
                first = heapq.heappop(self._repeats)
            self._last = first
            unseen += self._last[1] == 1
            yield self._last[3], self._last[1]

    def again(self) -> None:
        _, visit, turn, site = self._last
        if (1 - self._detection[site]) ** visit > 1 - _CERTAIN:
            heapq.heappush(self._repeats, self._entry(turn, visit + 1))

    def unsearched(self, visits: np.ndarray) -> np.ndarray:
        return self._order[visits[self._order] == 0]


def design(
    infestation: Infestation,
    xy: np.ndarray,
    detection: float | np.ndarray,
    rng: Seed,
    confidence: float = 0.95,
    budget: float | None = None,
    *,
    cost: np.ndarray | None = None,
    miss: np.ndarray | None = None,
    revisit: bool = True,
    ground: Ground | None = None,
    rules: SiteRules = NO_RULES,
    progress: Progress = SILENT,
) -> Plan:
    """The searches that find the `infestation` with this `confidence`, or as surely as a `budget` can.

    xy: `(sites, 2)` coordinates in the CRS of `ground`, which by default is a plane in metres.
    detection: the chance that one search finds what is there, as a number or `(sites,)`.
    cost: `(sites,)` costs of a search, with NaN where none is possible; by default 1.
    miss: `(sites,)` chances that searches which are done, or will be done anyway, miss an infestation.
    revisit: whether a site may be searched more than once.
    """
    each, ground = (
        arguments.instance("infestation", infestation, Infestation).chance.shape,
        ground or Ground(),
    )
    xy = arguments.array("xy", xy, (*each, 2))
    detection = arguments.array(
        "detection", detection if np.ndim(detection) else np.full(each, detection), each, 0, 1
    )
    cost = np.ones(each) if cost is None else arguments.array("cost", cost, each, above=0, missing=True)
    miss = np.ones(each) if miss is None else arguments.array("miss", miss, each, 0, 1).astype(float)
    goal = _CERTAIN if budget is not None else arguments.number("confidence", confidence, high=1, above=0)
    if goal == 1:
        raise InputError("`confidence` must be below 1, such as 0.95: no survey gives certainty.")
    left = np.inf if budget is None else arguments.number("budget", budget, 0) * (1 + 1e-12)
    progress.check()
    exclusion = Exclusion(ground, arguments.instance("rules", rules, SiteRules), xy)
    is_open = np.isfinite(cost) & (detection > 0) & (revisit | (miss == 1))
    if budget is None:
        _refuse_if_out_of_reach(
            infestation.sensitivity(np.where(is_open, 0 if revisit else 1 - detection, miss)), goal
        )
        progress.check()
        if _surely_too_many(infestation, miss, np.where(is_open, detection, 0), revisit, goal):
            raise InputError(_TOO_MANY)
    progress.check()
    merit = np.where(is_open, infestation.chance * miss * detection / cost, 0)
    spread = fair_order(in_parts(ground.positions, xy, progress), generator(rng), progress)
    searches = _Searches(merit, detection, spread, progress)
    tally, visits, cheapest = (
        _Tally(infestation, miss),
        np.zeros(each, dtype=int),
        cost[is_open].min(initial=np.inf),
    )
    rows: list[tuple[int, int]] = []
    for turn, (site, visit) in enumerate(searches):
        if tally.sensitivities[-1] >= goal or left < cheapest:
            break
        if turn % 1000 == 0:
            progress.update(tally.sensitivities[-1] / goal if budget is None else 1 - left / budget)
        if cost[site] > left or (visit == 1 and exclusion.blocked[site]):
            continue
        if len(rows) == MOST_SEARCHES:
            raise InputError(_TOO_MANY)
        rows.append((site, visit))
        left, visits[site] = left - cost[site], visit
        tally.search(site, detection[site])
        if visit == 1:
            exclusion.choose(site)
        if revisit:
            searches.again()
    base = len(rows)
    if budget is None and tally.sensitivities[-1] < goal:
        raise InputError(
            f"The searches reach a confidence of only {tally.sensitivities[-1]:.1%}, because no room was "
            f"left at the minimum distance (`min_distance`) of {rules.min_distance:g} m. Lower it."
        )
    for site in searches.unsearched(visits).tolist() if rules.replacements else ():
        if len(rows) == base + rules.replacements:
            break
        if not exclusion.blocked[site]:
            rows.append((site, 1))
            exclusion.choose(site)
    if len(rows) < base + rules.replacements:
        progress.warn(f"Only {len(rows) - base} site(s) were left for the {rules.replacements} replacements.")
    sites, numbers = np.array(rows, dtype=np.int64).reshape(-1, 2).T
    return Plan(sites, numbers, cost[sites], base, np.array(tally.sensitivities))


class _Tally:
    """The sensitivity after each search, kept up without a pass over all sites."""

    def __init__(self, infestation: Infestation, miss: np.ndarray) -> None:
        self._infestation, self._miss = infestation, miss
        finds = np.minimum(infestation.chance * (1 - miss), _CERTAIN)
        self._finds, self._log_none = float(finds.sum()), float(np.log1p(-finds).sum())
        self.sensitivities = [infestation.sensitivity(miss)]

    def search(self, site: int, detection: float) -> None:
        chance, miss = self._infestation.chance[site], self._miss[site]
        before, after = (min(chance * (1 - each), _CERTAIN) for each in (miss, miss * (1 - detection)))
        self._miss[site] *= 1 - detection
        self._finds += after - before
        self._log_none += math.log1p(-after) - math.log1p(-before)
        self.sensitivities.append(self._infestation.sensitivity_from(self._finds, self._log_none))


def _surely_too_many(
    infestation: Infestation, miss: np.ndarray, detection: np.ndarray, revisit: bool, confidence: float
) -> bool:
    """Whether even the best `MOST_SEARCHES` fall short, so that nobody waits for them to be planned.

    For any floor, they add at most the floor each to the expected finds, plus what searches gain above it.
    """
    chance, count = infestation.chance, infestation.count
    # The fewest expected finds with which either of the two formulas gives this confidence.
    needed = min(count * (1 - (1 - confidence) ** (1 / count)), -math.log1p(-confidence) * (1 - chance.max()))
    needed -= float(chance @ (1 - miss))
    hidden, detection = (chance * miss)[detection > 0], np.minimum(detection[detection > 0], 1 - 1e-12)
    first = hidden * detection
    if not first.any() or first.mean() * min(len(first), MOST_SEARCHES) >= needed:
        return False
    with np.errstate(divide="ignore"):
        log_first, log_miss = np.log(first), np.log1p(-detection)
    low, high = log_first.max() - 30, log_first.max()
    for _ in range(12):
        log_floor = (low + high) / 2
        above = np.ceil((log_floor - log_first) / log_miss).clip(0, np.inf if revisit else 1)
        gained = hidden @ -np.expm1(above * log_miss)
        if gained + math.exp(log_floor) * (MOST_SEARCHES - above.sum()) < needed * (1 - 1e-9):
            return True
        if gained >= needed and above.sum() <= MOST_SEARCHES:
            break
        low, high = (log_floor, high) if above.sum() > MOST_SEARCHES else (low, log_floor)
    return False


def _refuse_if_out_of_reach(best: float, confidence: float) -> None:
    if best < confidence:
        raise InputError(
            f"No plan reaches a confidence of {confidence:.4g}: searching all that can be searched gives "
            f"{best:.4g}. Open more sites to search, allow repeat visits (`revisit`), or raise `prevalence`."
        )
