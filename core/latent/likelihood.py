"""How an observation y, made with some effort, depends on the latent value f."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from scipy import special

from .. import arguments
from . import tweedie

# Keeps exp(f) finite while a search passes through absurd values.
_LARGEST_LOG = 300.0
# The algebra divides by the root of the curvature, which a vanishing mean would take to zero.
_SMALLEST_CURVATURE = 1e-12
# Above this mean the Cornish-Fisher quantile of a Poisson count is off by one at most.
_NORMAL_ABOVE = 1e4
# Of a central difference, which is then good to about nine digits.
_STEP = 1e-5


class Family(IntEnum):
    """How observations scatter around their mean; see `Likelihood`."""

    POISSON = 0
    NEGATIVE_BINOMIAL = 1
    GAUSSIAN = 2
    TWEEDIE = 3

    @property
    def title(self) -> str:
        return ("Poisson", "negative binomial", "Gaussian", "Tweedie")[self]


@dataclass(frozen=True)
class Likelihood:
    """Counts have mean m = effort exp(f), and variance m, or m + m²/r with r as `parameter`.

    Gaussian values have mean effort f and variance effort σ², with σ² as `parameter`.
    Tweedie amounts, such as biomass with zeros, have mean m and variance φ m^`power`, with φ as `parameter`.
    """

    family: Family = Family.POISSON
    parameter: float = 1.0
    power: float = 1.5

    def __post_init__(self) -> None:
        arguments.number("parameter", self.parameter, above=0)
        arguments.number("power", self.power, 1.01, 1.99)
        arguments.keep(self, family=arguments.choice("family", self.family, Family))

    @property
    def is_gaussian(self) -> bool:
        return self.family == Family.GAUSSIAN

    def expected(self, effort: np.ndarray | float, f: np.ndarray) -> np.ndarray:
        return effort * (f if self.is_gaussian else np.exp(np.clip(f, -_LARGEST_LOG, _LARGEST_LOG)))

    def log_kernel(self, y: np.ndarray, effort: np.ndarray | float, f: np.ndarray) -> np.ndarray:
        """log p(y | f) less its largest value over f, which stays precise for huge counts."""
        m, r = self.expected(effort, f), self.parameter
        if self.is_gaussian:
            return -0.5 * (y - m) ** 2 / (effort * r)
        if self.family == Family.TWEEDIE:
            return -tweedie.half_deviance(y, m, self.power) / r
        fit = y * np.log(m / np.maximum(y, 1e-100))
        if self.family == Family.POISSON:
            return fit - (m - y)
        return fit - (y + r) * np.log((m + r) / (y + r))

    def log_density(self, y: np.ndarray, effort: np.ndarray | float, f: np.ndarray) -> np.ndarray:
        r = self.parameter
        if self.is_gaussian:
            peak = -0.5 * np.log(2 * np.pi * effort * r)
        elif self.family == Family.POISSON:
            peak = special.xlogy(y, y) - y - special.gammaln(y + 1)
        elif self.family == Family.TWEEDIE:
            peak = tweedie.log_peak(y, r, self.power)
        else:
            peak = special.xlogy(y, y / (y + r)) - r * np.log1p(y / r)
            peak += special.gammaln(y + r) - special.gammaln(r) - special.gammaln(y + 1)
        return peak + self.log_kernel(y, effort, f)

    def slopes(
        self, y: np.ndarray, effort: np.ndarray | float, f: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gradient g of the log density in f, and its negated second derivative W."""
        m, r = self.expected(effort, f), self.parameter
        if self.is_gaussian:
            return (y - m) / r, np.zeros_like(m) + effort / r
        if self.family == Family.POISSON:
            return y - m, np.maximum(m, _SMALLEST_CURVATURE)
        if self.family == Family.TWEEDIE:
            p, share = self.power, m ** (1 - self.power) / r
            return (y - m) * share, np.maximum(((p - 1) * y + (2 - p) * m) * share, _SMALLEST_CURVATURE)
        share = r / (m + r)
        return (y - m) * share, np.maximum((y + r) * share * m / (m + r), _SMALLEST_CURVATURE)

    def curvature_slope(self, effort: np.ndarray, f: np.ndarray) -> np.ndarray:
        """d log W / df. A Tweedie's depends on the values, so it needs `at_values`."""
        if self.family == Family.TWEEDIE:
            raise TypeError("A Tweedie likelihood needs `at_values` first.")
        if self.family != Family.NEGATIVE_BINOMIAL:
            return np.full(f.shape, 0.0 if self.is_gaussian else 1.0)
        m = self.expected(effort, f)
        return (self.parameter - m) / (self.parameter + m)

    def parameter_slopes(self, y: np.ndarray, effort: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, ...]:
        """The derivatives of the log density, of g and of log W in the log of `parameter`."""
        m, r = self.expected(effort, f), self.parameter
        if self.is_gaussian:
            return 0.5 * (y - m) ** 2 / (effort * r) - 0.5, (m - y) / r, -np.ones_like(m)
        if self.family == Family.TWEEDIE:
            density = tweedie.log_peak_slope(y, r, self.power) - self.log_kernel(y, effort, f)
            return density, -self.slopes(y, effort, f)[0], -np.ones_like(m)
        density = special.digamma(y + r) - special.digamma(r) - np.log1p(m / r) + (m - y) / (m + r)
        return r * density, r * (y - m) / (m + r) * m / (m + r), 1 + r / (y + r) - 2 * r / (m + r)

    def power_slopes(self, y: np.ndarray, effort: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, ...]:
        """The same derivatives in a Tweedie's `power`."""

        def at(power: float) -> np.ndarray:
            moved = Likelihood(self.family, self.parameter, power)
            gradient, curvature = moved.slopes(y, effort, f)
            return np.array([moved.log_density(y, effort, f), gradient, np.log(curvature)])

        return tuple((at(self.power + _STEP) - at(self.power - _STEP)) / (2 * _STEP))

    def first_guess(self, y: np.ndarray, effort: np.ndarray | float) -> np.ndarray:
        """The latent value that each observation suggests by itself."""
        if self.family == Family.TWEEDIE:
            # An amount has no unit of its own, so a zero is taken as a tenth of the mean.
            return np.log(np.where(y > 0, y, np.mean(y) / 10 or 1.0) / effort)
        return y / effort if self.is_gaussian else np.log((y + 0.5) / effort)

    def at_values(self, y: np.ndarray) -> Likelihood:
        """The same likelihood, for the gradient of the evidence of these values."""
        return (
            _TweedieAt(self.family, self.parameter, self.power, y) if self.family == Family.TWEEDIE else self
        )

    def planned_precision(self, effort: float, f: np.ndarray) -> np.ndarray:
        """The Fisher information on f of an observation that is still to be made."""
        return self.slopes(self.expected(effort, f), effort, f)[1]

    def cdf(self, y: np.ndarray, effort: np.ndarray, f: np.ndarray) -> np.ndarray:
        m, r = self.expected(effort, f), self.parameter
        if self.is_gaussian:
            return special.ndtr((y - m) / np.sqrt(effort * r))
        if self.family == Family.TWEEDIE:
            return tweedie.cdf(y, m, r, self.power)
        whole = np.maximum(np.floor(y), 0) + 1
        poisson = self.family == Family.POISSON
        return np.where(
            y < 0, 0, special.gammaincc(whole, m) if poisson else special.betainc(r, whole, r / (r + m))
        )

    def draw(self, effort: np.ndarray | float, f: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        """Observations by inversion of `(2, *f.shape)` uniforms, so that designs can share their luck."""
        m, r = self.expected(effort, f), self.parameter
        if self.is_gaussian:
            return m + np.sqrt(effort * r) * special.ndtri(uniforms[0])
        if self.family == Family.TWEEDIE:
            rate, shape, size = tweedie.lumps(m, r, self.power)
            count = _poisson_quantile(uniforms[0], rate)
            return np.where(
                count > 0, size * special.gammaincinv(shape * np.maximum(count, 1), uniforms[1]), 0
            )
        if self.family == Family.NEGATIVE_BINOMIAL:
            m = m * special.gammaincinv(r, uniforms[1]) / r
        return _poisson_quantile(uniforms[0], m)


@dataclass(frozen=True)
class _TweedieAt(Likelihood):
    y: Any = field(default=None, compare=False)

    def curvature_slope(self, effort: np.ndarray, f: np.ndarray) -> np.ndarray:
        above, below = (2 - self.power) * self.expected(effort, f), (self.power - 1) * self.y
        return ((2 - self.power) * above + (1 - self.power) * below) / (above + below)


def _poisson_quantile(u: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Starts from the Cornish-Fisher expansion, and walks to the exact quantile unless the mean is huge."""
    z = special.ndtri(u)
    guess = np.maximum(np.round(mean + np.sqrt(mean) * z + (z**2 - 1) / 6), 0)
    y, u, mean = guess.ravel(), u.ravel(), mean.ravel()
    unsure = np.flatnonzero(mean < _NORMAL_ABOVE)
    while len(unsure):
        k, m, p = y[unsure], mean[unsure], u[unsure]
        move = (special.pdtr(k, m) < p).astype(float) - (
            (k > 0) & (special.pdtr(np.maximum(k - 1, 0), m) >= p)
        )
        y[unsure] += move
        unsure = unsure[move != 0]
    return y.reshape(guess.shape)
