"""Fitting the yearly chances: each searched site is a hidden Markov chain, given the pressure on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from ...blas import matmul
from ...placement.neighbours import median_spacing
from ...progress import Progress
from ..smooth.effects import Effects
from .history import History
from .model import Layout, after_results, forecast, treated_at
from .pressure import MEASURES, pressure_on

# An invasion changes its ways, so a year counts this much less for each year that has passed since.
_RECENCY = 0.8
# Normal priors round 0, on the logit scale.
_LEVEL_SD, _TREATMENT_SD, _PRESSURE_SD, _EXTRA_PRESSURE_SD, _SLOPE_SD, _CURVE_SD = (
    3.0,
    2.0,
    1.0,
    0.5,
    1.0,
    0.3,
)
# Few years say little of how much years differ, so this guess counts as two more.
_YEAR_SD, _GUESSED_YEARS, _ROUNDS = 0.4, 2, 4


@dataclass(frozen=True, eq=False)
class Transitions:
    """The fitted chances. `covariance` is that of the `coefficients`, and `luck` is each later year's."""

    chains: Chains
    coefficients: np.ndarray
    covariance: np.ndarray
    luck: np.ndarray
    year_sd: float
    converged: bool

    def forecast(
        self, history: History, year: int, progress: Progress, sites: np.ndarray | None = None
    ) -> np.ndarray:
        return forecast(self.chains.layout, self.coefficients, self.year_sd, history, year, progress, sites)


class Chains:
    """The results and circumstances of every site that was ever searched, year by year."""

    def __init__(self, history: History, progress: Progress) -> None:
        survey, self.years = history.survey, list(range(history.first, history.last + 1))
        self.sites, positions = (
            np.flatnonzero(survey.visits),
            survey.located().positions(np.arange(survey.graph.size)),
        )
        yearly = [history.survey_of(year) for year in self.years]
        self.found = np.array([each.seen[self.sites] > 0 for each in yearly])
        self.miss = np.array([each.miss_chance()[self.sites] for each in yearly])
        spacing = min(median_spacing(positions[self.sites]), 1e9)
        pressures = np.array(
            [pressure_on(history, year, self.sites, positions, spacing, progress) for year in self.years[1:]]
        )
        searched, effects = pressures[self.miss[1:] < 1], Effects.of(survey)
        additive = Effects(effects.quantiles, effects.waves[:0])
        self.layout = Layout(additive, spacing, searched.mean(axis=0), np.maximum(searched.std(axis=0), 0.1))
        habitat = self.layout.habitat(history, self.sites)
        self._first = self.layout.first_columns(habitat, pressures[0])
        self.columns = [
            self.layout.columns(habitat, pressure, treated_at(history, year, self.sites))
            for year, pressure in zip(self.years[1:], pressures)
        ]
        self.weights = _RECENCY ** np.arange(len(self.years))[::-1]

    def prior_deviations(self) -> np.ndarray:
        names, groups = self.layout.effects.groups
        habitat = [_CURVE_SD if names[group].startswith("curve") else _SLOPE_SD for group in groups[2:]]
        own = [_LEVEL_SD, _TREATMENT_SD]
        return np.array(
            [
                _LEVEL_SD,
                *(habitat + [_PRESSURE_SD] * MEASURES) * 2,
                *own,
                *own,
                *[_EXTRA_PRESSURE_SD] * MEASURES,
            ]
        )

    def forwards(self, coefficients: np.ndarray, luck: np.ndarray) -> tuple[np.ndarray, ...]:
        """`(years, sites)` chances: of occupancy before and after each year's results; to stay; to arrive."""
        before, after, stay, arrive = np.zeros((4, *self.found.shape))
        before[0] = special.expit(self._first @ coefficients[self.layout.slices[0]])
        for turn in range(len(before)):
            if turn:
                logits = self.layout.logits(self.columns[turn - 1], coefficients)
                stay[turn], arrive[turn] = special.expit(np.array(logits) + luck[turn - 1])
                before[turn] = after[turn - 1] * stay[turn] + (1 - after[turn - 1]) * arrive[turn]
            before[turn] = before[turn].clip(1e-12, 1 - 1e-12)
            after[turn] = after_results(before[turn], self.found[turn], self.miss[turn])
        return before, after, stay, arrive

    def log_likelihood(self, coefficients: np.ndarray, luck: np.ndarray) -> tuple[float, np.ndarray]:
        """Weighted by recency; and its gradient in the coefficients and then the luck."""
        before, after, stay, arrive = self.forwards(coefficients, luck)
        chance = np.where(self.found, before, 1 - before * (1 - self.miss))
        own = self.weights[:, None] * np.where(self.found, 1, self.miss - 1) / chance
        passed_on = np.where(self.found, 0, self.miss / chance**2)
        gradient, of_luck, later = np.zeros(len(coefficients)), np.zeros(len(luck)), np.zeros(len(self.sites))
        for turn in range(len(before) - 1, 0, -1):
            slope = own[turn] + later * passed_on[turn]
            staying = slope * after[turn - 1] * stay[turn] * (1 - stay[turn])
            arriving = slope * (1 - after[turn - 1]) * arrive[turn] * (1 - arrive[turn])
            for part, columns, pull in zip(
                self.layout.slices[1:], self.columns[turn - 1], (staying + arriving, staying, arriving)
            ):
                gradient[part] += matmul(pull, columns)
            of_luck[turn - 1], later = np.sum(staying + arriving), slope * (stay[turn] - arrive[turn])
        gradient[self.layout.slices[0]] = (
            (own[0] + later * passed_on[0]) * before[0] * (1 - before[0])
        ) @ self._first
        return float(self.weights @ np.log(chance).sum(axis=1)), np.append(gradient, of_luck)


