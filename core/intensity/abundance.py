"""Totals over the area and its regions, with intervals from the joint posterior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np
from scipy import linalg, sparse, special
from scipy.spatial import cKDTree

from .. import arguments
from ..blas import matmul
from ..errors import InputError
from ..latent.covariance import YEAR, Points, slopes_times
from ..latent.field import Belief
from ..placement.areas import ground_areas
from ..placement.sequences import systematic
from ..progress import SILENT, Progress
from ..seeds import Seed, generator
from ..threads import parallel_map
from .model.lgcp import Model, check_model
from .scene import Scene, check_scene

# Cells that stand for a larger map in the years other than its own.
_MOST_CELLS = 5000
# Pairs of cell and day at which fields are drawn: for the whole, for each region, and at most.
_NODES, _NODES_A_REGION, _MOST_NODES = 1000, 30, 3500
_DRAWS = 1000
# Among more cells than this, picking along the rows spreads them well enough.
_MOST_SORTED = 200_000
# A map that is this many times above or below its samples says so.
_FAR_FROM_THE_DATA = 3


@dataclass(frozen=True)
class Total:
    """The expected total with its 95% interval. `region` is None for the whole area; `cv` is its relative
    error.
    """

    year: float
    region: str | None
    total: float
    low: float
    high: float
    cv: float


@dataclass(frozen=True)
class Support:
    """The shares of a total that lie more than `distance` metres from any sample, and `outside` the sampled
    covariates. `ratio` is the map's mean over the samples' own, for unit effort.
    """

    far: float
    distance: float
    outside: float
    ratio: float


def cell_sizes(scene: Scene, effort_area: float | None) -> np.ndarray:
    """The units of effort that each cell holds: 1, or its ground over the `effort_area` of one unit."""
    inside = 1.0 * scene.region.inside.ravel()[scene.cells]
    if effort_area is None:
        return inside
    return (
        inside
        * ground_areas(scene.region.grid, scene.cells)
        / arguments.number("effort_area", effort_area, above=0)
    )


def _expected(scene: Scene, given: Any, progress: Progress) -> np.ndarray:
    if given is None:
        return scene.intensity(*scene.moments(progress=progress))
    return arguments.array("expected", given, (scene.steps, len(scene.cells)))


def totals(
    model: Model,
    scene: Scene,
    rng: Seed = None,
    *,
    effort_area: float | None = None,
    regions: Mapping[str, tuple[np.ndarray, np.ndarray]] | None = None,
    every_year: bool = True,
    expected: np.ndarray | None = None,
    progress: Progress = SILENT,
) -> list[Total]:
    """The total of the model's `scene`, averaged over its days: in its year, and in `every_year` of the
    samples.

    `effort_area` is the square metres that one unit of effort covers; without it the cells are simply summed.
    Each of the `regions` is a pair of arrays: cells of the grid, and the share of each that is in it.
    `expected` is the scene's `(steps, cells)` intensity, if that is at hand.
    """
    check_model(model)
    rng, expected = generator(rng), _expected(check_scene(scene), expected, progress.quiet())
    names, parts = [None, *(regions or {})], _parts(scene, regions or {}, cell_sizes(scene, effort_area))
    mapped = expected.mean(axis=0, dtype=float)
    slots, each = np.arange(len(mapped)), np.ones(len(mapped))
    if len(slots) > _MOST_CELLS:
        chances = _chances(parts, np.abs(mapped)) + _chances(parts, each)
        slots, each = _picked(scene.region.grid.centres(scene.cells), chances, _MOST_CELLS, rng)
    xy, few = scene.region.grid.centres(scene.cells[slots]), parts[:, slots].multiply(each).tocsr()
    own, rough = parts @ mapped, few @ mapped[slots]
    years = np.unique(model.samples.points.year) if every_year and model.uses(YEAR) else []
    years, seed, shifts_of = sorted({scene.year, *years}), rng.integers(2**63), _parameter_shifts(model)

    def of_year(year: float) -> list[Total]:
        progress.update(years.index(year) / len(years))
        then = replace(scene, year=float(year))
        values = (
            expected[:, slots] if year == scene.year else then.intensity(*then.moments(xy, progress.quiet()))
        )
        sums = few @ values.mean(axis=0, dtype=float)
        # The cells that stand for the map err in much the same way in every year.
        sums = sums * own / np.where(rough > 0, rough, np.inf) if scene.is_log else sums + own - rough
        sums = own if year == scene.year else sums
        # Each year has the same luck, so its interval does not depend on which others were asked for.
        errors = _errors(shifts_of, then, xy, few, values, np.random.default_rng(seed), progress)
        return [
            _total(model, then, name, *pair) for name, pair in zip(names, zip(sums.tolist(), errors.tolist()))
        ]

    return [total for own in parallel_map(of_year, years) for total in own]


def _parts(scene: Scene, regions: Mapping[str, tuple[np.ndarray, np.ndarray]], sizes: np.ndarray) -> Any:
    """A sparse row for the whole and for each region: the effort that it holds in each cell."""
    rows = [sparse.csr_matrix(sizes)]
    for name, (cells, shares) in regions.items():
        cells = arguments.wholes(f"regions[{name!r}]", cells, (None,))
        shares = arguments.array(f"regions[{name!r}]", shares, cells.shape, 0, 1)
        slots = np.minimum(np.searchsorted(scene.cells, cells), len(sizes) - 1)
        held = shares * sizes[slots] * (scene.cells[slots] == cells)
        rows.append(sparse.csr_matrix((held, (0 * slots, slots)), shape=(1, len(sizes))))
    return sparse.vstack(rows).tocsr()


def _chances(parts: Any, values: np.ndarray) -> np.ndarray:
    """Half by the cells' shares of the whole, and half by their shares of their regions, however small."""
    sums = parts @ values
    say = np.append(1, np.full(len(sums) - 1, 1 / max(len(sums) - 1, 1)))
    return values * (parts.T @ (say / np.where(sums > 0, sums, np.inf)))


