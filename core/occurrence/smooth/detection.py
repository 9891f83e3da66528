"""The chance that a visit finds what is there, as learnt from repeat visits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy import optimize, special

from ..covariates import Covariate
from ..survey import Survey

# Only sites known to be occupied show how often a visit fails. Fewer than this say nearly nothing.
FEWEST_REPEATED_FINDS = 5
# A normal prior on the logit that is nearly flat on the rate itself, and one for each condition's effect.
_DETECTION_SD, _CONDITION_SD = 1.75, 1.0
_Z95 = 1.959964
# The 95% point of twice a gain in log likelihood, for a parameter on its bound.
_CLEARLY_BETTER = 2.71


@dataclass(frozen=True, eq=False)
class Detection:
    """A logistic model. `coefficients` are the logit for a typical visit, then the effect of each condition.

    `covariance` is theirs. `conditions` say how a visit's fields become the terms of `Visits`, and `typical`
    holds those terms for a typical visit.
    """

    coefficients: np.ndarray
    covariance: np.ndarray
    typical: np.ndarray
    conditions: tuple[Covariate, ...] = ()

    @property
    def rate(self) -> float:
        """The chance of a find on a typical visit to an occupied site."""
        return float(special.expit(self.coefficients[0]))

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `rate`."""
        low, high = special.expit(
            self.coefficients[0] + np.array([-1, 1]) * _Z95 * np.sqrt(self.covariance[0, 0])
        )
        return float(low), float(high)

    def relative_variance(self, survey: Survey) -> float:
        """That which the doubt about `rate` gives an occupied count, as a share of its square.

        Each find stands for 1 / (1 - miss) occupied sites, as in a Horvitz-Thompson estimate.
        """
        finds = (survey.seen > 0) & (survey.visits > 0)
        miss = np.minimum(survey.miss_chance()[finds], 1 - 1e-9)
        slope = np.sum(miss * survey.visits[finds] * self.rate / (1 - miss) ** 2) / max(
            np.sum(1 / (1 - miss)), 1
        )
        return float(slope**2 * self.covariance[0, 0])

    def applied_to(self, survey: Survey) -> Survey:
        """The survey with these chances. Visits whose conditions are not given count as typical."""
        log, rates = survey.log, None
        if 0 < log.conditions.shape[1] == len(self.coefficients) - 1:
            rates = special.expit(
                self.coefficients[0] + (log.conditions - self.typical) @ self.coefficients[1:]
            )
        return replace(survey, detection=self.rate, log=replace(log, detection=rates))


def repeated_finds(survey: Survey) -> int:
    """How many sites with a find have the results of two visits or more."""
    sites, counts = np.unique(survey.log.sites, return_counts=True)
    return int(np.count_nonzero((counts > 1) & (survey.seen[sites] > 0)))


def prior_deviations(survey: Survey) -> np.ndarray:
    """Of the coefficients, whose prior means are 0."""
    return np.array([_DETECTION_SD] + [_CONDITION_SD] * survey.log.conditions.shape[1])


