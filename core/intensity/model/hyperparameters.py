"""The terms that the samples call for, and the search for their most probable parameters."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy import optimize, special

from ...latent.covariance import (
    SEASON,
    SPACE,
    YEAR,
    Points,
    Term,
    covariate_input,
    log_parameters,
    with_log_parameters,
)
from ...latent.evidence import Evidence
from ...latent.laplace import Data, NotConverged
from ...latent.likelihood import Family, Likelihood
from ...progress import Progress

# Wide enough that the pooled rate, on which the intercept is centred, does not hold it back.
INTERCEPT_VARIANCE = 10.0
# Seasons rise and fall over about a month.
_DAY_UNIT = 30.0
# In the log of each parameter's unit. Beyond a factor of 8,000 a term is either absent or constant.
_BOUND = 9.0
# A search that settles takes some tens of evaluations.
MOST_EVALUATIONS = 200
# Nearer to 1 a Tweedie density has a spike for each number of lumps, and nearer to 2 it has no zeros.
_POWERS = (1.05, 1.98)
# Classes are whole numbers, so at this length scale no two of them are alike.
CLASS_SCALE = 1e-5

EvidenceFunction = Callable[..., Evidence]


@dataclass(frozen=True)
class Space:
    """The parameters as a vector x: the logs of their ratios to those of `units` and `likelihood`.

    A Tweedie's power comes last, as a logit. Its scale is measured at the `typical` value, which makes it
    free of the values' unit and nearly independent of the power. The terms' parameters stay above their
    `floors`.
    """

    units: tuple[Term, ...]
    likelihood: Likelihood
    level: float
    typical: float = 1.0
    floors: np.ndarray | float = 0.0

    @property
    def has_power(self) -> bool:
        return self.likelihood.family == Family.TWEEDIE

    def _free(self, x: np.ndarray) -> np.ndarray:
        logs = log_parameters(self.units)
        return np.exp(logs + x[: len(logs)])

    def stretch(self, x: np.ndarray) -> np.ndarray:
        """How fast the log of each parameter moves with x."""
        free = self._free(x)
        return np.append(1 / (1 + (self.floors / free) ** 2), np.ones(len(x) - len(free)))

    def in_x(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The gradient of an `Evidence`, turned into one in x."""
        gradient = gradient * self.stretch(x)
        if self.has_power:  # the scale moves with the power, since it is measured at the typical value
            pace = (_POWERS[1] - _POWERS[0]) * special.expit(x[-1]) * special.expit(-x[-1])
            gradient[-1] = pace * (gradient[-1] - np.log(self.typical) * gradient[-2])
        return gradient

    def unpack(self, x: np.ndarray) -> tuple[tuple[Term, ...], Likelihood]:
        free = self._free(x)
        terms, own = with_log_parameters(self.units, np.log(np.hypot(free, self.floors))), x[len(free) :]
        if self.has_power:
            power = _POWERS[0] + (_POWERS[1] - _POWERS[0]) * float(special.expit(own[1]))
            return terms, Likelihood(Family.TWEEDIE, np.exp(own[0]) * self.typical ** (2 - power), power)
        return terms, replace(self.likelihood, parameter=self.likelihood.parameter * np.exp(own.sum()))

    @property
    def signs(self) -> np.ndarray:
        """+1 where the prior is on the parameter (variances), -1 where on its inverse (length scales, r)."""
        signs = [sign for term in self.units if term.inputs for sign in (1, *[-1] * len(term.inputs))]
        own = ([], [-1], [1], [1, 0])[self.likelihood.family]
        return np.array(signs + own, dtype=float)

    @property
    def start(self) -> np.ndarray:
        """Modest variances, and length scales at which a product of many correlations is not yet zero."""
        x = []
        for term in self.units:
            if term.inputs:
                longer = 0.0 if SPACE in term.inputs else 0.5 + 0.5 * np.log(len(term.inputs))
                x += [-0.7 if term.inputs == (SPACE,) else -1.2, *[longer] * len(term.inputs)]
        return np.array(x + [-1.0 if self.likelihood.is_gaussian else 0.5] * (len(self.signs) - len(x)))

    def log_prior(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Half Student-t with 4 degrees of freedom and scale 1, as a density of x; and its gradient.

        A term's variance is also divided by its root. That is even in the standard deviation near zero, and
        lets a pattern that the samples do not show fade away.
        """
        square, lean = np.exp(2 * self.signs * x), self.signs.copy()
        lean[: len(log_parameters(self.units))] = np.minimum(lean[: len(log_parameters(self.units))], 0.5)
        value = lean * x - 2.5 * np.log1p(square / 4)
        slope = lean - self.signs * 5 * square / (4 + square)
        if self.has_power:  # even over its range
            value[-1], slope[-1] = -np.logaddexp(0, x[-1]) - np.logaddexp(0, -x[-1]), -np.tanh(x[-1] / 2)
        return float(value.sum()), slope


def parameter_space(
    points: Points,
    data: Data,
    joint: bool,
    by_year: bool,
    classes: Collection[int] = (),
    least_range: float = 0.0,
) -> Space:
    """Each term whose input varies. Units come from distinct values, so repeat visits do not move them."""
    rate = data.y.sum() / data.effort.sum()
    if data.likelihood.is_gaussian:
        level, unit = rate, float(np.var(data.y / data.effort)) or 1.0
        likelihood = Likelihood(Family.GAUSSIAN, unit * float(np.mean(data.effort)))
    else:
        level, unit = np.log(rate or 0.5 / data.effort.sum()), 1.0
        likelihood = Likelihood(data.likelihood.family, 1.0)
    terms = [Term(INTERCEPT_VARIANCE * unit)]
    spreads = {covariate_input(j): float(np.unique(z).std()) for j, z in enumerate(points.covariates.T)}
    spreads = {name: spread for name, spread in spreads.items() if spread > 0}
    categorical = set(map(covariate_input, classes))
    terms += [
        Term(unit, (name,), (CLASS_SCALE if name in categorical else s,)) for name, s in spreads.items()
    ]
    spreads = {name: spread for name, spread in spreads.items() if name not in categorical}
    if joint and len(spreads) > 1:
        terms.append(Term(unit, tuple(spreads), tuple(spreads.values())))
    reach = float(np.sqrt(np.unique(points.positions, axis=0).var(axis=0).sum())) / 3
    terms.append(Term(unit, (SPACE,), (reach,)))
    if np.ptp(points.year) > 0:
        years = max(float(np.unique(points.year).std()), 1.0)
        terms += [Term(unit, (SPACE, YEAR), (reach, years))] * by_year
        terms.append(Term(unit, (YEAR,), (1.0,)))
    if np.ptp(points.day) > 0:
        terms.append(Term(unit, (SEASON,), (_DAY_UNIT,)))
    floors = [
        least_range * (name == SPACE) for term in terms if term.inputs for name in ("variance", *term.inputs)
    ]
    return Space(tuple(terms), likelihood, float(level), float(data.y.mean()) or 1.0, np.array(floors))


class Objective:
    """The negated log posterior of x and its gradient. Each mode starts from the last good one."""

    def __init__(
        self, space: Space, points: Points, data: Data, evidence: EvidenceFunction, progress: Progress
    ) -> None:
        self._space, self._points, self._data, self._evidence = space, points, data, evidence
        self._progress, self._calls = progress, 0
        self.latent: np.ndarray | None = None
        self._lowest = np.inf

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        self._calls += 1
        self._progress.update(self._calls / (self._calls + 2 * len(x)))
        try:
            found = self._at(x, self.latent)
        except NotConverged:
            if np.isinf(self._lowest):
                raise
            return self._lowest + 1e3, np.zeros(len(x))  # the line search steps back
        prior, slope = self._space.log_prior(x)
        if -found.value - prior < self._lowest:
            self._lowest, self.latent = -found.value - prior, found.latent
        return -found.value - prior, -self._space.in_x(x, found.gradient) - slope

    def _at(self, x: np.ndarray, start: np.ndarray | None) -> Evidence:
        terms, likelihood = self._space.unpack(x)
        data = replace(self._data, likelihood=likelihood.at_values(self._data.y))
        return self._evidence(terms, self._space.level, self._points, data, start, self._progress)

    def uncertainty(self, x: np.ndarray) -> np.ndarray:
        """S with S S' the inverse Hessian at x, from differences of the gradient."""
        step, here = 0.02, self(x)[1]
        hessian = np.array([self(x + step * unit)[1] - here for unit in np.eye(len(x))]) / step
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        return vectors / np.sqrt(np.maximum(values, 0.25))


def minimise(
    objective: Objective, start: np.ndarray, scale: np.ndarray, most: int = MOST_EVALUATIONS
) -> tuple[np.ndarray, bool]:
    """L-BFGS in z, with x = start + scale z. It stops where a unit of z gains under 0.05 in log density."""

    def position(z: np.ndarray) -> np.ndarray:
        return start + scale @ z

    def scaled(z: np.ndarray) -> tuple[float, np.ndarray]:
        x = position(z)
        beyond = x - np.clip(x, -_BOUND, _BOUND)
        value, gradient = objective(x - beyond)
        return value + 50 * beyond @ beyond, (np.where(beyond == 0, gradient, 0) + 100 * beyond) @ scale

    options = {"gtol": 0.05, "ftol": 1e-11, "maxcor": 40, "maxfun": most, "maxls": 10}
    result = optimize.minimize(scaled, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return np.clip(position(result.x), -_BOUND, _BOUND), bool(np.abs(result.jac).max() < 0.5)
