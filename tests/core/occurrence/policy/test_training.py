"""Quick seeded versions of the benchmarks; storing a policy; following it."""

import json
from dataclasses import replace

import numpy as np
import pytest

from nextsite.core.errors import InputError
from nextsite.core.occurrence import PottsModel, Request, simulate
from nextsite.core.occurrence.policy import Criterion, Follower, Settings, Solver, dumps, load, train
from nextsite.core.occurrence.policy.simulation.enumeration import Enumeration
from nextsite.core.occurrence.policy.simulation.evaluation import measure_exactly
from nextsite.core.occurrence.policy.simulation.playing import Worlds, play
from nextsite.core.progress import SILENT

QUICK = {"iterations": 2, "episodes": 30, "test_maps": 60}


def trained(problem, seed=0, **settings):
    return train(problem, np.random.default_rng(seed), Settings(**{**QUICK, **settings}))


def rule_of(policy, problem):
    return policy.rule(problem.survey, problem.model, problem.places, SILENT)


def beats(first, second, measure="correct"):
    lead, error = first.lead_over(second, measure)
    return lead > 2 * error


def test_lsdp_gets_nine_tenths_of_the_way_from_random_to_optimal(grid):
    problem = grid(4, 4, count=3)
    training = trained(problem, iterations=12, episodes=1000, test_maps=500)
    value = measure_exactly(rule_of(training.policy, problem), Enumeration(problem), SILENT).mean("correct")
    assert 0.9 <= (value - 10.692947) / (10.963507 - 10.692947) <= 1 + 1e-5
    assert value > training.curve[0]
    assert abs(training.policy.value - value) < 3 * training.policy.value_se
    assert abs(training.random.mean("correct") - 10.692947) < 3 * training.random.standard_error("correct")


def test_with_type_three_costs_the_rivals_are_as_published_and_the_policy_leads(grid):
    training = trained(grid(10, 20, budget=38, class_costs=np.array([1, 2.0])), test_maps=100)
    assert training.random.mean("searches") == pytest.approx(25.6, abs=0.5)
    assert training.random.mean("correct") / 2 == pytest.approx(63.7, abs=0.4)
    assert training.most_uncertain.mean("correct") / 2 == pytest.approx(64.7, abs=0.6)
    assert training.policy.value / 2 > 65.4


def test_with_uneven_costs_lsdp_beats_bp_max_which_beats_random(grid):
    row, col = np.indices((10, 10)).reshape(2, -1)
    problem = grid(10, 10, budget=30, cost=np.where((row < 5) == (col < 5), 1.0, 4.0))
    training, published = trained(problem), trained(problem, paper_features=True, iterations=2, episodes=100)
    assert beats(training.outcome, training.most_uncertain)
    assert beats(published.outcome, published.most_uncertain)
    assert beats(training.most_uncertain, training.random)
    assert training.policy.value >= training.untrained.mean("correct")


def test_with_constrained_moves_the_policy_passes_the_papers_figure(grid):
    training = trained(grid(10, 10, count=10, longest_move=2, start=np.array([0.5, 9.5])), test_maps=100)
    assert training.policy.value > 61.7
    assert training.most_uncertain.mean("correct") == pytest.approx(59.4, abs=0.6)


def test_training_learns_to_cross_ground_that_tells_nothing(grid):
    problem = grid(
        3, 16, count=10, longest_move=2.0, start=np.array([0.5, 1.5]), interest=np.arange(48) % 16 > 12
    )
    training = trained(problem)
    assert training.policy.value > training.untrained.mean("correct") + 1


def test_on_the_weed_model_the_policy_leads_and_a_strict_budget_holds(grid):
    seconds = np.random.default_rng(0).uniform(190, 327, 169)
    model = PottsModel.stated([-0.03, -3.58], 0.71, beta_y=0.12)
    problem = grid(
        13, 13, model, budget=9000, cost=seconds, class_costs=np.array([1, 1.05, 1.1]), strict_budget=True
    )
    training = trained(problem, iterations=1, episodes=10, test_maps=16)
    assert beats(training.outcome, training.most_uncertain)
    assert beats(training.outcome, training.random)
    assert 9000 - 360 < training.outcome.of("cost").min() <= training.outcome.of("cost").max() <= 9000


def test_a_target_is_reached_more_cheaply_than_by_the_rivals(grid):
    training = trained(grid(8, 8, target=0.72, cost=np.random.default_rng(0).uniform(10, 40, 64)))
    assert 0.715 < training.policy.value / 64 < 0.74
    assert training.outcome.mean("reached") == 1
    assert beats(training.most_uncertain, training.outcome, "cost")


def test_a_target_that_is_met_already_is_an_error(grid):
    with pytest.raises(InputError, match="already expected"):
        trained(grid(5, 5, target=0.4))


@pytest.mark.parametrize("criterion", [Criterion.ENTROPY, Criterion.MAP])
@pytest.mark.parametrize("paper_features", [False, True])
def test_the_other_criteria_are_raised_above_random_search(grid, criterion, paper_features):
    problem = grid(3, 3, PottsModel.stated(0, 0.8), count=3, criterion=criterion)
    training = trained(problem, paper_features=paper_features, iterations=4, episodes=150, test_maps=4000)
    assert beats(training.outcome, training.random, "criterion")


