from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from nextsite.core.occurrence import draw_map, predict
from nextsite.core.occurrence.smooth import overview
from nextsite.core.occurrence.smooth.detection import Histories
from nextsite.core.occurrence.smooth.evidence import Evidence, Parameters
from nextsite.core.occurrence.smooth.fitting import fit_smooth
from nextsite.core.occurrence.smooth.results import Results
from nextsite.core.progress import SILENT
from support import smooth

rng = np.random.default_rng


def evidence_of(survey, with_detection=False):
    results = Results.of(survey)
    parameters = Parameters(survey, survey.places.positions(results.sites), with_detection)
    layout = overview.Layout.of(parameters.model(parameters.prior_mean), survey, results)
    return Evidence(parameters, layout, Histories(survey, results.sites) if with_detection else None, SILENT)


def test_the_evidence_matches_the_mean_likelihood_of_prior_draws():
    survey = smooth.blank(3, 4).after([0, 1, 5, 6, 8, 11], [1, 1, 0, 1, 0, 0])
    evidence = evidence_of(survey)
    vector = evidence.parameters.prior_mean
    likelihood = smooth.weighted_draws(evidence.parameters.model(vector), survey, rng(0))[1]
    assert evidence(vector)[0] == pytest.approx(np.log(likelihood.mean()), abs=0.04)


@pytest.mark.parametrize("blocks", [False, True])
def test_the_gradient_matches_differences(monkeypatch, blocks):
    if blocks:
        monkeypatch.setattr(overview, "EXACT_UP_TO", 10)
        monkeypatch.setattr(overview, "_BLOCK", 40)
        monkeypatch.setattr(overview, "_INDUCING", 20)
    _, truth, _ = smooth.simulated(20, 20, 1, 1)
    random = rng(0)
    sites = np.repeat(random.choice(400, 120, replace=False), 3)
    survey = smooth.blank(20, 20, covariates=random.normal(size=(400, 2)))
    survey = survey.after(sites, truth[sites] * (random.random(360) < 0.85), random.normal(size=(360, 1)))
    evidence = evidence_of(survey, with_detection=True)
    vector = evidence.parameters.prior_mean + 0.3
    vector[-2] = 1.5
    steps = 1e-3 * np.eye(len(vector))
    differences = [
        (evidence(vector + step, 1e-6)[0] - evidence(vector - step, 1e-6)[0]) / 2e-3 for step in steps
    ]
    assert evidence(vector, 1e-6)[1] == pytest.approx(differences, abs=0.08, rel=0.02)


def test_the_range_of_a_simulated_field_is_recovered():
    ratios = []
    for seed in range(4):  # one field's estimate has a standard deviation of about 15%
        model, _, survey = smooth.simulated(60, 60, 1200, seed, variances=(0.01, 6), scales=(2000, 350))
        fitted = fit_smooth(survey)
        assert fitted.converged
        ratios.append(fitted.model.range / model.smooth.range)
    assert np.mean(ratios) == pytest.approx(1, abs=0.25)


@pytest.fixture(scope="module")
def habitat():
    """A peak in a skewed covariate, a class and a treatment, with no spatial pattern."""
    random = rng(0)
    score, forest, treated = random.normal(size=1600), random.random(1600) < 0.3, random.random(1600) < 0.5
    chance = special.ndtr(0.8 - 1.2 * score**2 + 1.2 * forest - treated)
    empty = smooth.blank(
        40, 40, treated=treated, covariates=np.column_stack([np.exp(2 * score), forest, ~forest])
    )
    survey = smooth.searched(
        empty, random.random(1600) < chance, random.choice(1600, 480, replace=False), random
    )
    return empty, survey, chance, replace(smooth.stated(empty), smooth=fit_smooth(survey).model)


def test_curved_categorical_and_treatment_effects_are_learnt(habitat):
    _, survey, chance, model = habitat
    assert np.abs(predict(model, survey, 0).occupied - chance)[survey.visits == 0].mean() < 0.08


def test_a_fitted_model_maps_a_blank_survey_by_its_effects_and_counts_no_result_twice(habitat):
    empty, survey, chance, model = habitat
    assert np.abs(predict(model, empty, 0).occupied - chance).mean() < 0.1
    forgetful = replace(model, smooth=replace(model.smooth, weights=None))
    assert np.array_equal(predict(model, survey, 0).occupied, predict(forgetful, survey, 0).occupied)


@pytest.mark.parametrize("count", [200, 600])
def test_maps_drawn_from_a_fit_have_about_its_prevalence(count):
    model, truth, survey = smooth.simulated(30, 30, count, 1, variances=(8, 1))
    model = replace(model, smooth=fit_smooth(survey).model)
    shares = [draw_map(model, smooth.blank(30, 30), seed).mean() for seed in range(10)]
    assert np.mean(shares) == pytest.approx(truth.mean(), abs=0.08)
    assert np.std(shares) < 0.08
