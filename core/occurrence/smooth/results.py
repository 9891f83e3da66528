"""The sites that have a result, and what each result says about the field."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import special

from ..survey import Survey

# Of the sites that were neither searched nor reported, a sample of this many, or of so many for each report,
# says nearly as much as all of them.
_SILENT_SITES, _SILENT_A_REPORT = 6000, 5
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def density(z: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI)


@dataclass(frozen=True, eq=False)
class Results:
    """A site gives a find with probability (1 - `miss`) Φ((f - `centre`) / `width`).

    `centre` and `width` are 0 and 1, except where they make up for silent sites that were left out.
    """

    sites: np.ndarray
    found: np.ndarray
    miss: np.ndarray
    centre: np.ndarray
    width: np.ndarray

    @classmethod
    def of(cls, survey: Survey) -> Results:
        found, miss, searched = survey.seen > 0, survey.miss_chance(), survey.visits > 0
        miss[survey.seen == 0] = 0
        if implied := implied_report_rate(survey):
            miss[~searched] = 1 - implied
        silent = np.flatnonzero(~searched & ~found & (miss < 1))
        kept = min(
            1.0,
            max(_SILENT_SITES, _SILENT_A_REPORT * np.count_nonzero(found & ~searched)) / max(len(silent), 1),
        )
        used = found | (miss < 1)
        # The seed is fixed, so that a fit and its map use the same sites.
        used[silent[np.random.default_rng(0).random(len(silent)) >= kept]] = False
        sites = np.flatnonzero(used)
        results = cls(sites, found[sites], miss[sites], np.zeros(len(sites)), np.ones(len(sites)))
        passive = ~searched[sites] & (results.miss < 1)
        if kept < 1:
            thinned = _thinned(1 - results.miss[passive], kept)
            results.miss[passive], results.centre[passive], results.width[passive] = thinned
        return results

    def __len__(self) -> int:
        return len(self.sites)

    def __getitem__(self, index: Any) -> Results:
        return Results(*(getattr(self, each.name)[index] for each in fields(self)))

    def _standardised(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spread = np.sqrt(variance + self.width**2)
        return (mean - self.centre) / spread, spread

    def _log_mass(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log chances of each result jointly with occupancy, and at all; for a find, up to a factor."""
        with np.errstate(divide="ignore"):
            occupied = special.log_ndtr(z) + np.log(np.where(self.found, 1, self.miss))
        return occupied, np.where(self.found, occupied, np.logaddexp(occupied, special.log_ndtr(-z)))

    def tilt(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """See `latent.expectation_propagation.Tilt`."""
        z, spread = self._standardised(mean, variance)
        log_mass = self._log_mass(z)[1]
        ratio = np.where(self.found, 1, self.miss - 1) * np.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI - log_mass)
        return log_mass, ratio / spread, ratio * (z + ratio) / spread**2

    def occupied(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The chance that each site is occupied, given its result and this belief from the other sites."""
        occupied, log_mass = self._log_mass(self._standardised(mean, variance)[0])
        return np.exp(occupied - log_mass)


def implied_report_rate(survey: Survey) -> float:
    """The share of the occupied, unsearched sites that must have been reported, going by the searches.

    It is 0 unless there are reports that no `passive_detection` explains, and empty searches beside them.
    """
    found, searched = survey.seen > 0, survey.visits > 0
    if np.any(survey.passive_detection) or not np.any(found & ~searched) or not np.any(searched & ~found):
        return 0.0
    prevalence = (np.sum(found & searched) + 0.5) / (np.sum(1 - survey.miss_chance()[searched]) + 1)
    return float(min(np.sum(found & ~searched) / (min(prevalence, 1) * np.sum(~searched)), 0.5))


def _thinned(rate: np.ndarray, kept: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As in a case-control study, a kept site has a report with chance rΦ / (kept + (1 - kept) rΦ).

    It is replaced by the probit curve with the same ceiling, median and lower tail.
    """

    def level(share: float) -> np.ndarray:
        return special.ndtri(share * kept / (kept + (1 - kept) * rate * (1 - share)))

    return 1 - rate / (kept + (1 - kept) * rate), level(0.5), level(0.5) - level(special.ndtr(-1))
