import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from nextsite.core.occurrence import Detection, Pattern, fit, occupied_interval, predict
from nextsite.core.occurrence.smooth.detection import Histories, from_planned_repeats
from support import smooth

rng = np.random.default_rng


def repeats(rate, visits=3, share=0.5, size=400, seed=0):
    random = rng(seed)
    truth, sites = random.random(size) < share, np.repeat(np.arange(size), visits)
    return smooth.blank(size // 20, 20).after(sites, truth[sites] * (random.random(len(sites)) < rate))


def test_two_visits_give_the_closed_form():
    survey = repeats(0.4, visits=2, size=4000)
    once, twice = np.bincount(np.bincount(survey.log.sites, survey.log.found).astype(int))[1:]
    rate, detection = 2 * twice / (once + 2 * twice), from_planned_repeats(survey)
    assert detection.rate == pytest.approx(rate, abs=1e-3)
    share = twice / (once + twice)
    assert detection.covariance[0, 0] == pytest.approx(1 / (share * (1 - share) * (once + twice)), rel=0.01)


def test_intervals_cover_the_true_rate():
    intervals = np.array(
        [from_planned_repeats(repeats(0.38, size=100, seed=seed)).interval for seed in range(80)]
    )
    assert 0.88 <= np.mean((intervals[:, 0] < 0.38) & (intervals[:, 1] > 0.38)) < 1


def test_histories_with_unlogged_visits_add_up_to_one_and_have_the_right_slope():
    coefficients, total = np.array([0.3, -0.7]), 0.0
    for first, second in itertools.product((0, 1), repeat=2):
        survey = smooth.blank(1, 1).after([0, 0], [first, second], [[1.0], [-2.0]])
        histories = Histories(replace(survey, visits=np.array([4]), seen=np.array([1])), np.array([0]))
        total += np.exp(histories.log_chance_of_finds(coefficients))
        moved = [histories.log_chance_of_finds(coefficients + step) for step in 1e-6 * np.eye(2)]
        slope = (np.array(moved) - histories.log_chance_of_finds(coefficients)) / 1e-6
        assert histories.slope(coefficients, np.ones(1)) == pytest.approx(slope, abs=1e-4)
    assert total + histories.miss(coefficients)[0] == pytest.approx(1)


def test_each_visit_has_the_chance_that_its_conditions_give():
    survey = smooth.blank(1, 2).after([0, 0], [0, 0], [[1.0], [-1.0]]).after([0, 1], [0, 0])
    miss = Detection(np.array([0.0, 2.0]), np.eye(2), np.zeros(1)).applied_to(survey).miss_chance()
    assert miss == pytest.approx([special.expit(-2) * special.expit(2) * 0.5, 0.5])


def test_crews_that_stop_at_the_first_find_do_not_send_the_rate_to_zero():
    _, truth, _ = smooth.simulated(20, 20, 1, 3)
    survey, random = smooth.blank(20, 20, detection=0.55), rng(0)
    for _ in range(3):
        survey = smooth.searched(survey, truth, np.flatnonzero(survey.seen < 0), random)
    assert from_planned_repeats(survey) is None
    detection = fit(replace(survey, detection=0.8), 0, fit_detection=True).model.fitted_detection
    assert detection.interval[0] < 0.55 < detection.interval[1] < 0.7


def test_a_fitted_rate_mends_the_total_and_widens_its_interval():
    survey = repeats(0.38, visits=2)
    fitted = fit(survey, 0, pattern=Pattern.SMOOTH, fit_detection=True)
    assert not fitted.doubts
    mapped = predict(fitted.model, survey, 0)
    low, high = occupied_interval(fitted.model, survey, mapped, 0)
    assert low < (rng(0).random(400) < 0.5).sum() < high
    known = replace(fitted.model, fitted_detection=None)
    assert high - low > 1.5 * np.ptp(occupied_interval(known, fitted.survey, mapped, 0))


@pytest.mark.parametrize(
    ("survey", "wanted", "words"),
    [
        (repeats(0.38, size=200), False, "contradict the given detection of 0.8"),
        (repeats(0.8, size=200), False, None),
        (repeats(0.8, visits=1, size=200), True, "taken to be 0.8"),
        (repeats(0.08, share=1, size=200), True, "cannot be told apart"),
    ],
)
def test_doubts_about_detection(survey, wanted, words):
    doubts = [
        each
        for each in fit(survey, 0, pattern=Pattern.NEIGHBOURS, fit_detection=wanted).doubts
        if "etection" in each
    ]
    assert [words in each for each in doubts] == [True] * bool(words)


@pytest.mark.parametrize(("rate", "warned"), [(1.0, True), (0.8, False)])
def test_single_visits_show_a_rate_to_be_too_low(rate, warned):
    sites = np.arange(400)
    survey = smooth.blank(20, 20).after(sites, (sites % 20 < 10) & (rng(0).random(400) < rate))
    assert any("Give a higher `detection`" in each for each in fit(survey, 0).doubts) == warned
