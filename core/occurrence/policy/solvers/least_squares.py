"""Searching as a problem for the LSDP solver: its rewards, its features and its exploring."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .... import lsdp
from ....progress import Progress
from ..problem import SHORTFALL_SEARCHES, Criterion
from ..simulation import features
from ..simulation.enumeration import CRITERION, Enumeration
from ..simulation.evaluation import measure_exactly, merit
from ..simulation.features import COUNT, Outlook
from ..simulation.gains import FORESEEING, IMMEDIATE
from ..simulation.playing import Worlds, over_worlds, play
from ..simulation.rollouts import Arena, Crews
from ..simulation.rules import STOP, ByGains, BySite, Rule, Static, best_of

SHORTLIST = 5
# Besides a search's own features: their means over the shortlist, and five that describe the campaign.
STATE_FEATURES = COUNT + 5
_MOST_BRANCHES = 1024


@dataclass(frozen=True, eq=False)
class Practice:
    """`episodes` campaigns on maps from `pool` make a batch, and every candidate is scored on `trials`."""

    arena: Arena
    outlook: Outlook
    enumeration: Enumeration | None
    pool: Worlds
    trials: Worlds
    episodes: int
    exploration: float


class _Ledger:
    """Makes searches, and notes the reward of each.

    A reward is the criterion's expected rise over all results of the search. That has the mean of the final
    score, without the luck of single results, which would drown the small differences between policies.
    """

    def __init__(self) -> None:
        self.rows: list[np.ndarray] = []
        self.rewards: list[np.ndarray] = []

    def search(self, crews: Crews, rows: np.ndarray, sites: np.ndarray, results: np.ndarray) -> None:
        problem, chances, own = crews.arena.problem, crews.chances(rows, sites), np.arange(len(rows))
        gain = -crews.totals[rows, 1]
        for turn in range(1, problem.classes):
            other, result = crews.take(rows, with_gains=False), (results + turn) % problem.classes
            other.learn(own, sites, result)
            gain += chances[own, result] * other.totals[:, 1]
        crews.search(rows, sites, results)
        gain += chances[own, results] * crews.totals[rows, 1]
        if problem.budget is not None and problem.target is None:
            # A result that happened to be dear costs later searches; hand most of that luck back.
            gain *= 1 + 0.7 * (problem.factors[results] / (chances @ problem.factors) - 1)
        self.rows.append(rows)
        self.rewards.append(gain)


class _Learner:
    """What the two sets of features share."""

    def __init__(self, practice: Practice) -> None:
        self.practice, self.arena, self.problem = practice, practice.arena, practice.arena.problem
        # Sites gained for each unit of cost, which turns a cost into a reward of the usual size.
        self._price = 0.5 * practice.outlook.scale / self.arena.unit_cost

    def rule(self, weights: np.ndarray) -> Rule:
        raise NotImplementedError

    def _play(self, rule: Rule, worlds: Worlds, rng: np.random.Generator, progress: Progress) -> tuple:
        """The crew, reward and following row of each search in order, and each crew's score."""
        ledger, problem = _Ledger(), self.problem
        crews = play(rule, worlds, rng, progress, ledger.search)
        crew, reward = np.concatenate(ledger.rows), np.concatenate(ledger.rewards)
        order, following = np.argsort(crew, kind="stable"), np.full(len(crew), -1)
        following[order[:-1]] = np.where(np.diff(crew[order]) == 0, order[1:], -1)
        last = np.flatnonzero(following < 0)
        score = self.arena.first.totals[0, 1] + np.bincount(crew, reward, len(worlds))
        if problem.criterion == Criterion.MAP and self.practice.enumeration is not None:
            score = self.practice.enumeration.appraise_crews(crews, progress)[:, CRITERION]
            reward[:] = 0
            reward[last] = score[crew[last]] / score.mean()
        elif problem.target is not None:
            short = np.maximum(self.arena.stop_at - crews.totals[:, 0], 0)
            cost = crews.spent + SHORTFALL_SEARCHES * self.arena.unit_cost * short
            # Realised less expected gain has mean zero, and explains much of why a campaign was cheap.
            luck = crews.totals[:, 1] - score
            score = -cost - 0.5 * luck / self._price
            reward[last] = (
                reward[last] + (self._price * score - np.bincount(crew, reward, len(worlds)))[crew[last]]
            )
        return crew, reward, following, score

    def score(self, weights: np.ndarray, progress: Progress) -> float:
        """Exactly where a campaign has few branches, and else on the trial maps."""
        rule = self.rule(weights)
        few = self.problem.horizon * np.log(self.problem.classes) <= np.log(_MOST_BRANCHES) + 1e-9
        if few and self.practice.enumeration is not None:
            outcome = measure_exactly(rule, self.practice.enumeration, progress)
            return merit(outcome, self.problem, self.arena.unit_cost)
        parts = over_worlds(
            lambda own, rng: self._play(rule, own, rng, progress)[3], self.practice.trials, progress
        )
        return float(np.concatenate(parts).mean())

    def experience(self, weights: np.ndarray, rng: np.random.Generator, progress: Progress) -> lsdp.Batch:
        worlds = self.practice.pool.sample(self.practice.episodes, rng)
        return lsdp.joined(
            over_worlds(lambda own, rng: self._batch(weights, own, rng, progress), worlds, progress)
        )

    def _batch(
        self, weights: np.ndarray, worlds: Worlds, rng: np.random.Generator, progress: Progress
    ) -> lsdp.Batch:
        raise NotImplementedError


