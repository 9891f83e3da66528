import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from nextsite.core.errors import InputError
from nextsite.core.occurrence import (
    Anisotropy,
    Covariate,
    PottsModel,
    Request,
    StoredModel,
    Survey,
    fit,
    grid_graph,
    propose_for,
    simulate,
)
from nextsite.core.occurrence.calibration import check_held_out
from nextsite.core.occurrence.diagnostics import doubts_about
from nextsite.core.occurrence.potts import fitting, mcmc, pseudo_likelihood
from nextsite.core.occurrence.potts.mcmc import Chain
from nextsite.core.occurrence.potts.pseudo_likelihood import ObservedSites
from nextsite.core.occurrence.potts.sandwich import held_out_predictions
from nextsite.core.progress import SILENT
from support import potts


def simulated(model, survey, share, seed):
    rng = np.random.default_rng(seed)
    truth = simulate(model.field(replace(survey, passive_detection=0.0)), rng)
    sites = rng.choice(len(truth), int(share * len(truth)), replace=False)
    return potts.searched(survey, truth, sites, rng), truth, rng


def test_em_recovers_treatment_a_covariate_and_the_coupling():
    row, col = np.indices((120, 120)).reshape(2, -1)
    blank = potts.blank(120, 120, treated=row < 60, covariates=np.sin(col / 9)[:, None])
    model = PottsModel(np.array([[0.2, -0.8, 0.3]]), 0.5, 0.5)
    survey, _, rng = simulated(model, blank, 1 / 3, 0)
    result = fit(survey, rng)
    errors, sd = np.abs(result.model.vector - model.vector), np.sqrt(np.diag(result.model.covariance))
    assert result.converged
    assert (errors < 3 * sd).all()
    assert (sd < [0.07, 0.2, 0.09, 0.06, 0.06]).all()
    check = check_held_out(survey, result)
    assert (np.abs(check.predicted - check.observed) < 3.5 * check.standard_error).all()
    assert check.log_score > check.flat_log_score + 0.05


def test_em_finds_strong_coupling_though_no_two_searches_are_neighbours():
    blank, rng = potts.blank(100, 100), np.random.default_rng(1)
    truth = simulate(PottsModel.stated(0, 0.8).field(blank), rng)
    survey = potts.searched(blank, truth, potts.regular_ninth(blank.graph.inside, rng), rng)
    assert fit(survey, rng).model.beta == pytest.approx(0.8, abs=0.1)


def test_em_allows_for_passive_detection():
    model, blank = PottsModel.stated(-0.5, 0.5), potts.blank(80, 80, passive_detection=0.4)
    survey, truth, rng = simulated(model, blank, 0.1, 2)
    reported = (truth > 0) & (survey.visits == 0) & (rng.random(len(truth)) < 0.4)
    result = fit(replace(survey, seen=np.where(reported, 1, survey.seen).astype(np.int8)), rng)
    assert result.model.vector == pytest.approx(model.vector, abs=0.15)


def test_pseudo_likelihood_is_the_maximum_of_a_plain_version():
    model, blank = PottsModel.stated([0.2, -0.5], 0.7, beta_y=0.2), potts.blank(25, 25, classes=3)
    survey, truth, rng = simulated(model, blank, 1, 3)
    cells = np.pad(np.eye(3)[truth].reshape(25, 25, 3), ((1, 1), (1, 1), (0, 0)))
    across, along = cells[1:-1, :-2] + cells[1:-1, 2:], cells[:-2, 1:-1] + cells[2:, 1:-1]

    def loss(v):
        energy = np.array([0, v[0], v[1]]) + v[2] * across + v[3] * along
        prior = (v[:2] ** 2).sum() / 2.5**2 / 2 + ((v[2:] - 0.5) ** 2).sum() / 0.75**2 / 4
        return np.log(np.exp(energy).sum(axis=2)).sum() - (energy * cells[1:-1, 1:-1]).sum() + prior

    found = fit(survey, rng, Anisotropy.YES, complete=True).model
    assert [*found.alpha, found.beta, found.beta_y] == pytest.approx(minimize(loss, np.zeros(4)).x, abs=1e-4)


@pytest.mark.parametrize(("complete", "share"), [(True, 1), (False, 0.6)])
@pytest.mark.parametrize("beta_y", [0.1, 0.7])
def test_bic_chooses_two_couplings_only_where_there_are_two(complete, share, beta_y):
    blank = potts.blank(50, 50, detection=1.0 if complete else 0.8)
    survey, _, rng = simulated(PottsModel.stated(0, 0.7, beta_y=beta_y), blank, share, 4)
    assert fit(survey, rng, Anisotropy.BY_BIC, complete).anisotropic == (beta_y != 0.7)


def test_pseudo_likelihood_refuses_an_incomplete_map():
    with pytest.raises(InputError, match="23 of the 25 sites"):
        fit(potts.blank(5, 5).after([0, 1], [1, 0]), np.random.default_rng(0), complete=True)


def test_a_map_that_repels_gets_no_negative_coupling():
    truth = np.indices((12, 12)).sum(axis=0).ravel() % 2
    survey = potts.blank(12, 12).after(np.arange(144), truth)
    assert 0 <= fit(survey, np.random.default_rng(0)).model.beta < 0.01


