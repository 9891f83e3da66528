import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from nextsite.core.errors import InputError
from nextsite.core.intensity import (
    Family,
    FitSettings,
    Likelihood,
    Method,
    Points,
    Samples,
    effects,
    fit,
    leave_one_out,
    load_model,
    model_to_json,
    scene_from_model,
    score,
)
from nextsite.core.intensity.model.hyperparameters import parameter_space
from nextsite.core.intensity.model.season_shape import propagate
from nextsite.core.latent.laplace import Data, Dense
from nextsite.core.latent.posterior import condition
from nextsite.core.latent.prior import Slopes
from nextsite.core.latent.variational import averaged, find_spread
from nextsite.core.progress import SILENT, Progress
from support.intensity import random_points, simulated_samples, square, true_log_intensity

CLUMPED = FitSettings(Family.NEGATIVE_BINOMIAL)
ELSEWHERE = random_points(np.random.default_rng(9), 200, 1)


@pytest.fixture(scope="module")
def samples():
    return simulated_samples(np.random.default_rng(0), 500, dispersion=3)


@pytest.fixture(scope="module")
def fitted(samples):
    return fit(samples, CLUMPED)


@pytest.fixture(scope="module")
def shaped(samples):
    return fit(samples[:150], replace(CLUMPED, rising_until=140, falling_from=180)).model


def test_the_fit_recovers_a_simulated_field_and_its_dispersion(fitted):
    belief = fitted.model.posterior.field.at(ELSEWHERE)
    error = belief.mean - true_log_intensity(ELSEWHERE)
    assert fitted.converged
    assert error.std() < 0.25
    assert np.mean(np.abs(error) < 1.96 * np.sqrt(belief.variance)) > 0.88
    assert abs(np.log(fitted.model.likelihood.parameter / 3)) < 2.5 * fitted.log_errors[-1] < 0.8


def test_each_term_is_present_when_its_data_are(samples):
    def inputs(points):
        data = Data(samples.values, samples.effort, Likelihood())
        return [term.inputs for term in parameter_space(points, data, True, True).units]

    points = random_points(np.random.default_rng(0), 500)
    assert inputs(points) == [
        (),
        ("covariate0",),
        ("covariate1",),
        ("covariate0", "covariate1"),
        ("space",),
        ("space", "year"),
        ("year",),
        ("season",),
    ]
    assert inputs(Points(points.positions, np.zeros(500), np.zeros(500), np.empty((500, 0)))) == [
        (),
        ("space",),
    ]


def test_the_hyperparameters_have_the_papers_half_student_priors(fitted, samples):
    space = parameter_space(
        samples.points, Data(samples.values, samples.effort, fitted.model.likelihood), True, True
    )
    x = np.random.default_rng(0).normal(size=(2, len(space.signs)))
    # Variances and inverse length scales, with the Jacobian of their logarithms.
    expected = (stats.t(4).logpdf(np.exp(space.signs * x)) + space.signs * x).sum(axis=1)
    expected -= x[:, space.signs > 0].sum(axis=1) / 2
    assert space.log_prior(x[0])[0] - space.log_prior(x[1])[0] == pytest.approx(expected[0] - expected[1])
    slope = (space.log_prior(x[0] + 1e-6 * x[1])[0] - space.log_prior(x[0])[0]) / 1e-6
    assert space.log_prior(x[0])[1] @ x[1] == pytest.approx(slope, rel=1e-4)


def test_the_sparse_fit_is_close_to_the_exact_one_and_says_how_close(fitted, samples):
    sparse = fit(samples, replace(CLUMPED, method=Method.SPARSE, anchors=150))
    exact, rough = (each.model.posterior.field.at(ELSEWHERE) for each in (fitted, sparse))
    assert len(sparse.model.anchors) == 150
    assert np.sqrt(np.mean((rough.mean - exact.mean) ** 2 / exact.variance)) < 0.2
    np.testing.assert_allclose(rough.variance, exact.variance, rtol=0.5)
    assert 0 < sparse.sparse_error < 0.2
    assert leave_one_out(sparse.model).log_score == pytest.approx(
        leave_one_out(fitted.model).log_score, abs=0.01
    )


