"""The model's exact posterior once every count has been replaced by a Gaussian stand-in.

The *shared* effects are the covariates' coefficients, then each year's weight on each regional pattern, then
the year effects. A site's own effects are integrated out, which leaves a `(T, T)` precision for each site.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ....blas import matmul
from . import hyperparameters as hyper
from .regional import Patterns
from .tilted import StandIns
from .years import typical_covariance


@dataclass(frozen=True)
class Panel:
    """The `n` transects that have a count. `counts` and `log_effort` are `(n, T)`, with NaN for no count.

    `covariates` is `(n, T, p)`, centred and scaled. `loadings` is `(n, m + 1)`: the regional patterns, and
    then 1 for the year effect. `sizes` are the transects' centred log mean counts.
    """

    counts: np.ndarray
    log_effort: np.ndarray
    covariates: np.ndarray
    coefficient_variance: float
    loadings: np.ndarray
    patterns: Patterns | None
    sizes: np.ndarray

    @cached_property
    def counted(self) -> np.ndarray:
        return ~np.isnan(self.counts)

    @cached_property
    def lags(self) -> np.ndarray:
        years = np.arange(self.counts.shape[1])
        return np.abs(years - years[:, None])

    @cached_property
    def pairs(self) -> np.ndarray:
        """The products of each site's loadings, `(n, (m + 1)²)`."""
        return (self.loadings[:, :, None] * self.loadings[:, None]).reshape(len(self.loadings), -1)

    def spread(self, own: np.ndarray) -> np.ndarray:
        """Values of the counted cells as an `(n, T)` table, with 0 elsewhere."""
        table = np.zeros(self.counts.shape)
        table[self.counted] = own
        return table

    def to_sites(self, shared: np.ndarray) -> np.ndarray:
        """What `(d, S)` shared effects add to the log rates, `(n, T, S)`."""
        size, years, p = self.covariates.shape
        added = matmul(self.loadings, shared[p:].reshape(self.loadings.shape[1], -1)).reshape(size, years, -1)
        return added + self.covariates @ shared[:p] if p else added

    def to_shared(self, table: np.ndarray) -> np.ndarray:
        """The transpose of `to_sites`."""
        size, years, columns = table.shape
        weights = matmul(self.loadings.T, table.reshape(size, years * columns)).reshape(-1, columns)
        return np.vstack([np.tensordot(self.covariates, table, ((0, 1), (0, 1))), weights])


def regional_parts(values: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """`(3, T, T)` covariances of a pattern's weights: the lasting part, the drift and the yearly blips."""
    shapes = np.array([np.ones(lags.shape), hyper.persistence(values) ** lags, lags == 0])
    return np.exp(2 * values[hyper.REGIONAL_LASTING : hyper.REGIONAL_BLIP + 1])[:, None, None] * shapes


class Gaussian:
    """The posterior under hyperparameters `values`, and stand-ins for the `counts` and the `sites`' prior."""

    def __init__(self, panel: Panel, values: np.ndarray, counts: StandIns, sites: StandIns) -> None:
        self.panel, self.values = panel, values
        self.site_means, self.site_variances = sites.shift / sites.precision, 1 / sites.precision
        self.drift_variances = hyper.drift_variances(values, panel.sizes)
        self.blip_variances = hyper.blip_variances(values, panel.sizes)
        self.memory = hyper.persistence(values) ** panel.lags
        self.weights, self.targets = (
            panel.spread(counts.precision),
            panel.spread(counts.shift / counts.precision),
        )
        self.local = self._local_precisions()
        self.priors = self._prior_covariances()
        self.prior_precisions = np.linalg.inv(self.priors)
        self.factor = linalg.cholesky(
            self._shared_precision(), lower=True, overwrite_a=True, check_finite=False
        )
        self.misses = (self.targets - self.site_means[:, None])[..., None]

    def _local_precisions(self) -> np.ndarray:
        roots = np.sqrt(self.weights)
        scales = roots[:, :, None] * roots[:, None]
        own = self.site_variances[:, None, None] + self.drift_variances[:, None, None] * self.memory
        own *= scales
        np.einsum("itt->it", own)[...] += 1 + self.blip_variances[:, None] * self.weights
        return np.linalg.inv(own) * scales

    def _prior_covariances(self) -> np.ndarray:
        panel, values = self.panel, self.values
        year = typical_covariance(len(panel.lags), *np.exp(values[[hyper.YEAR_STEP, hyper.YEAR_BLIP]]))[None]
        if panel.patterns is None:
            return year
        variances = panel.patterns.variances(values[hyper.RANGE])
        return np.concatenate(
            [variances[:, None, None] * regional_parts(values, panel.lags).sum(axis=0), year]
        )

    def _shared_precision(self) -> np.ndarray:
        panel = self.panel
        (size, years, p), columns = panel.covariates.shape, panel.loadings.shape[1]
        blocks = matmul(panel.pairs.T, self.local.reshape(size, -1)).reshape(columns, columns, years, years)
        blocks[np.arange(columns), np.arange(columns)] += self.prior_precisions
        precision = np.empty((p + columns * years,) * 2)
        precision[p:, p:] = blocks.transpose(0, 2, 1, 3).reshape(columns * years, -1)
        if p:
            precision[:, :p] = panel.to_shared(self.local @ panel.covariates)
            precision[:p, :p] += np.eye(p) / panel.coefficient_variance
            precision[:p, p:] = precision[p:, :p].T
        return precision

    def solve(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stand-ins' inverse covariance times `(n, T, S)` tables, and the shared effects they imply."""
        pull = self.panel.to_shared(matmul(self.local, table))
        shared = linalg.cho_solve((self.factor, True), pull, check_finite=False)
        return matmul(self.local, table - self.panel.to_sites(shared)), shared

    def curvatures(self) -> tuple[np.ndarray, np.ndarray]:
        """Each site's block of the stand-ins' inverse covariance; each pattern's posterior covariance."""
        panel = self.panel
        (size, years, p), columns = panel.covariates.shape, panel.loadings.shape[1]
        lower = linalg.lapack.dpotri(self.factor, lower=1)[0]
        covariance = lower + np.tril(lower, -1).T
        blocks = covariance[p:, p:].reshape(columns, years, columns, years).transpose(0, 2, 1, 3)
        at_sites = matmul(panel.pairs, blocks.reshape(columns**2, -1)).reshape(size, years, years)
        if p:
            halved = np.vstack([covariance[:p, :p] / 2, covariance[p:, :p]])
            cross = panel.to_sites(halved) @ panel.covariates.transpose(0, 2, 1)
            at_sites += cross + cross.transpose(0, 2, 1)
        own = self.local - matmul(matmul(self.local, at_sites), self.local)
        return own, blocks[np.arange(columns), np.arange(columns)]
