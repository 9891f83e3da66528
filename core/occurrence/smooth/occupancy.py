"""How many sites are occupied under the smooth field, with an interval."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg, special

from ...blas import matmul
from ...progress import Progress
from ...seeds import spawn
from .mapping import SmoothMap, map_sites
from .model import CALIBRATION_SD
from .patches import Patch
from .posterior import Posterior
from .results import density, implied_report_rate

# Pairs are summed over a sample of a patch's sites: so many in all, within these limits for each patch.
_SAMPLED, _FEWEST, _MOST = 20_000, 100, 1200
# Terms of the tetrachoric series, for the covariance of two clipped normals.
_TERMS = 5
# With more results than this, the doubt about the variances and scales is small beside the rest.
_MANY_RESULTS = 4000
_PROBED_SITES = 2000


def count_variance(
    posterior: Posterior, mapped: SmoothMap, rng: np.random.Generator, progress: Progress
) -> float:
    """The variance of the number of occupied sites: the sites' own, their pairs', and the parameters'."""
    patchwork, slope, occupied = posterior.patchwork, mapped.slope, mapped.occupied
    count = int(np.clip(_SAMPLED / len(patchwork.patches), _FEWEST, _MOST))
    generators = spawn(rng, len(patchwork.patches))

    def work(number: int, patch: Patch) -> tuple[float, np.ndarray]:
        """The covariance between this patch's pairs, and the count's slope in the shared weights."""
        total = slope[patch.sites].sum()
        if total < 1e-12:
            return 0.0, np.zeros(len(posterior.shared_mean))
        drawn = generators[number].choice(patch.sites, count, p=slope[patch.sites] / total)
        sites, times = np.unique(drawn, return_counts=True)
        field, stand_for = posterior.field_in(patch), times * total / count
        belief, own = field.at(sites), stand_for * patchwork.shares(patch, sites)
        covariance, z = belief.covariance(), special.ndtri(occupied[sites].clip(1e-12, 1 - 1e-12))
        # The first term's shared part is summed over the whole area, by the caller.
        pairs, spread = covariance - matmul(belief.shared.T, belief.shared), slope[sites] / density(z)
        correlation = np.clip(covariance * np.outer(spread, spread), -1, 1)
        np.fill_diagonal(pairs, -np.sum(belief.shared**2, axis=0) * slope[sites] / stand_for)
        np.fill_diagonal(covariance, 0)
        variance = matmul(own, pairs) @ stand_for
        for order in range(2, _TERMS + 1):
            covariance *= correlation
            hermite = special.eval_hermitenorm(order - 1, z)
            variance += matmul(own * hermite, covariance) @ (stand_for * hermite) / special.factorial(order)
        return float(variance) * count / (count - 1), field.from_weights @ (belief.shared @ own)

    parts = patchwork.each(work, progress.part(0, 0.5))
    shared = np.sum([part[1] for part in parts], axis=0)
    pairs = sum(part[0] for part in parts) + shared @ posterior.shared_covariance @ shared
    parameters = _from_parameters(posterior, mapped, rng, progress.part(0.5, 1))
    parameters += _from_calibration(posterior, mapped)
    if implied_report_rate(posterior.survey):
        # The rate of reports was taken as known, but rests on the searches' own few finds.
        found = posterior.survey.seen[posterior.survey.visits > 0] > 0
        parameters += occupied.sum() ** 2 * (1 - found.mean()) / (found.sum() + 0.5)
    return float(occupied @ (1 - occupied)) + max(pairs, 0) + parameters


def _from_parameters(
    posterior: Posterior, mapped: SmoothMap, rng: np.random.Generator, progress: Progress
) -> float:
    """Each of the parameters' independent directions is followed for one standard deviation."""
    model, size = posterior.model, len(mapped.occupied)
    if model.covariance is None or len(posterior.results) > _MANY_RESULTS:
        return 0.0
    sites = np.sort(rng.choice(size, min(size, _PROBED_SITES), replace=False))
    variances, directions = linalg.eigh(model.covariance)
    total = 0.0
    for turn, step in enumerate((directions * np.sqrt(np.maximum(variances, 0))).T):
        regional, wide, local, narrow = (
            np.exp(step) * np.column_stack([model.variances, model.scales]).ravel()
        )
        grown = np.sqrt((1 + regional + local) / (1 + sum(model.variances)))
        moved = replace(
            model, variances=(regional, local), scales=(wide, narrow), deviations=model.deviations * grown
        )
        part = progress.part(turn / len(step), (turn + 1) / len(step))
        changes = map_sites(posterior.under(moved, part), part, sites).occupied - mapped.occupied[sites]
        total += size**2 * (changes.mean() ** 2 - changes.var() * (1 / len(sites) - 1 / size))
    return max(total, 0.0)


def _from_calibration(posterior: Posterior, mapped: SmoothMap) -> float:
    """The sharpness and the lift stand for the ways in which a real map is not a Gaussian field."""
    model, sites = posterior.model, posterior.results.sites
    if model.covariance is None:
        return 0.0
    z, near = special.ndtri(mapped.held_out), model.nearness(mapped.variance)
    detect = 1 - posterior.results.miss
    find = np.clip(detect * mapped.held_out[sites], 1e-12, 1 - 1e-12)
    moves = np.array([z[sites], np.ones(len(sites))]) * near[sites] * detect * density(z[sites])
    information = moves / (find * (1 - find)) @ moves.T + np.diag(CALIBRATION_SD**-2)
    by_site = near * mapped.slope * np.sqrt(1 + mapped.variance)
    slope = np.array([by_site @ z, by_site.sum()])
    return float(slope @ linalg.solve(information, slope))


def interval_between(mean: float, variance: float, fewest: float, most: float) -> tuple[float, float]:
    """The central 95% of a beta distribution, which is skewed as a count near one of its limits is."""
    share = (mean - fewest) / max(most - fewest, 1e-300)
    if not 0 < share < 1 or variance <= 0:
        return mean, mean
    size = max(share * (1 - share) * (most - fewest) ** 2 / variance - 1, 0.5)
    low, high = fewest + (most - fewest) * special.betaincinv(
        share * size, (1 - share) * size, [0.025, 0.975]
    )
    return min(float(low), mean), max(float(high), mean)
