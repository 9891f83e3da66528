from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nextsite.core.errors import InputError
from nextsite.core.occurrence import (
    Field,
    Method,
    PottsModel,
    Survey,
    grid_graph,
    infer,
    network_graph,
    occupied_interval,
    simulate,
)
from nextsite.core.occurrence.graph import neighbouring_points
from nextsite.core.occurrence.potts import belief_propagation_lattice
from nextsite.core.occurrence.potts.mcmc import Chain
from support import potts


def rng(seed=0):
    return np.random.default_rng(seed)


def small_survey(inside, seed, diagonals=False):
    """With treatment, repeat visits and passive detection; and the log weights, worked out by hand."""
    random, size = rng(seed), int(inside.sum())
    treated, visits = random.random(size) < 0.4, random.choice([0, 0, 0, 1, 2], size).astype(np.int32)
    found = random.random(size) < 0.15
    survey = Survey(
        grid_graph(inside, diagonals), visits, np.where(found, 1, -1).astype(np.int8), 2, 0.7, 0.2, treated
    )
    present = np.where(treated, -1, 0.3) + np.log(np.where(visits > 0, 0.3**visits, 0.8))
    return survey, np.column_stack([np.where(found, -np.inf, 0), present])


@pytest.mark.parametrize("beta", [0.3, 0.8, 1.4])
@pytest.mark.parametrize("diagonals", [False, True])
@pytest.mark.parametrize(("method", "error"), [(Method.AUTOMATIC, 1e-6), (Method.MCMC, 0.025)])
def test_marginals_agree_with_enumeration(beta, diagonals, method, error):
    inside = np.ones((4, 4), dtype=bool)
    inside[1, 2] = False
    survey, log_weight = small_survey(inside, 1, diagonals)
    expected = potts.enumerate_marginals(log_weight, potts.grid_edges(inside, diagonals), beta, beta / 2)
    found = infer(PottsModel.stated(0.3, beta, -1, beta / 2).field(survey), rng(), method)
    assert np.abs(found.probabilities - expected).max() < error


@pytest.mark.parametrize("shape", [(3, 5), (4, 4)])
def test_cluster_updates_alone_draw_from_the_field(shape):
    inside = np.ones(shape, dtype=bool)
    inside[1, 2] = inside[2, 0] = False
    survey, log_weight = small_survey(inside, 1)
    maps, chances = potts.enumerate_maps(log_weight, potts.grid_edges(inside), 0.9, 0.4)
    chain, draws = Chain(PottsModel.stated(0.3, 0.9, -1, 0.4).field(survey), rng()), []
    for _ in range(12_000):
        chain.step(rounds=0)
        draws.append(chain.state)
    together = np.transpose(draws) @ np.array(draws, dtype=float) / len(draws)
    assert together == pytest.approx((maps.T * chances) @ maps, abs=0.025)


@pytest.mark.parametrize(("method", "error"), [(Method.EXACT, 1e-6), (Method.MCMC, 0.025)])
def test_three_classes_agree_with_enumeration(method, error):
    inside = np.ones((3, 3), dtype=bool)
    survey = Survey.blank(grid_graph(inside), classes=3).after([0, 5], [2, 0])
    log_weight = np.tile([0, -0.2, -1.0], (9, 1))
    log_weight[0, :2] = log_weight[5, 1:] = -np.inf
    found = infer(PottsModel.stated([-0.2, -1], 0.9, beta_y=0.2).field(survey), rng(), method)
    expected = potts.enumerate_marginals(log_weight, potts.grid_edges(inside), 0.9, 0.2)
    assert np.abs(found.probabilities - expected).max() < error


@pytest.mark.parametrize("classes", [2, 3])
def test_belief_propagation_is_exact_on_a_tree(classes):
    edges = [(site, int(rng(site).integers(site)), site % 3) for site in range(1, 9)]
    log_weight = rng().normal(size=(9, classes))
    graph = network_graph(9, np.array(edges)[:, :2], np.array(edges)[:, 2])
    found = infer(Field(graph, log_weight, 1.3, 0.6), rng(), Method.BELIEF_PROPAGATION)
    assert found.probabilities == pytest.approx(
        potts.enumerate_marginals(log_weight, edges, 1.3, 0.6), abs=1e-4
    )


