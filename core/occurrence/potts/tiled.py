"""The map of a very large grid, worked tile by tile."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...progress import Progress
from ...seeds import spawn
from ...threads import parallel_map
from ..survey import Survey
from ..tiles import Tile, Tiling, can_be_tiled
from .inference import MAPPING_EFFORT, Effort, Marginals, Method, infer
from .model import PottsModel

# Past this, the chains of the whole field take gigabytes.
MOST_UNTILED = 2_000_000
# Even near the critical coupling, a result says little about a cell a margin away.
TILE_SIDE, TILE_MARGIN = 768, 24
Result = TypeVar("Result")


def needs_tiles(survey: Survey) -> bool:
    return survey.graph.size > MOST_UNTILED and can_be_tiled(survey.graph)


def effort_on(tile: Tile, effort: Effort) -> Effort:
    """A tile at the edge, or one that is mostly outside the area, costs by its sites."""
    return effort.scaled((TILE_SIDE + 2 * TILE_MARGIN) ** 2, tile.graph.size)


def each_tile(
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


def map_in_tiles(
    model: PottsModel, survey: Survey, rng: np.random.Generator, method: Method, progress: Progress
) -> Marginals:
    probabilities = np.empty((survey.graph.size, survey.classes), dtype=np.float32)

    def work(tile: Tile, own: np.random.Generator) -> tuple[int, Marginals]:
        effort = effort_on(tile, MAPPING_EFFORT)
        found = infer(model.field(tile.survey(survey)), own, method, progress.quiet(), effort)
        probabilities[tile.sites[tile.core]] = found.probabilities[tile.core]
        return len(tile.sites), replace(found, probabilities=probabilities)

    results = each_tile(survey, work, rng, progress)
    typical = max(results, key=lambda result: result[0])[1]
    return replace(typical, converged=all(each.converged for _, each in results))
