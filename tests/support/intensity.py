"""Small surfaces, scenes and samples for the intensity tests."""

import numpy as np

from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.intensity import Points, Samples, StatedPrior, scene_from_prior, weight_surface
from nextsite.core.region import Region


def square(side=10, metres=1000.0):
    return Region(
        Grid(0, metres, metres / side, metres / side, side, side), np.ones((side, side), dtype=bool)
    )


def surface_of(weights, grid=None, steps=1):
    """NaN is outside. `weights` is one map, or one for each step."""
    maps = np.asarray(weights, dtype=float).reshape(-1, *np.shape(weights)[-2:])
    grid = grid or Grid(0, 100 * maps.shape[1], 100, 100, *maps.shape[1:])
    return weight_surface(Region(grid, ~np.isnan(maps[0])), list(maps), max(steps, len(maps)))


def sloping_scene(likelihood=None, **prior):
    """A square kilometre, poor in the west and rich in the east."""
    settings = {"range": 300.0, **({"likelihood": likelihood} if likelihood else {}), **prior}
    return scene_from_prior(square(), StatedPrior(**settings), [np.tile(np.linspace(-3, 2, 10), (10, 1))])


def cube_scene(likelihood=None):
    """The additive unit cube of Liu and Vanhatalo."""
    days = (np.arange(20) + 0.5) / 20
    prior = StatedPrior(2, 0.4, 1, 0.85, **({"likelihood": likelihood} if likelihood else {}))
    return scene_from_prior(
        square(2, 1.0), prior, [np.full((2, 2), 2 - 30 * (d - 0.5) ** 2) for d in days], days
    )


def random_points(rng, n, covariates=2):
    positions = Ground().positions(rng.uniform(0, 1000, (n, 2)))
    day, year = rng.uniform(120, 200, n), rng.integers(2010, 2014, n).astype(float)
    return Points(positions, day, year, rng.normal(size=(n, covariates)))


def true_log_intensity(points):
    east, north = points.positions.T[:2]
    return (
        1
        + np.sin(east / 150) * np.cos(north / 200)
        + 0.5 * points.covariates[:, 0]
        - ((points.day - 160) / 35) ** 2
    )


def simulated_samples(rng, n, dispersion=None):
    points, effort = random_points(rng, n, 1), rng.uniform(0.5, 2, n)
    clumping = 1 if dispersion is None else rng.gamma(dispersion, 1 / dispersion, n)
    counts = rng.poisson(effort * np.exp(true_log_intensity(points)) * clumping)
    return Samples(points, counts.astype(float), effort, ("depth",), planar=True)


def matern(a, b, scale):
    r = 3**0.5 * np.linalg.norm(a[:, None] - b, axis=2) / scale
    return (1 + r) * np.exp(-r)


def counts_on_g(n, seed=0, slope=0.3, **changes):
    """Samples on G whose log intensity rises by `slope` with each column, and peaks on day 160."""
    from .layers import G_SOUTH, G_WEST, point_layer  # late, because the core's tests need no QGIS

    rng = np.random.default_rng(seed)
    xy, day, hooks = rng.uniform(0, 1000, (n, 2)), rng.integers(120, 200, n), rng.choice([10.0, 20.0], n)
    counts = rng.poisson(hooks * np.exp(-1 + slope * (xy[:, 0] // 100 - 4.5) - ((day - 160) / 30) ** 2))
    columns = {"count": counts, "hooks": hooks, "day": day, "year": rng.integers(2019, 2022, n)}
    columns = {name: values.tolist() for name, values in columns.items()}
    for name, rows in changes.items():
        columns[name] = [rows.get(row, value) for row, value in enumerate(columns.get(name, [1.0] * n))]
    return point_layer(xy + np.array([G_WEST, G_SOUTH]), **columns)


def ashore(layer, land_path):
    """How many of a layer's points, in degrees, touch the land polygons."""
    from qgis.core import QgsGeometry, QgsPointXY

    from .layers import opened, xy_of

    sites = QgsGeometry.fromMultiPointXY([QgsPointXY(*xy) for xy in xy_of(layer).tolist()])
    on_land = (sites.intersection(feature.geometry()) for feature in opened(land_path).getFeatures())
    return sum(len(list(part.vertices())) for part in on_land if not part.isEmpty())