def test_too_few_anchors_bring_a_warning(samples):
    warnings = []
    fit(samples[:150], FitSettings(method=Method.SPARSE, anchors=10), Progress(on_warning=warnings.append))
    assert "`anchors`" in warnings[-1]


def test_held_out_quantiles_are_uniform_when_the_model_is_right(fitted):
    held_out = score(fitted.model, simulated_samples(np.random.default_rng(5), 600, dispersion=3))
    assert stats.kstest(held_out.quantiles, "uniform").pvalue > 0.01
    assert 0.9 < held_out.coverage < 0.99


def test_leave_one_out_matches_refitting_without_each_sample(shaped):
    quick, prior = leave_one_out(shaped), shaped.posterior.field.prior
    for index in range(0, 150, 15):
        rest = shaped.samples[np.arange(150) != index]
        points, data = shaped.scaling(rest.points), Data(rest.values, rest.effort, shaped.likelihood)
        start = np.delete(shaped.posterior.mode.latent, index)
        spread = find_spread(Dense(prior.covariance(points)), prior.mean(points), data, start, SILENT)[0]
        posterior = condition(prior, points, averaged(data, spread), None, None, SILENT)
        slow = score(replace(shaped, samples=rest, posterior=posterior), shaped.samples[[index]])
        assert quick.log_density[index] == pytest.approx(slow.log_score, abs=0.03)


def test_the_effects_follow_the_true_curves(fitted):
    depth, _, day = effects(fitted.model)
    assert (np.abs(depth.mean - 0.5 * (depth.x - depth.x.mean())) < 3 * depth.sd + 0.02).all()
    assert day.x[np.argmax(day.mean)] == pytest.approx(160, abs=6)


def test_the_day_effect_can_be_made_to_rise_and_then_fall(shaped, samples):
    days = np.arange(20.0, 301)

    def monotone(model):
        slope = np.diff(model.posterior.field.by_day(days).mean)
        return (slope[days[1:] <= 140] > 0).all() and (slope[days[:-1] >= 180] < 0).all()

    assert monotone(shaped)
    assert not monotone(fit(samples[:150], CLUMPED).model)


def test_expectation_propagation_matches_a_truncated_normal():
    rng, signs = np.random.default_rng(0), np.array([1.0, 1, -1])
    mean, cov = np.array([-0.5, 0.2, 0.3]), np.array([[1, 0.6, 0.2], [0.6, 1, 0.3], [0.2, 0.3, 1]])
    draws = rng.multivariate_normal(mean, cov, 400_000)
    draws = draws[(draws * signs > 0).all(axis=1)]
    sites = propagate(Slopes(np.arange(3.0), np.zeros(3), np.zeros(3)), signs, mean, cov, 1e-6)
    after = np.linalg.inv(np.linalg.inv(cov) + np.diag(sites.precision))
    np.testing.assert_allclose(
        after @ (np.linalg.solve(cov, mean) + sites.shift), draws.mean(axis=0), atol=0.015
    )
    np.testing.assert_allclose(np.diag(after), draws.var(axis=0), rtol=0.08)


def test_a_season_predicted_in_parts_equals_each_day_predicted_whole(shaped):
    region, days = square(), np.array([100.0, 150, 210])
    scene = scene_from_model(region, shaped, [np.linspace(-1, 1, 100).reshape(10, 10)], days)
    mean, variance = scene.moments()
    for step, day in enumerate(days):
        whole = scene.belief(region.grid.centres(region.cells), np.full(100, day))
        np.testing.assert_allclose(mean[step], whole.mean, atol=1e-5)
        np.testing.assert_allclose(variance[step], np.diag(whole.covariance()), rtol=1e-5)


def test_two_counts_at_one_point_are_worth_their_sum_with_twice_the_effort(samples):
    def posterior(rows, counts, efforts):
        chosen = samples[np.array([*range(1, 40), *rows])]
        chosen.values[39:], chosen.effort[39:] = counts, efforts
        return fit(chosen).model.posterior.field.at(ELSEWHERE)

    apart, summed = posterior([0, 0], [3, 5], [1, 1]), posterior([0], [8], [2])
    np.testing.assert_allclose(apart.mean, summed.mean, atol=1e-5)
    np.testing.assert_allclose(apart.variance, summed.variance, atol=1e-5)


