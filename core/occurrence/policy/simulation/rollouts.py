"""Many imagined crews that search side by side, each with its own results, beliefs and budget."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np

from ....progress import SILENT, Progress
from ...survey import NOT_SEEN
from ..problem import Criterion, SearchProblem
from . import beliefs, gains


class Arena:
    """A problem with what all its campaigns share. `marginals` are the proper ones before any search.

    With a target, a crew stops when it expects `stop_at` correct sites.
    """

    def __init__(self, problem: SearchProblem, marginals: np.ndarray, progress: Progress = SILENT) -> None:
        self.problem, self.marginals, self.progress = problem, marginals, progress.quiet()
        start, neighbour, _, reverse = problem.survey.graph.adjacency
        pull, self.messages = beliefs.settle(problem.field, marginals, progress)
        self.graph, self.aims = (start, neighbour, reverse, pull), (problem.stake, problem.worth)
        self.stop_at = problem.target_sites
        self.windows = gains.windows_of(problem.survey.graph)
        self.unit_cost = float(np.mean(problem.site_costs[problem.is_open]) * problem.factors.mean())
        self.first = Crews(self)

    def crews(self, count: int, with_gains: bool = True) -> Crews:
        return self.first.take(np.zeros(count, dtype=np.int64), with_gains)

    @cached_property
    def increments(self) -> np.ndarray:
        """`(sites, results, WINDOW, classes)`: the terms P(xᵢ | xⱼ) - P(xᵢ) of equation 6, near each j."""
        size, classes = self.marginals.shape
        table = np.zeros((size, classes, gains.WINDOW, classes), dtype=np.float32)
        sites = np.flatnonzero(self.problem.is_open)
        for part in np.array_split(sites, -(-len(sites) * size // 400_000)):
            self.progress.check()
            rows, near = np.arange(len(part)), self.windows.sites[part]
            used = np.arange(gains.WINDOW) < self.windows.counts[part, :1]
            for result in range(classes):
                crews = self.crews(len(part), with_gains=False)
                crews.search(rows, part, np.full(len(part), result))
                moved = crews.belief[rows[:, None], near] - self.first.belief[0, near]
                table[part, result] = moved * used[..., None]
        return table


class Crews:
    """Every array has a first axis of crews. `rows` picks some of them.

    `visits` and `seen` hold the campaign's own results only. `totals` has each crew's expected correct sites
    and its criterion. `added`, where a rule asks for it, holds the paper's incremental marginals.
    """

    _FOR_GAINS = ("slopes", "leaders", "terms", "gains")

    def __init__(self, arena: Arena) -> None:
        problem, slots = arena.problem, len(arena.messages)
        size, classes = problem.size, problem.classes
        self.arena, self.with_gains = arena, True
        self.belief, self.messages = arena.marginals[None].astype(np.float32), arena.messages[None].copy()
        self.merits, self.totals = np.zeros((1, size, 2), np.float32), np.zeros((1, 2))
        self.visits, self.seen = np.zeros((1, size), np.int8), np.full((1, size), NOT_SEEN, np.int8)
        self.is_open, self.here = problem.is_open[None].copy(), problem.origin[None].copy()
        self.spent, self.taken = np.zeros(1), np.zeros(1, np.int64)
        self.slopes = np.zeros((1, 1 if classes == 2 else classes, slots), np.float32)
        self.leaders = np.zeros((1, size, 2), np.uint8)
        self.terms, self.gains = np.zeros((2, 1, size, 4), np.float32)
        self.added: Any = None
        # Where each crew is in a rule's decision tree, if the rule has one.
        self.node, self.tree = np.zeros(1, np.int64), None
        self._digest(np.zeros(1, np.int64), np.ones((1, size), dtype=np.bool_))

    def __len__(self) -> int:
        return len(self.spent)

    def take(self, rows: np.ndarray, with_gains: bool = True) -> Crews:
        """Copies of these crews. Those that will choose no site by its gain are cheaper without."""
        crews = copy.copy(self)
        crews.with_gains = self.with_gains and with_gains
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and (crews.with_gains or name not in self._FOR_GAINS):
                setattr(crews, name, value[rows])
        return crews

    def allowed(self, rows: np.ndarray) -> np.ndarray:
        """`(rows, sites)`: where each crew may search next."""
        problem = self.arena.problem
        allowed = self.is_open[rows] & (self.taken[rows] < problem.horizon)[:, None]
        if problem.budget is not None:
            allowed &= problem.needed <= (problem.spendable - self.spent[rows])[:, None]
        if problem.longest_move is not None:
            allowed &= problem.in_reach(self.here[rows])
        return allowed

    def satisfied(self, rows: np.ndarray) -> np.ndarray:
        return self.totals[rows, 0] >= self.arena.stop_at - 1e-9

    def advance(self, rows: np.ndarray) -> np.ndarray:
        """How far each campaign is from its start (0) to its end (1), by the nearest of its limits."""
        problem, first = self.arena.problem, self.arena.first.totals[0, 0]
        share = self.taken[rows] / problem.horizon
        if problem.budget is not None:
            share = np.maximum(share, self.spent[rows] / problem.budget)
        if problem.target is not None:
            share = np.maximum(share, (self.totals[rows, 0] - first) / max(self.arena.stop_at - first, 1e-9))
        return np.clip(share, 0, 1)

    def stage(self, rows: np.ndarray, stages: int) -> np.ndarray:
        return np.minimum((self.advance(rows) * stages + 1e-9).astype(np.int64), stages - 1)

    def chances(self, rows: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """`(rows, results)`: what each crew expects of a search of its site."""
        chances = self.belief[rows, sites].astype(float)
        if chances.shape[1] == 2:
            chances[:, 1] *= self.arena.problem.detection[sites]
            chances[:, 0] = 1 - chances[:, 1]
        return chances

    def search(self, rows: np.ndarray, sites: np.ndarray, results: np.ndarray) -> None:
        """Each crew in `rows` goes to its site, pays, and takes in the result."""
        problem = self.arena.problem
        self.spent[rows] += problem.site_costs[sites] * problem.factors[results]
        self.taken[rows] += 1
        self.here[rows] = problem.positions[sites]
        if self.tree is not None:
            node = self.node[rows]
            on_course = (node >= 0) & (self.tree.sites[node] == sites)
            self.node[rows] = np.where(on_course, self.tree.children[node, results], -1)
        self.learn(rows, sites, results)

    def learn(self, rows: np.ndarray, sites: np.ndarray, results: np.ndarray) -> None:
        """Take in results that cost nothing."""
        problem = self.arena.problem
        likelihoods = np.eye(problem.classes)[results]
        settled = (results > 0) | (problem.classes > 2)
        if problem.classes == 2:
            likelihoods[:, 1] += np.where(settled, 0, 1 - problem.detection[sites])
        self.visits[rows, sites] = np.minimum(self.visits[rows, sites], 100) + 1
        self.seen[rows[settled], sites[settled]] = results[settled]
        self.is_open[rows, sites] &= ~settled & (self.visits[rows, sites] < problem.most_visits[sites])
        touched = np.zeros(self.is_open.shape, dtype=np.bool_)
        beliefs.observe(self.arena.graph, self.belief, self.messages, touched, rows, sites, likelihoods)
        if self.added is not None:
            own = np.clip(self.added[rows, sites], 1e-6, 1) * likelihoods
            near = rows[:, None], self.arena.windows.sites[sites]
            np.add.at(self.added, near, self.arena.increments[sites, results])
            self.added[rows, sites] = own / own.sum(axis=1, keepdims=True)
        self._digest(rows, touched)

    def _digest(self, rows: np.ndarray, touched: np.ndarray) -> None:
        arena, by_entropy = self.arena, self.arena.problem.criterion == Criterion.ENTROPY
        beliefs.summarise(self.belief, touched, rows, arena.aims, by_entropy, self.merits, self.totals)
        if self.with_gains:
            state = (
                self.belief,
                self.messages,
                self.slopes,
                self.leaders,
                self.terms,
                self.gains,
                self.is_open,
            )
            windows, detection = tuple(arena.windows), arena.problem.detection
            gains.refresh(arena.graph, windows, (*arena.aims, gains.BLUR), detection, state, touched, rows)
