from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from nextsite.core.errors import InputError
from nextsite.core.occurrence import (
    Comparison,
    PottsModel,
    Rehearsal,
    Request,
    Strategy,
    compare,
    infer,
    propose,
    simulate,
)
from nextsite.core.occurrence.search.value_of_information import SearchValue
from nextsite.core.placement.spacing import SiteRules
from support import potts

MODEL = PottsModel.stated(-0.1, 0.5)


def proposed(survey, model=MODEL, seed=0, **request):
    field, rng = model.field(survey), np.random.default_rng(seed)
    places = potts.unit_places(*survey.graph.inside.shape)
    proposal = propose(survey, field, infer(field, rng).probabilities, places, Request(**request), rng)
    return proposal, places.xy(proposal.sites)


def enumerated_gains(survey, model, miss_cost):
    def loss(each):
        edges = potts.grid_edges(survey.graph.inside)
        chances = potts.enumerate_marginals(model.field(each).log_weight, edges, model.beta)
        worth = np.array([1] + [miss_cost] * (model.classes - 1))
        return ((chances * worth).sum(axis=1) - (chances * worth).max(axis=1)).sum(), chances

    now, chances = loss(survey)
    gains = []
    for site in range(survey.graph.size):
        results = chances[site] if model.classes > 2 else [1 - 0.8 * chances[site, 1], 0.8 * chances[site, 1]]
        gains.append(
            now - sum(p * loss(survey.after([site], [k]))[0] for k, p in enumerate(results) if p > 0)
        )
    return np.array(gains) * (model.field(survey).known < 0), chances


@pytest.mark.parametrize("miss_cost", [1, 4])
def test_the_value_of_a_search_is_exact_on_a_chain(miss_cost):
    survey, model = potts.blank(1, 9).after([1, 7], [1, 0]), PottsModel.stated(-0.2, 1.3)
    expected, chances = enumerated_gains(survey, model, miss_cost)
    value = SearchValue(model.field(survey), chances, survey.next_detection(), miss_cost)
    assert value.gains(np.arange(9)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "shape"), [(PottsModel.stated(0, 0.6), (3, 4)), (PottsModel.stated([0, -1], 0.7), (2, 4))]
)
def test_the_value_of_a_search_is_close_on_a_grid(model, shape):
    survey = potts.blank(*shape, classes=model.classes).after([0, 6], [1, 0])
    expected, chances = enumerated_gains(survey, model, 1)
    found = SearchValue(model.field(survey), chances, survey.next_detection()).gains(np.arange(len(chances)))
    assert np.abs(found - expected).max() < 0.2 * expected.max()
    assert expected[np.argmax(found)] > 0.95 * expected.max()


def test_a_batch_spreads_out_more_than_a_random_one():
    survey, model = potts.blank(30, 30), PottsModel.stated(0, 0.5)
    assert pdist(proposed(survey, model, count=30)[1]).min() >= 3
    assert pdist(proposed(survey, model, count=30, strategy=Strategy.RANDOM)[1]).min() < 3


def test_bp_max_does_not_pile_up_in_the_far_corner():
    survey = potts.blank(40, 40).after([0], [1])
    xy = proposed(survey, PottsModel.stated(0, 0.5), count=30, strategy=Strategy.MOST_UNCERTAIN)[1]
    assert np.ptp(xy, axis=0).min() > 25


def test_the_expected_gain_of_a_batch_is_near_what_it_brings():
    model, survey, rng = PottsModel.stated(0, 0.5), potts.blank(40, 40), np.random.default_rng(0)
    proposal = proposed(survey, model, count=160)[0]
    after = potts.searched(survey, simulate(model.field(survey), rng), proposal.sites, rng)
    brought = infer(model.field(after), rng).expected_correct() - 800
    assert proposal.gains.sum() == pytest.approx(brought, rel=0.25)


@pytest.mark.parametrize("strategy", list(Strategy)[:7])
def test_every_strategy_keeps_every_rule(strategy):
    rng = np.random.default_rng(1)
    survey = potts.blank(20, 20).after(np.arange(0, 400, 9), rng.random(45) < 0.4)
    cost, accessible = rng.uniform(1, 3, 400), np.arange(400) % 20 < 15
    rules = SiteRules(2.0, np.array([[5.5, 5.5]]), replacements=3)
    options = {"cost": cost, "accessible": accessible, "rules": rules, "revisit": False}
    proposal, xy = proposed(survey, budget=30, strategy=strategy, **options)
    assert 30 - 3 < cost[proposal.sites[: proposal.base]].sum() <= 30
    assert len(proposal.sites) == proposal.base + 3
    assert accessible[proposal.sites].all()
    assert not survey.visits[proposal.sites].any()
    assert pdist(np.vstack([xy, rules.legacy])).min() >= 2