def test_a_static_policy_searches_the_same_sites_on_every_map(grid):
    training = trained(grid(6, 6, count=5), solver=Solver.LSDP_STATIC)
    assert sorted(training.outcome.searched) == [0] * 31 + [1] * 5
    assert beats(training.outcome, training.random)


def test_a_step_of_all_the_searches_is_a_static_design(grid):
    assert sorted(trained(grid(6, 6, count=5, per_step=5)).outcome.searched) == [0] * 31 + [1] * 5


def test_one_seed_gives_one_policy_on_any_number_of_threads(grid, monkeypatch):
    texts = []
    for threads in "13":
        monkeypatch.setenv("NEXTSITE_THREADS", threads)
        training = trained(grid(6, 6, detection=0.8, count=6))
        texts.append((dumps(training.policy), training.curve.tolist()))
    assert texts[0] == texts[1]


@pytest.mark.parametrize("seed", range(12))
def test_a_stored_policy_followed_step_by_step_repeats_its_simulation_and_keeps_the_rules(
    grid, tmp_path, seed
):
    rng, solver = np.random.default_rng(seed), Solver(seed % 6)
    tabular = solver in (Solver.EXACT_ADAPTIVE, Solver.EXACT_STATIC, Solver.TD)
    side = 3 if tabular else 6
    size, model = side**2, PottsModel.stated([[-0.3], [0.1, -0.5]][seed // 6], rng.uniform(0.2, 0.5))
    terms = {"budget": 70.0 if tabular else 200.0, "cost": rng.uniform(15, 30, size), "longest_move": 2.3}
    terms |= {"class_costs": rng.uniform(1, 1.4, model.classes), "accessible": np.arange(size) != 4}
    terms |= {
        "strict_budget": True,
        "start": np.array([0.5, 0.5]),
        "per_step": 1 if tabular else 1 + seed % 3,
    }
    problem = grid(side, side, model, 0.7, ([1, 2], [1, 0]), **terms)
    policy = trained(problem, seed, solver=solver, test_maps=10).policy
    (tmp_path / "policy.json").write_text(dumps(policy))
    stored = load(tmp_path / "policy.json")
    assert dumps(stored) == dumps(policy)

    world = Worlds(simulate(problem.field, rng)[None], np.ones(1, np.uint64))
    log = []

    def search(crews, rows, sites, results):
        log.append((sites[0], results[0]))
        crews.search(rows, sites, results)

    play(rule_of(policy, problem), world, rng, SILENT, search)
    survey, route = problem.survey, []
    while len(
        sites := (follower := Follower(stored, survey, model, problem.places)).next_sites(Request())[0]
    ):
        survey = survey.after(sites, [result for _, result in log[len(route) : len(route) + len(sites)]])
        route += sites.tolist()
    assert route == [site for site, _ in log]
    assert len(route) > 1
    assert not {1, 4} & set(route)
    spent = sum(problem.cost[site] * problem.class_costs[result] for site, result in log)
    assert 0 <= follower.budget_left == pytest.approx(problem.budget - spent)
    assert (
        np.linalg.norm(np.diff(np.vstack([problem.start, problem.places.xy(route)]), axis=0), axis=1).max()
        < 2.3
    )


@pytest.mark.parametrize("solver", [Solver.LSDP, Solver.EXACT_ADAPTIVE])
def test_a_damaged_file_is_refused_or_still_works(grid, tmp_path, solver):
    problem, path = grid(3, 3, count=2, cost=np.arange(1.0, 10)), tmp_path / "policy.json"
    text, refused = dumps(trained(problem, solver=solver).policy), 0
    for section, content in json.loads(text).items():
        for key in content if isinstance(content, dict) else [None]:
            for bad in (None, "x", -7, float("nan"), [], [[1e9, 2]], [0.5], {}):
                document = json.loads(text)
                (document[section] if key else document)[key or section] = bad
                path.write_text(json.dumps(document))
                try:
                    follower = Follower(load(path), problem.survey, problem.model, problem.places)
                    assert set(follower.next_sites(Request())[0]) <= set(range(9))
                except InputError:
                    refused += 1
    assert refused > 200


def test_a_policy_needs_the_surveys_that_it_was_trained_after(grid):
    problem = grid(5, 5, done=([3], [1]), count=2)
    survey = replace(problem.survey, visits=np.zeros(25, np.int32))
    with pytest.raises(InputError, match="old and new"):
        Follower(trained(problem).policy, survey, problem.model, problem.places)


@pytest.mark.parametrize(
    ("terms", "settings", "words"),
    [
        ({"cost": np.arange(9.0)}, {}, "above (zero|0)"),
        ({"per_step": 0}, {}, "at least 1"),
        ({"count": 0}, {}, "at least 1"),
        ({"target": 80}, {}, "from 0 to 1"),
        ({}, {"test_maps": 1}, "at least 2"),
        ({}, {"exploration": 90}, "from 0 to 1"),
    ],
)
def test_a_campaign_or_an_effort_with_no_meaning_is_refused(grid, terms, settings, words):
    with pytest.raises(InputError, match=words):
        trained(grid(3, 3, **{"count": 2, **terms}), **settings)


def test_a_start_given_as_a_row_of_points_is_stored_so_that_it_loads(grid, tmp_path):
    problem = grid(3, 3, count=2, longest_move=2.0, start=np.array([[0.5, 0.5]]))
    (tmp_path / "policy.json").write_text(dumps(trained(problem).policy))
    assert load(tmp_path / "policy.json").terms["start"].tolist() == [0.5, 0.5]
