"""The map: the patches' beliefs, blended where they overlap so that no seam shows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...progress import Progress
from .patches import Patch
from .posterior import Posterior
from .results import density


@dataclass(frozen=True, eq=False)
class SmoothMap:
    """For each of some sites: the posterior `mean` and `variance` of f, and two chances of being occupied.

    `occupied` is given all results, and `held_out` given all but the site's own.
    """

    mean: np.ndarray
    variance: np.ndarray
    held_out: np.ndarray
    occupied: np.ndarray

    @property
    def _doubt_left(self) -> np.ndarray:
        """How much a site's own results have changed the variance of its being occupied."""
        return self.occupied * (1 - self.occupied) / (self.held_out * (1 - self.held_out))

    @property
    def slope(self) -> np.ndarray:
        """Of `occupied` in `mean`."""
        return self._doubt_left * density(special.ndtri(self.held_out)) / np.sqrt(1 + self.variance)

    @property
    def deviation(self) -> np.ndarray:
        """The standard deviation of `occupied` over the fields that the results allow."""
        z, chance = special.ndtri(self.held_out), self.held_out
        variance = chance * (1 - chance) - 2 * special.owens_t(z, 1 / np.sqrt(1 + 2 * self.variance))
        most = np.sqrt(self.occupied * (1 - self.occupied))
        return np.minimum(self._doubt_left * np.sqrt(np.maximum(variance, 0)), most)


def map_sites(posterior: Posterior, progress: Progress, sites: np.ndarray | None = None) -> SmoothMap:
    """The map of all sites, or of these sorted ones."""
    size, results = posterior.survey.graph.size, posterior.results
    wanted = np.zeros(size, dtype=bool)
    wanted[slice(None) if sites is None else sites] = True

    def work(_: int, patch: Patch) -> tuple[np.ndarray, np.ndarray]:
        here = patch.sites[wanted[patch.sites]]
        if not len(here):
            return here, np.empty((3, 0))
        field = posterior.field_in(patch)
        mean, variance = field.moments(here, progress)
        z = posterior.model.probit(mean, variance)
        own, taken = np.intersect1d(here, results.sites[field.rows], assume_unique=True, return_indices=True)[
            1:
        ]
        z[own] = posterior.model.probit(field.cavity_mean, field.cavity_variance)[taken]
        chance = special.ndtr(z)
        return here, np.array([mean, variance, chance]) * posterior.patchwork.shares(patch, here)

    blended = np.zeros((3, size))
    for here, part in posterior.patchwork.each(work, progress):
        blended[:, here] += part
    chosen = slice(None) if sites is None else sites
    mean, variance, held_out = blended[:, chosen]
    held_out = np.clip(held_out, 1e-12, 1 - 1e-12)
    seen = posterior.survey.seen[chosen]
    missed = held_out * posterior.survey.miss_chance()[chosen]
    return SmoothMap(mean, variance, held_out, np.where(seen < 0, missed / (missed + 1 - held_out), seen))