def test_shuffling_the_samples_changes_nothing(samples):
    shuffled = samples[np.random.default_rng(0).permutation(60)]
    assert model_to_json(fit(shuffled).model) == model_to_json(fit(samples[:60]).model)


def test_a_gaussian_fit_does_not_depend_on_the_units(samples):
    small, large = (
        fit(replace(samples[:60], values=samples.values[:60] * unit), FitSettings(Family.GAUSSIAN)).model
        for unit in (1, 1e6)
    )
    np.testing.assert_allclose(
        large.posterior.field.at(ELSEWHERE).mean / 1e6, small.posterior.field.at(ELSEWHERE).mean, atol=0.02
    )


@pytest.mark.parametrize("family", [*Family, None])
@pytest.mark.parametrize("counts", [[0] * 12, [4] * 12, [0] * 11 + [5000], [10**7, 0, 3] * 4])
def test_awkward_counts_give_a_finite_model(samples, family, counts):
    model = fit(replace(samples[:12], values=np.array(counts, dtype=float)), FitSettings(family)).model
    belief = model.posterior.field.at(ELSEWHERE)
    assert np.isfinite([belief.mean, belief.variance]).all()
    assert np.isfinite(leave_one_out(model).log_score)


def test_too_many_samples_are_refused_before_any_work():
    n = 100_001
    with pytest.raises(InputError, match="at most 100,000"):
        fit(Samples(Points.on_days(np.zeros(n)), np.zeros(n), np.ones(n)))


@pytest.mark.parametrize("sparse", [False, True])
def test_a_model_survives_its_file(shaped, samples, tmp_path, sparse):
    model = fit(samples[:80], FitSettings(method=Method.SPARSE, anchors=30)).model if sparse else shaped
    (tmp_path / "model.json").write_text(model_to_json(model))
    before, after = (
        each.posterior.field.at(ELSEWHERE) for each in (model, load_model(tmp_path / "model.json"))
    )
    np.testing.assert_allclose(after.mean, before.mean, atol=1e-5)
    np.testing.assert_allclose(after.variance, before.variance, atol=1e-5)


@pytest.mark.parametrize("junk", [None, "text", [], [[1, 2]], float("nan"), {"a": 1}, [{"inputs": ["moon"]}]])
def test_damage_to_any_part_of_a_model_file_is_named(shaped, tmp_path, junk):
    content = json.loads(model_to_json(shaped))
    harmless = {"slopes", "anchors"} if junk is None else set()
    for key in set(content) - harmless:
        (tmp_path / "bad.json").write_text(json.dumps({**content, key: junk}))
        with pytest.raises(InputError, match=r"bad\.json"):
            load_model(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("days", "middle"),
    [([100, 120, 140, 160, 180], 140), ([320, 340, 360, 15, 35], 360), ([10, 60, 190, 250, 310], 190)],
)
def test_with_no_season_the_day_is_the_middle_of_the_samples_also_across_the_new_year(fitted, days, middle):
    five = fitted.model.samples[:5]
    dated = replace(five, points=replace(five.points, day=np.array(days, dtype=float)))
    scene = scene_from_model(square(), replace(fitted.model, samples=dated), [np.zeros((10, 10))])
    assert scene.days.tolist() == [middle]


def test_an_offset_moves_the_maps_and_the_planned_samples_alike(fitted):
    plain = scene_from_model(square(), fitted.model, [np.zeros((10, 10))])
    scene = replace(plain, offset=np.arange(100.0)[None])
    xy = scene.region.grid.centres(scene.cells)
    assert scene.moments()[0][0] == pytest.approx(
        scene.belief(xy, np.full(100, scene.days[0])).mean, abs=1e-4
    )


def test_samples_that_do_not_match_their_names_or_the_model_are_refused(samples, fitted):
    with pytest.raises(InputError, match="one name"):
        fit(replace(samples, covariate_names=()))
    for other in (samples[:0], replace(samples, points=random_points(np.random.default_rng(0), 500, 2))):
        with pytest.raises(InputError, match="the model's 1 covariate"):
            score(fitted.model, other)
