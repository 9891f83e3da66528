"""One Markov chain: sweeps over the transects, and the moves that change the whole network at once."""

from __future__ import annotations

import math

import numpy as np
from scipy import special
from scipy.linalg import lapack

from ....jit import is_compiled
from ..correlation import Precision, RangeLadder
from . import sweep as kernel
from .population import Population
from .response import Paths
from .target import Target

_FORCED_ITERATIONS = 10  # accepted untested, to bring the scattered start near the counts
# Compiled, sweeps are cheap beside the moves of the whole network, and they set the pace of mixing.
_TURNS, _UNCOMPILED_TURNS = 4, 2
# Gaussian draws land on the far side of their mean (Adler's over-relaxation), which halves the random walk.
_MIRROR = 0.9
# Far from the posterior's bulk every whole step is refused, so these go a fiftieth and a fifth of the way.
_SHORT_STEPS = (-0.98, -0.8)
# After a transect's last animal, its states may plunge without bound, and any Gaussian stand-in would hold
# them back. A zero there loses its stand-in once its log mean has been this low in the warm-up.
_PLUNGED = -7.0
_NO_WEIGHT = 1e-100  # a weight of zero would mean no count


class Chain:
    """The current draw. Each move leaves the posterior unchanged once `step` is no longer told to adapt."""

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        size, years = target.counts.shape
        self._seen = np.nonzero(target.counted)
        self._counts = target.counts[self._seen]
        # Starts are scattered, so that chains which agree have had to move to do so.
        self._mean_rate = self._counts + 0.5
        self._mean_log = np.log(self._mean_rate)
        crude = self._mean_log - target.log_effort[self._seen]
        self._loose = np.zeros((size, years), dtype=bool)
        self.coefficients = np.linalg.lstsq(target.regressors[self._seen], crude, rcond=1e-6)[0]
        self.coefficients += rng.normal(0, 0.2, len(self.coefficients))
        self.ar = rng.uniform(0, 0.9) + rng.normal(0, 0.1, size)
        self.noise_variance = 0.3 * math.exp(rng.uniform(-1, 1))
        self.states, self.noise = np.zeros((size, years + 1)), np.zeros((size, years))
        self._cells = np.zeros((size, 4, years))
        self._cells[:, kernel.COUNT] = np.nan_to_num(target.counts)
        self._set_stand_ins(self._mean_log)
        self._set_base()
        ladder = target.ladder
        self._rung = ladder.rung(ladder.width * math.exp(rng.uniform(-4, -1))) if ladder else 0
        self._use(ladder.precision(self._rung) if ladder else Precision.independent(size))
        priors = target.priors
        self.population = Population(priors.ar_mean, priors.ar_variance, priors.start_variance)
        self._rung_step, self._scale_step = 8.0, 0.05
        self._whole_rows = not is_compiled()
        self._turns = _TURNS if is_compiled() else _UNCOMPILED_TURNS
        self._iterations = 0

    def step(self, adapt: bool = False) -> None:
        self._iterations += 1
        starting = adapt and self._iterations <= _FORCED_ITERATIONS
        for turn in range(self._turns):
            self._sweep(kernel.FORCED if starting else kernel.BLOCKS)
            self._sweep(kernel.BLOCKS if turn % 2 else kernel.LOCAL)
            self._draw_noise_parameters(adapt)
            if self._target.priors.learned:
                self._learn_population()
        self._draw_coefficients((*_SHORT_STEPS, 0.0 if adapt else _MIRROR))
        if self._iterations % 2:
            self._rescale(adapt)
        elif self._target.ladder:
            self._shift_region(self._target.ladder)
        if adapt and not starting:
            self._adapt_stand_ins()

    def _learn_population(self) -> None:
        starts, first_noise = self.states[:, 0], self.noise[:, 0]
        self.population.learn(self.ar, starts, self._target.priors, self._rng)
        self.population.stretch_starts(
            starts, first_noise, self.ar, self._precision, self.noise_variance, self._rng
        )

    def scalars(self) -> list[float]:
        """The coefficients, then the values that `Target.scalar_names` names."""
        values = [*self.coefficients, self.noise_variance, self.ar.mean()]
        if self._target.ladder:
            values.append(self._target.ladder.ranges[self._rung])
        if self._target.priors.learned:
            values += [math.sqrt(self.population.ar_variance), self.population.start_variance]
        return values

    def _use(self, precision: Precision) -> None:
        rows = precision.rows
        self._precision = precision
        self._rows = (precision.diagonal, rows.indptr, rows.indices, rows.data)

    def _set_base(self) -> None:
        target = self._target
        fitted = (self.coefficients @ target.layers).reshape(self.states.shape)[:, 1:]
        self._cells[:, kernel.BASE] = target.log_effort + fitted

    def _log_means(self) -> np.ndarray:
        return (self._cells[:, kernel.BASE] + self.states[:, 1:])[self._seen]

    def _set_stand_ins(self, centres: np.ndarray) -> None:
        self._cells[:, kernel.WEIGHT][self._seen] = np.where(
            self._loose[self._seen], _NO_WEIGHT, self._mean_rate
        )
        self._cells[:, kernel.CENTRE][self._seen] = centres

    def _adapt_stand_ins(self) -> None:
        """Match each stand-in to the average slope and curvature of its count's log likelihood."""
        share = max(4 / (self._iterations + 5), 0.01)
        log_means = np.maximum(self._log_means(), -15.0)
        self._loose[self._seen] |= (log_means < _PLUNGED) & self._target.gone[self._seen]
        self._loose = np.logical_or.accumulate(self._loose, axis=1)
        self._mean_log += share * (log_means - self._mean_log)
        self._mean_rate += share * (np.exp(log_means) - self._mean_rate)
        self._set_stand_ins(self._mean_log + self._counts / self._mean_rate - 1)

    def _sweep(self, mode: int) -> None:
        shared, (size, years) = self.population, self.noise.shape
        scalars = np.array([self.noise_variance, shared.start_variance, shared.ar_mean, shared.ar_variance])
        randoms = (
            self._rng.standard_normal((size, years + kernel.EXTRA_NORMALS)),
            self._rng.random((size, kernel.EXTRA_UNIFORMS + (years if mode == kernel.LOCAL else 0))),
        )
        chain = (self.states, self.noise, self.ar, self._target.last)
        kernel.sweep(mode, *chain, self._cells, self._rows, scalars, randoms, self._whole_rows)

    def _accepts(self, log_ratio: float) -> bool:
        return bool(-self._rng.standard_exponential() < log_ratio)

    def _mirrored_step(self, root: np.ndarray, pull: np.ndarray, mirror: float) -> np.ndarray:
        """A step from zero that leaves N(P⁻¹ pull, P⁻¹) unchanged, where P is `root` `root`'."""
        noise = root @ self._rng.standard_normal(len(pull))
        return lapack.dpotrs(root, (1 + mirror) * pull + math.sqrt(1 - mirror**2) * noise, lower=True)[0]

    def _draw_coefficients(self, mirrors: tuple[float, ...]) -> None:
        """Draw the regression under the stand-ins while the states give way, and test it on the counts."""
        target, priors, shape = self._target, self._target.priors, self.states.shape
        # A start is held to 0 by its prior, as a state is to its stand-in.
        carry, weights, misses, noise = np.zeros((4, *shape))
        carry[:, :-1], noise[:, 1:] = self.ar[:, None] * target.live[:, 1:], self.noise
        carry[:, :-1][self._loose] = 0  # these move by their noise, as after the last count
        weights[:, 0], weights[:, 1:] = 1 / self.population.start_variance, self._cells[:, kernel.WEIGHT]
        misses[:, 1:] = self._cells[:, kernel.CENTRE] - self._cells[:, kernel.BASE]
        weights, misses = weights.ravel(), (misses - self.states).ravel()
        paths = Paths(carry, self._precision, self.noise_variance)
        layers, p = target.layers, len(self.coefficients)
        fall = paths.response(weights * layers, weights)
        if target.ladder:
            # Where a good year reaches far, the regression can trade with noise that all transects share.
            shared = paths.of_shared_noise()
            fall, layers = np.concatenate([fall, shared]), np.concatenate([layers, np.zeros(shared.shape)])
        fall = np.ascontiguousarray(fall)
        noise_fall, rises = paths.noise(fall), layers - fall
        force, held = paths.weigh(noise_fall), rises * weights

        precision, pull = force @ noise_fall.T + held @ rises.T, force @ noise.ravel() + held @ misses
        precision[:p, :p] += np.eye(p) / priors.coefficient_variance
        pull[:p] -= self.coefficients / priors.coefficient_variance
        for t in np.flatnonzero(self._loose.any(axis=0)):
            carried = self._loose[:, t] * target.live[:, t + 1] * self.ar
            fall.reshape(-1, *shape)[..., t + 1] += carried * fall.reshape(-1, *shape)[..., t]

        root, log_means = np.linalg.cholesky(precision), self._log_means()
        for mirror in mirrors:
            change = self._mirrored_step(root, pull, mirror)
            rise, drop = change @ rises, change @ fall
            stand_in = (weights * rise * (misses - rise / 2)).reshape(shape)[:, 1:].sum()
            true_rise = (change @ layers - drop).reshape(shape)[:, 1:][self._seen]
            if self._accepts(self._likelihood_change(log_means, true_rise) - stand_in):
                self.coefficients = self.coefficients + change[:p]
                self.states -= drop.reshape(shape) * target.live
                self.noise -= (change @ noise_fall).reshape(shape)[:, 1:]
                pull, misses = pull - precision @ change, misses - rise
                self._set_base()
                log_means = self._log_means()

    def _likelihood_change(self, log_means: np.ndarray, rise: np.ndarray) -> float:
        after = np.exp(np.minimum(log_means + rise, 100.0))
        return float((self._counts * rise - after + np.exp(log_means)).sum())

    def _rescale(self, adapt: bool) -> None:
        """Stretch σ and all the states together."""
        priors = self._target.priors
        log_factor = self._scale_step * self._rng.standard_normal()
        factor = math.exp(log_factor)
        gain = self._likelihood_change(self._log_means(), (factor - 1) * self.states[:, 1:][self._seen])
        gain += (len(self.ar) - 2 * priors.noise_shape) * log_factor
        gain -= 0.5 * (factor**2 - 1) * (self.states[:, 0] ** 2).sum() / self.population.start_variance
        gain -= priors.noise_scale / self.noise_variance * (factor**-2 - 1)
        accepted = self._accepts(gain)
        if accepted:
            self.states *= factor
            self.noise *= factor
            self.noise_variance *= factor**2
        if adapt:
            self._scale_step *= 1.12 if accepted else 0.92

    def _shift_region(self, ladder: RangeLadder) -> None:
        """Raise or lower a wide region in each year. Single transects would take long to do so in step."""
        rng, target, years = self._rng, self._target, self.noise.shape[1]
        reach = ladder.width * math.exp(rng.uniform(-2, 1))
        shape = np.exp(
            -((ladder.points - ladder.points[rng.integers(len(self.ar))]) ** 2).sum(axis=1) / reach**2
        )
        effects = np.column_stack([shape, -self.ar * shape])  # on this year's noise, and on the next's
        weighted = self._precision.matrix @ effects / self.noise_variance
        stiffness = np.full(years, effects[:, 0] @ weighted[:, 0])
        stiffness[:-1] += effects[:, 1] @ weighted[:, 1]
        counts = self._cells[:, kernel.COUNT]
        steps = 2 * rng.standard_normal(years) / np.sqrt(stiffness + shape**2 @ self._cells[:, kernel.WEIGHT])
        means = np.exp(np.minimum(self._cells[:, kernel.BASE] + self.states[:, 1:], 100.0)) * target.counted
        rise = np.outer(shape, steps)
        gains = (counts * rise - means * np.expm1(np.minimum(rise, 100.0))).sum(axis=0)
        gains += rng.standard_exponential(years) - stiffness * steps**2 / 2
        for parity in (0, 1):  # years two apart share no noise, so they are tested together
            slopes = weighted.T @ self.noise
            slopes[0, :-1] += slopes[1, 1:]
            taken = steps * ((gains > steps * slopes[0]) & (np.arange(years) % 2 == parity))
            rise = np.outer(shape, taken)
            self.states[:, 1:] += rise * target.live[:, 1:]
            self.noise += rise
            self.noise[:, 1:] -= self.ar[:, None] * rise[:, :-1]

    def _draw_noise_parameters(self, adapt: bool) -> None:
        """The range with σ² integrated out, since only their ratio is well determined; then σ²."""
        priors, ladder, years = self._target.priors, self._target.ladder, self.noise.shape[1]
        shape = priors.noise_shape + self.noise.size / 2

        def scale_under(precision: Precision) -> float:
            return priors.noise_scale + float(np.vdot(self.noise, precision.matrix @ self.noise)) / 2

        scale = scale_under(self._precision)
        share = special.gammainc(shape, scale / self.noise_variance)  # uniform, whatever the range
        if ladder:
            jump = self._rung_step * self._rng.standard_normal()
            rung, accepted = self._rung + int(math.copysign(math.ceil(abs(jump)), jump)), False
            if 0 <= rung < len(ladder.ranges):
                other = ladder.precision(rung)
                other_scale = scale_under(other)
                gain = ladder.log_prior(rung) - ladder.log_prior(self._rung)
                gain -= years / 2 * (other.log_determinant - self._precision.log_determinant)
                accepted = self._accepts(gain - shape * math.log(other_scale / scale))
                if accepted:
                    self._rung, scale = rung, other_scale
                    self._use(other)
            if adapt:
                self._rung_step = min(max(self._rung_step * (1.06 if accepted else 0.96), 1.0), 150.0)
        score = self._rng.standard_normal()
        if not adapt:
            score = math.sqrt(1 - _MIRROR**2) * score - _MIRROR * special.ndtri(
                min(max(share, 1e-12), 1 - 1e-12)
            )
        self.noise_variance = scale / special.gammaincinv(shape, special.ndtr(score))
