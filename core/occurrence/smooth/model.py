"""The parameters of the smooth field."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from ... import arguments
from ...errors import InputError
from ...latent.covariance import SPACE, Points, Term, covariance
from ..survey import MAX_SITES_AT_ONCE, Survey, checked_survey
from .effects import Effects

# By convention, a field's range is the distance at which its correlation has fallen to about this.
_CORRELATION_AT_RANGE = 0.14
# Beyond this exponent, products of correlations are subnormal numbers, on which processors crawl.
_FARTHEST = 25.0
_EXPLAINED_NEAR_RESULTS = 0.25
# Of the normal priors on the log of the sharpness and on the lift, whose means are 0.
CALIBRATION_SD = np.array([0.2, 0.1])
_AVERAGED_SITES, _DRAWS = 400, 200


def forecast_probits(survey: Survey, sites: np.ndarray) -> np.ndarray:
    return (
        np.zeros(len(sites))
        if survey.forecast is None
        else special.ndtri(survey.forecast[sites].clip(1e-6, 1 - 1e-6))
    )


@dataclass(frozen=True, eq=False)
class Weights:
    """What a fit to `results` sites learnt of the effects' weights, in units of their prior deviations.

    `field_mean` is that of the two fields over the fit's area, which the level alone leaves open.
    """

    mean: np.ndarray
    covariance: np.ndarray
    results: int
    field_mean: float = 0.0


@dataclass(frozen=True, eq=False)
class SmoothModel:
    """f is the sum of the `effects` and of two Matérn 3/2 fields, one regional and one local.

    variances, scales: of those two fields, with the scales in metres.
    deviations: the prior standard deviation of the weights in each group of the effects.
    sharpness, lift: multiply and shift the probit of each predicted probability. Real patches have fewer
        holes than a Gaussian field's, or more, and results that were held out show which.
    covariance: that of the logs of the regional variance and scale and the local ones, where it is estimated.
    """

    variances: tuple[float, float]
    scales: tuple[float, float]
    effects: Effects
    deviations: np.ndarray
    sharpness: float = 1.0
    lift: float = 0.0
    weights: Weights | None = None
    covariance: np.ndarray | None = None

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(
            Term(variance, (SPACE,), (scale,)) for variance, scale in zip(self.variances, self.scales)
        )

    def covariance_at(self, distances: np.ndarray) -> np.ndarray:
        """That of the `terms`, in the precision of these distances."""
        total = np.zeros_like(distances)
        for variance, scale in zip(self.variances, self.scales):
            reach = np.minimum(distances * float(3**0.5 / scale), _FARTHEST)
            total += np.exp(math.log(variance) - reach) * (1 + reach)
        return total

    @property
    def range(self) -> float:
        """The metres beyond which a result says little about another site."""
        return self._range_of(self.terms)

    @property
    def ranges(self) -> list[float]:
        """Those of the regional and the local field alone."""
        return [self._range_of((term,)) for term in self.terms]

    def _range_of(self, terms: Sequence[Term]) -> float:
        def excess(distance: float) -> float:
            among = covariance(terms, Points.in_space(np.array([[0, 0], [0, distance]])))
            return float(among[0, 1] / among[0, 0] - _CORRELATION_AT_RANGE)

        return float(optimize.brentq(excess, 0, 10 * max(self.scales)))

    @property
    def column_deviations(self) -> np.ndarray:
        return self.deviations[self.effects.groups[1]]

    def offset(self, survey: Survey, sites: np.ndarray) -> np.ndarray:
        """The mean of f with which these sites have the chances of the survey's `forecast`."""
        return self.total_deviation * forecast_probits(survey, sites)

    @property
    def total_deviation(self) -> float:
        """The standard deviation of f and a site's own noise, where there are no effects but the level."""
        return float(np.sqrt(1 + sum(self.variances) + self.deviations[0] ** 2))

    def nearness(self, variance: np.ndarray) -> np.ndarray:
        """From 0 where the results explain none of f, to 1 beside them."""
        return np.clip((1 - variance / sum(self.variances)) / _EXPLAINED_NEAR_RESULTS, 0, 1)

    def probit(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Of the chance of occupancy, given the mean and variance of f.

        `sharpness` and `lift` were learnt beside results, so they fade out where results explain little.
        """
        near = self.nearness(variance)
        return self.sharpness**near * mean / np.sqrt(1 + variance) + near * self.lift

    def weights_before(self, results: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the weights and a root of their covariance, before a survey with this many results.

        A survey as large as the fit's is taken to hold the fit's results, which must not count twice. A
        smaller one, down to a blank one, gets the missing share of what the fit learnt.
        """
        deviations = self.column_deviations
        if self.weights is None or results >= self.weights.results:
            return np.zeros(len(deviations)), np.diag(deviations)
        share, learnt = 1 - results / self.weights.results, linalg.inv(self.weights.covariance)
        left = linalg.inv((1 - share) * np.eye(len(learnt)) + share * learnt)
        mean = left @ (share * learnt @ self.weights.mean)
        return deviations * mean, deviations[:, None] * linalg.cholesky(left, lower=True)

    def chances_with(self, survey: Survey, settings: Sequence[tuple[slice, np.ndarray]]) -> np.ndarray:
        """`(settings, 3)`: the chance of occurrence far from any result, with the effect's 95% interval.

        Each setting fixes some columns of `Survey.design` at all sites, and leaves the others as they are.
        """
        rng, (mean, root) = np.random.default_rng(0), self.weights_before(0)
        sites = rng.integers(survey.graph.size, size=_AVERAGED_SITES)
        treated = np.zeros(len(sites)) if survey.treated is None else survey.treated[sites]
        terms = np.empty((len(sites), 0)) if survey.covariates is None else survey.covariates[sites]
        design, draws = (
            np.column_stack([np.ones(len(sites)), treated, terms]),
            rng.normal(size=(len(mean), _DRAWS)),
        )
        usual, rows = self.effects.columns(treated, terms).mean(axis=0), []
        for fixed, values in settings:
            changed = design.copy()
            changed[:, fixed] = values
            columns = self.effects.columns(changed[:, 1], changed[:, 2:])
            field = (columns @ mean)[:, None] + np.column_stack(
                [np.zeros(len(sites)), (columns - usual) @ root @ draws]
            )
            chances = special.ndtr(field / np.sqrt(1 + sum(self.variances))).mean(axis=0)
            rows.append([chances[0], *np.quantile(chances[1:], [0.025, 0.975])])
        return np.array(rows)

    def check_suits(self, survey: Survey) -> None:
        """Refuse a survey that has other classes or covariates than the model's, no places, or too many."""
        terms = 0 if (given := checked_survey(survey).covariates) is None else given.shape[1]
        if (survey.classes, terms) != (2, len(self.effects.quantiles)):
            raise InputError(
                f"The model has 2 classes and {len(self.effects.quantiles)} covariate terms, but the survey "
                f"has {survey.classes} and {terms}. Use the inputs of the fit."
            )
        survey.located()
        if survey.graph.size > MAX_SITES_AT_ONCE:
            raise InputError(
                f"The study area has {survey.graph.size:,} cells, and the smooth field can take "
                f"{MAX_SITES_AT_ONCE:,}. Use larger cells or a part of the area."
            )

    def __post_init__(self) -> None:
        groups = arguments.instance("effects", self.effects, Effects).groups[0]
        arguments.array("variances", self.variances, (2,), above=0)
        arguments.array("scales", self.scales, (2,), above=0)
        arguments.keep(
            self, deviations=arguments.array("deviations", self.deviations, (len(groups),), above=0)
        )
