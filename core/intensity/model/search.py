"""The search for one likelihood's parameters, and the choice among likelihoods."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...latent.blocks import Blocked, Partition, split_in_space
from ...latent.covariance import SPACE, Points, covariance, log_parameters
from ...latent.evidence import exact_evidence, sparse_evidence
from ...latent.laplace import Data, Dense, Mode, Operator
from ...latent.likelihood import Family
from ...latent.posterior import choose_anchors
from ...latent.prior import Prior
from ...latent.variational import find_spread
from ...progress import Progress
from .diagnostics import log_chance
from .hyperparameters import MOST_EVALUATIONS, Objective, Space, minimise

# Below this the exact search is quick enough without a sparse one to lead the way.
_SMALL = 400
# Samples that tie the blocks together. They need carry only the smooth terms.
_INDUCING = 200
# Exact evaluations times the cube of the samples: a few seconds.
_EXACT_WORK = 1.5e10
# Of the mean of the counts that are not zero.
_LARGE_COUNT = 4
# Counts are clumped if a negative binomial adds more than this share to a Poisson's variance.
_CLUMPED = 0.3


def plausible_families(values: np.ndarray) -> list[Family]:
    """Those whose scores can be compared on these values, the safest first."""
    if (values < 0).any():
        return [Family.GAUSSIAN]
    if (values % 1).any():
        return [Family.TWEEDIE] + [Family.GAUSSIAN] * bool(values.all())
    # A Tweedie suits counts of groups, and weights that were rounded. Small counts are too coarse for it.
    is_fine = values.sum() > _LARGE_COUNT * np.count_nonzero(values)
    return [Family.NEGATIVE_BINOMIAL, Family.POISSON] + [Family.TWEEDIE] * bool(is_fine)


@dataclass(frozen=True)
class Found:
    """The parameters `x` of a `space`, and Laplace's mode there. Blocks of a `partition` stand in for the
    exact covariance, unless it is None. `errors` is S, with S S' the covariance of x.
    """

    space: Space
    points: Points
    data: Data
    partition: Partition | None
    x: np.ndarray
    converged: bool
    latent: np.ndarray
    errors: np.ndarray

    @cached_property
    def prior(self) -> Prior:
        return Prior(self.space.unpack(self.x)[0], self.space.level)

    def objective(self, progress: Progress) -> Objective:
        evidence = exact_evidence if self.partition is None else partial(sparse_evidence, self.partition)
        objective = Objective(self.space, self.points, self.data, evidence, progress)
        objective.latent = self.latent if len(self.latent) else None
        return objective

    def improved(self, progress: Progress, most: int = MOST_EVALUATIONS) -> Found:
        objective = self.objective(progress)
        x, converged = minimise(objective, self.x, self.errors, most)
        data = replace(self.data, likelihood=self.space.unpack(x)[1])
        return replace(self, data=data, x=x, converged=converged, latent=np.asarray(objective.latent))

    def with_family(self, space: Space, data: Data, progress: Progress) -> Found:
        """The search for another likelihood on the same scale, which starts from these terms."""
        x, terms = space.start, len(log_parameters(space.units))
        x[:terms] = self.x[:terms]
        return replace(self, space=space, data=data, x=x, errors=_rough_errors(space, len(data.y))).improved(
            progress
        )

    def made_exact(self, to_the_end: bool, progress: Progress) -> Found:
        """The cheap objective gives the curvature, and the exact one then needs only a few steps.

        With many samples the last of those are dear, and change no prediction.
        """
        errors = self.objective(progress.part(0, 0.3)).uncertainty(self.x)
        most = (
            MOST_EVALUATIONS
            if to_the_end
            else int(np.clip(_EXACT_WORK / len(self.points) ** 3, 3, MOST_EVALUATIONS))
        )
        found = replace(self, partition=None, errors=errors).improved(progress.part(0.3, 1), most)
        return replace(found, converged=found.converged or (self.converged and most < MOST_EVALUATIONS))

    def variational(self, progress: Progress) -> tuple[np.ndarray, Mode]:
        terms = self.prior.terms
        operator: Operator = (
            Dense(covariance(terms, self.points))
            if self.partition is None
            else Blocked(terms, self.points, self.partition, progress)
        )
        return find_spread(operator, self.prior.mean(self.points), self.data, self.latent, progress)

    def left_out(self, progress: Progress) -> np.ndarray:
        """The log chance of each sample given the others. Whole numbers are always scored as such."""
        y, effort, likelihood = self.data.y, self.data.effort, self.data.likelihood
        mode = self.variational(progress)[1]
        kept = np.clip(mode.factor.inverse_diagonal(), 1e-12, 1 - 1e-12)
        variance = (1 / kept - 1) / mode.root**2
        mean = mode.latent - variance * mode.weights
        return log_chance(likelihood, y, effort, mean, variance, y)


def search(space: Space, points: Points, data: Data, exact: bool, progress: Progress) -> Found:
    """On the exact covariance if that is quick, and else in blocks."""
    partition = None
    if not exact or len(points) > _SMALL:
        unit, prior = space.units[-1].variance, Prior(space.unpack(space.start)[0])
        most = min(30 + 6 * len(space.start), _INDUCING) if exact else _INDUCING
        inducing = choose_anchors(prior, points, np.full(len(points), 1 / unit), most, progress.quiet())
        partition = Partition(
            split_in_space(points.positions, 128 if len(points) <= 3000 else 256), inducing, 1e-6 * unit
        )
    errors = _rough_errors(space, len(points))
    return Found(space, points, data, partition, space.start, False, np.empty(0), errors).improved(progress)


def _rough_errors(space: Space, samples: int) -> np.ndarray:
    """More samples pin down the spatial terms and the likelihood, but hardly the smooth effects."""
    local, errors = min(0.3, 8 / samples**0.5), []
    for term in space.units[1:]:
        errors += [local if SPACE in term.inputs else 0.3] * (1 + len(term.inputs))
    return np.diag(errors + [local / 2] * (len(space.signs) - len(errors)))


def best_of(found: dict[Family, Found], scores: dict[Family, np.ndarray]) -> Family:
    """By their left-out scores, in which the safest gives way only to a lead of a standard error.

    A Poisson is simpler, and needs no such lead unless the counts are clumped.
    """
    safest = next(iter(scores))
    data = found[safest].data
    mean = data.likelihood.expected(data.effort, found[safest].latent)
    is_clumped = mean @ mean / data.likelihood.parameter > _CLUMPED * mean.sum()

    def merit(family: Family) -> float:
        gaps = scores[family] - scores[safest]
        return float(gaps.mean() - gaps.std() / len(gaps) ** 0.5 * (is_clumped or family != Family.POISSON))

    return max(scores, key=merit)
