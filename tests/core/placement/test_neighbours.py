import numpy as np
from scipy.spatial.distance import cdist

from nextsite.core.placement.neighbours import farthest_first


def test_each_point_comes_once_and_is_the_farthest_from_those_before_it():
    points = np.tile(np.random.default_rng(0).random((20, 3)), (2, 1))
    order = list(farthest_first(points, [7, 3]))
    assert order[:2] == [7, 3]
    assert sorted(order) == list(range(40))
    for turn in range(2, 40):
        gaps = cdist(points, points[order[:turn]]).min(axis=1)
        assert gaps[order[turn]] == gaps.max()
