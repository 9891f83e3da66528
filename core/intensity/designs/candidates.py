"""The places and days among which an optimised design chooses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...placement.drawing import draw_sites
from ...placement.sequences import GOLDEN, spread_order
from ...progress import Progress
from ..scene import Scene
from .criteria import Criterion, Design, working_precision

# Places looked at for each candidate kept, so that there is a choice of where a sample would tell most.
_POOL = 3


def _appeal(scenes: Sequence[Scene], criterion: Criterion, xy: np.ndarray, progress: Progress) -> np.ndarray:
    """`(steps, places)`: roughly what a first sample would tell, averaged over the species."""
    total = np.zeros((scenes[0].steps, len(xy)))
    for scene in scenes:
        mean, variance = scene.rough_moments(xy, progress.quiet())
        information = np.log1p(working_precision(scene, criterion, mean, variance) * variance) + 1e-300
        if criterion == Criterion.TOTAL and scene.is_log:
            information = information * scene.intensity(mean - mean.max(), variance) + 1e-300
        total += information / information.mean()
    return total


def _in_proportion(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    running = np.cumsum(weights)
    return np.unique(np.searchsorted(running, (np.arange(count) + rng.random(count)) / count * running[-1]))


def choose_candidates(
    scenes: Sequence[Scene],
    criterion: Criterion,
    places: np.ndarray,
    size: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[np.ndarray, Design]:
    """About `size` pairs of place and day, at most; and the index of each one's place.

    Where there are too many, half are spread evenly and half go where a sample would tell most.
    """
    days = scenes[0].days
    index = np.arange(len(places))
    if len(places) * len(days) <= size:
        index = np.repeat(index, len(days))
        return index, Design(places[index], np.tile(days, len(places)))
    if len(places) > size:
        index = spread_order(scenes[0].region.grid.ground.positions(places), rng)[: _POOL * size]
    appeal = _appeal(scenes, criterion, places[index], progress)
    if len(index) > size:
        rest = size // 2 + _in_proportion(appeal.max(axis=0)[size // 2 :], size // 2, rng)
        kept = np.concatenate([np.arange(size // 2), rest])
        index, appeal = index[kept], appeal[:, kept]
    # Each place gets its share of the days, drawn by their appeal with a little left for the dullest.
    each = max(size // len(index), 1)
    running = np.cumsum(appeal / appeal.sum(axis=0) + 0.25 / len(days), axis=0)
    phase = (np.arange(len(index)) * GOLDEN + rng.random()) % 1
    steps = [(running < (turn + phase) / each * running[-1]).sum(axis=0) for turn in range(each)]
    pairs = np.unique(np.column_stack([np.tile(index, each), np.concatenate(steps)]), axis=0)
    return pairs[:, 0], Design(places[pairs[:, 0]], days[pairs[:, 1]])


def open_places(scene: Scene, size: int, rng: np.random.Generator, progress: Progress) -> np.ndarray:
    """Places all over the area, for when the user names none."""
    return draw_sites(scene.everywhere, _POOL * size, rng, progress=progress.quiet()).sites.xy
