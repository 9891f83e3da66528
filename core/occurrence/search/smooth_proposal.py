"""The next batch of searches under the smooth field."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...blas import one_blas_thread
from ...progress import Progress
from ..places import Places
from ..smooth.mapping import SmoothMap
from ..smooth.posterior import Posterior
from .batch import Batch
from .greedy import along_route
from .proposal import plain_ranking, refuse_policy, stream_of
from .request import Proposal, Request, open_sites
from .smooth_value import SmoothValue
from .strategies import Ranking, Strategy

# The shortlist has this many sites for each search, within limits that only a very large batch passes.
_LISTED_A_SEARCH, _FEWEST_LISTED, _MOST_LISTED = 12, 2500, 30_000
# A crew's shortlist covers a few moves round it, and is renewed when fewer than so many options are on it.
_MOVES_LISTED, _LISTED_ON_ROUTE, _FEWEST_OPTIONS = 4, 1000, 20


@one_blas_thread()
def propose_smooth(
    posterior: Posterior,
    mapped: SmoothMap,
    places: Places,
    request: Request,
    rng: np.random.Generator,
    progress: Progress,
) -> Proposal:
    """No searches are spent on random checks: far from the results this field is in doubt by itself."""
    refuse_policy(request)
    survey = posterior.survey
    value = SmoothValue(posterior, mapped, request.miss_cost, request.interest, rng, progress.quiet())
    value.planned = np.unique(request.legacy_sites).tolist()
    is_open = open_sites(survey, request)
    candidates = rng.permutation(np.flatnonzero(is_open))
    batch = Batch(is_open.copy(), places, request)
    if request.strategy in (Strategy.VALUE_OF_INFORMATION, Strategy.MUTUAL_INFORMATION):
        chooser = _Chooser(
            value, batch, candidates, posterior.positions, places, request, rng, progress.quiet()
        )
        if request.longest_move is None:
            chooser.relist(progress.part(0, 0.6))
        return batch.fill(chooser.offers, progress.part(0.6, 1), value.plan)

    # The other strategies choose without the gains, which are then worked out for their sites alone.
    chances = np.column_stack([1 - mapped.occupied, mapped.occupied])
    ranking = plain_ranking(survey, chances, candidates, batch.cost, places, request, rng)
    first = Batch(is_open, places, replace(request, cell_value=None))
    chosen = first.fill(
        lambda start: ((site, 0.0) for site in stream_of(candidates, ranking, first, places, request, start)),
        progress.part(0, 0.2),
    ).sites
    value.shortlist(chosen, len(chosen), progress.part(0.2, 0.6))

    def offers(_: np.ndarray | None) -> Iterator[tuple[int, float]]:
        for site in chosen[len(batch.sites) :].tolist():
            if not batch.allows(np.array([site]))[0]:  # the first replacement, which the budget cannot pay
                return
            yield site, value.gain(site)

    return batch.fill(offers, progress.part(0.6, 1), value.plan)


class _Chooser:
    """Offers the listed site of most merit, and draws a new shortlist when too little of it is left."""

    def __init__(
        self,
        value: SmoothValue,
        batch: Batch,
        candidates: np.ndarray,
        positions: np.ndarray,
        places: Places,
        request: Request,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._value, self._batch, self._candidates, self._positions = value, batch, candidates, positions
        self._places, self._request, self._rng, self._progress = places, request, rng, progress
        self._for_information = request.strategy == Strategy.MUTUAL_INFORMATION
        costs, budget = batch.cost[candidates], np.inf if request.budget is None else request.budget
        count, spare = request.count or len(candidates), request.rules.replacements
        self._room = int(min(count, budget / costs.min())) + spare + 1
        likely = int(min(count, budget / np.quantile(costs, 0.25))) + spare
        self._length = max(int(np.clip(_LISTED_A_SEARCH * likely, _FEWEST_LISTED, _MOST_LISTED)), 3 * likely)
        self._lists_all = False

    def _price(self, sites: np.ndarray) -> np.ndarray | float:
        return 1.0 if self._for_information else self._batch.cost[sites]

    def _promising(self, sites: np.ndarray, count: int) -> np.ndarray:
        if len(sites) <= count:
            return sites
        promise = self._value.promise(sites, self._for_information) / self._price(sites)
        return sites[np.argpartition(-(promise**2) / self._rng.exponential(size=len(sites)), count)[:count]]

    def relist(self, progress: Progress) -> None:
        allowed = self._candidates[self._batch.allows(self._candidates)]
        if len(allowed):
            self._lists_all = len(allowed) <= self._length and self._request.budget is None
            self._value.shortlist(self._promising(allowed, self._length), self._room, progress)

    def _merits(self) -> np.ndarray:
        listed = self._value.listed
        merits = self._value.merits(self._for_information) / self._price(listed)
        return np.where(self._batch.allows(listed), merits, -1)

    def _best_first(self) -> Iterator[int]:
        while True:
            left = np.count_nonzero(self._batch.allows(self._value.listed))
            if left < self._length // 10 and not self._lists_all:
                allowed = np.count_nonzero(self._batch.allows(self._candidates))
                if allowed > 2 * left:
                    self.relist(self._progress)
                    left = allowed
            if not left:
                return
            yield int(self._value.listed[np.argmax(self._merits())])

    def _list_round(self, options: np.ndarray) -> None:
        """These options of a crew's, and the sites a few moves further on."""
        allowed = self._candidates[self._batch.allows(self._candidates)]
        away = np.linalg.norm(self._positions[allowed] - self._positions[options].mean(axis=0), axis=1)
        onward = self._promising(
            allowed[away < _MOVES_LISTED * (self._request.longest_move or 0)], _LISTED_ON_ROUTE
        )
        self._value.shortlist(
            np.append(self._promising(options, _LISTED_ON_ROUTE // 4), onward), self._room, self._progress
        )

    def _on_route(self, options: np.ndarray) -> np.ndarray:
        if np.isin(options, self._value.listed).sum() < min(len(options), _FEWEST_OPTIONS):
            self._list_round(options)
        rows = np.searchsorted(self._value.listed, options).clip(max=len(self._value.listed) - 1)
        return np.where(self._value.listed[rows] == options, self._merits()[rows], -1)

    def offers(self, start: np.ndarray | None) -> Iterator[tuple[int, float]]:
        stream, longest_move = self._best_first(), self._request.longest_move
        if longest_move is not None:
            origin = None if start is None else self._places.ground.positions(start)[0]
            ranking, positions = Ranking(np.empty(0), self._on_route), self._positions[self._candidates]
            stream = along_route(
                self._candidates, ranking, self._batch.allows, positions, origin, longest_move
            )
        return ((site, self._value.gain(site)) for site in stream)
