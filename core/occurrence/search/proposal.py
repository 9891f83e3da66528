"""The next batch of searches. One large batch is a static design; repeated batches are an adaptive one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ... import arguments
from ...errors import InputError
from ...progress import SILENT, Progress
from ...seeds import Seed, generator
from ..places import Places, check_places
from ..potts.field import Field, checked_field
from ..survey import Survey
from . import strategies
from .batch import Batch
from .greedy import along_route, best_first
from .request import Proposal, Request, check_request, open_sites
from .strategies import Ranking, Strategy
from .value_of_information import SearchValue

# Once this share of all occurrences would have been found, the results check the model by themselves.
_CHECKS_FADE = (0.3, 0.45)
_NO_CHECKS = Ranking(np.empty(0)), 0.0


def propose(
    survey: Survey,
    field: Field,
    probabilities: np.ndarray,
    places: Places,
    request: Request,
    rng: Seed,
    progress: Progress = SILENT,
) -> Proposal:
    """Choose the next searches, given the field of the survey so far and its `(sites, classes)` marginals."""
    check_request(survey, request)
    check_places(places, survey.graph)
    shape, rng = (survey.graph.size, survey.classes), generator(rng)
    probabilities = arguments.array("probabilities", probabilities, shape, -1e-6, 1 + 1e-6)
    if checked_field(field).log_weight.shape != shape:
        raise InputError("`field` is that of another survey. Make it with `model.field(survey)`.")
    refuse_policy(request)
    value = SearchValue(field, probabilities, survey.next_detection(), request.miss_cost, request.interest)
    for site in request.legacy_sites.tolist():
        value.plan(site)
    is_open = open_sites(survey, request) & (field.known < 0)
    candidates = rng.permutation(np.flatnonzero(is_open))
    batch = Batch(is_open, places, request)
    if request.strategy == Strategy.VALUE_OF_INFORMATION:
        ranking = strategies.by_value(value, candidates, batch.cost, progress.part(0, 0.6))
    elif request.strategy == Strategy.MUTUAL_INFORMATION:
        ranking = strategies.by_mutual_information(value, candidates)
    else:
        ranking = plain_ranking(survey, probabilities, candidates, batch.cost, places, request, rng)
    checks = _checks(survey, probabilities, candidates, batch.cost, request, rng)

    def offers(start: np.ndarray | None) -> Iterator[tuple[int, float]]:
        for site in stream_of(candidates, ranking, batch, places, request, start, checks):
            yield site, float(value.gains(np.array([site]))[0])

    return batch.fill(offers, progress.part(0.6, 1), value.plan)


def refuse_policy(request: Request) -> None:
    if request.strategy == Strategy.TRAINED_POLICY:
        raise InputError("A trained policy proposes its own sites: follow it with `policy.Follower`.")


def plain_ranking(
    survey: Survey,
    probabilities: np.ndarray,
    candidates: np.ndarray,
    cost: np.ndarray,
    places: Places,
    request: Request,
    rng: np.random.Generator,
) -> Ranking:
    """That of a strategy which needs the map at most, and not the model behind it."""
    strategy = request.strategy
    if strategy == Strategy.MOST_UNCERTAIN:
        return strategies.most_uncertain(probabilities[candidates], request.miss_cost)
    if strategy == Strategy.MOST_LIKELY:
        return Ranking(1 - probabilities[candidates, 0])
    if strategy == Strategy.ADAPTIVE_CLUSTER:
        return strategies.adaptive_cluster(survey, candidates)
    if strategy == Strategy.REGULAR:
        affordable = (request.budget or np.inf) / cost[candidates].mean()
        count = int(max(1, min(request.count or np.inf, affordable)))
        return strategies.regular(survey.graph, candidates, count, places.positions, rng)
    return Ranking(np.zeros(len(candidates)))  # the candidates are already shuffled


def _checks(
    survey: Survey,
    probabilities: np.ndarray,
    candidates: np.ndarray,
    cost: np.ndarray,
    request: Request,
    rng: np.random.Generator,
) -> tuple[Ranking, float]:
    """The order of the random checks, and their share of the batch."""
    # A check would end a batch that must pay its way.
    if (
        request.strategy != Strategy.VALUE_OF_INFORMATION
        or request.cell_value is not None
        or not request.explore
    ):
        return _NO_CHECKS
    matters = 1 if request.interest is None else request.interest[candidates]
    ranking, share = strategies.checks(
        (1 - probabilities.max(axis=1)[candidates]) * matters, cost[candidates], rng
    )
    covered = 1 - survey.miss_chance().mean()
    return ranking, request.explore * share * float(np.interp(covered, _CHECKS_FADE, (1, 0)))


def stream_of(
    candidates: np.ndarray,
    ranking: Ranking,
    batch: Batch,
    places: Places,
    request: Request,
    start: np.ndarray | None,
    checks: tuple[Ranking, float] = _NO_CHECKS,
) -> Iterator[int]:
    if request.longest_move is not None:
        origin = None if start is None else places.ground.positions(start)[0]
        positions = places.positions(candidates)
        yield from along_route(candidates, ranking, batch.allows, positions, origin, request.longest_move)
        return
    best, random = (best_first(candidates, each, batch.allows) for each in (ranking, checks[0]))
    while True:
        taken = len(batch.sites)
        is_check = int((taken + 1) * checks[1]) > int(taken * checks[1])
        site = next(random if is_check else best, None)
        if site is None:
            return
        yield site