def _picked(
    xy: np.ndarray, chances: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """About `count` of the places, well spread, and how many each stands for. The largest stand for
    themselves.
    """
    order = (
        np.arange(len(xy)) if len(xy) > _MOST_SORTED else cKDTree(xy, leafsize=1, balanced_tree=False).indices
    )
    chance = np.ones(len(xy))
    if len(xy) > count:
        chance = np.minimum(chances[order] * (count / chances.sum()), 1)
    taken = systematic(chance, rng)
    return order[taken], 1 / chance[taken]


def _errors(
    shifts_of: Callable[[Belief], np.ndarray],
    scene: Scene,
    xy: np.ndarray,
    parts: Any,
    values: np.ndarray,
    rng: np.random.Generator,
    progress: Progress,
) -> np.ndarray:
    """The standard deviation of each part's log total, or under a Gaussian likelihood of the total itself."""
    say = values.astype(float) + 1e-300 if scene.is_log else np.ones(values.shape)
    count = min(_NODES + _NODES_A_REGION * (parts.shape[0] - 1), _MOST_NODES)
    place, each = _picked(xy, _chances(parts, say.mean(axis=0)), count, rng)
    running = np.cumsum(say[:, place], axis=0)
    step = (running < rng.random(len(place)) * running[-1]).sum(axis=0)
    nodes = scene.belief(xy[place], scene.days[step], progress)
    weights = parts[:, place].multiply(each * running[-1] / scene.steps).toarray()
    cov, shifts = nodes.covariance(), shifts_of(nodes)
    if not scene.is_log:
        return np.sqrt(
            (matmul(weights, cov) * weights).sum(axis=1) + (matmul(weights, shifts) ** 2).sum(axis=1)
        )
    sums = weights.sum(axis=1, keepdims=True)
    weights /= np.where(sums > 0, sums, np.nan)
    variance = cov.diagonal().copy()
    cov.flat[:: len(cov) + 1] += 1e-6 * nodes.prior.variance(nodes.points)
    root = linalg.cholesky(cov, lower=True, overwrite_a=True)
    half = matmul(root, rng.standard_normal((len(cov), _DRAWS // 2)))
    progress.check()
    fields = np.exp(np.hstack([half, -half]) - variance[:, None] / 2)

    def logs(tilt: np.ndarray | float) -> np.ndarray:
        tilted = weights * (1 + tilt)
        return np.log((matmul(tilted, fields) + 1e-300) / (tilted.sum(axis=1, keepdims=True) + 1e-300))

    # A node's finest detail would average out over the cells that it stands for. Two interleaved halves of
    # the nodes share the rest of the error, and not that.
    tilt = (-1) ** np.arange(len(each)) * np.sqrt(1 - 1 / each)
    squares = np.maximum((logs(tilt) * logs(-tilt)).mean(axis=1), (logs(0) ** 2).mean(axis=1) / 4)
    return np.sqrt(squares + ((weights @ shifts) ** 2).sum(axis=1))


def _parameter_shifts(model: Model) -> Callable[[Belief], np.ndarray]:
    """For any nodes: how their mean moves with each of the model's `doubts`, to the first order."""
    field, doubts = model.posterior.field, model.doubts
    if doubts is None:
        return lambda nodes: np.empty((len(nodes), 0))

    def slopes(points: Points) -> np.ndarray:
        return slopes_times(model.terms, points, field.anchors, field.weights) @ doubts

    taken_back = matmul(field.shrink, slopes(field.anchors))
    return lambda nodes: slopes(nodes.points) - matmul(nodes.root.T, taken_back)


def _total(model: Model, scene: Scene, region: str | None, total: float, error: float) -> Total:
    # The error itself is estimated, and only the samples that found something tell of it.
    freedom = max(np.count_nonzero(model.samples.values) - 1, 3)
    half = float(special.stdtrit(freedom, 0.975)) * error
    if not scene.is_log:
        return Total(scene.year, region, total, total - half, total + half, error / abs(total or np.nan))
    factor, cv = np.exp(min(half, 300)), np.sqrt(np.expm1(min(error**2, 300)))
    return Total(scene.year, region, total, float(total / factor), float(total * factor), float(cv))


def support(
    model: Model, scene: Scene, expected: np.ndarray | None = None, progress: Progress = SILENT
) -> Support:
    """How much of a scene's total rests on samples. It warns of a map whose mean is far from the data's.

    `expected` is as in `totals`.
    """
    samples, expected = check_model(model).samples, _expected(check_scene(scene), expected, progress)
    if scene.covariates.shape[1] != len(samples.covariate_names):
        raise InputError("`scene` must be one of this `model`, from `scene_from_model`.")
    grid, seen = scene.region.grid, samples.points
    areas, mapped = cell_sizes(scene, 1.0), expected.mean(axis=0, dtype=float)
    shares = np.abs(mapped) * areas / (np.abs(mapped) @ areas or 1)
    distance = max(model.range / 2, 3 * model.spacing)
    some, each = _picked(grid.centres(scene.cells), shares + 1e-300, 50_000, np.random.default_rng(0))
    gaps = cKDTree(seen.positions).query(grid.ground.positions(grid.centres(scene.cells[some])))[0]
    outside = (
        (scene.covariates < seen.covariates.min(axis=0)) | (scene.covariates > seen.covariates.max(axis=0))
    ).any(axis=1)
    rows = seen.year == scene.year if (seen.year == scene.year).any() else np.ones(len(samples), dtype=bool)
    observed, mean = samples.values[rows].sum() / samples.effort[rows].sum(), mapped @ areas / areas.sum()
    ratio = mean / observed if observed else np.nan
    if scene.is_log:
        is_far = ratio > _FAR_FROM_THE_DATA
        if ratio < 1 / _FAR_FROM_THE_DATA:
            # A design for the total seeks out rich ground, so the map is compared where the samples lie.
            step = len(mapped) // 200_000 + 1
            centres = cKDTree(grid.ground.positions(grid.centres(scene.cells[::step])))
            there = mapped[::step][centres.query(seen.positions[rows])[1]]
            is_far = np.average(there, weights=samples.effort[rows]) < observed / _FAR_FROM_THE_DATA
    else:
        is_far = abs(mean - observed) > np.std(samples.values / samples.effort)
    if is_far:
        progress.warn(
            f"The map's mean for unit effort is {mean:,.4g}, and the samples' is {observed:,.4g}. That is "
            "right only if they were taken on unusually rich or poor ground or days. Otherwise do not "
            "trust the total: check the covariates' units, and fit again with the automatic likelihood."
        )
    return Support(
        float((shares[some] * each)[gaps > distance].sum()),
        distance,
        float(shares[outside].sum()),
        float(ratio),
    )