def test_held_out_predictions_match_enumeration_without_that_result():
    sites, results, model = [0, 1, 5, 6, 10], [1, 0, 1, 0, 0], PottsModel.stated(-0.3, 0.7)
    survey, edges = potts.blank(3, 4).after(sites, results), potts.grid_edges(np.ones((3, 4), dtype=bool))
    expected = []
    for k, site in enumerate(sites):
        others = potts.blank(3, 4).after(np.delete(sites, k), np.delete(results, k))
        expected.append(potts.enumerate_marginals(model.field(others).log_weight, edges, 0.7)[site, 1])
    chain = Chain(model.field(survey), np.random.default_rng(0))
    found = held_out_predictions(survey, ObservedSites(survey), model.vector, chain, SILENT)
    assert found[:, 1] == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(
    ("results", "changes", "doubt"),
    [
        ([0] * 12, {}, "no finds"),
        ([1] * 12, {}, "no empty searches"),
        ([0, 1] * 6, {"treated": np.zeros(100, dtype=bool)}, "No treated site"),
    ],
)
def test_what_the_data_cannot_determine_is_said(results, changes, doubt):
    survey = potts.blank(10, 10, **changes).after(np.arange(12) * 8, results)
    result = fit(survey, np.random.default_rng(0))
    assert np.isfinite(result.model.covariance).all()
    assert doubt in " ".join(doubts_about(survey, result))


STORED = StoredModel(
    PottsModel(np.array([[0.1, -2, 0.3, 1, -1]]), 0.7, 0.2, np.eye(7)),
    0.6,
    0.1,
    True,
    (Covariate("height", 3, 2), Covariate("cover", levels=(1, 4))),
    ("DETECTION_RASTER",),
    100.0,
)


def test_a_model_file_survives_the_round_trip(tmp_path):
    (tmp_path / "m.json").write_text(STORED.dumps())
    loaded = StoredModel.load(tmp_path / "m.json")
    assert np.array_equal(loaded.model.vector, STORED.model.vector)
    assert loaded.covariates == STORED.covariates
    assert json.loads(loaded.dumps()) == json.loads(STORED.dumps())


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    st.sampled_from(sorted(json.loads(STORED.dumps()))),
    st.sampled_from(
        [float("nan"), -1, 1e308, "x", [[1], [2, 3]], [["a"]], [None], {"a": 1}, [[float("inf")]], True]
    ),
)
def test_a_damaged_model_file_is_named(tmp_path_factory, key, junk):
    path = tmp_path_factory.mktemp("models") / "bad.json"
    path.write_text(json.dumps({**json.loads(STORED.dumps()), key: junk}))
    with pytest.raises(InputError, match=r"bad\.json"):
        StoredModel.load(path)


def test_beta_does_not_collapse_under_adaptive_rounds_on_a_speckled_map(monkeypatch):
    random, blank = np.random.default_rng(3), potts.blank(50, 100)
    truth = potts.speckled(random)
    survey = potts.searched(blank, truth, potts.regular_ninth(blank.graph.inside, random), random)
    first = model = fitting.estimate(survey, random)
    for _ in range(2):
        sites = propose_for(model, survey, potts.unit_places(50, 100), Request(250), random)[0].sites
        survey = potts.searched(survey, truth, sites, random)
        model = fitting.estimate(survey, random)
    assert model.beta > 0.5 * first.beta
    monkeypatch.setattr(fitting, "_SOUND_BETA", 0)
    assert fitting.estimate(survey, random).beta < 0.25 * first.beta


@pytest.mark.parametrize("classes", [2, 3])
def test_the_score_in_numpy_is_the_kernel_s(monkeypatch, classes):
    random = np.random.default_rng(0)
    blank = Survey.blank(grid_graph(np.ones((7, 8)), diagonals=True), classes)
    survey = replace(blank, covariates=random.normal(size=(56, 2))).after(
        random.integers(56, size=40), random.integers(classes, size=40)
    )
    observed = pseudo_likelihood.ObservedSites(survey, random.random(56))
    vector, state = random.random(observed.parameters), random.integers(classes, size=56).astype(np.int8)
    expected = observed.score(vector, state)
    monkeypatch.setattr(pseudo_likelihood._score, "or_else", lambda twin: twin)
    for twin, kernel in zip(observed.score(vector, state), expected):
        assert twin == pytest.approx(kernel, abs=1e-6)


@pytest.mark.parametrize("diagonals", [False, True])
def test_the_shorter_steps_of_a_fit_without_numba_give_the_same_estimate(monkeypatch, diagonals):
    random, blank = np.random.default_rng(0), Survey.blank(grid_graph(np.ones((50, 50)), diagonals))
    truth = simulate(PottsModel.stated(-0.1, 0.3 if diagonals else 0.7).field(blank), random)
    survey = potts.searched(blank, truth, random.choice(2500, 900, replace=False), random)
    usual = fit(survey, 0).model
    monkeypatch.setattr(mcmc, "is_compiled", lambda: False)
    short = fit(survey, 0).model
    assert short.vector == pytest.approx(usual.vector, abs=0.04)
    assert short.covariance[-1, -1] ** 0.5 == pytest.approx(usual.covariance[-1, -1] ** 0.5, rel=0.5)
