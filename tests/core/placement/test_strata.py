import numpy as np
import pytest
from scipy.spatial.distance import pdist

from nextsite.core.placement.drawing import draw_sites
from nextsite.core.placement.spacing import SiteRules
from nextsite.core.placement.strata import Stratum, allocate, interleave
from support.intensity import surface_of


def halves(west_size, east_size):
    west = np.arange(100) % 10 < 5
    return [
        Stratum(name, np.flatnonzero(mask), np.zeros(50, dtype=bool), None, size)
        for name, mask, size in (("west", west, west_size), ("east", ~west, east_size))
    ]


def test_the_minimum_distance_holds_across_the_border_of_two_strata():
    surface = surface_of(np.ones((10, 10)))
    for seed in range(50):
        drawn = draw_sites(surface, 6, np.random.default_rng(seed), rules=SiteRules(250), strata=halves(3, 3))
        assert pdist(drawn.sites.xy).min() >= 250
        assert (drawn.sites.xy[:, 0] > 500).tolist() == drawn.stratum.tolist() == [0, 1] * 3


def test_the_design_weights_of_each_stratum_add_up_to_its_area():
    drawn = draw_sites(surface_of(np.ones((10, 10))), 1, np.random.default_rng(0), strata=halves(2, 8))
    np.testing.assert_allclose(np.bincount(drawn.stratum, drawn.weight), [500_000, 500_000])


@pytest.mark.parametrize("seed", range(20))
def test_an_allocation_adds_up_and_leaves_no_stratum_empty_if_it_can(seed):
    rng = np.random.default_rng(seed)
    shares, total = rng.random(6) ** 4 * [1, 1, 1, 1, 1, 0], int(rng.integers(1, 30))
    sizes = allocate(total, shares)
    assert sizes.sum() == total
    assert sizes[-1] == 0
    assert total < 5 or sizes[:5].min() >= 1


def test_an_allocation_goes_by_largest_remainder():
    assert allocate(10, np.array([4.4, 3.45, 2.15])).tolist() == [4, 4, 2]


def test_every_leading_run_of_ranks_is_in_proportion():
    in_second = np.repeat([0, 1], [10, 30])[interleave(np.array([10, 30]))]
    assert np.abs(np.cumsum(in_second) - 0.75 * np.arange(1, 41)).max() < 1
