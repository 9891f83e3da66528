"""Expectation propagation (Minka 2001), with a scoring step for the hyperparameters after each pass.

The step uses the average information (Gilmour, Thompson and Cullis 1995), which needs only solves with the
factors that a pass has made already. The same matrix gives the hyperparameters' uncertainty.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....progress import Progress
from . import hyperparameters as hyper
from . import site_prior
from .gaussian import Gaussian, Panel, regional_parts
from .hyperparameters import Hyperprior
from .tilted import StandIns, Tilted
from .years import typical_covariance

MOST_PASSES = 200
_USUAL_PASSES = 20
_DAMPING = 0.8
_LONGEST_STEP = 0.5  # in any hyperparameter; the information changes too much over a longer one
# The fit has settled when the hyperparameters and the log rates are this near, in posterior s.d.
_HYPER_TOLERANCE, _RATE_TOLERANCE = 0.2, 0.03


@dataclass(frozen=True)
class Approximation:
    """The hyperparameters' mode and covariance, and what the other counts say of each count and each site.

    `cavity` holds the mean and variance of each count's log rate, were that count left out.
    """

    values: np.ndarray
    covariance: np.ndarray
    cavity: tuple[np.ndarray, np.ndarray]
    sites: StandIns
    passes: int
    settled: bool


def tilt(panel: Panel, values: np.ndarray, cavity: tuple[np.ndarray, np.ndarray]) -> Tilted:
    dispersion = hyper.dispersions(values, panel.sizes)[np.nonzero(panel.counted)[0]]
    return Tilted(panel.counts[panel.counted], panel.log_effort[panel.counted], dispersion, cavity)


class _Pass:
    """What one set of stand-ins implies: better stand-ins, and the evidence's slopes."""

    def __init__(self, panel: Panel, values: np.ndarray, counts: StandIns, sites: StandIns) -> None:
        self._panel, self._values = panel, values
        self._gaussian = gaussian = Gaussian(panel, values, counts, sites)
        pulls, shared = gaussian.solve(gaussian.misses)
        self._pulls = pulls[..., 0]
        self._means = shared[panel.covariates.shape[2] :].reshape(panel.loadings.shape[1], -1)
        self._blocks, self._covariances = gaussian.curvatures()
        own = np.einsum("itt->it", self._blocks)[panel.counted]
        spread = np.maximum(1 / own - 1 / counts.precision, 1e-8)
        self.cavity = counts.shift / counts.precision - self._pulls[panel.counted] / own, spread
        self.tilted = tilt(panel, values, self.cavity)
        precision = 1 / spread + counts.precision
        mean = (self.cavity[0] / spread + counts.shift) / precision
        self.misses = panel.spread((self.tilted.mean - mean) * np.sqrt(precision))
        stiffness = self._blocks.sum(axis=(1, 2))
        left = np.maximum(1 - stiffness * gaussian.site_variances, 1e-12)
        self.heard = StandIns(
            stiffness / left, (self._pulls.sum(axis=1) + stiffness * gaussian.site_means) / left
        )

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of the log evidence, and the information matrix."""
        gradient, moves = np.zeros(hyper.SIZE), np.zeros((*self._pulls.shape, hyper.SIZE))
        from_skew = self._local_slopes(gradient, moves)
        self._shared_slopes(gradient, moves)
        information = np.tensordot(moves, self._gaussian.solve(moves)[0], ((0, 1), (0, 1))) / 2
        information[hyper.PASSING, hyper.PASSING] += from_skew
        scores, both = site_prior.match(self._values, self.heard)[1], [hyper.SITE, hyper.SITE_SHAPE]
        gradient[both], information[np.ix_(both, both)] = scores.sum(axis=1), scores @ scores.T
        # The curvature that comes from holding a variance by its logarithm.
        logs = np.append(np.arange(hyper.SITE), hyper.SITE_SHAPE)
        information[logs, logs] += np.maximum(-gradient[logs], 0) * np.where(logs == hyper.SITE_SHAPE, 1, 2)
        return gradient, information

    def _memory_slope(self) -> np.ndarray:
        return self._panel.lags * self._gaussian.memory * (1 - hyper.persistence(self._values))

    def _local_slopes(self, gradient: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """`moves` gets the change in the covariance times the pulls, for each hyperparameter.

        It returns the information on the passing noise that lies in the skew of the counts.
        """
        panel, gaussian, pulls = self._panel, self._gaussian, self._pulls
        dispersion = hyper.dispersions(self._values, panel.sizes)[:, None]
        # The slopes of each variance in its log s.d.; for the dispersion, those of its log.
        drift, blip = (
            2 * own * (1 - own / hyper.MOST_VARIANCE)
            for own in (gaussian.drift_variances, gaussian.blip_variances[:, None])
        )
        growth = 2 * (1 - dispersion / hyper.MOST_DISPERSION)
        for index, change, scale in [
            (hyper.DRIFT, gaussian.memory, drift),
            (hyper.DRIFT_POWER, gaussian.memory, drift * panel.sizes),
            (hyper.PERSISTENCE, self._memory_slope(), gaussian.drift_variances),
        ]:
            moves[..., index] = scale[:, None] * (pulls @ change)
            traces = self._blocks.reshape(len(pulls), -1) @ change.ravel()
            gradient[index] = (np.vdot(pulls, moves[..., index]) - scale @ traces) / 2
        normal = pulls**2 - np.einsum("itt->it", self._blocks)
        blips = blip / 2 * normal
        passing = growth * panel.spread(self.tilted.dispersion_slopes())
        gradient[hyper.BLIP], gradient[hyper.PASSING] = blips.sum(), passing.sum()
        gradient[hyper.PASSING_POWER] = (blips + passing).sum(axis=1) @ panel.sizes
        # But for its skew, passing noise is more variance in each stand-in, just as a blip is.
        moves[..., hyper.BLIP] = blip * pulls
        moves[..., hyper.PASSING] = growth * dispersion * pulls
        both = moves[..., hyper.BLIP] + moves[..., hyper.PASSING]
        moves[..., hyper.PASSING_POWER] = panel.sizes[:, None] * both
        normal *= growth * dispersion
        return (passing**2).sum() - np.vdot(passing, normal) ** 2 / max((normal**2).sum(), 1e-300)

    def _shared_slopes(self, gradient: np.ndarray, moves: np.ndarray) -> None:
        panel, values, gaussian = self._panel, self._values, self._gaussian
        years, inverse = len(panel.lags), gaussian.prior_precisions
        pulls = np.einsum("kst,kt->ks", inverse, self._means)
        excess = pulls[:, :, None] * pulls[:, None] + inverse @ self._covariances @ inverse - inverse

        def add(index: int, rows: slice, change: np.ndarray) -> None:
            gradient[index] += (excess[rows] * change).sum() / 2
            moves[..., index] += panel.loadings[:, rows] @ np.einsum("kst,kt->ks", change, pulls[rows])

        step, blip = np.exp(values[[hyper.YEAR_STEP, hyper.YEAR_BLIP]])
        for index, sds in [(hyper.YEAR_STEP, (step, 0)), (hyper.YEAR_BLIP, (0, blip))]:
            change = typical_covariance(years, *sds) - typical_covariance(years, 0, 0)
            add(index, slice(-1, None), 2 * change[None])
        if panel.patterns:
            regional, parts = slice(0, -1), regional_parts(values, panel.lags)
            variances = panel.patterns.variances(values[hyper.RANGE])[:, None, None]
            for index, part in enumerate(parts, start=hyper.REGIONAL_LASTING):
                add(index, regional, 2 * variances * part)
            drift = np.exp(2 * values[hyper.REGIONAL_DRIFT])
            add(hyper.PERSISTENCE, regional, variances * drift * self._memory_slope())
            growth = panel.patterns.log_variances(values[hyper.RANGE], 1)
            add(hyper.RANGE, regional, growth[:, None, None] * gaussian.priors[regional])


def _start(panel: Panel, prior: Hyperprior) -> tuple[np.ndarray, StandIns, StandIns]:
    """Stand-ins linearised between each count and its transect's mean."""
    counts, effort = panel.counts, np.where(panel.counted, np.exp(panel.log_effort), 0)
    levels = np.log((np.nansum(counts, axis=1) + 0.2) / effort.sum(axis=1))
    means = ((counts + effort * np.exp(levels)[:, None]) / 2)[panel.counted]
    values = prior.means.copy()
    values[hyper.SITE] = np.log(levels.std() + 0.3)
    precision = 1 / (1 / means + np.exp(2 * values[hyper.PASSING]))
    targets = np.log(means) - panel.log_effort[panel.counted] + counts[panel.counted] / means - 1
    sites = StandIns(np.full(len(counts), np.exp(-2 * values[hyper.SITE])), np.zeros(len(counts)))
    return prior.clip(values), StandIns(precision, precision * targets), sites


