"""Greedy choice and then exchange, among fixed candidates, under a budget and the site rules."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..placement.spacing import Exclusion
from ..progress import Progress
from .rank_one import Ledger

_MOST_PASSES, _MOST_TURNS = 8, 1200
_SHAKEN_SITES, _MOST_SHAKES = 60, 10
# The search stops when a pass improves the design by less than this share of what the last site adds.
_WORTH_A_PASS = 0.02


@dataclass(frozen=True)
class Limits:
    """At most `count` sites that cost at most `budget` together."""

    count: int
    budget: float
    costs: np.ndarray


class Search:
    """The first `fixed` candidates are in every design, and are neither counted nor paid for."""

    def __init__(
        self, ledgers: Sequence[Ledger], exclusion: Exclusion, limits: Limits, fixed: int, progress: Progress
    ) -> None:
        self._ledgers, self._exclusion, self._limits = ledgers, exclusion, limits
        self._fixed, self._progress = fixed, progress
        self.restart([])

    def restart(self, design: Sequence[int], spare: int = 0) -> float:
        """Begin again from this design, which also clears rounding errors. Returns its total gain."""
        for ledger in self._ledgers:
            ledger.reset(self._fixed + 4 * self._limits.count + spare + 1)
        self._blocks = self._exclusion.blocked.astype(np.int64)
        self.chosen: list[int] = []
        for index in range(self._fixed):
            self._change(index, 1)
        return sum(self._add(index) for index in design)

    @property
    def gains(self) -> np.ndarray:
        return np.sum([ledger.gains for ledger in self._ledgers], axis=0)

    @property
    def money_left(self) -> float:
        return self._limits.budget * (1 + 1e-12) - float(self._limits.costs[self.chosen].sum())

    @property
    def has_room(self) -> bool:
        return bool((self._blocks == 0).any())

    def _block(self, index: int, sign: int) -> None:
        self._blocks[index] += sign
        self._blocks[self._exclusion.near(index)] += sign

    def _change(self, index: int, sign: int) -> None:
        self._progress.check()
        self._block(index, sign)
        for ledger in self._ledgers:
            ledger.change(index, sign)

    def _add(self, index: int) -> float:
        gain = float(self.gains[index])
        self._change(index, 1)
        self.chosen.append(index)
        return gain

    def _best(self, merit: np.ndarray, allowed: np.ndarray) -> int | None:
        merit = np.where(allowed & (self._blocks == 0), merit, -1)
        # The first of the near ties, so that the last bits of a sum do not decide.
        return int(np.argmax(merit >= merit.max() * (1 - 1e-7))) if merit.max() >= 0 else None

    def extend(self, count: int, *, thrifty: bool, among: np.ndarray | None = None) -> list[float]:
        """Add up to `count` sites, each the best (if `thrifty`, for its cost), and give their gains.

        They are paid from the budget, unless they come from the mask `among`.
        """
        costs, gains = self._limits.costs, []
        price = np.maximum(costs, 1e-9 * costs.max() + 1e-300) if thrifty else 1.0
        for _ in range(count):
            best = self._best(self.gains / price, costs <= self.money_left if among is None else among)
            if best is None:
                break
            gains.append(self._add(best))
        return gains

    def shake(self, total: float, rng: np.random.Generator) -> float:
        """Rebuild half of the design from a random start, a few times, and keep the best design met.

        Single swaps can leave a small design well short of its best; a large one averages that out.
        """
        best = list(self.chosen)
        for _ in range(min(_SHAKEN_SITES // len(best), _MOST_SHAKES)):
            self.restart(rng.permutation(best)[: len(best) // 2].tolist())
            start = self._best(rng.random(len(self._blocks)), self._limits.costs <= self.money_left)
            if start is not None:
                self._add(start)
            self.extend(self._limits.count - len(self.chosen), thrifty=np.isfinite(self._limits.budget))
            found = self.exchange(self._progress.quiet())
            complete = len(self.chosen) == len(best) or np.isfinite(self._limits.budget)
            if complete and found > total * (1 + 1e-7):
                best, total = list(self.chosen), found
        self.chosen = best
        return total

    def exchange(self, progress: Progress) -> float:
        """Move each site in turn to the best place that the others leave, until little is gained."""
        passes = int(np.clip(_MOST_TURNS // len(self.chosen), 2, _MOST_PASSES))
        for done in range(passes):
            improvement, smallest = 0.0, np.inf
            for turn, old in enumerate(list(self.chosen)):
                progress.update((done + turn / len(self.chosen)) / passes)
                self.chosen.remove(old)
                self._change(old, -1)
                gains = self.gains
                new = self._best(gains, self._limits.costs <= self.money_left)
                smallest = min(smallest, gains[old])
                if new is None or gains[new] <= gains[old] * (1 + 1e-5):
                    self._block(old, 1)
                    self.chosen.append(old)
                    for ledger in self._ledgers:
                        ledger.undo()
                else:
                    improvement += self._add(new) - gains[old]
            improvement += sum(self.extend(self._limits.count - len(self.chosen), thrifty=True))
            total = self.restart(list(self.chosen))
            if improvement <= _WORTH_A_PASS * smallest:
                break
        return total
