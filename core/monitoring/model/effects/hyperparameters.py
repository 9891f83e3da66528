"""How large each part of the model is: the vector that the fit searches over, and its prior.

Standard deviations are of log counts, and are held as their logarithms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .regional import Patterns

DRIFT, BLIP, PASSING, YEAR_STEP, YEAR_BLIP, REGIONAL_LASTING, REGIONAL_DRIFT, REGIONAL_BLIP, SITE = range(9)
PERSISTENCE, DRIFT_POWER, PASSING_POWER, RANGE, SITE_SHAPE = range(9, 14)
SIZE, SDS = 14, slice(0, 9)

# Each s.d. has an exponential prior (Simpson and others 2017), which lets a part vanish if the counts do not
# call for it. These are the means: one time in twenty, an s.d. is over three times as large.
YEAR_SD_MEAN = 0.3
_SD_MEANS = np.array([0.5, 0.3, 0.5, YEAR_SD_MEAN, YEAR_SD_MEAN, 1.0, 0.3, 0.3, 3.0])
# The rest are normal, with this mean and s.d. Persistence is a logit: from 0.3 to 0.96, give or take.
_PERSISTENCE = (1.2, 1.0)
# Noise that is ∝ size^power in s.d. of logs is Taylor's law with exponent 2 + 2 power, mostly from 1 to 2.
_POWER = (-0.1, 0.2)
_SITE_SHAPE = (np.log(0.05), 2.0)  # from a log-normal spread of the sites to a gamma one
_SD_LIMITS = np.log([0.003, 30.0])
_POWER_LIMITS = (-0.5, 0.3)
# With unbounded noise, the zeros of a nearly empty site could be put down to noise around a high mean, and
# its forecast would be huge. These still let a count be a hundred times its site's median, or mostly zero.
MOST_VARIANCE, MOST_DISPERSION = 4.0, 16.0


@dataclass(frozen=True)
class Hyperprior:
    """Normal `means` and `sds` for all that is no s.d., the limits, and which entries are in use."""

    means: np.ndarray
    sds: np.ndarray
    low: np.ndarray
    high: np.ndarray
    free: np.ndarray

    @classmethod
    def of(cls, patterns: Patterns | None, range_log_sd: float) -> Hyperprior:
        means, sds, free = np.zeros(SIZE), np.full(SIZE, np.inf), np.ones(SIZE, dtype=bool)
        means[SDS] = np.log(_SD_MEANS / 2)
        reach = (np.log(patterns.median_range) if patterns else 0.0, range_log_sd)
        means[PERSISTENCE:], sds[PERSISTENCE:] = np.transpose(
            [_PERSISTENCE, _POWER, _POWER, reach, _SITE_SHAPE]
        )
        low, high = means - 4 * sds, means + 4 * sds
        low[SDS], high[SDS] = _SD_LIMITS
        low[[DRIFT_POWER, PASSING_POWER]], high[[DRIFT_POWER, PASSING_POWER]] = _POWER_LIMITS
        if patterns:
            low[RANGE], high[RANGE] = patterns.log_ranges[[0, -1]]
        else:
            free[[REGIONAL_LASTING, REGIONAL_DRIFT, REGIONAL_BLIP, RANGE]] = False
        return cls(means, sds, low, high, free)

    def clip(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values, self.low, self.high)

    def slopes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density's gradient, and its negated second derivatives."""
        gradient, curvature = (self.means - values) / self.sds**2, 1 / self.sds**2
        curvature[SDS] = np.exp(values[SDS]) / _SD_MEANS
        gradient[SDS] = 1 - curvature[SDS]
        return gradient, curvature


def persistence(values: np.ndarray) -> np.ndarray:
    """The drift's autoregressive coefficient. Here and below, `values` is `(..., SIZE)`."""
    return special.expit(values[..., PERSISTENCE])


def _scaled(values: np.ndarray, sd: int, power: int, sizes: np.ndarray, most: float) -> np.ndarray:
    """A variance v that goes with size, as 1 / (1/v + 1/most). Its log's slope in log v is 1 - it/most."""
    logs = np.maximum(values[..., sd, None] + values[..., power, None] * sizes, _SD_LIMITS[0])
    return 1 / (np.exp(-2 * logs) + 1 / most)


def drift_variances(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The stationary variance of each site's own drift. `sizes` are centred log mean counts."""
    return _scaled(values, DRIFT, DRIFT_POWER, sizes, MOST_VARIANCE)


def blip_variances(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The variance of each site's own yearly blips. Their tail is longer than that of gamma noise."""
    return _scaled(values, BLIP, PASSING_POWER, sizes, MOST_VARIANCE)


def dispersions(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The variance of each site's passing noise, which is 1 over the negative binomial's size."""
    return _scaled(values, PASSING, PASSING_POWER, sizes, MOST_DISPERSION)
