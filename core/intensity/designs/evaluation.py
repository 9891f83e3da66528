"""Scores designs by simulating their surveys: expected variance left, and information gained."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, special

from ... import arguments
from ...blas import matmul, one_blas_thread
from ...errors import InputError
from ...latent.field import Belief
from ...placement.balance import voronoi_balance
from ...placement.drawing import draw_sites
from ...progress import SILENT, Progress
from ...seeds import Seed, generator, spawn
from ...threads import parallel_map
from ..scene import Scene, check_scene
from .criteria import Criterion, Design
from .nodes import GROUPS, place_nodes
from .simulated_surveys import LARGEST_LOG_COUNT, Outcomes, analyse, jittered_root
from .total_error import TotalError

# Each simulated survey factors a matrix of sites × sites several times.
MAX_EVALUATED_SITES = 2000
# Nodes that stand for the area, to about a percent; and those on which all designs share one true field.
_EVEN_NODES, _BRIGHT_NODES, _SHARED_NODES = 2400, 600, 500
# Matrix entries of the surveys that one thread analyses together: 2 MB.
_BATCH_ENTRIES = 250_000


@dataclass(frozen=True)
class Estimate:
    """A simulated score. `table` has a row for each independent draw, and a column for each group of nodes.

    Those of one evaluator match across designs, so subtract two estimates to get the error of their gap.
    """

    table: np.ndarray

    @property
    def value(self) -> float:
        return float(self.table.mean())

    @property
    def error(self) -> float:
        """From the chance in the surveys, and in the nodes that stand for the area."""
        averages = self.table.mean(axis=1), self.table.mean(axis=0)
        return float(np.sqrt(sum(each.var(ddof=1) / len(each) for each in averages)))

    def __sub__(self, other: Estimate) -> Estimate:
        return Estimate(self.table - other.table)


@dataclass(frozen=True)
class Scores:
    """Expected average variances after the survey, the expected KL divergence in nats, and the total's CV."""

    latent: Estimate
    intensity: Estimate
    information: Estimate
    total: Estimate = field(default_factory=lambda: Estimate(np.full((2, GROUPS), np.nan)))

    def by(self, criterion: Criterion) -> Estimate:
        return (self.latent, self.intensity, self.information, self.total)[criterion]


def check_sites(count: int) -> None:
    """Refuse a design that cannot be scored. It is quick, so call it before making an `Evaluator`."""
    if not 1 <= arguments.whole("count", count) <= MAX_EVALUATED_SITES:
        raise InputError(
            f"The design has {count:,} sites, and 1 to {MAX_EVALUATED_SITES:,} can be scored. "
            "Score a large design in parts, each with its own part of the area."
        )


def default_draws(sites: int) -> int:
    """How many surveys to simulate. Larger designs cost more to analyse, and vary less from draw to draw."""
    return int(np.clip(200 * (150 / max(arguments.whole("sites", sites), 1)) ** 2, 20, 200))


