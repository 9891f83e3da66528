from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from nextsite.core.occurrence import Rehearsal, Request, Strategy, compare, design, predict
from nextsite.core.occurrence.search import smooth_proposal, smooth_value
from nextsite.core.placement.spacing import SiteRules
from support import smooth

rng = np.random.default_rng
STRATEGIES = [each for each in Strategy if each != Strategy.TRAINED_POLICY]


@pytest.fixture(scope="module")
def study():
    model, _, survey = smooth.simulated(24, 24, 50, 1)
    return model, survey


def loss(model, survey):
    occupied = predict(model, survey, 0).occupied
    return np.minimum(occupied, 1 - occupied).sum()


def true_gain(model, survey, site):
    """By mapping again after each possible result."""
    find = 0.8 * predict(model, survey, 0).occupied[site]
    return loss(model, survey) - sum(
        chance * loss(model, survey.after(site, result)) for result, chance in enumerate((1 - find, find))
    )


def test_gains_follow_those_from_mapping_again_and_the_first_choice_is_among_the_best(study):
    model, survey = study
    sites = rng(0).choice(np.flatnonzero(survey.seen < 0), 25, replace=False)
    stated = [
        design(model, survey, Request(1, accessible=np.arange(576) == site), 0).gains[0] for site in sites
    ]
    true = [true_gain(model, survey, site) for site in sites]
    assert np.corrcoef(stated, true)[0, 1] > 0.85
    assert np.sum(stated) == pytest.approx(np.sum(true), rel=0.25)
    assert true_gain(model, survey, design(model, survey, Request(1), 0).sites[0]) > np.quantile(true, 0.75)


def test_the_gain_of_a_batch_comes_true_on_average():
    promised, realised = [], []
    for seed in range(12):
        model, truth, survey = smooth.simulated(24, 24, 50, seed)
        proposal = design(model, survey, Request(40), seed)
        promised.append(proposal.gains.sum())
        realised.append(
            loss(model, survey) - loss(model, smooth.searched(survey, truth, proposal.sites, rng(seed)))
        )
    assert np.sum(promised) == pytest.approx(np.sum(realised), rel=0.3)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_keeps_to_budget_masks_distance_and_revisits(study, strategy):
    model, survey = study
    cost, accessible = rng(0).uniform(1, 3, 576), np.arange(576) % 24 > 5
    rules = SiteRules(min_distance=250, replacements=3)
    request = Request(
        budget=30, strategy=strategy, cost=cost, accessible=accessible, revisit=False, rules=rules
    )
    proposal = design(model, survey, request, 0)
    assert 27 < cost[proposal.sites[: proposal.base]].sum() <= 30
    assert len(proposal.sites) == proposal.base + 3
    assert accessible[proposal.sites].all()
    assert not survey.visits[proposal.sites].any()
    assert pdist(survey.places.xy(proposal.sites)).min() >= 250
    assert proposal.gains.min() >= 0
    assert proposal.gains.sum() > 1


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_follows_a_route(study, strategy):
    model, survey = study
    start = survey.places.xy(np.array([300]))
    sites = design(model, survey, Request(25, strategy=strategy, start=start[0], longest_move=300), 0).sites
    assert len(set(sites)) == 25
    assert np.hypot(*np.diff(np.vstack([start, survey.places.xy(sites)]), axis=0).T).max() <= 301


def test_interest_legacy_sites_and_the_value_of_a_site_steer_a_batch(study):
    model, survey = study
    west = np.arange(576) % 24 < 8
    assert np.mean(design(model, survey, Request(15, interest=west), 0).sites % 24 < 10) == 1
    first = design(model, survey, Request(8), 0)
    later = design(model, survey, Request(3, legacy_sites=first.sites[:5]), 0)
    assert later.sites.tolist() == first.sites[5:].tolist()
    for strategy in (Strategy.VALUE_OF_INFORMATION, Strategy.MOST_UNCERTAIN):
        paying = design(model, survey, Request(200, strategy=strategy, cell_value=1.5), 0)
        assert 0 < paying.base < 200
        assert paying.gains.min() * 1.5 >= 1


def test_a_short_list_in_patches_is_renewed_and_chooses_nearly_as_well(study, monkeypatch):
    model, survey = study
    request = Request(40, rules=SiteRules(min_distance=280))
    whole = design(model, survey, request, 0)
    monkeypatch.setattr(smooth_proposal, "_FEWEST_LISTED", 1)
    monkeypatch.setattr(smooth_proposal, "_LISTED_A_SEARCH", 1)
    monkeypatch.setattr(smooth_value, "_WHOLE_SHORTLIST", 50)
    monkeypatch.setattr(smooth_value, "_LISTED_IN_A_PATCH", 60)
    patched = design(model, survey, request, 0)
    assert len(patched.sites) == 40
    assert patched.gains.sum() == pytest.approx(whole.gains.sum(), rel=0.25)


def test_in_rehearsals_value_of_information_beats_random_and_claims_its_true_error():
    empty = smooth.blank(24, 24)
    plan = Rehearsal(empty, smooth.stated(empty, (1, 12)), empty.places, Request(40), 3, 40)
    result = compare(plan, [Strategy.VALUE_OF_INFORMATION, Strategy.RANDOM], 6, 0)
    error = result.mean("error")[:, -1]
    assert error[0] < error[1] - 0.015
    assert result.mean("claimed")[:, -1] == pytest.approx(error, abs=0.02)
    refitted = compare(replace(plan, refit=True), [Strategy.VALUE_OF_INFORMATION], 6, 0)
    assert refitted.mean("error")[0, -1] == pytest.approx(error[0], abs=0.02)