def test_the_vectorised_kernel_is_exact_on_a_comb():
    inside = np.array([[1, 1, 1, 1, 1], [1, 0, 1, 0, 1], [1, 0, 1, 0, 1]], dtype=bool)
    survey, log_weight = small_survey(inside, 2)
    field = PottsModel.stated(0.3, 1.2, -1, 0.7).field(survey)
    assert field.lattice is not None
    expected = potts.enumerate_marginals(log_weight, potts.grid_edges(inside), 1.2, 0.7)
    assert infer(field, rng(), Method.BELIEF_PROPAGATION).probabilities == pytest.approx(expected, abs=1e-4)


def test_belief_propagation_is_close_on_a_small_grid_with_weak_coupling():
    inside = np.ones((4, 4), dtype=bool)
    survey, log_weight = small_survey(inside, 3)
    found = infer(PottsModel.stated(0.3, 0.5, -1).field(survey), rng(), Method.BELIEF_PROPAGATION)
    expected = potts.enumerate_marginals(log_weight, potts.grid_edges(inside), 0.5)
    assert 0 < np.abs(found.probabilities - expected).max() < 0.01


@pytest.mark.parametrize("shape", [(3, 140), (2, 64), (21, 5), (1, 1), (17, 1)])
def test_the_vectorised_kernel_matches_plain_belief_propagation_across_its_runs_and_bands(shape):
    inside = rng().random(shape) < 0.9
    survey, log_weight = small_survey(inside, 4)
    found = infer(PottsModel.stated(0.3, 0.9, -1, 0.5).field(survey), rng(), Method.BELIEF_PROPAGATION)
    expected = potts.plain_belief_propagation(log_weight, potts.grid_edges(inside), 0.9, 0.5, sweeps=25)
    assert found.converged
    assert found.probabilities == pytest.approx(expected, abs=5e-4)


def test_belief_propagation_in_numpy_updates_the_same_runs_alike():
    inside = rng().random((19, 70)) < 0.9
    field = PottsModel.stated(0.3, 0.9, -1, 0.5).field(small_survey(inside, 4)[0])
    due, strength, results = rng(1).random((19, 3)) < 0.08, np.exp(np.float32([0.9, 0.5])), []
    for sweep in (belief_propagation_lattice.sweep_bands, belief_propagation_lattice.sweep_bands_in_numpy):
        cells, active = belief_propagation_lattice.lay_out(field, inside)
        active[1:-1, 1:-1] = due
        for upwards in (False, True):
            sweep(cells, active, strength, np.float32(0.01), upwards)
        results.append((cells, active[1:-1, 1:-1]))
    assert 0 < results[0][1].mean() < 1
    assert np.array_equal(results[0][1], results[1][1])
    assert np.allclose(results[0][0], results[1][0], rtol=1e-4)


def test_one_find_is_felt_to_the_far_end_of_a_strongly_coupled_strip():
    field = PottsModel.stated(0, 8).field(potts.blank(150, 1).after([75], [1]))
    found = infer(field, rng(), Method.BELIEF_PROPAGATION)
    assert found.occupied == pytest.approx(infer(field, rng(), Method.EXACT).occupied, abs=1e-3)


@pytest.mark.parametrize(
    ("beta", "method"), [(0.5, Method.BELIEF_PROPAGATION), (0.8, Method.MCMC), (1.2, Method.MCMC)]
)
def test_the_default_agrees_with_an_independent_gibbs_sampler(beta, method):
    model, survey = PottsModel.stated(0, beta), potts.blank(30, 30)
    truth = simulate(model.field(survey), rng(1))
    field = model.field(potts.searched(survey, truth, potts.regular_ninth(survey.graph.inside, rng()), rng()))
    expected = potts.plain_gibbs(np.diff(field.log_weight).reshape(30, 30), beta, 6000, rng())
    found = infer(field, rng())
    assert found.method == method
    assert np.abs(found.occupied - expected.ravel()).mean() < 0.02


