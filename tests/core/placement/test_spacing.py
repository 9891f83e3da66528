import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod
from scipy.spatial.distance import pdist

from nextsite.core.geodesy import Ground
from nextsite.core.placement.spacing import Exclusion, SiteRules, Spacer


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.floats(0.02, 0.5))
def test_both_ways_of_spacing_take_what_a_plain_loop_takes(seed, distance):
    xy = np.random.default_rng(seed).random((122, 2))
    legacy, xy, expected = xy[:2], xy[2:], []
    for index, point in enumerate(xy):
        if np.linalg.norm(np.vstack([legacy, xy[expected]]) - point, axis=1).min() >= distance:
            expected.append(index)
    rules = SiteRules(distance, legacy)
    spacer, exclusion, chosen = Spacer(Ground(), rules), Exclusion(Ground(), rules, xy), []
    assert [*spacer.take(xy[:50], 999), *(50 + spacer.take(xy[50:], 999))] == expected
    for index in range(len(xy)):
        if not exclusion.blocked[index]:
            exclusion.choose(index)
            chosen.append(index)
    assert chosen == expected


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:3995", "EPSG:3413"])
def test_spacing_is_on_the_ground_across_180_degrees_in_the_far_north(crs):
    lonlat = np.random.default_rng(0).uniform((179, 70), (181, 70.5), (3000, 2))
    lonlat[:, 0] = (lonlat[:, 0] + 180) % 360 - 180
    ground = Ground(crs)
    taken = lonlat[Spacer(ground, SiteRules(5000)).take(ground.from_lonlat(lonlat), 3000)]
    first, second = np.triu_indices(len(taken), 1)
    assert 5000 <= Geod(ellps="WGS84").inv(*taken[first].T, *taken[second].T)[2].min() < 5050


def test_in_utm_the_distance_holds_on_the_map_too():
    xy = np.array([[500_000, 6_000_000], [500_249.95, 6_000_000], [500_250, 6_000_000]])
    assert pdist(xy[Spacer(Ground("EPSG:32633"), SiteRules(250)).take(xy, 3)]).tolist() == [250]
