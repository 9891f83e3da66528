"""The quick probabilities and gains that policies plan with, and the measure that they are held to."""

import numpy as np
import pytest

from nextsite.core.occurrence import PottsModel
from nextsite.core.occurrence.policy.simulation import gains
from nextsite.core.occurrence.policy.simulation.enumeration import Enumeration
from nextsite.core.occurrence.policy.simulation.evaluation import measure, measure_exactly
from nextsite.core.occurrence.policy.simulation.features import Outlook
from nextsite.core.occurrence.policy.simulation.playing import draw_worlds
from nextsite.core.occurrence.policy.simulation.rollouts import Arena
from nextsite.core.occurrence.policy.simulation.rules import ByGains, BySite
from nextsite.core.progress import SILENT
from support import potts

ONE = np.zeros(1, dtype=np.int64)


def exact(problem, sites=(), results=()):
    model, survey = problem.model, problem.survey.after(sites, results)
    edges = potts.grid_edges(survey.graph.inside)
    return potts.enumerate_marginals(model.field(survey).log_weight, edges, model.beta, model.beta_y)


def searched(crews, sites, results):
    for site, result in zip(sites, results):
        crews.search(ONE, np.array([site]), np.array([result]))
    return crews


@pytest.mark.parametrize("alpha", [-0.3, [0.2, -0.5]])
def test_on_a_line_the_quick_probabilities_are_exact(grid, alpha):
    problem = grid(1, 7, PottsModel.stated(alpha, 1.0), 0.7, count=5)
    crews = searched(Arena(problem, exact(problem)).crews(1), [1, 5, 3], [0, 1, 0])
    assert crews.belief[0] == pytest.approx(exact(problem, [1, 5, 3], [0, 1, 0]), abs=2e-3)
    assert crews.totals[0, 0] == pytest.approx(crews.belief[0].max(axis=1).sum(), abs=1e-4)


def test_on_a_line_the_immediate_gain_is_the_exact_value_of_information(grid):
    problem = grid(1, 5, PottsModel.stated(-0.1, 1.2), 0.8, count=5)
    crews, before = searched(Arena(problem, exact(problem)).crews(1), [0], [0]), exact(problem, [0], [0])
    for site in range(5):
        find = 0.8 * before[site, 1]
        after = [exact(problem, [0, site], [0, result]).max(axis=1).sum() for result in (0, 1)]
        expected = (1 - find) * after[0] + find * after[1] - before.max(axis=1).sum()
        assert crews.gains[0, site, gains.IMMEDIATE] == pytest.approx(expected, abs=2e-3)


def test_the_incremental_marginals_follow_equation_6(grid):
    problem = grid(1, 5, PottsModel.stated(-0.2, 0.8), count=3)
    prior = exact(problem)
    rule = BySite(Arena(problem, prior), np.ones((1, 5)))
    crews = searched(rule.crews(1), [0, 3], [1, 0])
    expected = exact(problem, [0], [1]) + exact(problem, [3], [0]) - prior
    assert crews.added[0, [1, 2, 4]] == pytest.approx(expected[[1, 2, 4]], abs=2e-3)
    sureness = np.where(np.isin(range(5), [0, 3]), 1, expected.max(axis=1))
    assert rule.sureness(crews, ONE)[0] == pytest.approx(sureness, abs=2e-3)
    assert rule.choose(crews, ONE, crews.allowed(ONE), None)[0] == sureness.argmin()


def test_the_table_of_increments_grows_linearly_with_the_sites(grid):
    small, large = (
        Arena(grid(side, side, count=1), np.full((side**2, 2), 0.5)).increments for side in (10, 20)
    )
    assert large.nbytes == 4 * small.nbytes


def test_one_find_does_not_tip_a_strongly_coupled_map(grid):
    problem = grid(30, 30, PottsModel.stated(0, 0.85), count=1)
    belief = searched(Arena(problem, np.full((900, 2), 0.5)).crews(1), [0], [1]).belief[0, :, 1]
    assert belief[1] > 0.6
    assert belief[-1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("beta", "count"), [(0.5, 600), (1.1, 40)])
def test_the_simulated_value_agrees_with_the_exact_one(grid, beta, count):
    problem = grid(3, 4, PottsModel.stated(-0.2, beta), 0.8, count=4)
    arena = Arena(problem, exact(problem))
    rule = ByGains(arena, Outlook(arena))
    truth = measure_exactly(rule, Enumeration(problem), SILENT)
    outcome = measure(rule, draw_worlds(problem, count, np.random.default_rng(0), SILENT), None, SILENT)
    assert truth.chances.sum() == pytest.approx(1)
    assert abs(outcome.mean("correct") - truth.mean("correct")) < 3 * outcome.standard_error("correct")