class _ExploringByGains(ByGains):
    """Sometimes takes another promising site in place of the best, and notes what it could have taken."""

    def __init__(self, practice: Practice, weights: np.ndarray, rng: np.random.Generator) -> None:
        super().__init__(practice.arena, practice.outlook, weights)
        self._exploration, self.notes = practice.exploration, list[tuple[np.ndarray, ...]]()
        self._noise = 0.12 * practice.outlook.scale * rng.gumbel(size=self.arena.problem.size + 50_021)

    def choose(
        self, crews: Crews, rows: np.ndarray, allowed: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        stage, noise = crews.stage(rows, len(self.weights)), self._noise[rng.integers(20_000) :]
        sites, listed = self.outlook.shortlist(crews, rows, allowed, self.weights[stage], noise, SHORTLIST)
        absent = sites == STOP
        sites, listed = (
            np.where(absent, sites[:, :1], sites),
            np.where(absent[..., None], listed[:, :1], listed),
        )
        chosen = rng.integers(1, SHORTLIST, len(rows)) * (rng.random(len(rows)) < self._exploration)
        advance, risen = crews.advance(rows), crews.totals[rows, 1] - self.arena.first.totals[0, 1]
        taken = crews.taken[rows] / self.arena.problem.horizon
        state = np.column_stack([np.ones(len(rows)), advance, advance**2, taken, risen])
        self.notes.append(tuple(each[sites[:, 0] != STOP] for each in (stage, sites, listed, chosen, state)))
        return sites[np.arange(len(rows)), chosen]


class GainLearner(_Learner):
    """Weights on `features.NAMES`; with `site_weights`, on each site's doubt too, as in equation 5."""

    def __init__(self, practice: Practice, stages: int, site_weights: bool) -> None:
        super().__init__(practice)
        self._width = COUNT + site_weights * self.problem.size
        self.start = np.zeros((stages, self._width + STATE_FEATURES))
        self.start[:, :COUNT] = features.untrained(self.problem.criterion)
        spread = np.full(self.start.shape[1], 100.0)
        spread[: self._width] = 0.25
        spread[features.COST] *= practice.outlook.scale
        # The fitted values are rough, and over a long campaign their errors would add up.
        self.fitting = lsdp.Fitting(spread, carry=0.7, trace=1 - 0.6 / self.problem.horizon)

    def guesses(self) -> list[np.ndarray]:
        """Plain alternatives to the start, each too far from it for one fit to reach."""
        # Credit for merely nearing a decision is worth less and less as the end of the campaign comes.
        late = np.linspace(0, 1, len(self.start) + 1)[1:] ** 2
        fading = self.start.copy()
        fading[:, IMMEDIATE] = late * fading[:, FORESEEING]
        fading[:, FORESEEING] *= 1 - late
        fading[:, features.DOUBT] = 0.3
        guesses = [fading]
        if self.problem.longest_move is not None:
            ahead = fading.copy()
            ahead[:, features.PROSPECT] = ahead[:, features.ONWARD] = np.linspace(1, 0, len(ahead))
            guesses.append(ahead)
        return guesses

    def deciding(self, weights: np.ndarray) -> np.ndarray:
        """The weights that tell one search from another, which are all that a policy needs."""
        return np.ascontiguousarray(weights[:, : self._width])

    def rule(self, weights: np.ndarray) -> Rule:
        return ByGains(self.arena, self.practice.outlook, self.deciding(weights))

    def _batch(
        self, weights: np.ndarray, worlds: Worlds, rng: np.random.Generator, progress: Progress
    ) -> lsdp.Batch:
        rule = _ExploringByGains(self.practice, self.deciding(weights), rng)
        _, reward, following, _ = self._play(rule, worlds, rng, progress)
        stage, sites, listed, chosen, state = map(np.concatenate, zip(*rule.notes))
        if self._width > COUNT:
            own = np.eye(self.problem.size, dtype=np.float32)[sites] * listed[..., [features.DOUBT]]
            listed = np.concatenate([listed, own], axis=2)
        # Centred on the exploring rule's own mean, a feature cannot take the credit for a lucky state.
        exploration = self.practice.exploration
        shares = np.append(1 - exploration, np.full(SHORTLIST - 1, exploration / (SHORTLIST - 1)))
        usual = np.einsum("a,raf->rf", shares, listed)
        centred, state = listed - usual[:, None].astype(np.float32), np.hstack([usual[:, :COUNT], state])

        def described(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
            return np.hstack([centred[rows, places], state[rows]])

        def greedy(rows: np.ndarray, own: np.ndarray) -> np.ndarray:
            return described(rows, (centred[rows] @ own[: self._width]).argmax(axis=1))

        return lsdp.Batch(stage, described(np.arange(len(stage)), chosen), reward, following, greedy)


class _ExploringBySite(Rule):
    """The paper's ε-greedy choice."""

    def __init__(self, rule: BySite, exploration: float) -> None:
        super().__init__(rule.arena)
        self._rule, self._exploration, self.notes = rule, exploration, list[tuple[np.ndarray, ...]]()

    def crews(self, count: int) -> Crews:
        return self._rule.crews(count)

    def choose(
        self, crews: Crews, rows: np.ndarray, allowed: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        rule, at_random = self._rule, rng.random(len(rows)) < self._exploration
        sites = np.where(
            at_random, super().choose(crews, rows, allowed, rng), rule.choose(crews, rows, allowed, rng)
        )
        note = rule.stage(crews, rows), rule.sureness(crews, rows), allowed, sites
        self.notes.append(tuple(each[sites != STOP] for each in note))
        return sites


class SiteLearner(_Learner):
    """The paper's features, adaptive or static, and a constant. The only reward is the final score."""

    def __init__(self, practice: Practice, start: np.ndarray, static: bool) -> None:
        super().__init__(practice)
        self._rule = Static if static else BySite
        self.start = np.column_stack([start, np.zeros(len(start))])
        self.fitting = lsdp.Fitting(np.append(np.full(self.problem.size, 0.3), 100.0), carry=0.5)

    def guesses(self) -> list[np.ndarray]:
        return []

    def deciding(self, weights: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(weights[:, :-1])

    def rule(self, weights: np.ndarray) -> BySite:
        return self._rule(self.arena, self.deciding(weights))

    def _batch(
        self, weights: np.ndarray, worlds: Worlds, rng: np.random.Generator, progress: Progress
    ) -> lsdp.Batch:
        rule = _ExploringBySite(self.rule(weights), self.practice.exploration)
        crew, reward, following, _ = self._play(rule, worlds, rng, progress)
        stage, sureness, allowed, sites = map(np.concatenate, zip(*rule.notes))
        final = np.where(following < 0, self.arena.first.totals[0, 1] + np.bincount(crew, reward)[crew], 0)

        def described(rows: np.ndarray, searched: np.ndarray) -> np.ndarray:
            own = np.ones((len(rows), self.problem.size + 1), dtype=np.float32)
            own[:, :-1] = sureness[rows]
            own[np.arange(len(rows)), searched] = 1
            return own

        def greedy(rows: np.ndarray, own: np.ndarray) -> np.ndarray:
            return described(rows, best_of(own[:-1] * (1 - sureness[rows]), allowed[rows]))

        return lsdp.Batch(stage, described(np.arange(len(stage)), sites), final, following, greedy)


def static_design(practice: Practice, progress: Progress) -> np.ndarray:
    """Static weights that choose, at each step, the site with most value of information on average."""
    arena, problem = practice.arena, practice.arena.problem
    worlds = practice.pool.sample(int(np.clip(400_000 // problem.size, 8, 200)), np.random.default_rng(0))
    crews, kind = arena.crews(len(worlds)), int(features.untrained(problem.criterion).argmax())
    costs = problem.site_costs if problem.counts_cost else 1.0
    weights, rows, jitter = [], np.arange(len(worlds)), 1e-4 * features.scatter(problem.size)
    while (allowed := crews.allowed(rows) & ~crews.satisfied(rows)[:, None]).any():
        progress.check()
        weights.append(crews.gains[rows, :, kind].mean(axis=0) / costs * np.mean(costs) + jitter)
        site = best_of((weights[-1] * ~crews.visits.any(axis=0))[None], allowed.any(axis=0)[None])
        rows = rows[allowed[:, site[0]]]
        sites = np.repeat(site, len(rows))
        crews.search(rows, sites, worlds.results(crews, rows, sites))
    return np.array(weights)
