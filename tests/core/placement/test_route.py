from itertools import permutations

import numpy as np
import pytest

from nextsite.core.placement.route import short_route


def length(points):
    return np.linalg.norm(np.diff(points, axis=-2), axis=-1).sum(axis=-1)


def test_routes_are_close_to_the_shortest_that_enumeration_finds():
    orders, ratios = np.array(list(permutations(range(7)))), []
    for seed in range(20):
        points = np.random.default_rng(seed).random((7, 2))
        route = short_route(points)
        assert sorted(route) == list(range(7))
        ratios.append(length(points[route]) / length(points[orders]).min())
    assert np.mean(ratios) < 1.02


def test_shuffled_points_on_a_line_are_walked_from_end_to_end():
    points = np.random.default_rng(0).permutation(600)[:, None] * np.array([3.0, 4.0])
    assert length(points[short_route(points)]) == pytest.approx(5 * 599)
