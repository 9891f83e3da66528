"""Small awkward frames, each with a test for a part whose extent is known."""

import numpy as np

from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.sampling import Frame, cell_runs, segments, trapezoids


def ring(*corners):
    return np.array([*corners, corners[0]], dtype=float)


def square(side=1000):
    return Frame(pieces=trapezoids([ring((0, 0), (side, 0), (side, side), (0, side))]))


def units():
    rng = np.random.default_rng(1)
    xy = np.concatenate([rng.normal(0, 1, (300, 2)), rng.uniform(5, 60, (60, 2)), np.full((5, 2), 70)])
    return Frame(xy, size=rng.uniform(1, 3, len(xy))), lambda xy: xy[:, 0] >= 5, 65


def lines():
    zigzag = np.column_stack([np.arange(21) * 3.0, np.arange(21) % 2 * 4.0])
    pieces = segments([zigzag, np.array([[0.0, 10], [0, 40]])])
    return Frame(pieces=pieces, size=[1, 2]), lambda xy: xy[:, 1] > 25, 15


def lake_and_river():
    lake, island = ring((0, 0), (40, -30), (80, 0), (40, 30)), ring((30, -5), (50, -5), (40, 15))
    river = ring((80, 0), (280, 50), (280, 52.5), (80, 2.5))
    return Frame(pieces=trapezoids([lake, island, river], [0, 0, 1])), lambda xy: xy[:, 0] > 80, 500


def cells():
    feature = np.full((30, 30), -1)
    feature[:12, :15], feature[25:, 22:] = 0, 1
    pieces = cell_runs(Grid(0, 30, 1, 1, 30, 30), feature)
    return Frame(pieces=pieces, size=[1, 1.5]), lambda xy: xy[:, 0] > 20, 40


def degrees():
    """On the map, the part north of 60° would be a third."""
    from pyproj import Geod

    edge = [*((x, 60) for x in np.linspace(0, 10, 200)), *((x, 80) for x in np.linspace(10, 0, 200))]
    north = Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(edge))[0]
    pieces = trapezoids([ring((0, 20), (10, 20), (10, 80), (0, 80))])
    return Frame(pieces=pieces, ground=Ground("EPSG:4326")), lambda xy: xy[:, 1] > 60, north


AWKWARD = [units, lines, lake_and_river, cells, degrees]
