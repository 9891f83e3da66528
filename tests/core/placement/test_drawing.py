import numpy as np
import pyproj
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

from nextsite.core.errors import Cancelled, InputError
from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.placement import sequences
from nextsite.core.placement.areas import covered_shares, ground_areas
from nextsite.core.placement.balance import voronoi_balance
from nextsite.core.placement.drawing import Base, draw_sites
from nextsite.core.placement.spacing import SiteRules
from nextsite.core.placement.surface import Surface
from nextsite.core.progress import Progress
from nextsite.core.region import Region
from support.intensity import square, surface_of

RANDOM_BASES = [base for base in Base if base != Base.SPACE_FILLING]
EVEN = np.ones((10, 10))


def draw(surface, count, base=Base.HALTON, seed=0, **rules):
    return draw_sites(surface, count, np.random.default_rng(seed), base, SiteRules(**rules))


def disc():
    region = square()

    def within(xy):
        return np.hypot(*(xy - 500).T) < 430

    region = Region(
        region.grid, within(region.grid.centres(np.arange(100))).reshape(10, 10), region.inside, within
    )
    return Surface.over(region, np.arange(100), np.tile(np.linspace(0.2, 1, 10), (1, 10)))


@pytest.mark.parametrize("base", Base)
@pytest.mark.parametrize("seed", range(4))
def test_any_design_has_exactly_its_sites_on_accepted_ground_and_duly_spaced(base, seed):
    rng = np.random.default_rng(seed)
    weights = rng.choice([0, 0.3, 1], (rng.integers(1, 4), 14, 12))
    weights[:, rng.random((14, 12)) < 0.3] = np.nan
    count, distance, legacy = int(rng.integers(1, 20)), rng.choice([0, 70]), rng.uniform(0, 1200, (seed, 2))
    surface = surface_of(weights)
    sites = draw(surface, count, base, seed, min_distance=distance, legacy=legacy, replacements=3).sites
    assert len(sites) == count + 3
    expected = weights.reshape(len(weights), -1)[sites.step, surface.grid.cells_at(sites.xy)]
    assert (expected > 0).all()
    np.testing.assert_allclose(sites.acceptance, expected, rtol=1e-6)
    assert (pdist(sites.xy) >= distance).all()
    assert (cdist(sites.xy, legacy) >= distance).all()


@pytest.mark.parametrize("base", Base)
def test_replacements_do_not_move_the_base_sites(base):
    plain, spared = (draw(disc(), 20, base, replacements=more).sites.xy for more in (0, 10))
    np.testing.assert_array_equal(spared[:20], plain)
    assert (np.hypot(*(spared - 500).T) < 430).all()


@pytest.mark.parametrize("base", RANDOM_BASES)
def test_density_follows_the_weights_by_true_ground_area_in_the_arctic(base):
    grid = Grid(10, 80, 0.25, 0.125, 160, 160, Ground("EPSG:4326"))
    weights = np.where(np.arange(160) < 80, 1.0, 3.0) * np.ones((160, 1))
    xy = np.concatenate([draw(surface_of(weights, grid), 500, base, seed).sites.xy for seed in range(6)])
    geod, along = pyproj.Geod(ellps="WGS84"), np.linspace(10, 30, 100)
    south, north = (
        abs(geod.polygon_area_perimeter([*along, *along[::-1]], [low] * 100 + [low + 10] * 100)[0])
        for low in (60, 70)
    )
    assert np.mean(xy[:, 1] < 70) == pytest.approx(south / (south + north), abs=0.025)
    assert np.mean(xy[:, 0] > 30) == pytest.approx(0.75, abs=0.025)


def test_density_is_even_on_the_ground_within_one_huge_cell():
    surface = surface_of([[1.0]], Grid(0, 90, 30, 30, 1, 1, Ground("EPSG:4326")))
    sines = np.sin(np.radians(draw(surface, 1000).sites.xy[:, 1]))
    assert stats.kstest(sines, stats.uniform(0.75**0.5, 1 - 0.75**0.5).cdf).statistic < 0.02


@pytest.mark.parametrize("base", [Base.HALTON, Base.SOBOL, Base.RANDOM, Base.FIBONACCI])
def test_design_weights_give_unbiased_totals(base):
    surface, totals = disc(), []
    for seed in range(150):
        drawn = draw(surface, 25, base, seed)
        totals.append([drawn.weight.sum(), drawn.weight @ ((drawn.sites.xy - 500) ** 2).sum(axis=1)])
    truth, error = np.array([np.pi * 430**2, np.pi * 430**4 / 2]), stats.sem(totals)
    assert (np.abs(np.mean(totals, axis=0) - truth) < 3.5 * error + 0.002 * truth).all()
    assert (error < 0.02 * truth).all()


def lake_and_river():
    row, col = np.indices((40, 40))
    return np.hypot(row - 20, col - 10) < 9.5, (np.abs(row - 20) < 2) & (col > 20)


def two_corners():
    row, col = np.indices((40, 40))
    return (row < 20) & (col < 14), (row > 33) & (col > 29)


