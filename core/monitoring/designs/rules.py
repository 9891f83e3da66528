"""What a year's set of transects must obey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ... import arguments
from ...errors import InputError, first_few

MAX_VISITS = 1_000  # the filter's work grows with the cube of the visits


@dataclass(frozen=True)
class Rules:
    """The limits of each year: at most `count` transects, at most `budget` of `costs`, or both.

    `costs` (by default 1) and `fixed` (must be visited) follow the order of the history's ids. Fixed
    transects count towards the limits. `min_distance` is in metres between centres, and does not part two
    fixed ones. A transect that is `closed` is never chosen, even if it is fixed.
    """

    count: int | None = None
    budget: float | None = None
    costs: np.ndarray | None = None
    fixed: np.ndarray | None = None
    min_distance: float = 0.0
    closed: np.ndarray | None = None

    def __post_init__(self) -> None:
        count, budget, costs, fixed = self.count, self.budget, self.costs, self.fixed
        arguments.keep(
            self,
            count=None if count is None else arguments.whole("count", count, -np.inf),
            budget=None if budget is None else arguments.number("budget", budget),
            costs=None if costs is None else arguments.array("costs", costs, (None,), missing=True),
            fixed=None if fixed is None else arguments.mask("fixed", fixed, (None,)),
            min_distance=arguments.number("min_distance", self.min_distance, 0),
            closed=None if self.closed is None else arguments.mask("closed", self.closed, (None,)),
        )


class Limits:
    """`Rules`, checked against a network and a number of years."""

    def __init__(self, rules: Rules, ids: tuple[str, ...], positions: np.ndarray, years: int) -> None:
        size, names = len(ids), np.array(ids)
        self.size = size
        self.costs = np.ones(size) if rules.costs is None else np.asarray(rules.costs, dtype=float)
        self.fixed = (
            np.zeros(size, dtype=bool) if rules.fixed is None else np.asarray(rules.fixed, dtype=bool)
        )
        self.open = np.ones(size, dtype=bool) if rules.closed is None else ~rules.closed
        self.count = int(self.open.sum()) if rules.count is None else rules.count
        # Costs such as 0.1 + 0.2 must fit a budget of 0.3.
        self.budget = np.inf if rules.budget is None else rules.budget * (1 + 1e-9)
        self.needs_count = rules.budget is None
        self.min_distance = rules.min_distance
        if {self.costs.shape, self.fixed.shape, self.open.shape} != {(size,)}:
            raise InputError(
                f"`closed`, `costs` and `fixed` need one value for each of the {size:,} transects."
            )
        self.fixed, free = self.fixed & self.open, int(self.open.sum())
        if rules.count is None and rules.budget is None:
            raise InputError("Say how many transects can be visited in a year, or give a budget.")
        if not 1 <= self.count <= free:
            raise InputError(
                f"{self.count:,} transects were asked for, but there are {free:,}"
                f"{' that can be visited' * (free < size)}. Ask for 1 to {free:,}."
            )
        unpriced = ~(np.isfinite(self.costs) & (self.costs >= 0))
        if unpriced.any():
            raise InputError(
                f"These transects have an empty or negative cost: {first_few(names[unpriced])}. Fill it in."
            )
        if self.fixed.sum() > self.count:
            raise InputError(
                f"{self.fixed.sum():,} transects must be visited, but only "
                f"{self.count:,} can be. Raise the number."
            )
        least = self.costs[self.fixed].sum() if self.fixed.any() else self.costs[self.open].min()
        if not least <= self.budget:
            what = "transects that must be visited cost" if self.fixed.any() else "cheapest transect costs"
            raise InputError(f"The budget is {rules.budget:g}, but the {what} {least:g}. Raise the budget.")
        self.most = min(self.count, int((np.cumsum(np.sort(self.costs[self.open])) <= self.budget).sum()))
        if self.most * years > MAX_VISITS:
            raise InputError(
                f"The plan could hold {self.most * years:,} visits, and the limit is {MAX_VISITS:,}. "
                "Plan fewer transects or fewer years, or one region at a time."
            )
        if rules.min_distance > 0 and np.isnan(positions).any():
            raise InputError(
                f"These transects have no position: {first_few(names[np.isnan(positions).any(axis=1)])}. "
                "Give them one, or set `min_distance` to 0."
            )
        self._clashes = cdist(positions, positions) < rules.min_distance if rules.min_distance > 0 else None

    @property
    def prices(self) -> np.ndarray:
        """The costs as divisors of a gain: a free transect is very cheap, unless all are free."""
        return np.maximum(self.costs, 1e-6 * self.costs.max()) if self.costs.any() else np.ones(self.size)

    def cells(self, by_year: list[np.ndarray]) -> np.ndarray:
        """Each year's transects as one array of cells."""
        return np.concatenate([own + year * self.size for year, own in enumerate(by_year)])

    def clear_of(self, chosen: np.ndarray) -> np.ndarray:
        """The transects that are not chosen, and far enough from all that are."""
        clear = self.open.copy() if self._clashes is None else self.open & ~self._clashes[chosen].any(axis=0)
        clear[chosen] = False
        return clear

    def can_add(self, chosen: np.ndarray) -> np.ndarray:
        affordable = self.costs <= self.budget - self.costs[chosen].sum()
        return self.clear_of(chosen) & affordable & (len(chosen) < self.count)

    def can_swap(self, chosen: np.ndarray) -> np.ndarray:
        """Whether each chosen transect (a row) may be replaced by each other (a column)."""
        allowed = self.costs - self.costs[chosen, None] <= self.budget - self.costs[chosen].sum()
        if self._clashes is not None:
            allowed &= self._clashes[chosen].sum(axis=0) == self._clashes[chosen]
        allowed &= self.open
        allowed[:, chosen] = False
        allowed[self.fixed[chosen]] = False
        return allowed

    def fill_in_order(self, order: np.ndarray) -> np.ndarray:
        """The fixed transects, then as many others as fit, taken in this order."""
        chosen = np.flatnonzero(self.fixed)
        if self._clashes is None and self.needs_count:
            return np.append(chosen, order[(self.open & ~self.fixed)[order]][: self.count - len(chosen)])
        while (allowed := self.can_add(chosen)[order]).any():
            chosen = np.append(chosen, order[allowed.argmax()])
        return chosen