class Evaluator:
    """Scores designs by every `Criterion`, by Monte Carlo (Liu and Vanhatalo, section 4).

    It holds `draws` simulated fields, so that all the designs that it scores meet the same ones. On each it
    simulates the design's observations, and analyses them by Laplace's approximation. `rng` is a seed or a
    generator.
    """

    def __init__(self, scene: Scene, rng: Seed, draws: int = 200, progress: Progress = SILENT) -> None:
        scene, rng, pairs = check_scene(scene), generator(rng), _pairs(arguments.whole("draws", draws, 1))
        self.scene, self._draws, self._progress = scene, 2 * pairs, progress.quiet()
        self._nodes = place_nodes(scene, _EVEN_NODES, _BRIGHT_NODES, rng, progress)
        self._shared = self._nodes.even[:_SHARED_NODES]
        self._shared_root = jittered_root(self._shared.covariance(), 1e-4)
        self._shared_normals = _mirrored(rng.standard_normal((len(self._shared), pairs)))
        self._tilts = rng.integers(len(self._nodes.bright), size=self._draws)
        self._site_seed, self._probe_seed = rng.integers(2**63, size=2).tolist()
        self._total = TotalError(scene, np.random.default_rng(self._probe_seed + 1), progress)
        self._even_variance, self._bright_variance = self._nodes.even.variance, self._nodes.bright.variance

    @property
    def before(self) -> tuple[float, float, float]:
        """The first three criteria with no new sample."""
        latent = float(self._even_variance.mean())
        variance = self._bright_variance
        share = -np.expm1(-variance) if self.scene.taming is None else self._first_order(variance)
        intensity = self._nodes.second_moment * float(share.mean())
        return latent, intensity if self.scene.is_log else latent, 0.0

    @property
    def total_before(self) -> float:
        """The total's CV with no new sample."""
        return self._total.before

    @one_blas_thread()
    def score(self, design: Design, progress: Progress = SILENT, draws: int | None = None) -> Scores:
        """The design's scores. With `draws`, only so many of the simulated fields are used."""
        check_sites(len(arguments.instance("design", design, Design, "Make one with `Design(xy, days)`.")))
        draws = None if draws is None else arguments.whole("draws", draws, 1)
        total = min(self._draws, 2 * _pairs(draws or self._draws))
        order = np.lexsort((design.days, *design.xy.T))
        sites = self.scene.belief(design.xy[order], design.days[order], self._progress)
        cov = sites.covariance()
        self._progress.check()
        truth, uniforms = self._simulate(sites, cov)
        self._progress.check()
        to_even, to_bright = sites.covariance(self._nodes.even), sites.covariance(self._nodes.bright)
        self._progress.check()
        overlap = np.array(
            [matmul(part, part.T).ravel() / part.shape[1] for part in np.hsplit(to_even, GROUPS)]
        )
        before = self._even_variance.reshape(GROUPS, -1).mean(axis=1)
        likelihood, effort = self.scene.likelihood, self.scene.effort
        noise = 1 / likelihood.planned_precision(effort, np.minimum(sites.mean, LARGEST_LOG_COUNT))
        self._progress.check()
        usual = np.linalg.inv(cov + np.diag(noise + 1e-9 * cov.diagonal().max() + 1e-300))
        size = int(np.clip(_BATCH_ENTRIES // len(sites) ** 2, 1, 25))

        def survey(latent: np.ndarray, rows: slice) -> tuple[np.ndarray, np.ndarray, Outcomes]:
            if not likelihood.is_gaussian:
                latent = np.minimum(latent, LARGEST_LOG_COUNT - np.log(effort))
            y = likelihood.draw(effort, latent, uniforms[:, rows])
            return latent, y, analyse(likelihood, effort, sites.mean, cov, y, self._progress)

        def batch(start: int) -> np.ndarray:
            progress.update(start / total)
            rows = slice(start, min(start + size, total))
            true, y, found = survey(truth[rows], rows)
            latent = before - matmul(found.reduction.reshape(len(y), -1), overlap.T)
            information = 0.5 * found.log_det
            if not likelihood.is_gaussian:
                # log p(y | f) - log p(y), less a term of mean zero that takes out much of its noise.
                fit = likelihood.log_kernel(y, effort, true) - likelihood.log_kernel(y, effort, found.latent)
                gap = truth[rows] - sites.mean
                luck = found.weights * (found.latent - sites.mean) - (gap @ usual) * gap
                information += (fit + 0.5 * luck).sum(axis=1) + 0.5 * np.vdot(usual, cov)
            information = np.repeat(information[:, None], GROUPS, axis=1)
            if not self.scene.is_log:
                return np.array([latent, latent, information])
            if self.scene.taming is not None:
                left = self._first_order(np.maximum(self._bright_variance - _lost(found, to_bright), 0))
                return np.array([latent, self._by_group(left / left.shape[1]), information])
            tilted = survey(truth[rows] + 2 * to_bright[:, self._tilts[rows]].T, rows)[2]
            return np.array([latent, self._intensity_variance(tilted, to_bright), information])

        values = np.hstack(parallel_map(batch, range(0, total, size)))
        paired = values.reshape(3, -1, 2, GROUPS).mean(axis=2)
        return Scores(*map(Estimate, [*paired, _as_cv(self._total.after(design, total))]))

    def balance(self, design: Design) -> float:
        """How unevenly the sites share the ground: 0 is even, and random sites give about 0.3."""
        check_sites(len(arguments.instance("design", design, Design, "Make one with `Design(xy, days)`.")))
        rng, ground = np.random.default_rng(self._probe_seed), self.scene.region.grid.ground
        count = int(np.clip(100 * len(design), 5000, 100_000))
        probes = draw_sites(self.scene.everywhere, count, rng, progress=self._progress).sites
        return voronoi_balance(ground.positions(design.xy), ground.positions(probes.xy))

    def _simulate(self, sites: Belief, cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The true field at the sites, given its shared values; and the luck of each observation."""
        cross = self._shared.covariance(sites)
        through = linalg.solve_triangular(self._shared_root, cross, lower=True)
        own, luck = spawn(np.random.default_rng(self._site_seed), 2)
        normals = _mirrored(own.standard_normal((len(sites), self._draws // 2)))
        rest = matmul(jittered_root(cov - matmul(through.T, through), 1e-8), normals)
        uniforms = np.clip(luck.random((len(sites), self._draws, 2)).T, 1e-12, 1 - 1e-12)
        return sites.mean + (matmul(through.T, self._shared_normals) + rest).T, uniforms

    def _intensity_variance(self, tilted: Outcomes, to_bright: np.ndarray) -> np.ndarray:
        """Var(λ | y) = E[λ² | y] (1 - exp(-v)), whose plain average rests on rare huge counts.

        So fields are drawn with odds in proportion to λ², which shifts their mean by twice a covariance.
        What is left to average lies between 0 and 1.
        """
        lost = _lost(tilted, to_bright)
        variance = np.maximum(self._bright_variance - lost, 0)
        share = special.softmax(2 * (matmul(tilted.weights, to_bright) - lost), axis=1)
        return self._by_group(share * -np.expm1(-variance))

    def _first_order(self, variance: np.ndarray) -> np.ndarray:
        """Var(λ) / E[λ]² at the bright nodes, without the log-normal tail. That tail promises the discovery
        of peaks far above any that was seen, and real surveys do not find them.
        """
        before = np.maximum(self._bright_variance, 1e-300)
        return self.scene.tamed(before) * variance / before

    def _by_group(self, shares: np.ndarray) -> np.ndarray:
        membership = self._nodes.bright_group[:, None] == np.arange(GROUPS)
        return GROUPS * self._nodes.second_moment * shares @ membership


def _lost(outcomes: Outcomes, to_nodes: np.ndarray) -> np.ndarray:
    """The variance that each survey takes from each node."""
    return np.array([np.einsum("ij,ij->j", matmul(each, to_nodes), to_nodes) for each in outcomes.reduction])


def total_cv(scene: Scene, design: Design, rng: Seed = None, progress: Progress = SILENT) -> float:
    """The CV that the design is expected to leave in the total. It is quicker than an `Evaluator`."""
    check_sites(len(arguments.instance("design", design, Design, "Make one with `Design(xy, days)`.")))
    with one_blas_thread():
        squares = TotalError(check_scene(scene), generator(rng), progress).after(
            design, default_draws(4 * len(design))
        )
    return float(np.sqrt(squares.mean()))


def _as_cv(squares: np.ndarray) -> np.ndarray:
    """A table whose mean is the root of theirs, and whose spread is that root's."""
    pairs = squares.reshape(-1, 2).mean(axis=1)
    return np.repeat(((pairs + pairs.mean()) / (2 * np.sqrt(pairs.mean()) + 1e-300))[:, None], GROUPS, axis=1)


def _pairs(draws: int) -> int:
    """Fields come in mirrored pairs, and an error needs at least two of those."""
    return max(-(-draws // 2), 2)


def _mirrored(normals: np.ndarray) -> np.ndarray:
    """Each field is paired with its opposite, so that a rich season offsets a poor one."""
    return np.stack([normals, -normals], axis=2).reshape(len(normals), -1)
