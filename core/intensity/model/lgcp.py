"""Samples, and the model fitted to them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...latent.covariance import SPACE, Points, Term
from ...latent.likelihood import Likelihood
from ...latent.posterior import Posterior
from ...placement.neighbours import median_spacing

MAX_SAMPLES = 100_000
MAX_EXACT_SAMPLES = 4_000
MAX_ANCHORS = 4_000


@dataclass(frozen=True)
class Samples:
    """`(n,)` counts (or Gaussian values) with their effort. Unknown days and years are zero throughout.

    `planar` says that the positions are on a plane, from a layer with no CRS, and not on the earth.
    """

    points: Points
    values: np.ndarray
    effort: np.ndarray
    covariate_names: tuple[str, ...] = ()
    planar: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Samples:
        parts = self.points[index], self.values[index], self.effort[index]
        return Samples(*parts, self.covariate_names, self.planar)

    def in_fixed_order(self) -> Samples:
        """The same samples, in an order that does not depend on the order they came in."""
        p = self.points
        return self[np.lexsort((self.effort, self.values, *p.covariates.T, p.day, p.year, *p.positions.T))]


@dataclass(frozen=True)
class Model:
    """A fitted log-Gaussian Cox process: a count has mean effort × exp(f), and f is a Gaussian process.

    f is a constant plus a sum of `terms`. `anchors` index the samples of a sparse fit; None if it is exact.
    """

    samples: Samples
    likelihood: Likelihood
    posterior: Posterior
    anchors: np.ndarray | None = None

    @property
    def terms(self) -> tuple[Term, ...]:
        """The parts of the prior covariance of f, with their fitted variances and length scales."""
        return self.posterior.field.prior.terms

    def uses(self, name: str) -> bool:
        """Whether any term has this input: `SPACE`, `YEAR`, `SEASON` or a `covariate_input`."""
        return any(name in term.inputs for term in self.terms)

    @property
    def range(self) -> float:
        """The Matérn length scale of the spatial effect, in metres."""
        return next(term.scales[0] for term in self.terms if term.inputs == (SPACE,))

    @property
    def spacing(self) -> float:
        """The median distance from a sampled place to the next, in metres."""
        return median_spacing(self.samples.points.positions)
