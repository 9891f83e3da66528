import itertools
from dataclasses import replace

import numpy as np
import pytest

from nextsite.core.errors import InputError
from nextsite.core.occurrence import (
    History,
    Request,
    design,
    fit_years,
    in_each_year,
    in_year,
    load,
    occupied_interval,
    predict,
    save,
)
from nextsite.core.occurrence.smooth import overview
from nextsite.core.occurrence.smooth.evidence import Evidence, Parameters
from nextsite.core.occurrence.smooth.results import Results
from nextsite.core.occurrence.spread.pressure import pressure_on
from nextsite.core.occurrence.spread.transitions import Chains
from nextsite.core.progress import SILENT
from support import smooth
from support.spread import invasion

rng = np.random.default_rng


@pytest.fixture(scope="module")
def chains():
    history = invasion(0, (6, 20), 4, 0.5)[0]
    history = replace(history, survey=replace(history.survey, covariates=rng(0).normal(size=(120, 1))))
    chains = Chains(history, SILENT)
    return chains, 0.3 * rng(1).normal(size=len(chains.prior_deviations())), np.array([0.3, -0.2, 0.1])


def test_the_likelihood_is_the_sum_over_each_site_s_paths(chains, monkeypatch):
    chains, coefficients, luck = chains
    monkeypatch.setattr(chains, "weights", np.ones(4))
    (before, _, stay, arrive), total = chains.forwards(coefficients, luck), 0
    for path in itertools.product((0, 1), repeat=4):
        chances = [before[0], *((stay if path[turn - 1] else arrive)[turn] for turn in (1, 2, 3))]
        results = [
            np.where(found, 1, miss) if state else ~found
            for state, found, miss in zip(path, chains.found, chains.miss)
        ]
        total += np.prod(
            [each if state else 1 - each for state, each in zip(path, chances)] + results, axis=0
        )
    assert chains.log_likelihood(coefficients, luck)[0] == pytest.approx(np.log(total).sum())


def test_its_gradient_matches_differences(chains):
    chains, *parts = chains
    vector, (value, gradient) = np.concatenate(parts), chains.log_likelihood(*parts)
    moved = [chains.log_likelihood(each[:-3], each[-3:])[0] for each in vector + 1e-6 * np.eye(len(vector))]
    assert gradient == pytest.approx((np.array(moved) - value) / 1e-6, abs=1e-3)


def test_the_gradient_of_a_year_s_departures_matches_differences():
    survey = replace(
        smooth.simulated(12, 12, 60, 0)[2], detection=1.0, forecast=rng(0).uniform(0.05, 0.9, 144)
    )
    results = Results.of(survey)
    parameters = Parameters(survey, survey.places.positions(results.sites), False, 0.1)
    vector = parameters.prior_mean
    evidence = Evidence(
        parameters, overview.Layout.of(parameters.model(vector), survey, results), None, SILENT
    )
    differences = [
        (evidence(vector + step, 1e-7)[0] - evidence(vector - step, 1e-7)[0]) / 2e-3
        for step in 1e-3 * np.eye(4)
    ]
    assert evidence(vector, 1e-7)[1] == pytest.approx(differences, abs=0.01)


def test_pressure_knows_neither_a_site_s_own_results_nor_those_of_its_year():
    survey, everywhere = smooth.blank(1, 9), np.arange(9)
    positions = survey.places.positions(everywhere)
    histories = [
        History(survey.after([0, 3, 8, 5], [1, own, 0, later]), [1, 1, 1, 2])
        for own, later in ((0, 0), (1, 0), (0, 1))
    ]
    plain, own, later = (pressure_on(each, 2, everywhere, positions, 100, SILENT) for each in histories)
    assert np.array_equal(plain, later)
    assert np.array_equal(plain[3], own[3])
    assert np.exp(plain[1:, 0]) == pytest.approx(everywhere[1:] + 0.5)
    assert np.exp(own[4, 0]) == pytest.approx(1.5)


@pytest.fixture(scope="module")
def invaded():
    history, maps = invasion(1, (24, 50), 6, 0.35)
    return history, maps, fit_years(history, 0)


def test_spread_persistence_and_the_effect_of_treatment_are_recovered(invaded):
    rates, test = invaded[2].rates, invaded[2].back_test
    assert rates.spread.value == pytest.approx(360, abs=80)
    assert rates.persistence.value == pytest.approx(0.9, abs=0.15)
    assert rates.treated_persistence.low < 0.3 < rates.treated_persistence.high < rates.if_untreated.low
    assert test.log_score > max(test.constant, test.last_result) + 0.05


def test_next_year_is_forecast_planned_and_updated_by_its_results(invaded, tmp_path):
    history, maps, fitted = invaded
    save(fitted.model, tmp_path / "model.json")
    model, survey = in_year(load(tmp_path / "model.json"), history, history.last + 1)
    forecast, truth = predict(model, survey, 0), maps[-1]
    assert forecast.occupied == pytest.approx(survey.forecast.clip(1e-6, 1 - 1e-6), abs=1e-4)
    low, high = occupied_interval(model, survey, forecast, 0)
    assert low < truth.sum() < high
    sites = design(model, survey, Request(150), 0).sites
    assert survey.forecast[sites].min() > 0.05
    updated = predict(model, smooth.searched(survey, truth, sites, rng(0)), 0)
    assert np.mean((updated.occupied - truth) ** 2) < 0.9 * np.mean((forecast.occupied - truth) ** 2)


def test_old_finds_give_way_to_new_empty_searches_across_a_gap_of_years():
    sites, survey, years = np.arange(0, 400, 2), smooth.blank(20, 20), []
    for year, edge in ((2014, 10), (2015, 8), (2020, 0), (2021, 0)):
        survey, years = survey.after(sites, sites % 20 < edge), years + [year] * len(sites)
    history = History(survey, years)
    model = fit_years(history, 0).model
    first, gap, last = (
        predict(*in_year(model, history, year), 0).occupied.mean() for year in (2014, 2017, None)
    )
    assert first > 0.4
    assert first > gap > last
    assert last < 0.03
    with pytest.raises(InputError, match="can give 2014 to 2022"):
        in_year(model, history, 2023)
    in_one_pass = [own.forecast for _, own in in_each_year(model, history, SILENT)]
    singly = [in_year(model, history, year)[1].forecast for year in range(2014, 2023)]
    np.testing.assert_equal(in_one_pass, singly)
