"""The exact methods and TD(λ), against published values and a plain recursion over every map."""

from itertools import permutations

import numpy as np
import pytest

from nextsite.core import jit
from nextsite.core.errors import InputError
from nextsite.core.occurrence import PottsModel
from nextsite.core.occurrence.policy import Criterion, Settings, Solver, train
from support import potts


def solved(problem, solver):
    return train(problem, np.random.default_rng(0), Settings(solver, test_maps=10))


class Recursion:
    """Bayes' rule on the list of all maps, sharing no code with the product."""

    def __init__(self, problem):
        self.problem, inside = problem, problem.survey.graph.inside
        model, edges = problem.model, potts.grid_edges(inside)
        self.maps, self.prior = potts.enumerate_maps(
            problem.field.log_weight, edges, model.beta, model.beta_y
        )
        self.cells = np.argwhere(inside)
        self.wanted = np.arange(problem.size)[slice(None) if problem.interest is None else problem.interest]
        self.costs = np.ones(problem.size) if problem.cost is None else problem.cost
        self.factors = np.ones(problem.classes) if problem.class_costs is None else problem.class_costs

    def worth(self, mass):
        chance, classes = mass / mass.sum(), self.problem.classes
        marginals = np.array([np.bincount(self.maps[:, site], chance, classes) for site in self.wanted])
        if self.problem.criterion == Criterion.MAP:
            return np.bincount(
                self.maps[:, self.wanted] @ classes ** np.arange(len(self.wanted)), chance
            ).max()
        if self.problem.criterion == Criterion.ENTROPY:
            return np.sum(marginals * np.log(marginals + 1e-300))
        return (marginals * ([1] + [self.problem.miss_cost] * (classes - 1))).max(axis=1).sum()

    def options(self, past, spent):
        problem = self.problem
        factor = self.factors.max() if problem.strict_budget else self.factors.min()
        closed = {
            site for site, result in past if result or problem.survey.detection == 1 or problem.classes > 2
        }
        for site in np.flatnonzero(problem.field.known < 0):
            far = past and np.linalg.norm(self.cells[site] - self.cells[past[-1][0]]) > (
                problem.longest_move or 99
            )
            dear = spent + self.costs[site] * factor > (problem.budget or 99)
            barred = problem.accessible is not None and not problem.accessible[site]
            if not (far or dear or barred or site in closed or len(past) == problem.count):
                yield site

    def value(self, mass=None, past=(), spent=0.0, order=None):
        """Times the chance of getting there. With `order`, of following that list."""
        problem, mass = self.problem, self.prior if mass is None else mass
        if mass.sum() == 0:
            return 0.0
        if problem.target is not None and self.worth(mass) >= problem.target * len(self.wanted):
            return -spent * mass.sum()
        values = []
        for site in self.options(past, spent):
            if order is not None and (site,) != order[len(past) : len(past) + 1]:
                continue
            found = (self.maps[:, site] == 1) * problem.survey.detection
            results = [self.maps[:, site] == k for k in range(problem.classes)]
            values.append(
                sum(
                    self.value(
                        mass * fit, (*past, (site, k)), spent + self.costs[site] * self.factors[k], order
                    )
                    for k, fit in enumerate([1 - found, found] if problem.classes == 2 else results)
                )
            )
        return max(values) if values else mass.sum() * self.worth(mass)


@pytest.mark.parametrize(
    ("count", "adaptive", "static"),
    [
        (1, 9.511586, 9.511586),
        (2, 10.310895, 10.310895),
        (3, 10.963507, 10.959687),
        (4, 11.594154, 11.594154),
    ],
)
def test_the_exact_methods_give_the_reference_values_of_the_4_by_4_grid(grid, count, adaptive, static):
    for solver, expected in ((Solver.EXACT_ADAPTIVE, adaptive), (Solver.EXACT_STATIC, static)):
        policy = solved(grid(4, 4, count=count), solver).policy
        assert policy.value == pytest.approx(expected, abs=1e-6)
        assert policy.value_se == 0


