"""An invented stretch of coast with survey data for all three workflows. Coordinates are UTM metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .geodesy import Ground
from .grid import Grid
from .occurrence import PottsModel, Survey, grid_graph, simulate

CRS = "EPSG:32633"
WEST, SOUTH, WIDTH, HEIGHT = 480_000.0, 6_120_000.0, 40_000.0, 24_000.0
LAST_YEAR = 2024


@dataclass(frozen=True, eq=False)
class Records:
    """Rows with a position and named columns."""

    xy: np.ndarray
    columns: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Plant:
    """An invasive plant in a reserve. `truth` is NaN outside it; `searches` are a first, regular sample."""

    outline: np.ndarray
    grid: Grid
    truth: np.ndarray
    searches: Records


@dataclass(frozen=True, eq=False)
class Larvae:
    """Fish larvae off the coast.

    `prior_mean` is an expert's guess at the log density; both rasters are NaN ashore.
    """

    grid: Grid
    depth: np.ndarray
    prior_mean: np.ndarray
    hauls: Records


@dataclass(frozen=True, eq=False)
class Ducks:
    """Duck broods on inland transects. `lines` is `(transects, 2, 2)`; `counts` has a row for each visit."""

    lines: np.ndarray
    names: np.ndarray
    counts: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Example:
    """`land` holds the rings of the mainland and the islands. `invasion` is five years' searches."""

    land: list[np.ndarray]
    plant: Plant
    larvae: Larvae
    ducks: Ducks
    invasion: Records


class _Blob:
    """A ragged ring around a centre."""

    def __init__(self, centre: np.ndarray, radius: float, roughness: float, rng: np.random.Generator) -> None:
        self._centre, self._angles = centre, np.linspace(-np.pi, np.pi, 121)
        wiggle = _smooth((120,), 8, rng) + 0.3 * _smooth((120,), 1.5, rng)
        self._radii = radius * (1 + roughness * np.tanh(np.append(wiggle, wiggle[0]) / 2))
        self.ring = centre + self._radii[:, None] * np.column_stack(
            [np.cos(self._angles), np.sin(self._angles)]
        )
        self.ring[-1] = self.ring[0]

    def holds(self, xy: np.ndarray, margin: float = 0.0) -> np.ndarray:
        x, y = (xy - self._centre).T
        return np.hypot(x, y) < np.interp(np.arctan2(y, x), self._angles, self._radii) + margin


def _smooth(shape: tuple[int, ...], scale: float, rng: np.random.Generator) -> np.ndarray:
    field = ndimage.gaussian_filter(rng.normal(size=shape), scale, mode="wrap")
    return (field - field.mean()) / field.std()


def make_example(rng: np.random.Generator) -> Example:
    north = np.linspace(SOUTH, SOUTH + HEIGHT, 481)
    wiggles = [size * _smooth((481,), scale, rng) for size, scale in ((900, 35), (380, 7), (110, 1.5))]
    shore = WEST + 21_000 + np.sum(wiggles, axis=0)
    corners = [[WEST, SOUTH + HEIGHT], [WEST, SOUTH], [shore[0], SOUTH]]
    mainland = np.vstack([np.column_stack([shore, north]), corners])
    spots = np.column_stack([rng.uniform(27_000, 33_000, 5), np.linspace(3000, 21_000, 5)]) + np.array(
        [WEST, SOUTH]
    )
    islands = [_Blob(spot, rng.uniform(600, 1300), 0.6, rng) for spot in spots]
    grid = Grid(WEST + 16_000, SOUTH + HEIGHT, 400, 400, 60, 60, Ground(CRS))
    xy = grid.centres(np.arange(grid.size))

    def ashore(margin: float) -> np.ndarray:
        on_mainland = xy[:, 0] < np.interp(xy[:, 1], north, shore) + margin
        return np.any([on_mainland, *(island.holds(xy, margin) for island in islands)], axis=0).reshape(
            grid.shape
        )

    larvae = _larvae(grid, ashore(-300), ashore(300), rng)
    plant, ducks = _plant(rng), _ducks(rng)
    return Example(
        [mainland, *(island.ring for island in islands)], plant, larvae, ducks, _invasion(plant, rng)
    )


