from itertools import permutations

import numpy as np
import pytest

from nextsite.core.placement.route import in_short_order, share_out, straight_lines


def short_route(points):
    return in_short_order(np.arange(len(points)), straight_lines(points))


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


def test_round_trips_are_close_to_the_shortest_that_enumeration_finds():
    orders, ratios = np.array([(7, *order, 7) for order in permutations(range(7))]), []
    for seed in range(20):
        points = np.random.default_rng(seed).random((8, 2))
        route = in_short_order(np.arange(7), straight_lines(points), base=7)
        ratios.append(length(points[[7, *route, 7]]) / length(points[orders]).min())
    assert np.mean(ratios) < 1.02


@pytest.mark.parametrize("keep_order", [False, True])
@pytest.mark.parametrize("base", [None, 47])
@pytest.mark.parametrize(("crews", "per_day"), [(1, None), (3, None), (1, 10), (4, 5), (60, 2)])
def test_every_stop_is_shared_out_once_and_no_day_is_too_full(crews, per_day, base, keep_order):
    distances = straight_lines(np.random.default_rng(0).random((48, 2)))
    trips = share_out(np.arange(47), distances, crews, per_day, base, keep_order)
    assert sorted(np.concatenate(list(trips.values()))) == list(range(47))
    assert max(map(len, trips.values())) <= (per_day or np.ceil(47 / crews))
    assert 1 + max(day for _, day in trips) == (np.ceil(47 / crews / per_day) if per_day else 1)


def test_each_cluster_gets_a_crew_of_its_own():
    points = np.random.default_rng(0).random((30, 2)) + np.tile([(0, 0), (20, 0), (0, 30)], (10, 1))
    trips = share_out(np.arange(30), straight_lines(points), crews=3)
    assert sorted(sorted(set(stops % 3)) for stops in trips.values()) == [[0], [1], [2]]


def test_in_rank_order_the_first_ranks_fall_on_the_first_day():
    distances = straight_lines(np.random.default_rng(0).random((12, 2)))
    trips = share_out(np.arange(12), distances, crews=2, per_day=3, keep_order=True)
    assert sorted([*trips[0, 0], *trips[1, 0]]) == list(range(6))
    assert all(list(stops) == sorted(stops) for stops in trips.values())
