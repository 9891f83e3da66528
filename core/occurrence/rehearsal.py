"""Whole campaigns, played against a true or a simulated map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Callable

import numpy as np

from .. import arguments
from ..errors import InputError
from ..progress import SILENT, Progress
from ..seeds import Seed, generator
from ..threads import parallel_map
from .places import Places, check_places
from .potts.fitting import estimate
from .potts.inference import PLANNING_EFFORT, Marginals, infer
from .potts.model import PottsModel
from .search.proposal import propose
from .search.request import Proposal, Request, check_request, open_sites
from .search.smooth_proposal import propose_smooth
from .search.strategies import Strategy
from .smooth.fitting import fit_smooth
from .smooth.model import SmoothModel
from .survey import NOT_SEEN, Survey, checked_survey
from .workflow import Model, draw_map, patterns_for, smooth_marginals

if TYPE_CHECKING:  # the policies are built on this package, and never the reverse
    from .policy import Follower

MEASURES = ("visits", "cost", "error", "missed", "false_pos", "claimed")


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """`request` is one round's batch, and `survey` the area before any search.

    Round 0 is a regular sample of `first_count` sites. With `refit`, the model is estimated anew after each
    round, starting from `model`. Without a `truth`, each replicate draws its own map from `model`.
    `follower` plays the trained policy, which keeps its own model, and stops where its own campaign ends.
    Under a smooth field, a campaign must learn the prevalence and the effects from its own results.
    """

    survey: Survey
    model: Model
    places: Places
    request: Request
    rounds: int
    first_count: int = 0
    refit: bool = False
    truth: np.ndarray | None = None
    follower: Follower | None = None

    def __post_init__(self) -> None:
        check_places(self.places, checked_survey(self.survey).graph)
        arguments.keep(self, survey=replace(patterns_for(self.model, self.survey)[2], places=self.places))
        arguments.instance("request", self.request, Request)
        for name in ("rounds", "first_count"):
            arguments.keep(self, **{name: arguments.whole(name, getattr(self, name))})
        if self.truth is not None:
            truth = arguments.wholes("truth", self.truth, self.survey.seen.shape, 0, self.survey.classes - 1)
            arguments.keep(self, truth=truth.astype(np.int8))


@dataclass(frozen=True, eq=False)
class Comparison:
    """`values` is `(strategies, replicates, rounds + 1, MEASURES)`.

    Errors are shares of the sites of interest.
    """

    strategies: tuple[Strategy, ...]
    values: np.ndarray

    def mean(self, measure: str) -> np.ndarray:
        return self.values[..., MEASURES.index(measure)].mean(axis=1)

    def standard_error(self, measure: str) -> np.ndarray:
        """NaN with a single replicate."""
        values = self.values[..., MEASURES.index(measure)]
        if values.shape[1] < 2:
            return np.full(values[:, 0].shape, np.nan)
        return values.std(axis=1, ddof=1) / np.sqrt(values.shape[1])

    def needed(self, accuracy: float, measure: str = "visits") -> np.ndarray:
        """What each strategy spends until its mean map is this accurate; NaN if it never is."""
        needs = []
        for error, spent in zip(self.mean("error") - (1 - accuracy), self.mean(measure)):
            first = int(np.argmax(error <= 1e-12))
            span = [first, max(first - 1, 0)]
            needs.append(np.interp(0, error[span], spent[span]) if error[first] <= 1e-12 else np.nan)
        return np.array(needs)


class _World:
    """One true map. The k-th search of a site has the same result under every strategy."""

    def __init__(self, plan: Rehearsal, seed: Sequence[int], progress: Progress) -> None:
        self.seed = list(seed)
        self.truth = (
            draw_map(plan.model, plan.survey, self.rng(0), progress) if plan.truth is None else plan.truth
        )

    def rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([*self.seed, *purpose])

    def with_passive_finds(self, survey: Survey) -> Survey:
        if survey.classes > 2:
            return survey
        noticed = (self.truth > 0) & (self.rng(1).random(len(self.truth)) < survey.passive_detection)
        return replace(survey, seen=np.where(noticed, 1, NOT_SEEN).astype(np.int8))

    def search(self, survey: Survey, sites: np.ndarray) -> Survey:
        luck, visit = np.empty(len(sites)), survey.visits[sites]
        for number in np.unique(visit).tolist():
            luck[visit == number] = self.rng(2, number).random(len(self.truth))[sites[visit == number]]
        return survey.after(sites, self.truth[sites] * (luck < survey.next_detection()[sites]))


def _search_round(
    survey: Survey, proposer: Callable[[Request], Proposal], request: Request, world: _World
) -> tuple[Survey, float]:
    """The survey after one batch, and its cost.

    Late in a campaign, fewer sites may be open than a batch holds.
    """
    available = int(np.count_nonzero(open_sites(survey, request)))
    if not available:
        return survey, 0.0
    request = replace(request, count=min(request.count or available, available))
    proposal = proposer(request)
    return world.search(survey, proposal.sites), float(proposal.costs.sum())


def _policy_round(survey: Survey, crew: Follower, request: Request, world: _World) -> tuple[Survey, float]:
    """The same for a trained policy."""
    sites = crew.next_sites(replace(request, count=request.count or survey.graph.size))[0]
    after = world.search(survey, sites)
    crew.record(sites, np.maximum(after.seen[sites], 0))
    return after, float(len(sites) if request.cost is None else request.cost[sites].sum())


def _look(
    model: PottsModel | SmoothModel, survey: Survey, rng: np.random.Generator, progress: Progress
) -> tuple[Marginals, Callable[[Request], Proposal]]:
    """The map so far, and what would be proposed from it."""
    places = survey.located()
    if isinstance(model, SmoothModel):
        found = smooth_marginals(model, survey, progress)
        return found, lambda request: propose_smooth(
            found.posterior, found.mapped, places, request, rng, progress
        )
    field = model.field(survey)
    marginals = infer(field, rng, progress=progress, effort=PLANNING_EFFORT)
    return marginals, lambda request: propose(
        survey, field, marginals.probabilities, places, request, rng, progress
    )


def _refitted(
    model: PottsModel | SmoothModel, survey: Survey, rng: np.random.Generator, progress: Progress
) -> PottsModel | SmoothModel:
    if isinstance(model, SmoothModel):
        return fit_smooth(survey, start=model, brief=True, progress=progress).model
    return estimate(survey, rng, model, progress)


def _play(plan: Rehearsal, world: _World, strategy: Strategy, progress: Progress) -> np.ndarray:
    survey, spent, quiet = world.with_passive_finds(plan.survey), 0.0, progress.quiet()
    potts, smooth, _ = patterns_for(plan.model, survey)
    model = potts if smooth is None else replace(smooth, weights=None)
    if plan.first_count:
        first = replace(plan.request, count=plan.first_count, budget=None, strategy=Strategy.REGULAR)
        unknown = np.full((survey.graph.size, survey.classes), 1 / survey.classes)
        regular = partial(
            propose, survey, potts.field(survey), unknown, plan.places, rng=world.rng(3), progress=quiet
        )
        survey, spent = _search_round(survey, regular, first, world)
    scored = slice(None) if plan.request.interest is None else plan.request.interest
    request, rows = replace(plan.request, strategy=strategy), []
    crew = plan.follower.branch(survey) if plan.follower and strategy == Strategy.TRAINED_POLICY else None
    for done in range(plan.rounds + 1):
        progress.update(done / (plan.rounds + 1))
        rng = world.rng(4, done)
        if plan.refit and survey.miss_chance().min() < 1:
            model = _refitted(model, survey, rng, quiet)
        marginals, proposer = _look(model, survey, rng, quiet)
        mapped, truth = marginals.best_map(request.miss_cost)[scored], world.truth[scored]
        claimed = 1 - marginals.probabilities[scored][np.arange(len(mapped)), mapped].mean()
        errors = np.mean(mapped != truth), np.mean(mapped < truth), np.mean(mapped > truth)
        rows.append((survey.visits.sum(), spent, *errors, claimed))
        if done < plan.rounds and crew is not None:
            survey, cost = _policy_round(survey, crew, request, world)
            spent += cost
        elif done < plan.rounds:
            survey, cost = _search_round(survey, proposer, request, world)
            spent += cost
    return np.array(rows)


def compare(
    plan: Rehearsal,
    strategies: Sequence[Strategy],
    replicates: int,
    rng: Seed,
    progress: Progress = SILENT,
) -> Comparison:
    """Play every strategy on the same maps, with the same luck in detection.

    Each of the `strategies` plays `replicates` campaigns. `rng` is an integer seed or a generator.
    """
    plan, rng = arguments.instance("plan", plan, Rehearsal), generator(rng)
    replicates = arguments.whole("replicates", replicates, 1)
    strategies = [arguments.choice("strategies", each, Strategy) for each in np.ravel(strategies)]
    if not strategies:
        raise InputError("`strategies` is empty. Give at least one to rehearse.")
    if Strategy.TRAINED_POLICY in strategies and plan.follower is None:
        raise InputError("The trained policy cannot be rehearsed without a policy (`follower`).")
    check_request(plan.survey, plan.request)
    if plan.first_count:
        check_request(plan.survey, replace(plan.request, count=plan.first_count, budget=None))
    seed = int(rng.integers(2**63))
    games = [(strategy, replicate) for replicate in range(replicates) for strategy in strategies]
    worlds = parallel_map(lambda each: _World(plan, (seed, each), progress.quiet()), range(replicates))
    parts = progress.shared(len(games))

    def play(game: int) -> np.ndarray:
        strategy, replicate = games[game]
        return _play(plan, worlds[replicate], strategy, parts[game])

    values = np.array(parallel_map(play, range(len(games))))
    by_replicate = values.reshape(replicates, len(strategies), *values.shape[1:])
    return Comparison(tuple(strategies), by_replicate.swapaxes(0, 1))