def _invasion(plant: Plant, rng: np.random.Generator) -> Records:
    """A beetle that enters the reserve from the west, and flies up to four cells a year."""
    inside, rows = ~np.isnan(plant.truth), []
    occupied = inside & (np.indices(inside.shape)[1] < 10) & (rng.random(inside.shape) < 0.7)
    for year in range(LAST_YEAR - 4, LAST_YEAR + 1):
        cells = np.flatnonzero(ndimage.binary_erosion(inside) & (rng.random(inside.shape) < 0.15))
        found = occupied.ravel()[cells] & (rng.random(len(cells)) < 0.8)
        rows.append(np.column_stack([cells, found, np.full(len(cells), year)]))
        within_flight = ndimage.distance_transform_edt(~occupied) <= 4
        occupied = inside & (rng.random(inside.shape) < np.where(occupied, 0.9, 0.4 * within_flight))
    cells, results, years = np.vstack(rows).T
    return Records(plant.grid.centres(cells), {"result": results, "year": years})


def _plant(rng: np.random.Generator) -> Plant:
    reserve = _Blob(np.array([WEST + 8000, SOUTH + 17_500]), 4600, 0.3, rng)
    (west, south), (east, north) = reserve.ring.min(axis=0), reserve.ring.max(axis=0)
    rows, cols = np.ceil(np.array([north - south, east - west]) / 200).astype(int).tolist()
    grid = Grid(float(west), float(north), 200, 200, rows, cols, Ground(CRS))
    xy = grid.centres(np.arange(grid.size))
    inside = reserve.holds(xy).reshape(grid.shape)
    survey = Survey.blank(grid_graph(inside))
    # Patches of a size that a reader can see: about a third of the reserve.
    draws = [simulate(PottsModel.stated(-0.01, 0.85).field(survey), rng) for _ in range(3)]
    state = min(draws, key=lambda draw: abs(draw.mean() - 0.33))
    truth = np.full(grid.shape, np.nan)
    truth[inside] = state
    cells = np.flatnonzero(inside & (np.indices(grid.shape) % 3 == 1).all(axis=0))
    found = truth.ravel()[cells] * (rng.random(len(cells)) < 0.8)
    return Plant(reserve.ring, grid, truth, Records(xy[cells], {"result": found.astype(int)}))


def _larvae(grid: Grid, inland: np.ndarray, near_land: np.ndarray, rng: np.random.Generator) -> Larvae:
    offshore = ndimage.distance_transform_edt(~inland) * grid.cell_width
    depth = np.where(inland, np.nan, 1 + offshore / 130 * np.exp(0.2 * _smooth(grid.shape, 4, rng)))
    prior_mean = 2.2 - 0.9 * np.log(depth / 10) ** 2
    log_density = prior_mean + 0.7 * _smooth(grid.shape, 5, rng)
    cells = np.sort(rng.choice(np.flatnonzero(~near_land), 120, replace=False))
    volume = rng.uniform(0.7, 1.4, len(cells)).round(2)
    count = rng.poisson(volume * np.exp(log_density.ravel()[cells]))
    return Larvae(grid, depth, prior_mean, Records(grid.centres(cells), {"count": count, "volume": volume}))


def _ducks(rng: np.random.Generator) -> Ducks:
    col, row = np.divmod(np.arange(40), 5)
    centres = np.column_stack([WEST + 1500 + 2000 * col, SOUTH + 1300 + 2000 * row]) + rng.uniform(
        -300, 300, (40, 2)
    )
    heading = rng.uniform(0, np.pi, 40)
    half = 600 * np.column_stack([np.cos(heading), np.sin(heading)])
    distance = np.linalg.norm(centres[:, None] - centres, axis=2)
    noise = np.linalg.cholesky(0.18 * np.exp(-distance / 3000))
    persistence, state = rng.uniform(0.55, 0.95, 40), rng.normal(0, 0.9, 40)
    names, rows = np.array([f"T{number:02d}" for number in range(1, 41)]), []
    for year in range(LAST_YEAR - 7, LAST_YEAR + 1):
        state = persistence * state + noise @ rng.normal(size=40)
        counts = rng.poisson(np.exp(2 + 0.04 * (year - LAST_YEAR) + state))
        rows += [(transect, year, counts[transect]) for transect in np.flatnonzero(rng.random(40) < 0.8)]
    transect, years, counted = np.array(rows).T
    lines = np.stack([centres - half, centres + half], axis=1)
    return Ducks(lines, names, {"transect": names[transect], "year": years, "count": counted})
