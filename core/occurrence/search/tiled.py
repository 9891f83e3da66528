"""The next searches on a very large grid under the Potts field, worked tile by tile."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...progress import Progress
from ..places import Places
from ..potts.inference import PLANNING_EFFORT, infer
from ..potts.model import PottsModel
from ..potts.tiled import each_tile, effort_on
from ..survey import Survey
from ..tiles import Tile
from .batch import Batch
from .greedy import best_first
from .proposal import propose
from .request import Proposal, Request, open_sites, require_size
from .strategies import Ranking, Strategy, expected_loss


def propose_in_tiles(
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
        room = int(np.count_nonzero(open_sites(part, local)))
        if not room:
            return np.empty((0, 5))
        # A design that ignores the results gives a tile little more than its share.
        even = request.strategy in (Strategy.RANDOM, Strategy.REGULAR) and request.accessible is None
        count = min(int(1.1 * most * room / survey.graph.size) + 2 if even else max(most, 1), room)
        effort = effort_on(tile, PLANNING_EFFORT)
        chances = infer(field, own, progress=progress.quiet(), effort=effort).probabilities
        here = places.of(tile.sites)
        found = propose(part, field, chances, here, replace(local, count=count), own, progress.quiet())
        priority = _priority(part, chances, found, local, room, own)
        return np.column_stack(
            [priority, tile.sites[found.sites], found.gains, found.costs, 1 - chances[found.sites, 0]]
        )

    rows = np.concatenate(each_tile(survey, work, rng, progress.part(0, 0.98)))
    priority, numbers, gains, costs, occupied = rows.T
    sites, listed = numbers.astype(np.int64), np.arange(len(rows))
    shortlist = places.of(sites)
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
