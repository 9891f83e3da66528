"""Maps and proposals for a survey of any size. A very large grid is worked tile by tile."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..progress import SILENT, Progress
from ..seeds import spawn
from ..threads import parallel_map
from .potts.inference import MAPPING_EFFORT, PLANNING_EFFORT, Effort, Marginals, Method, infer
from .potts.model import PottsModel
from .search.batch import Batch
from .search.greedy import best_first
from .search.proposal import propose
from .search.request import Places, Proposal, Request, check_request, open_sites, require_size
from .search.strategies import Ranking, Strategy, expected_loss
from .survey import Survey
from .tiles import Tile, Tiling, can_be_tiled

MOST_UNTILED = 2_000_000
TILE_SIDE, TILE_MARGIN = 768, 24
Result = TypeVar("Result")


def _needs_tiles(survey: Survey) -> bool:
    return survey.graph.size > MOST_UNTILED and can_be_tiled(survey.graph)


def _effort_on(tile: Tile, effort: Effort) -> Effort:
    """A tile at the edge, or one that is mostly outside the area, costs by its sites."""
    return effort.scaled((TILE_SIDE + 2 * TILE_MARGIN) ** 2, tile.graph.size)


def _each_tile(
    survey: Survey,
    work: Callable[[Tile, np.random.Generator], Result],
    rng: np.random.Generator,
    progress: Progress,
) -> list[Result]:
    tiling = Tiling(survey.graph, TILE_SIDE, TILE_MARGIN)
    progress.info(f"The area is worked in {len(tiling)} overlapping tiles.")

    def run(job: tuple[int, np.random.Generator]) -> Result:
        progress.update(job[0] / len(tiling))
        return work(tiling.tile(job[0]), job[1])

    return parallel_map(run, enumerate(spawn(rng, len(tiling))))


def map_survey(
    model: PottsModel,
    survey: Survey,
    rng: np.random.Generator,
    method: Method = Method.AUTOMATIC,
    progress: Progress = SILENT,
) -> Marginals:
    """As `infer` of the model's field."""
    if not _needs_tiles(survey):
        return infer(model.field(survey), rng, method, progress)
    probabilities = np.empty((survey.graph.size, survey.classes), dtype=np.float32)

    def work(tile: Tile, own: np.random.Generator) -> tuple[int, Marginals]:
        effort = _effort_on(tile, MAPPING_EFFORT)
        found = infer(model.field(tile.survey(survey)), own, method, progress.quiet(), effort)
        probabilities[tile.sites[tile.core]] = found.probabilities[tile.core]
        return len(tile.sites), replace(found, probabilities=probabilities)

    results = _each_tile(survey, work, rng, progress)
    typical = max(results, key=lambda result: result[0])[1]
    return replace(typical, converged=all(each.converged for _, each in results))


def propose_for(
    model: PottsModel,
    survey: Survey,
    places: Places,
    request: Request,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> tuple[Proposal, np.ndarray]:
    """As `propose`, with its own inference; and the probability that each proposed site is occupied."""
    if _needs_tiles(survey) and request.longest_move is None:
        return _propose_in_tiles(model, survey, places, request, rng, progress)
    field = model.field(survey)
    check_request(survey, field, request)
    marginals = infer(field, rng, progress=progress.part(0, 0.5), effort=PLANNING_EFFORT)
    progress.info(marginals.note)
    proposal = propose(survey, field, marginals.probabilities, places, request, rng, progress.part(0.5, 1))
    return proposal, marginals.occupied[proposal.sites]


def _propose_in_tiles(
    model: PottsModel,
    survey: Survey,
    places: Places,
    request: Request,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Proposal, np.ndarray]:
    """Each tile ranks as many searches as it might get, and the rankings are merged."""
    require_size(request)
    cheapest = 1.0 if request.cost is None else float(np.nanmin(request.cost))
    most = (
        int(min(request.count or np.inf, (request.budget or np.inf) / cheapest)) + request.rules.replacements
    )

    def work(tile: Tile, own: np.random.Generator) -> np.ndarray:
        part = tile.survey(survey)
        field, local = model.field(part), _for_tile(request, tile)
        room = int(np.count_nonzero(open_sites(part, field, local)))
        if not room:
            return np.empty((0, 5))
        # A design that ignores the results gives a tile little more than its share.
        even = request.strategy in (Strategy.RANDOM, Strategy.REGULAR) and request.accessible is None
        count = min(int(1.1 * most * room / survey.graph.size) + 2 if even else max(most, 1), room)
        effort = _effort_on(tile, PLANNING_EFFORT)
        chances = infer(field, own, progress=progress.quiet(), effort=effort).probabilities
        here = Places(places.ground, lambda sites: places.xy(tile.sites[sites]))
        found = propose(part, field, chances, here, replace(local, count=count), own, progress.quiet())
        priority = _priority(part, chances, found, local, room, own)
        return np.column_stack(
            [priority, tile.sites[found.sites], found.gains, found.costs, 1 - chances[found.sites, 0]]
        )

    rows = np.concatenate(_each_tile(survey, work, rng, progress.part(0, 0.98)))
    priority, numbers, gains, costs, occupied = rows.T
    sites, listed = numbers.astype(np.int64), np.arange(len(rows))
    shortlist = Places(places.ground, lambda rows: places.xy(sites[rows]))
    batch = Batch(np.ones(len(rows), dtype=bool), shortlist, replace(request, cost=costs))
    merged = batch.fill(
        lambda _: ((row, gains[row]) for row in best_first(listed, Ranking(priority), batch.allows)),
        progress.part(0.98, 1),
    )
    return replace(merged, sites=sites[merged.sites]), occupied[merged.sites]


def _for_tile(request: Request, tile: Tile) -> Request:
    """With an endless budget, a tile that fills up returns what fitted instead of failing."""
    accessible = tile.core if request.accessible is None else tile.core & tile.part(request.accessible)
    return replace(
        request,
        budget=1e300,
        cost=tile.part(request.cost),
        accessible=accessible,
        interest=tile.part(request.interest),
        cell_value=None,
        explore=request.explore if request.cell_value is None else 0,
        rules=replace(request.rules, replacements=0),
        legacy_sites=np.flatnonzero(np.isin(tile.sites, request.legacy_sites)),
    )


def _priority(
    survey: Survey,
    chances: np.ndarray,
    found: Proposal,
    request: Request,
    room: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """What each search is worth, on a scale that all tiles share. It never rises within a tile."""
    turn = (np.arange(len(found.sites)) + rng.random()) / room
    if request.strategy in (Strategy.RANDOM, Strategy.REGULAR):
        return -turn
    if request.strategy == Strategy.ADAPTIVE_CLUSTER:
        return (
            survey.graph.neighbours_of(survey.seen > 0)[found.sites] * (survey.visits[found.sites] == 0)
            - turn
        )
    if request.strategy == Strategy.MOST_LIKELY:
        worth = 1 - chances[found.sites, 0]
    elif request.strategy == Strategy.MOST_UNCERTAIN:
        worth = expected_loss(chances[found.sites], request.miss_cost)
    else:
        worth = found.gains / found.costs
    # A check is as urgent as the search after it. Ties are shared out between the tiles.
    return np.maximum.accumulate(worth[::-1])[::-1] * (1 - 1e-3 * turn)
