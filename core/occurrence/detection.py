"""The chance that a visit finds what is there, as learnt from repeat visits (MacKenzie et al. 2002)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .covariates import Covariate
from .survey import Survey

# Only sites known to be occupied show how often a visit fails. Fewer than this say nearly nothing.
FEWEST_REPEATED_FINDS = 5
_Z95 = 1.959964


@dataclass(frozen=True, eq=False)
class Detection:
    """A logistic model. `coefficients` are the logit for a typical visit, then the effect of each condition.

    `covariance` is theirs, and `conditions` say how a visit's fields become the terms of `Visits`.
    """

    coefficients: np.ndarray
    covariance: np.ndarray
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

    def applied_to(self, survey: Survey) -> Survey:
        """The survey with these chances. Visits whose conditions are not given count as typical."""
        log, rates = survey.log, None
        if 0 < log.conditions.shape[1] == len(self.coefficients) - 1:
            rates = special.expit(self.coefficients[0] + log.conditions @ self.coefficients[1:])
        return replace(survey, detection=self.rate, log=replace(log, detection=rates))


def repeated_finds(survey: Survey) -> int:
    """How many sites with a find have the results of two visits or more."""
    sites, counts = np.unique(survey.log.sites, return_counts=True)
    return int(np.count_nonzero((counts > 1) & (survey.seen[sites] > 0)))


class Histories:
    """The visits to some sorted `sites`, and their chance if those sites are occupied."""

    def __init__(self, survey: Survey, sites: np.ndarray, with_conditions: bool = True) -> None:
        self._log, self._size = survey.log.at(sites), len(sites)
        conditions = self._log.conditions[:, : None if with_conditions else 0]
        self._design = np.column_stack([np.ones(len(self._log)), conditions])
        self.searched, self._found = survey.visits[sites] > 0, survey.seen[sites] > 0
        self._unlogged = survey.visits[sites] - self._by_site(np.ones(len(self._log)))
        # Visits whose own results are unknown all failed, or else hold the find that no other visit explains.
        self._hold_the_find = self._found & (self._by_site(self._log.found) == 0) & (self._unlogged > 0)

    @property
    def width(self) -> int:
        return self._design.shape[1]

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
        return float(np.log(some).sum() - np.logaddexp(0, -logits)[self._found[self._log.sites]].sum())

    def slope(self, coefficients: np.ndarray, occupied: np.ndarray) -> np.ndarray:
        """Of the log likelihood, given each site's posterior chance of being `occupied`."""
        surprise = self._log.found - special.expit(self._design @ coefficients)
        slope = (surprise * occupied[self._log.sites]) @ self._design
        rate, tries = special.expit(coefficients[0]), self._unlogged[self._hold_the_find]
        slope[0] += rate * np.sum(tries / np.expm1(tries * np.logaddexp(0, coefficients[0])))
        slope[0] -= rate * (self._unlogged * occupied)[~self._found].sum()
        return slope

    def information(self) -> np.ndarray:
        """Roughly, that on each coefficient, from the repeats at sites with a find."""
        repeats = np.maximum(1 - 1 / np.maximum(self._by_site(np.ones(len(self._log))), 1), 0) * self._found
        return 0.25 * repeats[self._log.sites] @ self._design**2