def fit_transitions(history: History, progress: Progress) -> Transitions:
    chains = Chains(history, progress)
    deviations, weights = chains.prior_deviations(), chains.weights[1:]
    count, surveyed = len(deviations), (chains.miss[1:] < 1).any(axis=1)
    vector, year_sd, root = np.zeros(count + len(weights)), _YEAR_SD, np.eye(count + len(weights))

    def loss(at: np.ndarray) -> tuple[float, np.ndarray]:
        progress.check()
        value, gradient = chains.log_likelihood(at[:count], at[count:])
        return 0.5 * float(precision @ at**2) - value, precision * at - gradient

    def loss_of_steps(steps: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = loss(vector + root @ steps)
        return value, gradient @ root

    for done in range(_ROUNDS):
        progress.update(done / _ROUNDS)
        precision = np.append(deviations**-2, weights / year_sd**2)
        # After the first round, steps are in units of the last covariance, and few are needed.
        found = optimize.minimize(
            loss_of_steps,
            np.zeros(len(vector)),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": 60, "gtol": 0.01},
        )
        vector = vector + root @ found.x
        slope, sd = loss(vector)[1], precision**-0.5
        curvature = np.array([loss(vector + step)[1] - slope for step in 1e-5 * np.eye(len(vector))]) / 1e-5
        strengths, directions = linalg.eigh((curvature + curvature.T) / 2 * np.outer(sd, sd))
        root = sd[:, None] * directions / np.sqrt(np.maximum(strengths, 1))
        squares = (vector[count:] ** 2 + weights * np.sum(root[count:] ** 2, axis=1))[surveyed]
        year_sd = float(
            np.sqrt((squares.sum() + _GUESSED_YEARS * _YEAR_SD**2) / (len(squares) + _GUESSED_YEARS))
        )
    covariance, converged = root[:count] @ root[:count].T, bool(np.sum((slope @ root) ** 2) < 1)
    # A new year is in doubt by its own luck, and by the mean of the few years that were seen.
    return Transitions(
        chains,
        vector[:count],
        covariance,
        vector[count:],
        year_sd * (1 + 1 / surveyed.sum()) ** 0.5,
        converged,
    )
