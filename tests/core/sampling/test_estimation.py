"""Estimators against enumeration, closed forms and a dense twin; intervals by counting."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from nextsite.core.errors import Cancelled, InputError
from nextsite.core.progress import Progress
from nextsite.core.sampling import Frame, Sample, Status, Variance, change, draw, estimate
from nextsite.core.sampling.variance import neighbourhoods
from support.sampling import square

RNG = np.random.default_rng(0)
XY, Y = RNG.random((40, 2)), RNG.gamma(2, size=40)


def test_neighbourhoods_are_the_nearest_doubly_stochastic_ones():
    weight, distance = RNG.uniform(1, 4, 40), cdist(XY, XY)
    linked = distance.argsort().argsort() < 4
    linked |= linked.T
    rank = np.where(linked, distance, np.inf).argsort().argsort()
    start = linked * (1 - rank / linked.sum(axis=1, keepdims=True)) * weight
    start /= start.sum(axis=1, keepdims=True)
    row, col = np.nonzero(linked)
    sums = np.concatenate([np.eye(40)[:, row], np.eye(40)[:, col]])
    start[row, col] += np.linalg.pinv(sums) @ (1 - sums @ start[row, col])
    np.testing.assert_allclose(neighbourhoods(XY, weight).toarray(), start, atol=1e-7)


def test_over_all_samples_the_total_of_a_group_and_its_variance_are_unbiased():
    group = np.arange(8) < 6
    found = [
        estimate(Sample(XY[rows], np.full(4, 2), Y[rows], finite=True), group[rows], Variance.INDEPENDENT)[1]
        for rows in map(list, combinations(range(8), 4))
    ]
    totals = [each.value for each in found]
    assert np.mean(totals) == pytest.approx(Y[:6].sum())
    assert np.mean([each.se**2 for each in found]) == pytest.approx(np.var(totals))


def test_a_plain_sample_gets_students_interval_and_a_share_wilsons():
    y = np.concatenate([Y[:10], -Y[:10]]) + 3
    mean = estimate(Sample(XY[:20], np.ones(20), y), variance=1)[0]
    np.testing.assert_allclose((mean.low, mean.high), stats.t.interval(0.95, 19, 3, stats.sem(y)))
    none = estimate(Sample(XY, np.ones(40), np.zeros(40), classes=("no", "yes")))[2]
    np.testing.assert_allclose(
        (none.low, none.high), stats.binomtest(0, 40).proportion_ci(method="wilson"), 1e-4
    )


def test_a_census_has_no_error_and_one_site_has_no_interval():
    for one in estimate(Sample(XY, np.ones(40), Y, finite=True)):
        assert (one.low, one.high) == pytest.approx((one.value, one.value))
    alone = estimate(Sample(XY[:1], [9], [4]))
    assert (alone[0].value, alone[1].value) == (4, 36)
    assert np.isnan([(one.se, one.low, one.high) for one in alone]).all()


def test_weights_are_shared_among_the_sites_that_were_tried():
    status = np.repeat([Status.MISSED, Status.UNSUITABLE, Status.DONE, Status.PLANNED], [4, 2, 30, 4])
    value = np.where(status == Status.DONE, Y, np.nan)
    sample = Sample(XY, np.full(40, 6.5), value, status=status, planned=np.full(40, 30), finite=True)
    np.testing.assert_allclose(sample.adjusted_weight, [195 / 36] * 36 + [0] * 4)
    assert tuple(vars(sample.coverage()).values()) == pytest.approx((162.5, 195 / 9, 195 / 18, 0))
    assert estimate(sample)[1].value == pytest.approx(162.5 * Y[6:36].mean())
    assert estimate(sample, missed_too=True)[1].value == pytest.approx(195 * 34 / 36 * Y[6:36].mean())


def test_the_change_at_revisited_sites_is_a_paired_one():
    later = Y + RNG.normal(0.3, 0.1, 40)
    paired = change(*(Sample(XY, np.ones(40), y, site=np.arange(40)) for y in (Y, later)), variance=1)[0]
    apart = change(*(Sample(XY, np.ones(40), y) for y in (Y, later)), variance=1)[0]
    assert (paired.value, paired.se) == pytest.approx(((later - Y).mean(), stats.sem(later - Y)))
    assert apart.se == pytest.approx(np.hypot(stats.sem(Y), stats.sem(later)))


def test_intervals_hold_for_pure_noise_and_for_a_scattered_group():
    rng, held = np.random.default_rng(1), []
    for xy in [draw(square(), 40, rng).xy for _ in range(10)] * 30:
        sample = Sample(xy, np.ones(40), rng.normal(10, 2, 40))
        whole, part = estimate(sample), estimate(sample, rng.random(40) < 0.5)
        held.append(
            [e.low <= truth <= e.high for e, truth in ((whole[0], 10), (whole[6], 10), (part[1], 200))]
        )
    assert (np.mean(held, axis=0) > 0.92).all()
    assert (np.mean(held, axis=0) < 0.995).all()


def test_a_size_that_the_value_follows_gives_the_exact_total():
    drawn = draw(Frame(XY, size=Y**3), 15, 0)
    assert (drawn.weight == 1).any()
    total = estimate(Sample(drawn.xy, drawn.weight, Y[drawn.feature] ** 3, finite=True))[1]
    assert (total.value, total.se) == pytest.approx((np.sum(Y**3), 0), abs=1e-8)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Sample(XY, np.zeros(40), Y), "`weight`"),
        (lambda: Sample(XY, np.ones(40), Y[:3]), "`value`"),
        (lambda: Sample(XY, np.ones(40), Y, classes=("a", "b")), "`value`"),
        (lambda: Sample(XY, np.ones(40), Y, status=np.zeros(40)), "`status`"),
        (lambda: estimate(Sample(XY, np.ones(40), Y), confidence=95), "`confidence`"),
        (lambda: estimate(Sample(XY, np.ones(40), Y), np.zeros(40)), "`within`"),
        (lambda: change(Sample(XY, np.ones(40), Y), Y), "`second`"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_the_search_for_the_neighbourhoods_weights_can_be_cancelled():
    third_look = Progress(is_cancelled=iter([False, False, True]).__next__)
    with pytest.raises(Cancelled):
        neighbourhoods(XY, np.ones(len(XY)), third_look)
