"""Small smooth fields, and their posterior by brute force."""

from dataclasses import replace

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from nextsite.core.grid import Grid
from nextsite.core.occurrence import PottsModel, SmoothModel, StoredModel, Survey, draw_map
from nextsite.core.occurrence.smooth.effects import Effects


def blank(rows, cols, **changes):
    """Cells of 100 m."""
    return replace(Survey.on_grid(Grid(0, 0, 100, 100, rows, cols)), **changes)


def stated(survey, variances=(2, 3), scales=(1200, 300), deviation=0.7):
    effects = Effects.of(survey)
    field = SmoothModel(variances, scales, effects, np.full(len(effects.groups[0]), float(deviation)))
    terms = 0 if survey.covariates is None else survey.covariates.shape[1]
    return replace(StoredModel.around(PottsModel(np.zeros((1, 2 + terms)), 0.5, 0.5)), smooth=field)


def searched(survey, truth, sites, rng):
    return survey.after(sites, truth[sites] * (rng.random(len(sites)) < survey.next_detection()[sites]))


def simulated(rows, cols, count, seed, **settings):
    """A model, a map drawn from it, and a random survey of that."""
    rng, empty = np.random.default_rng(seed), blank(rows, cols)
    model = stated(empty, **settings)
    truth = draw_map(model, empty, rng)
    return model, truth, searched(empty, truth, rng.choice(rows * cols, count, replace=False), rng)


def prior_covariance(field, survey):
    sites = np.arange(survey.graph.size)
    apart, columns = (
        cdist(*[survey.places.xy(sites)] * 2),
        field.effects.at(survey, sites) * field.column_deviations,
    )
    reaches = [3**0.5 * apart / scale for scale in field.scales]
    return columns @ columns.T + sum(v * (1 + r) * np.exp(-r) for v, r in zip(field.variances, reaches))


def weighted_draws(field, survey, rng, count=200_000):
    """`(draws, sites)` chances of occupancy given a field and the results, and each draw's likelihood."""
    covariance = prior_covariance(field, survey)
    chance = special.ndtr(rng.multivariate_normal(np.zeros(len(covariance)), covariance, count))
    found, missed = survey.seen > 0, chance * survey.miss_chance()
    return np.where(found, 1, missed / (missed + 1 - chance + 1e-300)), np.where(
        found, chance, missed + 1 - chance
    ).prod(axis=1)
