"""Fills a batch to its count or budget, and says why if it ends short."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable, Optional

import numpy as np

from ...errors import InputError
from ...placement.spacing import Exclusion
from ...progress import Progress
from ..places import Places
from .request import Proposal, Request

# Given where the crew starts, the best allowed site at each turn, with its gain.
Offers = Callable[[Optional[np.ndarray]], Iterator[tuple[int, float]]]


class Batch:
    """The searches taken so far, and what they leave open."""

    def __init__(self, is_open: np.ndarray, places: Places, request: Request) -> None:
        self._is_open, self._places, self._request = is_open, places, request
        self.cost = np.ones(len(is_open)) if request.cost is None else request.cost
        self._left = np.inf if request.budget is None else request.budget * (1 + 1e-12)
        self.sites: list[int] = []
        self._gains: list[float] = []
        self._exclusion = None
        if request.rules.min_distance > 0:
            self._exclusion = Exclusion(places.ground, request.rules, places.xy(np.arange(len(is_open))))
            self._is_open &= ~self._exclusion.blocked

    def allows(self, sites: np.ndarray) -> np.ndarray:
        return self._is_open[sites] & (self.cost[sites] <= self._left)

    def fill(
        self, offers: Offers, progress: Progress, on_taking: Callable[[int], None] | None = None
    ) -> Proposal:
        """The base sites, then the replacements, which no budget limits."""
        request = self._request

        def add(count: float, start: np.ndarray | None, cell_value: float | None) -> bool:
            """Up to `count` searches in all. True if the next one would not have been worth its cost."""
            stream = offers(start)
            while len(self.sites) < count and (offer := next(stream, None)) is not None:
                site, gain = offer
                spent = 1 - self._left / request.budget if request.budget else 0
                progress.update(max(len(self.sites) / count, spent))
                if cell_value is not None and gain * cell_value < self.cost[site]:
                    return True
                self._take(site, gain)
                if on_taking:
                    on_taking(site)
            return False

        ended = self._why_short(add(request.count or np.inf, request.start, request.cell_value))
        base = len(self.sites)
        self._left, wanted = np.inf, base + request.rules.replacements
        if base and wanted > base:
            add(wanted, self._places.xy(np.array(self.sites[-1:])), None)
            if len(self.sites) < wanted:
                raise self._stuck(wanted)
        sites = np.array(self.sites, dtype=np.int64)
        return Proposal(sites, np.array(self._gains), self.cost[sites], base, ended)

    def _take(self, site: int, gain: float) -> None:
        self.sites.append(site)
        self._gains.append(gain)
        self._left -= self.cost[site]
        self._is_open[site] = False
        if self._exclusion is not None:
            self._is_open[self._exclusion.choose(site)] = False

    def _why_short(self, unprofitable: bool) -> str | None:
        taken, request = len(self.sites), self._request
        if unprofitable:
            return (
                f"The batch stops after {taken} searches: at {request.cell_value:g} for each correctly "
                "mapped site, the next one would cost more than it is expected to gain."
            )
        if taken == request.count:
            return None
        if request.budget is None:
            raise self._stuck((request.count or 0) + request.rules.replacements)
        cheapest = self.cost[self._is_open].min(initial=np.inf)
        if cheapest > self._left and np.isfinite(cheapest):
            if not taken:
                raise InputError(
                    f"The budget of {request.budget:g} pays for no search: the cheapest costs {cheapest:g}. "
                    "Raise `budget`."
                )
            return (
                f"The budget ran out after {taken} of the {request.count} searches."
                if request.count
                else None
            )
        return f"After {taken} searches no site is left, and {self._left:g} of the budget is unspent."

    def _stuck(self, wanted: int) -> InputError:
        taken, request = len(self.sites), self._request
        if request.longest_move is not None and self._is_open.any():
            return InputError(
                f"Only {taken} of the {wanted} searches fitted: no open site was left within the longest "
                f"move (`longest_move`) of {request.longest_move:g} m. Allow longer moves, change the "
                "start or ask for fewer."
            )
        if request.rules.min_distance > 0:
            return request.rules.shortfall(taken, wanted)
        fewer = "fewer searches or replacements" if request.rules.replacements else "fewer"
        return InputError(f"Only {taken} of the {wanted} searches fitted: no site is left. Ask for {fewer}.")
