"""Draws are held to their stated probabilities by counting, and to known extents."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

from nextsite.core.errors import Cancelled, InputError
from nextsite.core.progress import Progress
from nextsite.core.sampling import (
    Allocation,
    Frame,
    SiteRules,
    allocate,
    balance,
    draw,
    margin_of_error,
    sample_size,
    stratum_shares,
    trapezoids,
)
from nextsite.core.sampling.inhibition import Inhibition
from nextsite.core.sampling.pivotal import inclusion_probabilities, local_pivotal
from support.sampling import AWKWARD, ring, square

XY = np.random.default_rng(0).random((200, 2)) * 1000


def frequencies(chance, points, draws):
    """All the draws at once, as groups."""
    group = np.repeat(np.arange(draws), len(chance))
    drawn = local_pivotal(
        np.tile(chance, draws), np.tile(points, (draws, 1)), group, np.random.default_rng(0)
    )
    return drawn.reshape(draws, -1)


@pytest.mark.parametrize("count", [1, 2, 7])
def test_the_pivotal_method_draws_each_unit_with_its_probability(count):
    size = np.array([1, 1, 2, 3, 5, 8, 13, 21, 90, 0.0, 4, 4])
    chance = inclusion_probabilities(size, np.zeros(12, dtype=int), np.array([count]))
    drawn = frequencies(chance, XY[:12].round(-3), 8000)
    assert (drawn.sum(axis=1) == count).all()
    assert (np.abs(drawn.mean(axis=0) - chance) <= 4 * np.sqrt(chance * (1 - chance) / 8000)).all()


def test_a_unit_too_large_for_its_share_is_certain():
    chance = inclusion_probabilities(np.array([100.0, 30, 1, 1, 2]), np.zeros(5, dtype=int), np.array([3]))
    np.testing.assert_allclose(chance, [1, 1, 0.25, 0.25, 0.5])


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("make", AWKWARD)
def test_the_weights_in_a_part_of_an_awkward_frame_add_up_to_that_part(make, count):
    (frame, inside, extent), rng = make(), np.random.default_rng(2)
    sums = [each.weight @ inside(each.xy) for each in (draw(frame, count, rng) for _ in range(500 // count))]
    assert np.mean(sums) == pytest.approx(extent, abs=3.5 * stats.sem(sums))
    assert stats.sem(sums) < 0.13 * extent


def test_pieces_have_the_area_of_any_star_with_a_hole_and_notice_an_overlap():
    rng, angle = np.random.default_rng(3), np.linspace(0, 2 * np.pi, 40, endpoint=False)
    for _ in range(20):
        star = ring(
            *(rng.integers(20, 60, (40, 1)) * np.column_stack([np.cos(angle), np.sin(angle)])).round()
        )
        pieces = trapezoids([star, ring((0, 0), (4, 0), (0, 3))], [0, 0])
        shoelace = (star[:-1, 0] @ star[1:, 1] - star[1:, 0] @ star[:-1, 1]) / 2
        assert pieces.map_measure().sum() == pytest.approx(shoelace - 6)
        assert pieces.overlap() < 1e-9
    box = ring((0, 0), (2, 0), (2, 2), (0, 2))
    assert trapezoids([box, box + np.array([1, 0])]).overlap() == pytest.approx(0.25)


def test_the_sample_is_far_more_even_than_a_random_one():
    frame = square()
    own, random = np.mean([balance(frame, draw(frame, 50, seed), seed, 1) for seed in range(12)], axis=0)
    assert own < 0.08
    assert 0.24 < random < 0.4


def test_balance_on_a_covariate_steadies_its_mean():
    noise = np.random.default_rng(4).normal(size=200)
    frames = Frame(XY), Frame(XY, covariates=noise[:, None])
    plain, spread = (
        np.std([noise[draw(each, 40, seed).feature].mean() for seed in range(60)]) for each in frames
    )
    assert spread < 0.7 * plain


def test_the_order_of_the_rows_changes_nothing():
    xy = np.indices((60, 60)).reshape(2, -1).T.astype(float)
    shuffled = np.random.default_rng(0).permutation(xy)
    np.testing.assert_array_equal(draw(Frame(xy), 9, 5).xy, draw(Frame(shuffled), 9, 5).xy)


@pytest.mark.parametrize("frame", [Frame(XY), square()])
def test_replacements_follow_the_sites_of_a_run_without_them(frame):
    plain, spared = draw(frame, 20, 1), draw(frame, 20, 1, SiteRules(replacements=10))
    np.testing.assert_array_equal(spared.xy[:20], plain.xy)
    assert len(np.unique(spared.xy, axis=0)) == 30
    np.testing.assert_allclose(spared.weight, frame.measure.sum() / 20)
    assert set(spared.planned) == {20}


def test_the_first_rank_a_panel_and_the_first_replacement_each_favour_no_unit():
    frame, rng = Frame(XY[:8] ** 3), np.random.default_rng(5)
    draws = [draw(frame, 3, rng, SiteRules(replacements=2), 2) for _ in range(400)]
    for picks in ([d.feature[0] for d in draws], [d.feature[3] for d in draws]):
        assert stats.chisquare(np.bincount(picks, minlength=8)).pvalue > 0.001
    assert (
        stats.chisquare(np.bincount(np.concatenate([d.feature[d.panel == 2] for d in draws]))).pvalue > 0.001
    )


def test_panels_are_equal_in_each_stratum_and_a_few_certain_units_are_in_all():
    frame = Frame(XY, stratum=np.arange(200) % 2, size=np.where(np.arange(200) == 0, 1e6, 1))
    drawn = draw(frame, [13, 9], 0, panels=3)
    assert drawn.feature[drawn.panel == 0].tolist() == [0]
    assert np.bincount(3 * drawn.stratum[1:] + drawn.panel[1:] - 1).tolist() == [4, 4, 4, 3, 3, 3]


def test_the_simulated_probabilities_under_a_minimum_distance_are_the_frequencies():
    frame, rules = Frame(XY[:40]), SiteRules(170, np.array([[500.0, 500]]))
    pool = frame.candidates(np.array([12]), np.random.default_rng(0))
    inhibition = Inhibition(pool, pool.xy, np.zeros(40, dtype=int), frame.ground, rules)
    kept = inhibition._draws(np.array([12]), 4000, np.random.default_rng(1), Progress())[2]
    seen = np.zeros(40)
    seen[pool.feature] = kept[kept.sum(axis=1) == 12].mean(axis=0)
    warnings = []
    drawn = draw(frame, 12, 2, rules, progress=Progress(on_warning=warnings.append))
    assert min(pdist(drawn.xy).min(), cdist(drawn.xy[:12], rules.legacy).min()) >= 170
    assert np.ptp(seen[seen > 0]) > 0.2
    np.testing.assert_allclose(1 / drawn.weight[:12], seen[drawn.feature[:12]], atol=0.045)
    assert "within the minimum distance of a legacy site" in warnings[0]


def test_a_chosen_legacy_unit_stands_for_itself_and_a_random_one_like_the_rest():
    rules, units = SiteRules(legacy=XY[:5]), np.arange(5)
    chosen, random = (draw(Frame(XY), 15, 0, rules, 1, units, flag) for flag in (False, True))
    np.testing.assert_allclose(chosen.weight, [13] * 15 + [1] * 5)
    np.testing.assert_allclose(random.weight, 10)
    assert len(set(chosen.feature)) == len(set(random.feature)) == 20
    assert set(random.planned) == {20}


def test_new_sites_fill_the_gaps_between_random_legacy_sites():
    rules = SiteRules(legacy=draw(square(), 20, 0).xy)
    gaps = [
        np.mean(
            [
                cdist(draw(square(), 20, s, rules, 1, None, flag).xy[:20], rules.legacy).min(1)
                for s in range(5)
            ]
        )
        for flag in (False, True)
    ]
    assert gaps[1] > 1.25 * gaps[0]


def test_allocations_are_the_textbook_ones_within_what_the_strata_hold():
    frame = Frame(XY, stratum=np.repeat([0, 1, 2], [120, 76, 4]))
    assert allocate(frame, 100).tolist() == [60, 38, 2]
    assert allocate(frame, 10).tolist() == [5, 3, 2]
    assert allocate(frame, 30, stratum_shares(frame, Allocation.EQUAL)).tolist() == [13, 13, 4]
    optimal = stratum_shares(frame, Allocation.OPTIMAL, [1, 6, 10], [1, 4, 1])
    assert allocate(frame, 30, optimal).tolist() == [9, 18, 3]


def test_sample_sizes_are_cochrans():
    assert sample_size(square(), 0.05, 0.5) == 385
    assert sample_size(Frame(XY), 0.05, 0.5) == np.ceil(384.146 / (1 + 384.146 / 200))
    assert sample_size(square(), 2, 10, confidence=0.9) == 68
    assert margin_of_error(Frame(XY), 200, 3) == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: draw(Frame(XY), 201), "only 200 units"),
        (lambda: draw(Frame(XY), 190, rules=SiteRules(replacements=11)), "11 replacements"),
        (lambda: draw(Frame(XY, stratum=np.arange(200) % 5), 4), "5 strata"),
        (lambda: draw(square(), 50, 0, SiteRules(500)), "of the 50 sites fitted"),
        (lambda: draw(Frame(XY), 2.5), "`count`"),
        (lambda: draw(Frame(XY), 2, "one"), "`rng`"),
        (lambda: draw(Frame(XY), 2, panels=3), "`panels`"),
        (lambda: draw(XY, 2), "`frame`"),
        (lambda: Frame(XY, size=np.zeros(200)), "`size`"),
        (lambda: Frame(XY, covariates=np.ones((3, 1))), "`covariates`"),
        (lambda: trapezoids([XY[:3]]), "`rings`"),
        (lambda: sample_size(square(), 1e-5, 1), "`margin`"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_draw_can_be_cancelled():
    with pytest.raises(Cancelled):
        draw(square(), 50, 0, progress=Progress(is_cancelled=lambda: True))
