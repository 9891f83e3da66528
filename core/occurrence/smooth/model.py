"""The parameters of the smooth field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ... import arguments
from ...errors import InputError
from ...latent.covariance import SPACE, Term
from ..survey import Survey, checked_survey
from .effects import Effects

# By convention, a field's range is the distance at which its correlation has fallen to about this.
_CORRELATION_AT_RANGE = 0.14


@dataclass(frozen=True, eq=False)
class Weights:
    """What a fit to `results` sites learnt of the effects' weights, in units of their prior deviations."""

    mean: np.ndarray
    covariance: np.ndarray
    results: int


@dataclass(frozen=True, eq=False)
class SmoothModel:
    """f is the sum of the `effects` and of two Matérn 3/2 fields, one regional and one local.

    variances, scales: of those two fields, with the scales in metres.
    deviations: the prior standard deviation of the weights in each group of the effects.
    covariance: that of the logs of the regional variance and scale and the local ones, where it is estimated.
    """

    variances: tuple[float, float]
    scales: tuple[float, float]
    effects: Effects
    deviations: np.ndarray
    weights: Weights | None = None
    covariance: np.ndarray | None = None

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(
            Term(variance, (SPACE,), (scale,)) for variance, scale in zip(self.variances, self.scales)
        )

    @property
    def range(self) -> float:
        """The metres beyond which a result says little about another site."""

        def excess(distance: float) -> float:
            reach = 3**0.5 * distance / np.array(self.scales)
            return np.average((1 + reach) * np.exp(-reach), weights=self.variances) - _CORRELATION_AT_RANGE

        return float(optimize.brentq(excess, 0, 10 * max(self.scales)))

    @property
    def column_deviations(self) -> np.ndarray:
        return self.deviations[self.effects.groups[1]]

    def weights_before(self, results: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the weights and a root of their covariance, before a survey with this many results.

        A survey as large as the fit's is taken to hold the fit's results, which must not count twice. A
        smaller one, down to a blank one, gets the missing share of what the fit learnt.
        """
        deviations = self.column_deviations
        if self.weights is None or results >= self.weights.results:
            return np.zeros(len(deviations)), np.diag(deviations)
        share, learnt = 1 - results / self.weights.results, linalg.inv(self.weights.covariance)
        covariance = linalg.inv((1 - share) * np.eye(len(learnt)) + share * learnt)
        mean = covariance @ (share * learnt @ self.weights.mean)
        return deviations * mean, deviations[:, None] * linalg.cholesky(covariance, lower=True)

    def check_suits(self, survey: Survey) -> None:
        """Refuse a survey that has other classes or covariates than the model's, or no places."""
        terms = 0 if (given := checked_survey(survey).covariates) is None else given.shape[1]
        if (survey.classes, terms) != (2, len(self.effects.quantiles)):
            raise InputError(
                f"The model has 2 classes and {len(self.effects.quantiles)} covariate terms, but the survey "
                f"has {survey.classes} and {terms}. Use the inputs of the fit."
            )
        if survey.places is None:
            raise InputError(
                "The survey has no `places`. Make it with `Survey.on_grid` or `Survey.at_points`."
            )

    def __post_init__(self) -> None:
        groups = arguments.instance("effects", self.effects, Effects).groups[0]
        arguments.array("variances", self.variances, (2,), above=0)
        arguments.array("scales", self.scales, (2,), above=0)
        arguments.keep(
            self, deviations=arguments.array("deviations", self.deviations, (len(groups),), above=0)
        )
