"""Campaigns played under a rule: on maps drawn from the model, or down every branch of results."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable, TypeVar

import numpy as np

from ....progress import Progress
from ....seeds import spawn
from ....threads import parallel_map
from ...potts.inference import is_weakly_coupled
from ...potts.mcmc import Chain
from ..problem import SearchProblem
from .rollouts import Crews
from .rules import STOP, Rule

Result = TypeVar("Result")
Searched = Callable[[Crews, np.ndarray, np.ndarray, np.ndarray], None]
_CHAINS, _BURN_IN = 4, 100


@dataclass(frozen=True, eq=False)
class Worlds:
    """True maps. With a world's `luck`, the k-th search of a site has one result under every rule."""

    maps: np.ndarray
    luck: np.ndarray

    def __len__(self) -> int:
        return len(self.maps)

    def results(self, crews: Crews, rows: np.ndarray, sites: np.ndarray) -> np.ndarray:
        visit = (sites * 128 + crews.visits[rows, sites]).astype(np.uint64)
        mixed = self.luck[rows] + visit * np.uint64(0x9E3779B97F4A7C15)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(multiplier)
        noticed = (mixed >> np.uint64(11)) / 2.0**53 < crews.arena.problem.detection[sites]
        return self.maps[rows, sites].astype(np.int64) * noticed

    def sample(self, count: int, rng: np.random.Generator) -> Worlds:
        """Some of the maps, with new luck."""
        chosen = rng.choice(len(self), count, replace=count > len(self))
        return Worlds(self.maps[chosen], rng.integers(2**63, size=count, dtype=np.uint64))


def draw_worlds(problem: SearchProblem, count: int, rng: np.random.Generator, progress: Progress) -> Worlds:
    """Maps given the surveys already done, from chains that no other call shares."""
    gap = 2 if is_weakly_coupled(problem.field) else 8
    maps = np.empty((count, problem.size), dtype=np.int8)

    def fill(job: tuple[int, np.random.Generator]) -> None:
        chain = Chain(problem.field, job[1])
        chain.advance(_BURN_IN, progress.quiet())
        for row in range(job[0], count, _CHAINS):
            chain.advance(gap, progress.quiet())
            maps[row] = chain.state

    parallel_map(fill, enumerate(spawn(rng, _CHAINS)))
    return Worlds(maps, rng.integers(2**63, size=count, dtype=np.uint64))


def over_worlds(
    work: Callable[[Worlds, np.random.Generator], Result], worlds: Worlds, progress: Progress
) -> list[Result]:
    """`work` on a few worlds at a time, side by side. Its generator depends on those worlds alone."""
    size = int(np.clip(100_000 // worlds.maps.shape[1], 2, 250))
    parts = np.array_split(np.arange(len(worlds)), min(max(-(-len(worlds) // size), 2), len(worlds)))
    done = []

    def run(part: np.ndarray) -> Result:
        result = work(Worlds(worlds.maps[part], worlds.luck[part]), np.random.default_rng(worlds.luck[part]))
        done.append(len(part))
        progress.update(sum(done) / len(worlds))
        return result

    return parallel_map(run, parts)


def suppose(crews: Crews, rows: np.ndarray, sites: np.ndarray) -> None:
    """Plan on as if these searches had their likeliest result, and with their dearest cost set aside."""
    problem, results = crews.arena.problem, crews.chances(rows, sites).argmax(axis=1)
    crews.search(rows, sites, results)
    crews.spent[rows] += problem.site_costs[sites] * (problem.factors.max() - problem.factors[results])
    crews.is_open[rows, sites] = False


def next_step(
    rule: Rule, crews: Crews, rows: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The crews that search, and their sites, for each search of one step. No result informs a later one."""
    per_step = rule.arena.problem.per_step
    rows = rows[rule.going_on(crews, rows)]
    view, own = (crews, rows) if per_step == 1 else (crews.take(rows), np.arange(len(rows)))
    for left in reversed(range(per_step)):
        sites = rule.choose(view, own, view.allowed(own), rng)
        rows, own, sites = rows[sites != STOP], own[sites != STOP], sites[sites != STOP]
        if not len(rows):
            return
        yield rows, sites
        if left:
            suppose(view, own, sites)


def play(
    rule: Rule, worlds: Worlds, rng: np.random.Generator, progress: Progress, search: Searched = Crews.search
) -> Crews:
    """One crew in each world, until all have finished."""
    crews, rows = rule.crews(len(worlds)), np.arange(len(worlds))
    while len(rows):
        before = crews.taken[rows]
        for searching, sites in next_step(rule, crews, rows, rng):
            progress.check()
            search(crews, searching, sites, worlds.results(crews, searching, sites))
        rows = rows[crews.taken[rows] > before]
    return crews


def play_every_branch(rule: Rule, progress: Progress) -> Iterator[Crews]:
    """A finished crew for each run of results that a rule without chance can meet."""
    crews, classes, rng = rule.crews(1), rule.arena.problem.classes, np.random.default_rng(0)
    while len(crews):
        progress.check()
        plans = np.full((len(crews), rule.arena.problem.per_step), STOP)
        for column, (rows, sites) in enumerate(next_step(rule, crews, np.arange(len(crews)), rng)):
            plans[rows, column] = sites
        yield crews.take(np.flatnonzero(plans[:, 0] == STOP), with_gains=False)
        going = np.flatnonzero(plans[:, 0] != STOP)
        crews, plans = crews.take(going), plans[going]
        for column in range(plans.shape[1]):
            copies = np.where(plans[:, column] == STOP, 1, classes)
            source = np.repeat(np.arange(len(crews)), copies)
            crews, plans = crews.take(source), plans[source]
            rows = np.flatnonzero(plans[:, column] != STOP)
            crews.search(rows, plans[rows, column], np.arange(len(rows)) % classes)