def test_a_long_narrow_area_is_solved_exactly_and_a_wide_one_is_refused():
    field = PottsModel.stated(-0.1, 0.9).field(potts.blank(7, 60).after([3, 200], [1, 0]))
    exact = infer(field, rng())
    assert exact.method == Method.EXACT
    assert np.abs(exact.probabilities - infer(field, rng(), Method.MCMC).probabilities).mean() < 0.01
    with pytest.raises(InputError, match=r"2,500 sites.*MCMC"):
        infer(PottsModel.stated().field(potts.blank(50, 50)), rng(), Method.EXACT)


@pytest.mark.parametrize("method", list(Method))
@pytest.mark.parametrize(
    ("alpha", "beta", "detection"), [(50, 5, 1), (-50, 5, 0), (-50, 8, 1), (1000, 0, 0.5)]
)
def test_extreme_settings_give_finite_probabilities_and_certain_finds(method, alpha, beta, detection):
    survey = potts.blank(5, 6, detection=detection).after([7, 8], [1, 0])
    occupied = infer(PottsModel.stated(alpha, beta).field(survey), rng(), method).occupied
    assert ((occupied >= 0) & (occupied <= 1)).all()
    assert occupied[7] == 1
    assert detection < 1 or occupied[8] == 0


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-3, 3), st.floats(0, 2), st.integers(0, 19), st.integers(0, 1000))
def test_a_find_never_lowers_a_probability(alpha, beta, site, seed):
    survey, model = small_survey(np.ones((4, 5), dtype=bool), seed)[0], PottsModel.stated(alpha, beta)
    before, after = (infer(model.field(each), rng()).occupied for each in (survey, survey.after([site], [1])))
    assert (after >= before - 1e-9).all()


def test_mcmc_gives_one_result_on_any_number_of_threads(monkeypatch):
    field, results = PottsModel.stated(0, 0.7).field(potts.blank(20, 20).after([5], [1])), []
    for threads in "13":
        monkeypatch.setenv("NEXTSITE_THREADS", threads)
        results.append(infer(field, rng(), Method.MCMC).probabilities)
    assert np.array_equal(*results)


def test_the_interval_of_the_occupied_count_matches_enumeration():
    inside = np.ones((4, 4), dtype=bool)
    survey, log_weight = small_survey(inside, 5)
    maps, chances = potts.enumerate_maps(log_weight, potts.grid_edges(inside), 0.6)
    cumulative = np.cumsum(np.bincount(maps.sum(axis=1), chances))
    model = PottsModel.stated(0.3, 0.6, -1)
    field = model.field(survey)
    interval = occupied_interval(model, survey, infer(field, rng()), rng())
    assert interval == pytest.approx(np.searchsorted(cumulative, [0.025, 0.975]), abs=1.2)


def test_parameter_uncertainty_widens_the_interval_as_the_closed_form_says():
    survey, model = potts.blank(30, 30), replace(PottsModel.stated(0, 0), covariance=np.diag([0.04, 0, 0, 0]))
    field = model.field(survey)
    low, high = occupied_interval(model, survey, infer(field, rng()), rng())
    assert (high - low) / 2 == pytest.approx(1.96 * np.sqrt(225 + 225**2 * 0.04), rel=0.15)


def test_simulated_maps_have_the_occupancy_of_configuration_2_of_the_paper():
    row, col = np.indices((50, 50)).reshape(2, -1)
    field = PottsModel.stated(0, 0.8, -2).field(potts.blank(50, 50, treated=(row < 25) == (col < 25)))
    # One map's count has a standard deviation of 87.
    assert np.mean([simulate(field, rng(seed)).sum() for seed in range(20)]) == pytest.approx(
        459.3, abs=3 * 87 / 20**0.5
    )


@pytest.mark.parametrize("diagonals", [False, True])
def test_points_on_a_lattice_get_the_neighbours_of_its_cells(diagonals):
    inside = np.ones((5, 6), dtype=bool)
    pairs = neighbouring_points(np.argwhere(inside).astype(float), diagonals)
    expected = {(a, b) for a, b, _ in potts.grid_edges(inside, diagonals)}
    extra = set(map(tuple, pairs.tolist())) - expected
    assert len(pairs) - len(extra) == len(expected)
    assert diagonals or not extra
    assert all(a // 6 in (0, 4) or a % 6 in (0, 5) for a, _ in extra)
