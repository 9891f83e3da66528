"""Likelihoods, classes, totals and the design for the total, on fields whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from nextsite.core import intensity
from nextsite.core.errors import InputError
from nextsite.core.geodesy import Ground
from nextsite.core.intensity import Criterion, Design, Family, FitSettings, Goal, Likelihood, Samples
from nextsite.core.progress import Progress
from support.intensity import sloping_scene, square

REGION = square(20)
CENTRES = REGION.grid.centres(REGION.cells)
AUTOMATIC = FitSettings(None)


def patch(xy):
    return 0.05 + 20 * np.exp(-np.sum((xy - (300, 600)) ** 2, axis=1) / 180**2)


def survey(rng, likelihood, n=120, times=1.0, **more):
    xy = CENTRES[rng.choice(400, n, replace=False)]
    values = likelihood.draw(1.0, np.log(patch(xy) * times), rng.random((2, n)))
    return Samples.at(Ground(), xy, values, **more)


def mapped(samples, settings=AUTOMATIC, year=0):
    model = intensity.fit(samples, settings).model
    return model, intensity.scene_from_model(REGION, model, year=year)


@pytest.mark.parametrize("truth", [Likelihood(), Likelihood(1, 0.6), Likelihood(3, 3, 1.4)])
def test_the_automatic_likelihood_is_the_true_one(truth):
    fitted = intensity.fit(survey(np.random.default_rng(1), truth, 200, 3), AUTOMATIC)
    assert fitted.model.likelihood.family == truth.family
    assert truth.family != Family.TWEEDIE or fitted.model.likelihood.power == pytest.approx(1.4, abs=0.1)


def test_kilograms_and_grams_give_the_same_answer():
    kilograms = survey(np.random.default_rng(0), Likelihood(3, 3, 1.5))
    kilograms = replace(kilograms, values=kilograms.values.round(2))
    (one, scene), (other, heavy) = map(
        mapped, (kilograms, replace(kilograms, values=np.rint(1000 * kilograms.values)))
    )
    (small,), (large,) = intensity.totals(one, scene, 0), intensity.totals(other, heavy, 0)
    assert other.likelihood.power == pytest.approx(one.likelihood.power, abs=0.005)
    assert (large.total / 1000, large.high / 1000) == pytest.approx((small.total, small.high), rel=0.01)


def test_totals_are_unbiased_and_their_intervals_hold():
    rng, truth = np.random.default_rng(0), patch(CENTRES).sum()
    found = [
        intensity.totals(*mapped(survey(rng, Likelihood(1, 2), 80), FitSettings(1)), rng)[0]
        for _ in range(25)
    ]
    ratios = np.array([each.total for each in found]) / truth
    assert ratios.mean() == pytest.approx(1, abs=0.1)
    assert np.mean([each.low < truth < each.high for each in found]) > 0.85
    assert 0.6 < ratios.std() / np.mean([each.cv for each in found]) < 1.4


def test_a_gaussian_totals_error_is_the_closed_form_and_regions_add_up():
    model, scene = mapped(survey(np.random.default_rng(0), Likelihood(2, 1)))
    west = CENTRES[:, 0] < 500
    regions = {name: (REGION.cells[own], np.ones(200)) for name, own in (("west", west), ("east", ~west))}
    known = intensity.totals(replace(model, doubts=None), scene, 0, effort_area=1250, regions=regions)
    belief = scene.belief(CENTRES, np.zeros(400))
    assert known[0].total == pytest.approx(2 * belief.mean.sum()) == known[1].total + known[2].total
    assert known[1].cv * known[1].total == pytest.approx(2 * belief[west].covariance().sum() ** 0.5, rel=1e-4)
    assert intensity.totals(model, scene, 0)[0].cv > known[0].cv


def test_a_good_and_a_bad_year_keep_their_levels():
    year = np.repeat([2020, 2021, 2022], 70)
    samples = survey(np.random.default_rng(0), Likelihood(), 210, np.where(year == 2021, 8, 1), year=year)
    first, good, last = (each.total for each in intensity.totals(*mapped(samples, FitSettings(), 2022), 0))
    assert (good / first, good / last) == pytest.approx((8, 8), rel=0.25)


def test_a_poisson_fit_to_shoals_does_not_make_unsampled_ground_the_richest():
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 1, (150, 2)) * (600, 1000)
    counts = rng.poisson(rng.gamma(0.15, 1 / 0.15, 150) * patch(xy) * 5)
    model, scene = mapped(Samples.at(Ground(), xy, counts), FitSettings())
    mean, variance = scene.moments()
    assert np.exp(mean + variance / 2).mean() > 1.3 * counts.mean()
    assert scene.intensity(mean, variance).mean() == pytest.approx(counts.mean(), rel=0.15)
    warnings = []
    found = intensity.support(
        model, scene, 9 * np.exp(mean + variance / 2), Progress(on_warning=warnings.append)
    )
    assert found.far > 0.2
    assert "do not trust the total" in warnings[0]


def warnings_of(model, scene, expected):
    warnings = []
    intensity.support(model, scene, np.reshape(expected, (1, -1)), Progress(on_warning=warnings.append))
    return warnings


def test_a_map_three_times_above_or_below_its_samples_is_doubted():
    samples = survey(np.random.default_rng(0), Likelihood(), 40)
    model, scene = mapped(samples, FitSettings())
    mean = samples.values.mean()
    for times, is_doubted in ((0.3, True), (0.35, False), (2.9, False), (3.1, True)):
        warnings = warnings_of(model, scene, np.full(400, times * mean))
        figures = f"is {times * mean:.4g}, and the samples' is {mean:.4g}."
        assert [figures in each for each in warnings] == [True] * is_doubted


def test_a_true_map_is_not_doubted_because_the_samples_sought_out_rich_ground():
    xy = CENTRES[np.argsort(patch(CENTRES))[-30:]]
    model, scene = mapped(Samples.at(Ground(), xy, np.rint(patch(xy))), FitSettings())
    assert intensity.support(model, scene, patch(CENTRES)[None]).ratio < 1 / 3
    assert not warnings_of(model, scene, patch(CENTRES))
    assert warnings_of(model, scene, patch(CENTRES) / 4)


def test_a_gaussian_map_is_doubted_a_standard_deviation_from_its_samples():
    samples = survey(np.random.default_rng(0), Likelihood(2, 1), 40)
    model, scene = mapped(samples, FitSettings(2))
    maps = (np.full(400, samples.values.mean() + k * samples.values.std()) for k in (-1.1, -0.9, 0.9, 1.1))
    assert [len(warnings_of(model, scene, each)) for each in maps] == [1, 0, 0, 1]


def test_classes_have_no_order_and_survive_the_file(tmp_path):
    rng, warnings = np.random.default_rng(0), []
    xy, code = rng.uniform(0, 1000, (150, 2)), rng.choice([3, 4, 5], 150)
    counts = rng.poisson(np.where(code == 4, 20, 2))
    intensity.fit(
        Samples.at(Ground(), xy, counts, covariates={"soil": code}), 0, Progress(on_warning=warnings.append)
    )
    assert "looks like class codes" in warnings[0]
    intensity.save(
        intensity.fit(Samples.at(Ground(), xy, counts, classes={"soil": code}), 0).model, tmp_path / "m.json"
    )
    model, soil = intensity.load(tmp_path / "m.json"), np.tile([3.0, 4, 5, 9, np.nan], (20, 4))
    expected = intensity.predict(model, REGION, covariates=[model.class_positions(0, soil)]).expected[0]
    np.testing.assert_allclose(
        [expected[soil == each].mean() for each in (3, 4, 5)],
        [counts[code == each].mean() for each in (3, 4, 5)],
        rtol=0.1,
    )
    assert 2 < expected[soil == 9].mean() < 20
    only_rich = Samples.at(Ground(), xy[code == 4], counts[code == 4], classes={"soil": code[code == 4]})
    assert intensity.score(model, only_rich).expected.mean() == pytest.approx(20, rel=0.1)


def test_the_claimed_error_of_a_gaussian_total_is_the_closed_form():
    model, scene = mapped(survey(np.random.default_rng(0), Likelihood(2, 4), 40))
    xy = CENTRES[::13]
    cells, sites = scene.belief(CENTRES, np.zeros(400)), scene.belief(xy, np.zeros(len(xy)))
    cross = sites.covariance(cells).mean(axis=1)
    noisy = sites.covariance() + model.likelihood.parameter * np.eye(len(xy))
    left = cells.covariance().mean() - cross @ np.linalg.solve(noisy, cross)
    found = intensity.total_cv(scene, Design(xy, np.zeros(len(xy))), 0)
    assert found == pytest.approx(left**0.5 / abs(cells.mean.mean()), rel=0.1)


def test_the_design_for_the_total_goes_where_the_total_is_and_lowers_its_error_most():
    scene = sloping_scene(Likelihood(1, 2))
    designs = [
        intensity.optimise([scene], Goal(15, criterion=each, candidates=400), 0).sites for each in Criterion
    ]
    errors = [intensity.total_cv(scene, each, 0) for each in designs]
    assert errors[Criterion.TOTAL] < min(0.9 * errors[Criterion.LATENT_VARIANCE], 1.03 * min(errors))
    assert np.median(designs[Criterion.TOTAL].xy[:, 0]) > 700


def test_bad_arguments_are_named():
    model, scene = mapped(survey(np.random.default_rng(0), Likelihood(), 20), FitSettings())
    for call, words in (
        (lambda: intensity.totals(model, scene, effort_area=0), "`effort_area`"),
        (lambda: intensity.totals(model, scene, regions={"a": ([1], [2.0])}), "`regions"),
        (lambda: intensity.totals(scene, scene), "`model`"),
        (lambda: intensity.support(model, scene, np.ones(3)), "`expected`"),
        (lambda: model.class_positions(0, [1]), "`column`"),
        (lambda: Likelihood(3, 1, 2.5), "`power`"),
        (lambda: Samples.at(Ground(), CENTRES, np.ones(400), classes={"a": [1]}), "`classes"),
    ):
        with pytest.raises(InputError, match=words):
            call()