class Histories:
    """The visits to some sorted `sites`, and their chance if those sites are occupied."""

    def __init__(self, survey: Survey, sites: np.ndarray) -> None:
        self._log, self._size = survey.log.at(sites), len(sites)
        self._design = np.column_stack([np.ones(len(self._log)), self._log.conditions - survey.log.typical])
        self.searched, self.found = survey.visits[sites] > 0, survey.seen[sites] > 0
        self._unlogged = survey.visits[sites] - self._by_site(np.ones(len(self._log)))
        # Visits whose own results are unknown all failed, or else hold the find that no other visit explains.
        self._hold_the_find = self.found & (self._by_site(self._log.found) == 0) & (self._unlogged > 0)

    def _by_site(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._log.sites, values, self._size)

    def miss(self, coefficients: np.ndarray) -> np.ndarray:
        """For each site, the chance that all its visits would miss an occurrence."""
        logged = self._by_site(np.logaddexp(0, self._design @ coefficients))
        return np.exp(-logged - self._unlogged * np.logaddexp(0, coefficients[0]))

    def log_chance_of_finds(self, coefficients: np.ndarray) -> float:
        """Of the histories of the sites with a find."""
        logits = (self._design @ coefficients) * np.where(self._log.found, 1, -1)
        some = -np.expm1(-self._unlogged[self._hold_the_find] * np.logaddexp(0, coefficients[0]))
        return float(np.log(some).sum() - np.logaddexp(0, -logits)[self.found[self._log.sites]].sum())

    def slope(self, coefficients: np.ndarray, occupied: np.ndarray) -> np.ndarray:
        """Of the log likelihood, given each site's posterior chance of being `occupied`."""
        surprise = self._log.found - special.expit(self._design @ coefficients)
        slope = (surprise * occupied[self._log.sites]) @ self._design
        rate, tries = special.expit(coefficients[0]), self._unlogged[self._hold_the_find]
        slope[0] += rate * np.sum(tries / np.expm1(tries * np.logaddexp(0, coefficients[0])))
        slope[0] -= rate * (self._unlogged * occupied)[~self.found].sum()
        return slope

    def slope_of_miss(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of the sum of the sites' log chances of a miss, with these `weights`."""
        slope = -(special.expit(self._design @ coefficients) * weights[self._log.sites]) @ self._design
        slope[0] -= special.expit(coefficients[0]) * (self._unlogged @ weights)
        return slope

    def information(self) -> np.ndarray:
        """Roughly, that on each coefficient, from the repeats at sites with a find."""
        repeats = np.maximum(1 - 1 / np.maximum(self._by_site(np.ones(len(self._log))), 1), 0) * self.found
        return 0.25 * repeats[self._log.sites] @ self._design**2

    def log_chance(self, coefficients: np.ndarray, share: float) -> float:
        """Of all the histories, if this `share` of the sites is occupied."""
        empty = np.log(1 - share + share * self.miss(coefficients)[~self.found] + 1e-300).sum()
        return self.log_chance_of_finds(coefficients) + float(self.found.sum() * np.log(share) + empty)


def _best(log_chance: Callable[[np.ndarray], float], deviations: np.ndarray) -> tuple[np.ndarray, float]:
    """The most probable coefficients under the prior, and their log probability."""
    found = optimize.minimize(
        lambda at: 0.5 * np.sum((at / deviations) ** 2) - log_chance(at),
        np.zeros(len(deviations)),
        method="L-BFGS-B",
        bounds=[(-12, 12)] * len(deviations),
    )
    return found.x, -float(found.fun)


def _with_one_share(histories: Histories, deviations: np.ndarray) -> tuple[np.ndarray, float]:
    """The occupancy model with no map: all sites are equally likely to be occupied."""
    flat = np.append(deviations, np.inf)
    best, value = _best(lambda at: histories.log_chance(at[:-1], special.expit(at[-1])), flat)
    return best[:-1], value


def from_planned_repeats(survey: Survey) -> Detection | None:
    """The estimate from the sites with a find alone, which needs no map, and so cannot be misled by one.

    It holds only if the number of visits did not depend on the results. Where crews stopped at the first
    find, or went back to likely sites, it parts from the estimate that uses all sites, and None is returned.
    """
    everywhere, deviations = Histories(survey, np.flatnonzero(survey.visits)), prior_deviations(survey)
    finds = Histories(survey, np.flatnonzero((survey.visits > 0) & (survey.seen > 0)))
    best = _best(lambda at: finds.log_chance_of_finds(at) - np.log1p(-finds.miss(at)).sum(), deviations)[0]

    def slope(at: np.ndarray) -> np.ndarray:
        return finds.slope(at, np.ones(len(finds.found))) + finds.slope_of_miss(
            at, 1 / (1 / finds.miss(at) - 1)
        )

    curvature = (
        np.array([slope(best - step) - slope(best + step) for step in 1e-4 * np.eye(len(best))]) / 2e-4
    )
    covariance = np.linalg.inv((curvature + curvature.T) / 2 + np.diag(deviations**-2))
    agrees = abs(best[0] - _with_one_share(everywhere, deviations)[0][0]) < np.sqrt(covariance[0, 0])
    return Detection(best, covariance, survey.log.typical) if agrees else None


def could_be_everywhere(survey: Survey) -> bool:
    """Whether a species at every site, but seldom found, explains the visits as well as any other."""
    histories, deviations = Histories(survey, np.flatnonzero(survey.visits)), prior_deviations(survey)
    everywhere = _best(lambda at: histories.log_chance(at, 1.0), deviations)[1]
    return 2 * (_with_one_share(histories, deviations)[1] - everywhere) < _CLEARLY_BETTER
