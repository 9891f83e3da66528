"""What is known of one species over a study area and a season: the input of every map and design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from .. import arguments
from ..blas import one_blas_thread
from ..errors import InputError
from ..geodesy import as_pairs
from ..latent.covariance import Points
from ..latent.field import Belief, Field
from ..latent.likelihood import Likelihood
from ..placement.surface import Surface
from ..progress import SILENT, Progress
from ..region import Region
from ..threads import parallel_map
from .model.covariates import Scaling
from .model.extrapolation import Taming

# A mean and a variance for each take 1.6 GB.
MAX_SPACE_TIME_CELLS = 200_000_000


@dataclass(frozen=True)
class Scene:
    """What is known of one species over a region and a season. See `scene_from_model` and `scene_from_prior`.

    `cells` are those of the region where the field is known, and `days` are the time steps.
    `covariates` is `(cells, k)`. `offset`, `(1 or steps, cells)`, adds to the field's mean. `effort` is that
    of one planned sample. The intensity is the exponential of the field, or else (`is_log` false) the field.
    `scaling` and `taming` are the model's.
    """

    region: Region
    cells: np.ndarray
    days: np.ndarray
    field: Field
    likelihood: Likelihood
    covariates: np.ndarray
    offset: np.ndarray | None = None
    year: float = 0.0
    effort: float = 1.0
    is_log: bool = True
    scaling: Scaling = Scaling()  # noqa: RUF009 - it is frozen
    taming: Taming | None = None

    @property
    def steps(self) -> int:
        return len(self.days)

    @cached_property
    def everywhere(self) -> Surface:
        """The surface on which all ground and all days are alike."""
        return self.surface(np.ones((1, len(self.cells)), dtype=np.float32))

    def surface(self, acceptance: np.ndarray) -> Surface:
        """A surface for `draw_sites`, from `(1 or steps, cells)` values of zero or more."""
        steps = self.steps if np.ndim(acceptance) and len(acceptance) > 1 else 1
        acceptance = arguments.array("acceptance", acceptance, (steps, len(self.cells)), 0)
        return Surface.over(self.region, self.cells, acceptance, self.steps)

    @cached_property
    def _season(self) -> Belief:
        return self.field.by_day(self.days)

    @cached_property
    def _centres(self) -> cKDTree:
        grid = self.region.grid
        return cKDTree(grid.ground.positions(grid.centres(self.cells)), balanced_tree=False)

    def _slots(self, xy: np.ndarray) -> np.ndarray:
        """The known cell under each point, or else the nearest."""
        cells = self.region.grid.cells_at(xy)
        slots = np.minimum(np.searchsorted(self.cells, cells), len(self.cells) - 1)
        off = self.cells[slots] != cells
        if off.any() and (self.offset is not None or self.covariates.shape[1]):
            slots[off] = self._centres.query(self.region.grid.ground.positions(xy[off]))[1]
        return slots

    def _points(self, xy: np.ndarray, slots: np.ndarray, days: np.ndarray) -> Points:
        positions = self.region.grid.ground.positions(xy)
        return self.scaling(
            Points(positions, days, np.full(len(xy), self.year), self.covariates[slots].astype(float))
        )

    def steps_of(self, days: np.ndarray) -> np.ndarray:
        """The time step nearest to each of `(n,)` days."""
        days = arguments.array("days", days, (None,))
        return np.abs(days[:, None] - self.days).argmin(axis=1)

    def belief(self, xy: np.ndarray, days: np.ndarray, progress: Progress = SILENT) -> Belief:
        """The field at `(n, 2)` places on their `(n,)` days."""
        xy = arguments.array("xy", xy, (None, 2))
        days = arguments.array("days", days, (len(xy),))
        slots = self._slots(xy)
        points, size = self._points(xy, slots, days), self.field.tile_size
        mean, root = np.empty(len(xy)), np.empty((len(self.field.anchors), len(xy)), order="F")
        for start in range(0, len(xy), size):
            progress.check()
            tile = self.field.at(points[start : start + size])
            mean[start : start + size], root[:, start : start + size] = tile.mean, tile.root
        if self.offset is not None:
            mean += self.offset[self.steps_of(days) if len(self.offset) > 1 else 0, slots]
        return Belief(self.field.prior, points, mean, root)

    def moments(
        self, xy: np.ndarray | None = None, progress: Progress = SILENT
    ) -> tuple[np.ndarray, np.ndarray]:
        """The field's `(steps, n)` mean and variance at these places, or at all cells. It works in tiles."""
        xy = None if xy is None else arguments.array("xy", as_pairs(xy), (None, 2))
        slots = np.arange(len(self.cells)) if xy is None else self._slots(xy)
        shape = self.steps, len(slots)
        if not len(self.field.anchors):
            prior = self.field.prior
            mean = np.float32(prior.level) + (0 if self.offset is None else self.offset[:, slots])
            variance = np.float32(sum(term.variance for term in prior.terms))
            return np.broadcast_to(mean, shape), np.broadcast_to(variance, shape)
        means, variances = np.empty(shape, dtype=np.float32), np.empty(shape, dtype=np.float32)
        season, size = self._season, min(self.field.tile_size, 2**21 // self.steps)

        def fill(start: int) -> None:
            progress.update(start / len(slots))
            tile = slice(start, start + size)
            at = self.region.grid.centres(self.cells[tile]) if xy is None else xy[tile]
            places = self._points(at, slots[tile], np.zeros(len(at)))
            means[:, tile], variances[:, tile] = self.field.through_season(places, season)

        with one_blas_thread():
            parallel_map(fill, range(0, len(slots), size))
        if self.offset is not None:
            means += self.offset[:, slots]
        return means, variances

    @cached_property
    def _cell_moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self.moments()

    def rough_moments(self, xy: np.ndarray, progress: Progress = SILENT) -> tuple[np.ndarray, np.ndarray]:
        """`moments` to pick places by. On a fitted map of a few thousand cells, those of their cells."""
        if self.taming is None or not 1000 <= len(self.cells) <= min(2 * len(xy), 10_000):
            return self.moments(xy, progress)
        slots = self._slots(xy)
        return self._cell_moments[0][:, slots], self._cell_moments[1][:, slots]

    def thinned(self, most: int) -> Scene:
        """The same scene on every so many rows and columns, so that about `most` cells are left."""
        stride = int(np.ceil(np.sqrt(len(self.cells) / arguments.whole("most", most, 1))))
        row, col = np.divmod(self.cells, self.region.grid.cols)
        kept = (row % stride == 0) & (col % stride == 0)
        if not self.region.inside.ravel()[self.cells[kept]].any():
            return self
        offset = None if self.offset is None else self.offset[:, kept]
        return replace(self, cells=self.cells[kept], covariates=self.covariates[kept], offset=offset)

    def best_days(self, xy: np.ndarray) -> np.ndarray:
        """The day of the highest mean at each place; of equal days, the nearest to the season's middle."""
        from_middle = np.argsort(np.abs(self.days - self.days.mean()), kind="stable")
        return self.days[from_middle[self.moments(xy)[0][from_middle].argmax(axis=0)]]

    def tamed(self, variance: np.ndarray) -> np.ndarray:
        """The part of the field's variance that counts towards high intensities."""
        return variance if self.taming is None else self.taming(variance)

    def intensity(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The expected value for unit effort."""
        return np.exp(np.minimum(mean + self.tamed(variance) / 2, 80)) if self.is_log else mean

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """One step's values as a `(rows, cols)` map, NaN outside the area."""
        grid = np.full(self.region.grid.size, np.nan, dtype=np.float32)
        grid[self.cells] = values
        grid[~self.region.inside.ravel()] = np.nan
        return grid.reshape(self.region.grid.shape)


def check_size(region: Region, steps: int) -> None:
    """Refuse a season of maps that would not fit in memory."""
    arguments.instance("region", region, Region, "Make one from a grid and a mask: `Region(grid, inside)`.")
    if arguments.whole("steps", steps, 1) > 1 and region.grid.size * steps > MAX_SPACE_TIME_CELLS:
        raise InputError(
            f"{region.grid.size:,} cells on {steps} days make {region.grid.size * steps:,} space-time cells, "
            f"and the limit is {MAX_SPACE_TIME_CELLS:,}. Use larger cells or fewer days."
        )


def check_scene(scene: Scene) -> Scene:
    return arguments.instance("scene", scene, Scene, "`scene_from_model` and `scene_from_prior` give one.")


def as_maps(name: str, maps: Sequence[np.ndarray], region: Region) -> list[np.ndarray]:
    """A list of maps on the region's grid, with NaN for no data."""
    if not isinstance(maps, (list, tuple, np.ndarray)) or (len(maps) and np.ndim(maps[0]) != 2):
        raise InputError(f"`{name}` must be a list of `(rows, cols)` maps. Put a single map in brackets.")
    shape = region.grid.shape
    return [arguments.array(f"{name}[{at}]", each, shape, missing=True) for at, each in enumerate(maps)]


def known_cells(region: Region, maps: Sequence[np.ndarray], what: str, progress: Progress) -> np.ndarray:
    """The region's cells where every `(rows, cols)` map has a value. The log counts the others."""
    known = region.touched.copy()
    for values in maps:
        known &= ~np.isnan(values)
    inside, lost = np.count_nonzero(region.inside), np.count_nonzero(region.inside & ~known)
    if not inside:
        raise InputError("No cell is inside the study area. Check its mask.")
    if lost == inside:
        raise InputError(
            f"No cell of the study area has a value in {what}. Check that they cover the same ground."
        )
    if lost:
        progress.warn(
            f"{lost:,} of the area's {inside:,} cells have no value in {what}. They are left out: "
            "they get no site, and no value on the maps."
        )
    return np.flatnonzero(known)