def approximate(panel: Panel, prior: Hyperprior, most_passes: int, progress: Progress) -> Approximation:
    """Pass over the counts until the stand-ins and the hyperparameters have both settled."""
    values, counts, sites = _start(panel, prior)
    rows = np.nonzero(panel.counted)[0]
    damping, last_misses = np.full(len(panel.counts), _DAMPING), np.zeros(panel.counts.shape)
    caution, last_step = np.ones(hyper.SIZE), np.zeros(hyper.SIZE)
    for passes in range(1, most_passes + 1):
        progress.update(passes / (passes + _USUAL_PASSES / 2))
        state = _Pass(panel, values, counts, sites)
        gradient, information = state.slopes()
        pull, curvature = prior.slopes(values)
        gradient, information = gradient + pull, information + np.diag(curvature)
        pinned = np.where(gradient > 0, values >= prior.high, values <= prior.low)
        free = prior.free & ~pinned
        covariance = _inverse(information, free)
        unrest = np.sqrt((state.misses**2).sum() / len(rows))
        settled = gradient @ covariance @ gradient < _HYPER_TOLERANCE**2 and unrest < _RATE_TOLERANCE
        if settled or passes == most_passes:
            break
        # Whatever swings back and forth is slowed down, and is let go again once it keeps its direction.
        step = _inverse(information + np.diag((caution - 1) * np.diag(information)), free) @ gradient
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        swung = (step * last_step < 0) & (np.abs(step) > np.abs(last_step) / 2)
        caution = np.where(swung, caution * 1.5, 1 + (caution - 1) * 0.6)
        last_step = step = np.where(swung, step / 2, step)
        swung = (state.misses * last_misses).sum(axis=1) < -0.5 * (last_misses**2).sum(axis=1)
        damping = np.where(swung, damping / 2, np.minimum(damping * 1.2, _DAMPING))
        values, last_misses = prior.clip(values + step), state.misses
        counts = counts.towards(tilt(panel, values, state.cavity).stand_ins(), damping[rows])
        sites = sites.towards(site_prior.match(values, state.heard)[0], damping)
    return Approximation(values, covariance, state.cavity, sites, passes, bool(settled))


def _inverse(information: np.ndarray, free: np.ndarray) -> np.ndarray:
    inverse = np.zeros(information.shape)
    inverse[np.ix_(free, free)] = np.linalg.inv(information[np.ix_(free, free)])
    return inverse