UNEVEN = PottsModel.stated(-0.3, 0.9, beta_y=0.3)
CONDITIONS = {
    "imperfect detection": {"model": UNEVEN, "detection": 0.7, "count": 3},
    "costs by site and class": {
        "budget": 4,
        "cost": np.array([1, 2, 1.5, 1, 1, 2]),
        "class_costs": np.array([1, 2.0]),
    },
    "a strict budget": {
        "model": UNEVEN,
        "budget": 4,
        "class_costs": np.array([1, 2.0]),
        "strict_budget": True,
    },
    "moves": {"model": UNEVEN, "count": 3, "longest_move": 1.0},
    "masks": {"count": 2, "accessible": np.arange(6) % 3 > 0, "interest": np.arange(6) % 3 < 2},
    "three classes": {"model": PottsModel.stated([0.2, -0.6], 0.8, beta_y=0.2), "count": 2},
    "earlier surveys": {"model": UNEVEN, "detection": 0.8, "done": ([0, 4], [1, 0]), "count": 2},
    "entropy": {"model": UNEVEN, "count": 3, "criterion": Criterion.ENTROPY},
    "MAP": {"model": UNEVEN, "count": 2, "criterion": Criterion.MAP, "interest": np.arange(6) % 2 > 0},
    "dear misses": {"model": UNEVEN, "count": 2, "miss_cost": 3.0},
}


@pytest.mark.parametrize("terms", CONDITIONS.values(), ids=CONDITIONS)
def test_the_exact_methods_agree_with_a_plain_recursion(grid, terms):
    problem = grid(2, 3, **terms)
    twin = Recursion(problem)
    assert solved(problem, Solver.EXACT_ADAPTIVE).outcome.mean("criterion") == pytest.approx(twin.value())
    static = max(twin.value(order=order) for order in permutations(range(6), problem.count or 4))
    assert solved(problem, Solver.EXACT_STATIC).outcome.mean("criterion") == pytest.approx(static)


def test_the_cheapest_campaign_to_a_target_agrees_with_a_plain_recursion(grid):
    problem = grid(
        1, 5, UNEVEN, target=0.85, cost=np.array([1, 3, 2, 1, 2.0]), class_costs=np.array([1, 1.5])
    )
    outcome = solved(problem, Solver.EXACT_ADAPTIVE).outcome
    assert outcome.mean("cost") == pytest.approx(-Recursion(problem).value())
    assert outcome.of("correct").min() >= 0.85 * 5


def test_td_gets_nine_tenths_of_the_way_from_random_to_optimal(grid):
    value = solved(grid(4, 4, count=4), Solver.TD).policy.value
    assert 0.9 <= (value - 11.262582) / (11.594154 - 11.262582) <= 1 + 1e-5


@pytest.mark.parametrize(
    ("solver", "side", "count"),
    [
        (Solver.EXACT_ADAPTIVE, 10, 2),
        (Solver.EXACT_ADAPTIVE, 4, 12),
        (Solver.EXACT_STATIC, 10, 2),
        (Solver.TD, 10, 2),
        (Solver.LSPI, 100, 2),
        (Solver.LSDP_STATIC, 100, 500),
    ],
)
def test_a_problem_that_is_too_large_is_refused_with_the_method_to_use(grid, solver, side, count):
    with pytest.raises(InputError, match=r"too large.*Set `solver` to LSDP"):
        solved(grid(side, side, count=count), solver)


def test_the_map_criterion_is_refused_where_it_cannot_be_computed(grid):
    with pytest.raises(InputError, match="Set `criterion` to MPM"):
        solved(grid(10, 10, count=2, criterion=Criterion.MAP), Solver.LSDP)


@pytest.mark.parametrize("solver", [Solver.LSDP, Solver.EXACT_ADAPTIVE, Solver.TD])
def test_the_kernels_also_run_uncompiled(grid, monkeypatch, solver):
    problem = grid(1, 3, PottsModel.stated([0.2, -0.6], 0.8), count=1)
    monkeypatch.setattr(jit.Kernel, "__call__", jit.Kernel.uncompiled)
    monkeypatch.setattr(jit, "_load_numba", lambda: (None, "a test"))
    training = train(
        problem, np.random.default_rng(0), Settings(solver, iterations=1, episodes=4, test_maps=4)
    )
    found = training.curve.max() if solver == Solver.LSDP else training.policy.value
    assert found == pytest.approx(Recursion(problem).value())