@pytest.mark.parametrize(
    "strategy", [Strategy.VALUE_OF_INFORMATION, Strategy.MOST_UNCERTAIN, Strategy.RANDOM]
)
def test_a_route_starts_at_the_start_and_moves_in_short_steps(strategy):
    xy = proposed(
        potts.blank(10, 10), count=30, strategy=strategy, start=np.array([0.5, 0.5]), longest_move=1.0
    )[1]
    assert len(np.unique(xy, axis=0)) == 30
    assert np.linalg.norm(np.diff(np.vstack([[0.5, 0.5], xy]), axis=0), axis=1).max() <= 1


def test_a_route_that_cannot_start_says_which_rule_stopped_it():
    with pytest.raises(InputError, match=r"Only 0 of the 3.*longest_move"):
        proposed(potts.blank(5, 5), count=3, start=np.array([50.0, 50.0]), longest_move=2.0)


def test_a_regular_ninth_is_every_third_row_and_column_and_its_first_quarter_is_spread():
    xy = proposed(potts.blank(24, 24), count=64, strategy=Strategy.REGULAR)[1]
    assert len(np.unique(xy % 3, axis=0)) == 1
    assert pdist(xy[:16]).min() == 6


def test_adaptive_cluster_searches_around_the_finds_first():
    proposal = proposed(
        potts.blank(5, 5).after([12, 13], [1, 0]), count=5, strategy=Strategy.ADAPTIVE_CLUSTER
    )[0]
    assert set(proposal.sites[:3]) == {7, 11, 17}


def test_most_likely_takes_the_highest_probabilities():
    survey = potts.blank(5, 5).after([6, 8, 12], [1, 1, 1])
    assert proposed(survey, count=1, strategy=Strategy.MOST_LIKELY)[0].sites.tolist() == [7]


def test_mutual_information_prefers_inner_sites_that_lie_apart():
    xy = proposed(
        potts.blank(9, 9), PottsModel.stated(0, 0.6), count=5, strategy=Strategy.MUTUAL_INFORMATION
    )[1]
    assert ((xy > 1) & (xy < 8)).all()
    assert pdist(xy).min() > 2


def test_searches_go_where_the_map_matters():
    interest = np.arange(400) % 20 < 5
    assert proposed(potts.blank(20, 20), count=10, interest=interest)[1][:, 0].max() < 6


def test_a_costly_miss_moves_the_searches_to_lower_probabilities():
    survey = potts.blank(20, 20, covariates=np.linspace(-4, 1, 400)[:, None])
    model = PottsModel(np.array([[0.0, 0, 1]]), 0.2, 0.2)
    even, wary = (
        proposed(survey, model, count=10, miss_cost=cost, explore=0)[0].sites.mean() for cost in (1, 9)
    )
    assert wary < even - 60


def test_a_batch_stops_where_a_search_costs_more_than_it_gains():
    proposal = proposed(potts.blank(10, 10), PottsModel.stated(0, 0.5), count=90, cell_value=2.0)[0]
    assert 0 < proposal.base < 90
    assert proposal.gains.min() * 2 >= 1
    assert "cost more than" in proposal.ended


def test_a_share_of_the_batch_checks_where_the_map_is_sure():
    survey = potts.blank(30, 30).after(np.arange(0, 90, 3), np.ones(30))
    model = PottsModel.stated(-1, 0.5)
    far = [np.sum(proposed(survey, model, count=40, explore=share)[1][:, 1] < 24) for share in (0, 0.4)]
    assert far[0] == 0
    assert far[1] >= 5


def test_adaptive_search_beats_random_search_and_the_map_knows_its_error():
    plan = Rehearsal(
        potts.blank(30, 30), PottsModel.stated(0, 0.5), potts.unit_places(30, 30), Request(45), 6, 100
    )
    strategies = [Strategy.VALUE_OF_INFORMATION, Strategy.RANDOM, Strategy.ADAPTIVE_CLUSTER]
    result = compare(plan, strategies, 8, np.random.default_rng(0))
    error = result.mean("error")
    assert error[0, 0] == error[1, 0] == error[2, 0]
    gaps = np.diff(result.values[:, :, -1, 2], axis=0)
    assert (gaps.mean(axis=1) > 2 * gaps.std(axis=1, ddof=1) / 8**0.5).all()
    assert result.mean("claimed")[:, -1] == pytest.approx(error[:, -1], abs=0.02)
    assert result.mean("visits")[0].tolist() == list(range(100, 371, 45))


def test_a_campaign_goes_on_when_fewer_sites_are_left_than_a_round_holds():
    survey = replace(potts.blank(4, 4), detection=1.0)
    result = compare(
        Rehearsal(survey, MODEL, potts.unit_places(4, 4), Request(7), 4),
        [Strategy.RANDOM],
        1,
        np.random.default_rng(0),
    )
    assert result.mean("visits")[0].tolist() == [0, 7, 14, 16, 16]
    assert result.mean("error")[0, -1] == 0


def test_the_visits_needed_are_interpolated_between_rounds():
    values = np.zeros((2, 1, 3, 6))
    values[:, 0, :, 0], values[:, 0, :, 2] = [0, 100, 200], [[0.3, 0.2, 0.0], [0.3, 0.2, 0.15]]
    np.testing.assert_allclose(Comparison((0, 1), values).needed(0.9), [150, np.nan])
