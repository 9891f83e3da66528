"""How an observation y, made with some effort, depends on the latent value f."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import special

from .. import arguments

# Keeps exp(f) finite while a search passes through absurd values.
_LARGEST_LOG = 300.0
# The algebra divides by the root of the curvature, which a vanishing mean would take to zero.
_SMALLEST_CURVATURE = 1e-12
# Above this mean the Cornish-Fisher quantile of a Poisson count is off by one at most.
_NORMAL_ABOVE = 1e4


class Family(IntEnum):
    """How observations scatter around their mean; see `Likelihood`."""

    POISSON = 0
    NEGATIVE_BINOMIAL = 1
    GAUSSIAN = 2

    @property
    def title(self) -> str:
        return ("Poisson", "negative binomial", "Gaussian")[self]


@dataclass(frozen=True)
class Likelihood:
    """Counts have mean m = effort exp(f), and variance m, or m + m²/r with r as `parameter`.

    Gaussian values have mean effort f and variance effort σ², with σ² as `parameter`.
    """

    family: Family = Family.POISSON
    parameter: float = 1.0

    def __post_init__(self) -> None:
        arguments.number("parameter", self.parameter, above=0)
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
        share = r / (m + r)
        return (y - m) * share, np.maximum((y + r) * share * m / (m + r), _SMALLEST_CURVATURE)

    def curvature_slope(self, effort: np.ndarray, f: np.ndarray) -> np.ndarray:
        """d log W / df."""
        if self.family != Family.NEGATIVE_BINOMIAL:
            return np.full(f.shape, 0.0 if self.is_gaussian else 1.0)
        m = self.expected(effort, f)
        return (self.parameter - m) / (self.parameter + m)

    def parameter_slopes(self, y: np.ndarray, effort: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, ...]:
        """The derivatives of the log density, of g and of log W in the log of `parameter`."""
        m, r = self.expected(effort, f), self.parameter
        if self.is_gaussian:
            return 0.5 * (y - m) ** 2 / (effort * r) - 0.5, (m - y) / r, -np.ones_like(m)
        density = special.digamma(y + r) - special.digamma(r) - np.log1p(m / r) + (m - y) / (m + r)
        return r * density, r * (y - m) / (m + r) * m / (m + r), 1 + r / (y + r) - 2 * r / (m + r)

    def first_guess(self, y: np.ndarray, effort: np.ndarray | float) -> np.ndarray:
        """The latent value that each observation suggests by itself."""
        return y / effort if self.is_gaussian else np.log((y + 0.5) / effort)

    def planned_precision(self, effort: float, f: np.ndarray) -> np.ndarray:
        """The Fisher information on f of an observation that is still to be made."""
        return self.slopes(self.expected(effort, f), effort, f)[1]

    def cdf(self, y: np.ndarray, effort: np.ndarray, f: np.ndarray) -> np.ndarray:
        m, r = self.expected(effort, f), self.parameter
        if self.is_gaussian:
            return special.ndtr((y - m) / np.sqrt(effort * r))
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
        if self.family == Family.NEGATIVE_BINOMIAL:
            m = m * special.gammaincinv(r, uniforms[1]) / r
        return _poisson_quantile(uniforms[0], m)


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
