import numpy as np
import pytest
from scipy import special, stats

from nextsite.core.errors import InputError
from nextsite.core.intensity import (
    Base,
    Criterion,
    Design,
    Evaluator,
    Family,
    Goal,
    Inclusion,
    Likelihood,
    Rule,
    StatedPrior,
    acceptance_surface,
    scene_from_prior,
)
from nextsite.core.intensity.designs.comparison import base_design
from support.intensity import cube_scene, matern, sloping_scene, square

GAUSSIAN = Likelihood(Family.GAUSSIAN, 0.5)


def spatial(xy):
    return Design(np.asarray(xy, dtype=float), np.zeros(len(xy)))


def test_scores_of_gaussian_observations_match_their_closed_forms():
    scene, xy = sloping_scene(GAUSSIAN), np.random.default_rng(0).uniform(0, 1000, (15, 2))
    scores = Evaluator(scene, np.random.default_rng(0), 400).score(spatial(xy))
    nodes = square(100).grid.centres(np.arange(10_000))
    noisy, cross = matern(xy, xy, 300) + 0.5 * np.eye(15), matern(xy, nodes, 300)
    variance = 1 - (cross * np.linalg.solve(noisy, cross)).sum(axis=0)
    mean = np.linspace(-3, 2, 10)[(nodes[:, 0] // 100).astype(int)]
    intensity = np.mean(np.exp(2 * mean + 2) * -np.expm1(-variance))
    assert scores.latent.value == pytest.approx(variance.mean(), rel=0.005)
    assert scores.information.value == pytest.approx(0.5 * np.linalg.slogdet(noisy / 0.5)[1])
    assert abs(scores.intensity.value - intensity) < 3 * scores.intensity.error < 0.1 * intensity


@pytest.mark.parametrize("likelihood", [Likelihood(), Likelihood(Family.NEGATIVE_BINOMIAL, 5.0)])
def test_scores_of_one_count_match_a_sum_over_all_its_outcomes(likelihood):
    # So long a range makes the field one number, whose exact posterior is a matter of quadrature.
    scene = scene_from_prior(
        square(), StatedPrior(0.5, 1e9, likelihood=likelihood), [np.ones((10, 10))], effort=2
    )
    scores = Evaluator(scene, np.random.default_rng(0), 2000).score(spatial([[500, 500]]))
    f, y = np.linspace(-3, 5.5, 200), np.arange(1000)[:, None]
    mean = 2 * np.exp(f)
    counts = stats.poisson(mean) if likelihood == Likelihood() else stats.nbinom(5, 5 / (5 + mean))
    given = np.exp(counts.logpmf(y))
    joint = given * special.softmax(-((f - 1) ** 2))
    marginal = joint.sum(axis=1) + 1e-300

    def expected_variance(value):
        return (joint @ value**2 - (joint @ value) ** 2 / marginal).sum()

    assert scores.latent.value == pytest.approx(expected_variance(f), rel=0.05)
    assert scores.intensity.value == pytest.approx(expected_variance(np.exp(f)), rel=0.08)
    information = special.xlogy(joint, given / marginal[:, None]).sum()
    assert abs(scores.information.value - information) < 3 * scores.information.error < 0.15 * information


def test_standard_errors_describe_the_scatter_between_seeds():
    scene, design = sloping_scene(), spatial(np.random.default_rng(0).uniform(0, 1000, (12, 2)))
    runs = [Evaluator(scene, np.random.default_rng(seed), 40).score(design) for seed in range(20)]
    for criterion in Criterion:
        values, errors = np.array([(run.by(criterion).value, run.by(criterion).error) for run in runs]).T
        assert 0.6 < values.std(ddof=1) / np.sqrt(np.mean(errors**2)) < 1.5
    assert np.mean([run.intensity.error / run.intensity.value for run in runs]) < 0.1


def test_shared_random_numbers_sharpen_the_gap_between_two_designs():
    scene, rng = cube_scene(), np.random.default_rng(0)
    evaluator = Evaluator(scene, rng, 60)
    a, b = (
        evaluator.score(base_design(scene, scene.everywhere, 50, Base.HALTON, rng)).latent for _ in range(2)
    )
    assert (a - b).error < 0.5 * np.hypot(a.error, b.error)


def test_scores_depend_neither_on_the_threads_nor_on_the_order_of_the_sites(monkeypatch):
    xy, found = np.random.default_rng(0).uniform(0, 1000, (20, 2)), []
    for threads, sites in (("1", xy), ("2", xy[::-1])):
        monkeypatch.setenv("NEXTSITE_THREADS", threads)
        scores = Evaluator(sloping_scene(), np.random.default_rng(0), 60).score(spatial(sites))
        found.append([scores.by(criterion).value for criterion in Criterion])
    assert found[0] == found[1]


@pytest.mark.parametrize("variance", [1e-6, 25])
def test_extreme_priors_and_repeated_sites_give_finite_scores(variance):
    evaluator = Evaluator(sloping_scene(variance=variance), np.random.default_rng(0), 20)
    scores = evaluator.score(spatial([[900, 500]] * 5 + [[100, 500]]))
    assert 0 <= scores.latent.value <= evaluator.before[0]
    assert np.isfinite([scores.intensity.value, scores.information.value]).all()


@pytest.mark.parametrize(("likelihood", "sign"), [(Likelihood(), 1), (GAUSSIAN, -1)])
def test_rejection_gains_with_counts_and_loses_with_gaussian_observations(likelihood, sign):
    scene, rng = cube_scene(likelihood), np.random.default_rng(0)
    evaluator = Evaluator(scene, rng, 20)

    def average(surface):
        runs = [evaluator.score(base_design(scene, surface, 50, Base.HALTON, rng)) for _ in range(5)]
        return np.mean([(run.latent.value, run.information.value) for run in runs], axis=0)

    latent, information = average(acceptance_surface(scene, Inclusion(Rule.LATENT_MEAN))) / average(
        scene.everywhere
    )
    assert sign * (1 - latent) > 0
    assert sign * (information - 1) > (0.1 if sign > 0 else 0)


@pytest.mark.parametrize(
    ("inclusion", "expected"),
    [
        (Inclusion(Rule.INTENSITY), lambda mean: np.exp(mean - 2)),
        (Inclusion(p_max=0.2), lambda mean: np.minimum(np.exp(mean - 2), 0.2) / 0.2),
        (Inclusion(Rule.LATENT_MEAN), lambda mean: (mean + 3) / 5),
        (Inclusion(Rule.NONE), np.ones_like),
    ],
)
def test_each_inclusion_rule_gives_its_formula(inclusion, expected):
    acceptance = acceptance_surface(sloping_scene(), inclusion).acceptance
    np.testing.assert_allclose(acceptance[0, :10], expected(np.linspace(-3, 2, 10)), atol=1e-6)


def test_the_fewest_draws_still_give_an_error():
    evaluator = Evaluator(sloping_scene(), np.random.default_rng(0), 10)
    assert evaluator.score(spatial([[100, 100], [900, 500]]), draws=1).latent.error > 0


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Inclusion(p_max=0), "`p_max`"),
        (lambda: StatedPrior(variance=0), "above 0"),
        (lambda: StatedPrior(range=-5), "above 0"),
        (lambda: Goal(0), "at least 1"),
        (lambda: Goal(3, places=np.empty((0, 2))), "no candidate"),
        (lambda: scene_from_prior(square(), StatedPrior(), [np.zeros((10, 10))] * 2), "2 maps for 1 day"),
    ],
)
def test_settings_that_have_no_meaning_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
