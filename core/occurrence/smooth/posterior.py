"""The field given a survey, patch by patch.

A patch takes the results in and around it exactly. What the others say reaches it through the weights that
all patches share: those of the effects, and the field's values at a few inducing points.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...blas import matmul, one_blas_thread
from ...latent.covariance import Points, covariance
from ...latent.expectation_propagation import StandIns, propagate
from ...latent.field import Belief, Field
from ...latent.laplace import Cholesky, Dense
from ...latent.prior import Prior
from ...progress import Progress
from ..survey import Survey
from .model import SmoothModel
from .overview import EXACT_UP_TO, JITTER, Layout, Overview, sample_of_area
from .patches import MARGIN, Patch, Patchwork, Plane
from .results import Results

# A patch holds at most so many results, and also takes the nearest ones beyond it up to the second number.
_PATCH_RESULTS, _NEAR_RESULTS = 200, 270
_INDUCING_BEYOND = 16
# As many as stay in the processor's cache.
_COVARIANCES_AT_ONCE = 2**16
# In standard deviations of the field. The overview is only a start for the patches.
_TOLERANCE, _OVERVIEW_TOLERANCE = 0.01, 0.02


@dataclass(frozen=True)
class SiteBelief(Belief):
    """`shared' shared` is the covariance that the uncertainty of the shared weights adds."""

    shared: np.ndarray

    def __getitem__(self, index: Any) -> SiteBelief:
        part = super().__getitem__(index)
        return SiteBelief(part.prior, part.points, part.mean, part.root, self.shared[:, index])

    @property
    def variance(self) -> np.ndarray:
        return super().variance + np.einsum("ij,ij->j", self.shared, self.shared)

    def covariance(self, other: Any = None) -> np.ndarray:
        return super().covariance(other) + matmul(self.shared.T, (self if other is None else other).shared)


@dataclass(frozen=True, eq=False)
class PatchField:
    """The posterior in one patch.

    `rows` are the results that it took, with the belief in each from all the others. `from_weights` turns
    slopes in the rows of a `SiteBelief.shared` into slopes in the overview's weights.
    """

    posterior: Posterior
    field: Field
    effect_means: np.ndarray
    shared_by_root: np.ndarray
    shared_by_column: np.ndarray
    from_weights: np.ndarray
    rows: np.ndarray
    cavity_mean: np.ndarray
    cavity_variance: np.ndarray

    def at(self, sites: np.ndarray) -> SiteBelief:
        whole = self.posterior
        columns = whole.model.effects.at(whole.survey, sites)
        level = columns @ self.effect_means + whole.model.offset(whole.survey, sites)
        belief = self.field.at(Points.in_space(whole.positions[sites]))
        shared = matmul(self.shared_by_root, belief.root) + self.shared_by_column @ columns.T
        return SiteBelief(belief.prior, belief.points, belief.mean + level, belief.root, shared)

    def moments(self, sites: np.ndarray, progress: Progress) -> np.ndarray:
        """`(2, sites)` means and variances of f."""
        whole, anchors = self.posterior, self.field.anchors.positions
        # Most of a map's time goes here, and single precision more than halves it.
        shrink, by_root = self.field.shrink.astype(np.float32), self.shared_by_root.astype(np.float32)
        moments, step = np.empty((2, len(sites))), _COVARIANCES_AT_ONCE // len(anchors)
        for start in range(0, len(sites), step):
            progress.check()
            part = sites[start : start + step]
            columns = whole.model.effects.at(whole.survey, part)
            cross = whole.model.covariance_at(cdist(anchors, whole.positions[part]).astype(np.float32))
            root = matmul(shrink, cross)
            shared = matmul(by_root, root) + self.shared_by_column @ columns.T
            left = np.maximum(sum(whole.model.variances) - np.einsum("ij,ij->j", root, root), 0)
            level = columns @ self.effect_means + whole.model.offset(whole.survey, part)
            moments[0, start : start + step] = level + matmul(self.field.weights, cross)
            moments[1, start : start + step] = left + np.einsum("ij,ij->j", shared, shared)
        return moments


class _Settled(NamedTuple):
    """The costly part of a patch's posterior, which is small enough to keep."""

    precision: np.ndarray
    shift: np.ndarray
    stand_ins: StandIns
    cavity: tuple[np.ndarray, np.ndarray]


