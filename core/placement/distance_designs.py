"""The base designs that keep sites apart: inhibitory (Chipeta et al. 2017) and space filling."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from . import sequences
from .streams import Request, thinned
from .surface import Sites

# Proposals tested against each other at once, by a table of all their distances.
_BATCH = 256
# Radii differ between sites, so a proposal is tested against a ring of neighbours and not only the nearest.
_NEIGHBOURS = 8
# Each idle batch shrinks the radii by a tenth; after this many they are nothing, so no place is left.
_MOST_IDLE_BATCHES = 300
# The inhibition distance, as a share of the spacing of a square or cubic grid of the same density.
_SHARE_IN_SPACE, _SHARE_IN_SPACE_AND_TIME = 0.6, 0.7
# Tries at a partner for each site. On a coast half of them miss, so one site in a billion stays alone.
_PAIR_ATTEMPTS = 30


def _radius(request: Request, sites: Sites) -> np.ndarray:
    """The inhibition distance at each site. One distance for all would flatten the acceptance surface."""
    ground_each = request.surface.mass / (request.count * sites.acceptance)
    if request.surface.steps == 1:
        return _SHARE_IN_SPACE * np.sqrt(ground_each)
    return _SHARE_IN_SPACE_AND_TIME * np.cbrt(ground_each * request.season_metres)


def _random_batches(request: Request) -> Iterator[Sites]:
    for sites in thinned(request, sequences.uniform(request.rng), _BATCH):
        size = min(_BATCH, max(request.count, 32))
        for start in range(0, len(sites), size):
            yield sites[start : start + size]


def _inhibit(request: Request, proposals: Iterator[Sites]) -> Iterator[Sites]:
    placed, radii = np.empty((0, 4)), np.empty(0)
    easing, idle = 1.0, 0
    dimensions = 2 if request.surface.steps == 1 else 3
    for sites in proposals:
        request.progress.check()
        points, radius = request.coordinates(sites), _radius(request, sites)
        scale = easing * min(1.0, request.count / max(len(placed), 1)) ** (1 / dimensions)
        free = np.ones(len(sites), dtype=bool)
        if len(placed) and len(sites):
            ranks = list(range(1, min(_NEIGHBOURS, len(placed)) + 1))
            distance, near = cKDTree(placed).query(points, k=ranks)
            free = (distance > scale * np.minimum(radius[:, None], radii[near])).all(axis=1)
        clash = cdist(points, points) <= scale * np.minimum.outer(radius, radius)
        for index in range(len(sites)):
            if free[index]:
                free[index + 1 :] &= ~clash[index, index + 1 :]
        placed, radii = np.concatenate([placed, points[free]]), np.concatenate([radii, radius[free]])
        idle = 0 if free.any() else idle + 1
        if idle > _MOST_IDLE_BATCHES:
            return
        if idle:
            easing *= 0.9
        else:
            yield sites[free]
        if request.min_distance > 0 and len(placed) > 3 * request.count + 300:
            # The minimum distance has been refusing sites, and from here on it does the inhibiting.
            yield from islice(proposals, 100 * _MOST_IDLE_BATCHES)
            return


def inhibitory(request: Request) -> Iterator[Sites]:
    return _inhibit(request, _random_batches(request))


def on_cells(request: Request) -> Iterator[Sites]:
    """Inhibitory, on the centres of cells. It ends when no free centre turns up."""
    grid = request.surface.grid

    def centred(sites: Sites) -> Sites:
        xy = grid.centres(grid.cells_at(sites.xy))
        return replace(sites, xy=xy)[request.surface.at(xy, sites.step) > 0]

    return _inhibit(request, map(centred, _random_batches(request)))


def close_pairs(request: Request) -> Iterator[Sites]:
    """Half of the sites are inhibitory, and each of the others lies close to one of those."""
    pairs = request.count // 2
    sparse = replace(request, count=request.count - pairs)
    stream = inhibitory(sparse)
    first, rest = _first(stream, sparse.count)
    yield first
    yield _partners(sparse, first[:pairs])
    yield rest
    yield from stream


def _first(stream: Iterator[Sites], count: int) -> tuple[Sites, Sites]:
    """The first `count` sites of a stream, and those that were drawn beyond them."""
    parts: list[Sites] = []
    for part in stream:
        parts.append(part)
        if sum(map(len, parts)) >= count:
            break
    sites = Sites.join(parts)
    return sites[:count], sites[count:]


def _partners(request: Request, parents: Sites) -> Sites:
    """A site on the same day within half the inhibition distance of each parent, where there is room."""
    surface, nearest = request.surface, 1.01 * request.min_distance
    reach = np.maximum(np.minimum(_radius(request, parents), request.season_metres) / 2, 1.5 * nearest)
    ground = surface.grid.ground
    nudge = 1e-3 * min(surface.grid.cell_width, surface.grid.cell_height)
    metres_per_unit = np.column_stack(
        [ground.distance(parents.xy, parents.xy + step) / nudge for step in np.eye(2) * nudge]
    )
    xy, acceptance = parents.xy.copy(), np.zeros(len(parents))
    for _ in range(_PAIR_ATTEMPTS):
        lone = np.flatnonzero(acceptance == 0)
        if not len(lone):
            break
        length = np.sqrt(request.rng.uniform(nearest**2, reach[lone] ** 2))
        angle = request.rng.uniform(0, 2 * np.pi, len(lone))
        offset = length[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        xy[lone] = parents.xy[lone] + offset / metres_per_unit[lone]
        value = surface.at(xy[lone], parents.step[lone])
        # Metropolis's rule, so that partners do not leak from good ground to poor.
        acceptance[lone] = np.where(
            request.rng.random(len(lone)) * parents.acceptance[lone] < value, value, 0
        )
    return Sites(xy, parents.step, acceptance)[acceptance > 0]


def space_filling(request: Request) -> Iterator[Sites]:
    """The coffee-house design with rejection: Liu and Vanhatalo, Appendix B.

    Going down the candidates from the farthest until one is accepted is the same as accepting or
    rejecting all of them and taking the farthest that is left.
    """
    surface = request.surface
    flat = replace(surface, acceptance=(surface.acceptance > 0).astype(np.float32))
    size = int(np.clip(20 * request.count, 2000, max(4 * request.count, 20_000)))
    even = replace(request, surface=flat, legacy=np.empty((0, 2)))
    corner = request.rng.random(sequences.DIMENSIONS)
    pool, _ = _first(thinned(even, sequences.halton(request.rng, corner), size), size)
    pool = replace(pool, acceptance=surface.at(pool.xy, pool.step))
    points = request.coordinates(pool)
    if len(request.legacy):
        gap = cKDTree(surface.grid.ground.positions(request.legacy)).query(points[:, :3])[0] ** 2
    else:
        gap = np.full(len(pool), np.inf)
    from_middle = ((points - points.mean(axis=0)) ** 2).sum(axis=1)
    chance = pool.acceptance.copy()
    for first in range(0, len(pool), 32):
        request.progress.check()
        chosen = []
        for _ in range(min(32, len(pool) - first)):
            accepted = request.rng.random(len(pool)) < chance / chance.max()
            best = int(np.argmax(np.where(accepted, from_middle if np.isinf(gap[0]) else gap, -1)))
            gap = np.minimum(gap, cdist(points[best : best + 1], points, "sqeuclidean")[0])
            chance[best] = 0
            chosen.append(best)
        yield pool[np.array(chosen)]
