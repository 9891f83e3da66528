import numpy as np
import pytest
from scipy.spatial.distance import cdist

from nextsite.core.errors import Cancelled
from nextsite.core.placement import neighbours, sequences
from nextsite.core.placement.neighbours import farthest_first
from nextsite.core.progress import SILENT, Progress


def test_each_point_comes_once_and_is_the_farthest_from_those_before_it():
    points = np.tile(np.random.default_rng(0).random((20, 3)), (2, 1))
    order = list(farthest_first(points, [7, 3]))
    assert order[:2] == [7, 3]
    assert sorted(order) == list(range(40))
    for turn in range(2, 40):
        gaps = cdist(points, points[order[:turn]]).min(axis=1)
        assert gaps[order[turn]] == gaps.max()


def test_an_order_made_in_parts_keeps_neighbours_together_and_can_be_cancelled(monkeypatch):
    def path(order):
        return np.linalg.norm(np.diff(points[order], axis=0), axis=1).sum()

    points = np.random.default_rng(0).random((4001, 2))
    whole = neighbours.together(points, SILENT)
    monkeypatch.setattr(neighbours, "_IN_ONE_TREE", 300)
    parts = neighbours.together(points, SILENT)
    assert sorted(parts) == list(range(len(points)))
    assert path(parts) < 1.1 * path(whole)
    with pytest.raises(Cancelled):
        neighbours.together(points, Progress(is_cancelled=iter([False] * 5 + [True]).__next__))


def test_a_spread_order_is_the_same_when_it_is_sorted_in_bands(monkeypatch):
    points = np.random.default_rng(0).random((1000, 2))
    whole = sequences.spread_order(points, np.random.default_rng(1))
    monkeypatch.setattr(sequences, "_SORTED_AT_ONCE", 70)
    np.testing.assert_array_equal(sequences.spread_order(points, np.random.default_rng(1)), whole)