class Posterior:
    """The field of `model` given the results of `survey`."""

    def __init__(
        self, model: SmoothModel, survey: Survey, progress: Progress, results: Results | None = None
    ) -> None:
        model.check_suits(survey)
        self.model, self.survey = model, survey
        self.results = Results.of(survey) if results is None else results
        self.layout = Layout.of(model, survey, self.results)
        self.positions = survey.located().positions(np.arange(survey.graph.size))
        self._plane, self.is_exact = Plane(sample_of_area(survey)), len(self.results) <= EXACT_UP_TO
        limits = [] if self.is_exact else [(self.results.sites, _PATCH_RESULTS)]
        self.patchwork = Patchwork(self._plane(self.positions), limits)
        self._tree = cKDTree(self.patchwork.plane[self.results.sites])
        self._stand_ins, self.converged = StandIns.vague(len(self.results)), True
        self._take_overview(progress)

    def _take_overview(self, progress: Progress) -> None:
        self._settled: dict[bytes, _Settled] = {}
        self._before = self.model.weights_before(len(self.results))
        size = len(self.layout.inducing) + len(self._before[0])
        self.shared_mean, self.shared_covariance = np.zeros(size), np.eye(size)
        if not self.is_exact:
            with one_blas_thread():
                start = self._stand_ins
                overview = Overview.of(
                    self.model, self.layout, self._before, start, _OVERVIEW_TOLERANCE, progress
                )
            self._stand_ins, self.converged = overview.posterior.stand_ins, overview.posterior.converged
            self.shared_mean = overview.mean
            self.shared_covariance = matmul(overview.whiten.T, overview.whiten)
            self._inducing_root = linalg.inv(overview.operator.whiten)

    def under(self, model: SmoothModel, progress: Progress) -> Posterior:
        """The same survey under other variances and scales."""
        other = copy(self)
        other.model = model
        other._take_overview(progress)
        return other

    def _near(self, patch: Patch) -> tuple[np.ndarray, np.ndarray]:
        """The rows of the results, and the inducing points, that a patch takes."""
        if self.is_exact:
            return np.arange(len(self.results)), np.arange(1)
        centre, corner = (patch.low + patch.high) / 2, (0.5 + MARGIN) * np.hypot(*(patch.high - patch.low))
        reach = self._tree.query(centre, [_NEAR_RESULTS])[0][0] + corner
        rows = np.sort(self._tree.query_ball_point(centre, reach * (1 + 1e-9)))
        rows = rows[np.argsort(patch.distance(self._tree.data[rows]), kind="stable")[:_NEAR_RESULTS]]
        away = patch.distance(self._plane(self.layout.inducing.positions))
        return np.sort(rows), np.argsort(away, kind="stable")[: np.sum(away == 0) + _INDUCING_BEYOND]

    def field_in(self, patch: Patch) -> PatchField:
        (rows, tied), terms, (level, root) = self._near(patch), self.model.terms, self._before
        inducing, points, count = self.layout.inducing[tied], self.layout.points[rows], len(tied)
        among = covariance(terms, inducing) + JITTER * sum(self.model.variances) * np.eye(count)
        whiten = linalg.lapack.dtrtri(linalg.cholesky(among, lower=True), lower=1)[0]
        through = matmul(covariance(terms, points, inducing), whiten.T)
        loadings = np.column_stack([through, self.layout.columns[rows] @ root])
        rest = covariance(terms, points) - matmul(through, through.T)
        offset = self.layout.columns[rows] @ level + self.model.total_deviation * self.layout.forecast[rows]

        def whitened(stand_ins: StandIns) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """The matrix that makes the stand-ins independent given the weights; its loadings and values."""
            scale, shrink = np.sqrt(stand_ins.precision), np.empty((0, 0))
            if len(rows):
                shrink = linalg.lapack.dtrtri(Cholesky(rest, scale).lower, lower=1)[0] * scale
            return shrink, matmul(shrink, loadings), matmul(shrink, stand_ins.values - offset)

        def settle() -> _Settled:
            stand_ins, precision, shift = self._stand_ins[rows], np.eye(size), np.zeros(size)
            if not self.is_exact:
                precision, shift = self._from_afar(to_patch, *whitened(stand_ins)[1:])
            if not len(rows):
                return _Settled(precision, shift, stand_ins, (np.empty(0), np.empty(0)))
            carried = linalg.solve(precision, loadings.T, assume_a="pos")
            prior, mean = Dense(rest + matmul(loadings, carried)), offset + shift @ carried
            found = propagate(prior, mean, self.results[rows].tilt, stand_ins, _TOLERANCE)
            return _Settled(precision, shift, found.stand_ins, (found.cavity_mean, found.cavity_variance))

        size, key = loadings.shape[1], b"" if self.is_exact else np.append(patch.low, patch.high).tobytes()
        if self.is_exact:
            to_patch = np.eye(len(self.shared_mean))[-size:]
        else:
            to_patch = linalg.block_diag(matmul(whiten, self._inducing_root[tied]), np.eye(len(level)))
        if key not in self._settled:
            self._settled[key] = settle()
        precision, shift, stand_ins, cavity = self._settled[key]
        shrink, seen, values = whitened(stand_ins)
        lower = linalg.cholesky(precision + matmul(seen.T, seen), lower=True)
        spread = linalg.lapack.dtrtri(lower, lower=1)[0]
        weights = spread.T @ (spread @ (shift + values @ seen))
        shrink = np.block(
            [[whiten, np.zeros((count, len(rows)))], [matmul(-seen[:, :count], whiten), shrink]]
        )
        anchors = Points.in_space(np.vstack([inducing.positions, points.positions]))
        field = Field(
            Prior(terms), anchors, matmul(np.append(weights[:count], values - seen @ weights), shrink), shrink
        )
        by_root = np.column_stack([spread[:, :count], matmul(-spread, seen.T)])
        # Without an overview, the patch's own whitened weights stand in for its weights.
        from_weights = to_patch.T if self.is_exact else matmul(to_patch.T, lower)
        effects = level + root @ weights[count:]
        return PatchField(
            self, field, effects, by_root, spread[:, count:] @ root.T, from_weights, rows, *cavity
        )

    def _from_afar(
        self, to_patch: np.ndarray, seen: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The precision and shift of a patch's weights without its own results, which it adds exactly."""
        own = matmul(seen.T, seen)
        overall = matmul(matmul(to_patch, self.shared_covariance), to_patch.T)
        strengths, directions = linalg.eigh(linalg.inv(overall) - own)
        # The overview is approximate, and taking the results out must leave at least the prior.
        precision = (directions * np.maximum(strengths, 1)) @ directions.T
        return precision, (precision + own) @ (to_patch @ self.shared_mean) - values @ seen
