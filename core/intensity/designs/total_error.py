"""The error of the total that a design would leave, and what the optimiser aims at to lower it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...blas import matmul
from ...latent.covariance import SPACE, YEAR, Term
from ...latent.field import Belief
from ...progress import Progress
from ..scene import Scene
from .criteria import Design
from .nodes import abundant_nodes
from .simulated_surveys import LARGEST_LOG_COUNT, analyse, jittered_root

_NODES = 600
# The most weight that all ground gets in a design, as a share of the mean intensity.
_EVERYWHERE = 0.5
# The error varies little from one simulated survey to the next.
_MOST_DRAWS = 40


@dataclass(frozen=True)
class Mixtures:
    """Weighted sums of the field, as a `Ledger`'s targets: their covariance with its candidates, and their
    variance.
    """

    to_candidates: np.ndarray
    variance: np.ndarray

    def __len__(self) -> int:
        return len(self.variance)

    def __getitem__(self, rows: slice) -> Mixtures:
        return Mixtures(self.to_candidates[rows], self.variance[rows])

    def covariance(self, candidates: Belief) -> np.ndarray:
        return self.to_candidates


def total_targets(
    scene: Scene, candidates: Belief, sites: int, rng: np.random.Generator, progress: Progress
) -> tuple[Belief, Mixtures]:
    """What a design of so many `sites` should lower the variance of, and its candidates as it should see
    them.

    A survey that takes C' from the covariance C takes about Σ (1 + C) ⊙ C' from the total's variance. The 1
    is the sum with today's weights, and C allows for those weights to change with what is found.

    A fitted map is smoother than the truth, and misses some patches. A design that trusts it crowds onto a
    few peaks, and can do worse than an even one. So ground that looks empty keeps some weight, and a finer
    field is added.
    """
    is_hedged = scene.is_log and len(scene.field.anchors) > 0
    nodes = abundant_nodes(scene, _NODES, rng, progress, _EVERYWHERE * is_hedged)
    if is_hedged:
        reach = (scene.everywhere.area / sites) ** 0.5 / 2
        # Many old samples have already averaged out most of what is finer than the new ones.
        old = scene.field.anchors.year
        is_yearly = any(YEAR in term.inputs for term in nodes.prior.terms)
        unseen = min(2 * sites / (sites + np.count_nonzero((old == scene.year) | (not is_yearly))), 1.0)
        finer = Term(unseen * min(2 * float(nodes.variance.mean()), 1.0), (SPACE,), (reach,))
        prior = replace(nodes.prior, terms=(*nodes.prior.terms, finer))
        nodes, candidates = replace(nodes, prior=prior), replace(candidates, prior=prior)
    cov, mix = nodes.covariance(), np.ones((1, _NODES))
    if scene.is_log:
        tamed = scene.tamed(cov.diagonal()) / np.maximum(cov.diagonal(), 1e-300)
        mix = np.vstack([mix, jittered_root(cov, 1e-6).T * np.sqrt(tamed)])
    return candidates, Mixtures(
        matmul(mix, nodes.covariance(candidates)), (matmul(mix, cov) * mix).sum(axis=1)
    )


class TotalError:
    """The total is a sum over nodes that each hold an equal part of it."""

    def __init__(self, scene: Scene, rng: np.random.Generator, progress: Progress) -> None:
        self._scene, self._progress = scene, progress.quiet()
        self._nodes = abundant_nodes(scene, _NODES, rng, progress)
        self._cov, self._seed = self._nodes.covariance(), rng.integers(2**63)

    @property
    def before(self) -> float:
        """The relative error with no new sample."""
        return float(np.sqrt(self._squared_error(self._cov, np.zeros(_NODES))))

    def _squared_error(self, cov: np.ndarray, moves: np.ndarray) -> float:
        """To the second order. Alternate nodes are set against each other, because each stands for ground
        whose finest detail averages out, and its own variance would count that detail in full.
        """
        if not self._scene.is_log:
            return max(cov[::2, 1::2].mean(), 0) / max(self._nodes.mean.mean() ** 2, 1e-300)
        across = cov[::2, 1::2]
        own = special.softmax(moves[::2]) @ (across + across**2 / 2) @ special.softmax(moves[1::2])
        return float(
            max(own - across.mean() ** 2 / 2, 1e-12)
        )  # what all nodes share is exact in the first order

    def after(self, design: Design, draws: int) -> np.ndarray:
        """The squared relative error that each of a few simulated surveys leaves."""
        scene, rng = self._scene, np.random.default_rng(self._seed)
        order = np.lexsort((design.days, *design.xy.T))
        sites, draws = (
            scene.belief(design.xy[order], design.days[order], self._progress),
            min(draws, _MOST_DRAWS),
        )
        cov, cross, likelihood = sites.covariance(), sites.covariance(self._nodes), scene.likelihood
        half = matmul(jittered_root(cov, 1e-8), rng.standard_normal((len(sites), draws // 2))).T
        truth = sites.mean + np.stack([half, -half], axis=1).reshape(-1, len(sites))
        if not likelihood.is_gaussian:
            truth = np.minimum(truth, LARGEST_LOG_COUNT - np.log(scene.effort))
        y = likelihood.draw(scene.effort, truth, rng.uniform(1e-12, 1 - 1e-12, (2, *truth.shape)))
        errors, variance = [], self._cov.diagonal()
        for one in y:
            found = analyse(likelihood, scene.effort, sites.mean, cov, one[None], self._progress)
            left = self._cov - matmul(cross.T, matmul(found.reduction[0], cross))
            moves = found.weights[0] @ cross + (scene.tamed(left.diagonal()) - scene.tamed(variance)) / 2
            errors.append(self._squared_error(left, moves))
        return np.array(errors)
