"""Makes the day effect rise until one day and fall from another, by virtual observations of its slope.

Each says only on which side of zero the slope lies (Riihimäki and Vehtari 2010). A step has no useful
curvature, so these go by expectation propagation, in turns with Laplace's method for the counts.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np
from scipy import special

from ...latent.covariance import DAYS_A_YEAR, Points
from ...latent.posterior import Posterior
from ...latent.prior import Prior, Slopes

# Days between virtual observations. A quarter of the length scale leaves the curve no room to turn.
_WIDEST_SPACING, _NARROWEST_SPACING = 10.0, 2.0
# The year is a circle, so the fall must turn into the rise somewhere: it is left free there.
_FREE_DAYS = 20.0
# Turns between the two approximations, and sweeps in each turn. Both settle in under half as many.
_MOST_ROUNDS, _SWEEPS = 12, 20


def virtual_days(
    rising_until: float | None, falling_from: float | None, length_scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """The days of the virtual observations, and the sign of the slope on each."""
    peak = (
        0.0 if rising_until is None or falling_from is None else (falling_from - rising_until) % DAYS_A_YEAR
    )
    spacing = float(np.clip(length_scale / 4, _NARROWEST_SPACING, _WIDEST_SPACING))
    offsets = np.arange(0.5, max((DAYS_A_YEAR - peak - _FREE_DAYS) / 2, 1), spacing)
    rising = np.empty(0) if rising_until is None else rising_until - offsets
    falling = np.empty(0) if falling_from is None else falling_from + offsets
    return np.concatenate([rising, falling]), np.repeat([1.0, -1.0], [len(rising), len(falling)])


def propagate(
    slopes: Slopes, signs: np.ndarray, mean: np.ndarray, cov: np.ndarray, softness: float
) -> Slopes:
    """Updated stand-ins, from the slopes' present `mean` and `cov`, for likelihoods Φ(sign s / softness)."""
    precision, shift, mean, cov = slopes.precision.copy(), slopes.shift.copy(), mean.copy(), cov.copy()
    for i in np.tile(np.arange(len(signs)), _SWEEPS):
        if cov[i, i] <= 0 or precision[i] * cov[i, i] >= 1:
            continue
        variance = 1 / (1 / cov[i, i] - precision[i])
        centre = variance * (mean[i] / cov[i, i] - shift[i])
        spread = np.sqrt(variance + softness**2)
        z = signs[i] * centre / spread
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-min(z, 20) / np.sqrt(2))
        new_mean = centre + signs[i] * variance * hazard / spread
        new_variance = variance * max(1 - variance * hazard * (z + hazard) / spread**2, 1e-6)
        more_precision = max(1 / new_variance - 1 / variance, 0) - precision[i]
        more_shift = new_mean / new_variance - centre / variance - shift[i]
        column, scale = cov[:, i].copy(), 1 + more_precision * cov[i, i]
        mean += column * (more_shift - more_precision * mean[i]) / scale
        cov -= np.outer(column, column) * (more_precision / scale)
        precision[i] += more_precision
        shift[i] += more_shift
    return Slopes(slopes.days, np.maximum(precision, 0), shift)


def with_shape(
    posterior: Posterior,
    rising_until: float | None,
    falling_from: float | None,
    refit: Callable[[Prior, np.ndarray], Posterior],
) -> Posterior:
    """`refit` gives the posterior for another prior, starting from given latent values."""
    term = posterior.field.prior.split()[1].terms[0]
    days, signs = virtual_days(rising_until, falling_from, term.scales[0])
    slopes = Slopes(days, np.zeros(len(days)), np.zeros(len(days)))
    difference = np.hstack([np.eye(len(days)), -np.eye(len(days))])
    ends = Points.on_days(np.concatenate([days + 0.5, days - 0.5]))
    softness = 1e-3 * np.sqrt(term.variance) / term.scales[0]
    for _ in range(_MOST_ROUNDS):
        effect = posterior.field.by_day(ends.day)
        cov = difference @ effect.covariance() @ difference.T
        slopes = propagate(slopes, signs, difference @ effect.mean, cov, softness)
        before = posterior.mode.latent
        posterior = refit(replace(posterior.field.prior, slopes=slopes), before)
        if np.abs(posterior.mode.latent - before).max() < 0.01:
            break
    return posterior