@pytest.mark.parametrize("base", [Base.HALTON, Base.SOBOL, Base.FIBONACCI])
@pytest.mark.parametrize(("shape", "count"), [(lake_and_river, 1), (lake_and_river, 10), (two_corners, 3)])
def test_the_weights_in_a_small_part_of_an_awkward_area_add_up_to_that_part(base, shape, count):
    large, small = shape()
    surface, rng = surface_of(np.where(large | small, 1.0, np.nan)), np.random.default_rng(0)
    draws = (draw_sites(surface, count, rng, base) for _ in range(1200 // min(count, 4)))
    sums = [each.weight @ small.ravel()[surface.grid.cells_at(each.sites.xy)] for each in draws]
    assert np.mean(sums) == pytest.approx(1e4 * small.sum(), abs=3.3 * stats.sem(sums))
    assert stats.sem(sums) < 0.075 * np.mean(sums)


def test_the_sequences_are_those_of_scipy_also_from_a_later_index():
    for engine, own in (
        (stats.qmc.Halton, sequences.halton_points),
        (stats.qmc.Sobol, lambda index: sequences.sobol_digits(index) / 2**40),
    ):
        expected = engine(4, scramble=False).random(4096)
        np.testing.assert_allclose(own(np.arange(4096)), expected, atol=1e-12)
        np.testing.assert_allclose(own(np.arange(3000, 3050)), expected[3000:3050], atol=1e-12)


def test_covered_shares_are_those_of_a_triangle_with_a_hole():
    grid = Grid(0, 3, 1, 1, 3, 4)
    triangle, hole = (
        np.array([[0, 0], [0, 2], [4, 0], [0, 0]]),
        np.array([[2, 2], [4, 2], [2, 7], [2, 2]]) / 10,
    )
    shares = covered_shares(grid, [triangle, hole], np.arange(12)).reshape(3, 4)
    np.testing.assert_allclose(shares, [[0, 0, 0, 0], [0.75, 0.25, 0, 0], [0.95, 1, 0.75, 0.25]])


@pytest.mark.parametrize(
    "options", [{"base": Base.INHIBITORY}, {"min_distance": 10}, {"legacy": np.array([[5.0, 5.0]])}]
)
def test_there_are_no_design_weights_where_the_inclusion_density_is_unknown(options):
    assert np.isnan(draw(surface_of(EVEN), 10, **options).weight).all()


def test_a_nearly_empty_mask_still_gets_sites_in_proportion_over_space_and_time():
    weights = np.full((2, 600, 600), np.nan)
    weights[:, :5, :5], weights[0, -5:, -5:], weights[1, -5:, -5:] = 1, 1, 5
    surface = surface_of(weights)
    sites = draw(surface, 800).sites
    assert surface.is_sparse
    shares = np.bincount(2 * (sites.xy[:, 0] > 30_000) + sites.step) / 800
    np.testing.assert_allclose(shares, np.array([1, 1, 1, 5]) / 8, atol=0.01)


def balance(xy):
    return voronoi_balance(xy, square(100).grid.centres(np.arange(10_000)))


@pytest.mark.parametrize("base", [base for base in Base if base not in (Base.RANDOM, Base.CLOSE_PAIRS)])
def test_balanced_bases_and_their_leading_runs_are_more_even_than_random_sites(base):
    surface = surface_of(np.ones((50, 50)), square(50).grid)
    designs = [draw(surface, 80, base, seed).sites.xy for seed in range(4)]
    assert np.mean([balance(xy) for xy in designs]) < 0.17
    assert np.mean([balance(xy[:40]) for xy in designs]) < 0.23


def test_balance_is_zero_for_a_grid_and_near_its_known_value_for_random_sites():
    assert balance(square().grid.centres(np.arange(100))) == 0
    random = [balance(draw(surface_of(EVEN), 200, Base.RANDOM, seed).sites.xy) for seed in range(8)]
    assert np.mean(random) == pytest.approx(0.31, abs=0.05)  # 0.28 in an endless plane (Gilbert 1962)


def test_new_sites_are_balanced_together_with_the_legacy_sites():
    legacy = np.random.default_rng(1).uniform((0, 0), (500, 1000), (20, 2))
    west = [
        np.mean(draw(surface_of(EVEN), 20, seed=seed, legacy=legacy).sites.xy[:, 0] < 500)
        for seed in range(20)
    ]
    assert np.mean(west) < 0.4


def test_half_of_a_close_pairs_design_lies_close_to_the_other_half():
    xy = draw(surface_of(EVEN), 40, Base.CLOSE_PAIRS).sites.xy
    assert cdist(xy[20:], xy[:20]).min(axis=1).max() < 0.6 * pdist(xy[:20]).min()


def test_the_design_on_cells_can_take_every_centre_and_no_more():
    surface = surface_of(np.ones((5, 5)))
    xy = draw(surface, 25, Base.ON_CELLS).sites.xy
    assert sorted(map(tuple, xy)) == sorted(map(tuple, surface.grid.centres(np.arange(25))))
    with pytest.raises(InputError, match="25 of the 30"):
        draw(surface, 30, Base.ON_CELLS)


def test_space_filling_starts_in_a_corner_and_always_takes_the_farthest_place():
    xy = draw(surface_of(EVEN), 12, Base.SPACE_FILLING).sites.xy
    assert np.abs(xy[0] - 500).min() > 460
    probes = square(40).grid.centres(np.arange(1600))
    for k in range(1, 12):
        assert cdist(xy[k : k + 1], xy[:k]).min() > cdist(probes, xy[:k]).min(axis=1).max() - 35


def test_interpolated_cell_areas_match_those_measured_one_by_one():
    grid = Grid(0, 9e6, 2500, 2500, 600, 400, Ground("EPSG:3857"))
    cells = np.arange(grid.size)
    np.testing.assert_allclose(ground_areas(grid, cells), grid.cell_areas(cells), rtol=1e-3)


def test_drawing_can_be_cancelled():
    with pytest.raises(Cancelled):
        draw_sites(
            surface_of(EVEN), 10, np.random.default_rng(0), progress=Progress(is_cancelled=lambda: True)
        )
