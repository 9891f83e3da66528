"""Greedy start, exchanges and restarts on the closed-form error.

A design is an array of *units*. In a moving design a unit is a cell; in a fixed panel it is a transect, which
is visited every year.
"""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from .linear_predictor import ClosedForm
from .rules import Limits

# Sets the number of restarts from the size of the problem, so that no result depends on the clock.
_WORK = 3e8


class Search:
    """Looks for the best design of one kind: a `panel`, or one that may move from year to year."""

    def __init__(self, form: ClosedForm, limits: Limits, panel: bool, progress: Progress) -> None:
        self._form, self._limits, self._progress = form, limits, progress
        self._panel = panel and form.years > 1
        self._groups = 1 if panel else form.years
        self._costs = np.tile(limits.prices, self._groups)
        self._fixed = np.flatnonzero(np.tile(limits.fixed, self._groups))
        self._tolerance = 1e-9 * form.error(np.empty(0, dtype=np.int64))

    def cells(self, units: np.ndarray) -> np.ndarray:
        if not self._panel:
            return units
        return (units + self._form.transects * np.arange(self._form.years)[:, None]).ravel()

    def _merit(self, units: np.ndarray) -> tuple[int, float]:
        """Lower is better. A design that the spacing has left short comes after every full one."""
        return -len(units) * self._limits.needs_count, self._form.error(self.cells(units))

    def _gains(self, units: np.ndarray) -> np.ndarray:
        self._progress.check()
        return self._form.panel_gains(self.cells(units)) if self._panel else self._form.gains(units)

    def _can_add(self, units: np.ndarray) -> np.ndarray:
        group, transect = np.divmod(units, self._limits.size)
        return np.concatenate([self._limits.can_add(transect[group == g]) for g in range(self._groups)])

    def _fill(self, units: np.ndarray, thrift: float) -> np.ndarray:
        """Add the best unit until none fits. With `thrift` 1, best means best for its cost."""
        while (allowed := self._can_add(units)).any():
            units = np.append(
                units, np.argmax(np.where(allowed, self._gains(units) / self._costs**thrift, -np.inf))
            )
        return units

    def _swap(self, units: np.ndarray) -> np.ndarray | None:
        """The design after the best exchange of one cell for another in its year, if any helps."""
        self._progress.check()
        size = self._limits.size
        group, transect = np.divmod(units, size)
        allowed = np.zeros((len(units), self._groups * size), dtype=bool)
        for g in range(self._groups):
            allowed[group == g, g * size : (g + 1) * size] = self._limits.can_swap(transect[group == g])
        gains = np.where(allowed, self._form.swap_gains(units), -np.inf)
        out, into = np.unravel_index(np.argmax(gains), gains.shape)
        return np.append(np.delete(units, out), into) if gains[out, into] > self._tolerance else None

    def _swap_panel(self, units: np.ndarray) -> np.ndarray | None:
        """The panel after each transect in turn has been offered its best replacement, if any helped."""
        start = units
        for unit in np.setdiff1d(start, self._fixed):
            rest = units[units != unit]
            gains = np.where(self._can_add(rest), self._gains(rest), -np.inf)
            if gains.max() > gains[unit] + self._tolerance:
                units = np.append(rest, np.argmax(gains))
        return None if units is start else units

    def improve(self, units: np.ndarray, thrift: float = 0.0) -> np.ndarray:
        """Fill and exchange until no single change helps."""
        units = self._fill(units, thrift)
        for _ in range(20 + 5 * len(units)):  # a bound, in case rounding ever makes exchanges cycle
            better = self._swap_panel(units) if self._panel else self._swap(units)
            if better is None:
                break
            units = self._fill(better, thrift)
        return np.sort(units)

    def run(self, rng: np.random.Generator, starts: list[np.ndarray]) -> list[np.ndarray]:
        """The cells of the local optima that were found, best first."""
        limits, form = self._limits, self._form
        thrifts = [0.0] if limits.needs_count else [1.0, 0.0]
        optima = [self.improve(self._fixed, thrift) for thrift in thrifts] + [
            self.improve(own) for own in starts
        ]
        found = {tuple(units): self._merit(units) for units in optima}
        visits = len(self.cells(optima[0]))
        work = (visits + 10) ** 2 * form.transects * form.years**2 * (visits if self._panel else 8)
        restarts = int(min(_WORK / work, 20 if self._panel else 60))
        for restart in range(restarts):
            self._progress.update(restart / restarts)
            units = np.array(min(found, key=found.__getitem__))
            units = self.improve(self._shake(units, rng), rng.choice(thrifts))
            found[tuple(units)] = self._merit(units)
        ranked = sorted(found, key=found.__getitem__)
        return [self.cells(np.array(units)) for units in ranked if found[units][0] == found[ranked[0]][0]]

    def _shake(self, units: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Drop a few units and force in some at random, to leave the reach of single exchanges."""
        free = rng.permutation(np.setdiff1d(units, self._fixed))
        dropped = int(rng.integers(2, max(4, len(free) // 3) + 1))
        units = np.append(self._fixed, free[dropped:])
        for _ in range(rng.integers(1, dropped + 1)):
            if (allowed := self._can_add(units)).any():
                units = np.append(units, rng.choice(np.flatnonzero(allowed)))
        return units


def rank_visits(
    form: ClosedForm, limits: Limits, cells: np.ndarray, further: int, panel: bool, progress: Progress
) -> list[np.ndarray]:
    """For each year, its transects in greedy order (fixed ones first), then up to `further` more.

    All years grow together, so the same leading ranks in every year are a sound smaller design.
    """
    size = limits.size
    planned = np.zeros((form.years, size), dtype=bool)
    planned.ravel()[cells] = True
    ranked = [np.empty(0, dtype=np.int64) for _ in range(form.years)]
    per_cost = 1.0 if limits.needs_count else limits.prices
    for place in range(planned.sum(axis=1).max() + further):
        for year in range(1 if panel else form.years):
            progress.check()
            waiting = planned[year].copy()
            waiting[ranked[year]] = False
            if (waiting & limits.fixed).any():
                waiting &= limits.fixed
            elif not waiting.any() and place < planned[year].sum() + further:
                waiting = limits.clear_of(ranked[year])
            if not waiting.any():
                continue
            so_far = limits.cells(ranked)
            gains = form.panel_gains(so_far) if panel else form.gains(so_far)[year * size : (year + 1) * size]
            best = np.argmax(np.where(waiting, gains / per_cost, -np.inf))
            for y in range(form.years) if panel else [year]:
                ranked[y] = np.append(ranked[y], best)
    return ranked
