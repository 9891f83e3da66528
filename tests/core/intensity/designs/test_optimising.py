from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from nextsite.core.errors import InputError
from nextsite.core.intensity import (
    Base,
    Criterion,
    Evaluator,
    Family,
    Goal,
    Inclusion,
    Likelihood,
    Rule,
    StatedPrior,
    acceptance_surface,
    optimise,
    scene_from_prior,
)
from nextsite.core.intensity.designs.comparison import base_design
from nextsite.core.intensity.designs.nodes import place_nodes
from nextsite.core.latent.rank_one import Ledger
from nextsite.core.placement.spacing import SiteRules
from nextsite.core.progress import SILENT
from support.intensity import cube_scene, matern, sloping_scene, square

NOISY = Likelihood(Family.GAUSSIAN, 0.3)


def best(scenes, seed=0, rules=None, **goal):
    return optimise(
        scenes, Goal(**{"candidates": 400, **goal}), np.random.default_rng(seed), rules or SiteRules()
    )


def variance_left(sites, nodes, noise):
    cross = matern(sites, nodes, 300)
    return 1 - (cross * np.linalg.solve(matern(sites, sites, 300) + np.diag(noise), cross)).sum(axis=0).mean()


def test_gains_after_adding_and_removing_samples_match_dense_algebra():
    scene, rng = sloping_scene(), np.random.default_rng(0)
    xy, nodes = rng.uniform(0, 1000, (12, 2)), place_nodes(scene, 200, 0, rng, SILENT)
    belief = scene.belief(xy, np.zeros(12))
    ledger, noise = Ledger(belief, np.exp(belief.mean), nodes.even, SILENT), np.exp(-belief.mean)
    ledger.reset(10)
    for index, sign in ((0, 1), (1, 1), (2, 1), (1, -1), (3, 1), (4, 1)):
        ledger.change(index, sign)
    ledger.undo()

    def left(design):
        return variance_left(xy[design], nodes.even.points.positions[:, :2], noise[design])

    np.testing.assert_allclose(
        ledger.gains, [left([0, 2, 3]) - left([0, 2, 3, c]) for c in range(12)], atol=1e-9
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("criterion", [Criterion.LATENT_VARIANCE, Criterion.INFORMATION])
def test_the_search_comes_within_one_percent_of_the_best_of_all_designs(seed, criterion):
    xy, nodes = np.random.default_rng(seed).uniform(0, 1000, (11, 2)), square(20).grid.centres(np.arange(400))

    def gain(design):
        sites = xy[list(design)]
        if criterion == Criterion.INFORMATION:
            return 0.5 * np.linalg.slogdet(np.eye(4) + matern(sites, sites, 300) / 0.3)[1]
        return 1 - variance_left(sites, nodes, np.full(4, 0.3))

    found = best([sloping_scene(NOISY)], count=4, places=xy, criterion=criterion)
    assert gain(found.place) > 0.99 * max(map(gain, combinations(range(11), 4)))
    assert found.gain.sum() == pytest.approx(gain(found.place), rel=0.01)
    np.testing.assert_array_equal(found.sites.xy, xy[found.place])


def test_each_optimised_design_wins_on_its_own_criterion_and_beats_rejection():
    scene, rng = cube_scene(), np.random.default_rng(0)
    evaluator, surface = Evaluator(scene, rng, 40), acceptance_surface(scene, Inclusion(Rule.LATENT_MEAN))
    designs = [best([scene], count=50, criterion=each, candidates=800).sites for each in Criterion]
    designs += [base_design(scene, surface, 50, Base.HALTON, rng) for _ in range(3)]
    table = np.array([[s.by(each).value for each in Criterion] for s in map(evaluator.score, designs)])
    assert (table * (1, 1, -1, 1)).argmin(axis=0).tolist()[:3] == [0, 1, 2]
    latent, _, information, total = table.diagonal() / table[4:].mean(axis=0)
    assert latent < 0.85
    assert total < 0.85
    assert information > 1.3


@pytest.mark.parametrize("seed", range(5))
def test_a_design_keeps_its_budget_and_its_distances_and_spends_what_it_can(seed):
    rng = np.random.default_rng(seed)
    rules, budget = SiteRules(90, rng.uniform(0, 1000, (3, 2)), 2), rng.uniform(20, 60)
    found = best([sloping_scene()], seed, rules, budget=budget, cost=lambda xy: 1 + xy[:, 1] / 200)
    spent = (1 + found.sites.xy[: found.count, 1] / 200).sum()
    assert budget - 2 < spent <= budget
    assert len(found.sites) == found.count + 2
    assert pdist(found.sites.xy).min() >= 90
    assert cdist(found.sites.xy, rules.legacy).min() >= 90


def test_a_budget_buys_more_where_samples_are_cheap():
    found = best([sloping_scene(NOISY)], budget=60, cost=lambda xy: np.where(xy[:, 1] < 500, 1.0, 6.0))
    assert np.mean(found.sites.xy[:, 1] < 500) > 0.7


def test_new_sites_go_where_the_legacy_sites_are_not():
    legacy = np.random.default_rng(0).uniform((0, 0), (500, 1000), (30, 2))
    assert (best([sloping_scene(NOISY)], rules=SiteRules(legacy=legacy), count=5).sites.xy[:, 0] > 500).all()


def test_a_design_for_two_species_serves_both():
    def living(in_east):
        mean = np.where((np.arange(10) >= 5) == in_east, 1.0, -8.0) * np.ones((10, 1))
        return scene_from_prior(square(), StatedPrior(range=200), [mean])

    alone, both = (
        best(scenes, count=16).sites.xy[:, 0] > 500
        for scenes in ([living(True)], [living(True), living(False)])
    )
    assert alone.all()
    assert 6 <= both.sum() <= 10


def test_gains_fall_with_rank_and_replacements_change_no_base_site():
    plain, spared = (
        best([sloping_scene()], rules=SiteRules(replacements=more), count=15, criterion=Criterion.INFORMATION)
        for more in (0, 5)
    )
    assert (np.diff(plain.gain) < 1e-6).all()
    np.testing.assert_array_equal(spared.sites.xy[:15], plain.sites.xy)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({}, r"\(`count`\), a budget"),
        ({"count": 5000}, "at most 1,500"),
        ({"budget": 0.5}, "buys no site"),
        ({"count": 3, "places": np.array([[1.0, 1], [9, 9], [9, 9]])}, "only 2 candidates"),
        ({"count": 3, "cost": lambda xy: -xy[:, 0]}, "negative"),
        ({"count": 50, "rules": SiteRules(500)}, r"Only \d of the 50 sites.*`min_distance`"),
        ({"count": 1400, "candidates": 100_000}, "GB of memory"),
    ],
)
def test_a_goal_that_cannot_be_met_is_explained(goal, message):
    with pytest.raises(InputError, match=message):
        best([sloping_scene()], **goal)
