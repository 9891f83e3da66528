"""The points at which averages over the area and the season are taken."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...latent.field import Belief
from ...placement.drawing import draw_sites
from ...progress import Progress
from ..scene import Scene

# The spread between this many groups of nodes gives the error that comes from the nodes.
GROUPS = 8
# The bright nodes are picked among this many times the even ones.
_POOL = 4


@dataclass(frozen=True)
class Nodes:
    """`even` cover ground and days alike; `bright` follow E[λ²], which has the average `second_moment`.

    Under a fitted model, whose upper tail is not to be trusted, E[λ]² takes the place of E[λ²].
    The variance of the intensity λ sits where λ is large, which even points can all but miss.
    The nodes fall into `GROUPS` that each cover the area: runs of `even`, and those of `bright_group`.
    """

    even: Belief
    bright: Belief
    second_moment: float
    bright_group: np.ndarray


def place_nodes(scene: Scene, even: int, bright: int, rng: np.random.Generator, progress: Progress) -> Nodes:
    pool = draw_sites(
        scene.everywhere, _POOL * even if bright else even, rng, progress=progress.quiet()
    ).sites
    spread = scene.belief(pool.xy[:even], scene.days[pool.step[:even]], progress)
    if not bright or not scene.is_log:
        return Nodes(spread, spread, 1.0, np.arange(even) * GROUPS // even)
    # Neighbours are put together: picking at a stride along a Halton sequence would resonate with it.
    groups = np.array_split(np.arange(len(pool)), GROUPS)
    pool = pool[np.concatenate([group[cKDTree(pool.xy[group], leafsize=1).indices] for group in groups])]
    mean, variance = scene.rough_moments(pool.xy, progress.quiet())
    logs = (2 * mean.astype(float) + (2 * variance if scene.taming is None else scene.tamed(variance))).T
    running = np.cumsum(np.exp(logs - logs.max()))
    picks = np.searchsorted(running, (np.arange(bright) + rng.random(bright)) / bright * running[-1])
    place, step = np.divmod(picks, scene.steps)
    average = float(np.exp(min(logs.max(), 600)) * running[-1] / logs.size)
    return Nodes(
        spread, scene.belief(pool.xy[place], scene.days[step], progress), average, place * GROUPS // len(pool)
    )


def abundant_nodes(
    scene: Scene, count: int, rng: np.random.Generator, progress: Progress, base: float = 0.0
) -> Belief:
    """Places and days that each hold an equal part of the expected total. Neighbours follow each other.

    `base` times the mean intensity is added everywhere first, or less of it where the variance is below 1.
    """
    pool = draw_sites(
        scene.everywhere, _POOL * count if scene.is_log else count, rng, progress=progress.quiet()
    ).sites
    pool = pool[cKDTree(pool.xy, leafsize=1).indices]
    if not scene.is_log:
        return scene.belief(pool.xy, scene.days[pool.step], progress)
    mean, variance = scene.rough_moments(pool.xy, progress.quiet())
    logs = (mean.astype(float) + scene.tamed(variance) / 2).T
    shares = np.exp(logs - logs.max())
    doubt = min(float(np.average(variance.T, weights=shares)), 1.0)
    running = np.cumsum(shares + base * doubt * shares.mean())
    picks = np.searchsorted(running, (np.arange(count) + rng.random(count)) / count * running[-1])
    place, step = np.divmod(picks, scene.steps)
    return scene.belief(pool.xy[place], scene.days[step], progress)
