"""Several chains side by side, run until they agree and hold enough independent draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .... import seeds
from ....jit import is_compiled
from ....progress import Progress
from ....threads import parallel_map
from ..settings import Sampling
from .chain import Chain
from .diagnostics import effective_size, rhat
from .target import Target

AIMED_RHAT = 1.02  # well inside the 1.05 that counts as converged
_WARM_UP = 100  # the stand-ins and the step sizes settle within a few dozen iterations
_FIRST_RUN = 300  # shorter chains give too noisy an R-hat to stop on
_MOST_ITERATIONS = 9_000
# Transect-years that one chain sweeps in a minute or so, compiled and not.
_WORK, _UNCOMPILED_WORK = 3.6e7, 100_000
_DISCARDED_SHARE = 0.1  # of the iterations after the warm-up, in case a slow chain was still settling
# Below this many transect-years a step is mostly Python, and threads would only queue for the interpreter.
_THREADS_FROM = 2_000


@dataclass(frozen=True)
class Draws:
    """What the chains gave.

    `traces` is `(chains, iterations, k)`, with the values of `Chain.scalars`. The arrays after `iterations`
    are evenly thinned draws, chain after chain.
    """

    traces: np.ndarray
    ess: np.ndarray
    rhat: np.ndarray
    iterations: int
    scalars: np.ndarray
    ar: np.ndarray
    states: np.ndarray
    noise: np.ndarray


class _Recorder:
    """Keeps every iteration's scalars, and whole draws at a stride that doubles when the store is full."""

    def __init__(self, chain: Chain, wanted: int) -> None:
        self._chain, self._wanted = chain, wanted
        self._stride = 1
        self.trace: list[list[float]] = []
        self._kept: list[tuple[int, np.ndarray, np.ndarray, np.ndarray]] = []

    def run(self, iterations: int, adapt: bool, progress: Progress) -> None:
        chain = self._chain
        for _ in range(iterations):
            progress.check()
            chain.step(adapt)
            if adapt:
                continue
            if len(self.trace) % self._stride == 0:
                whole = (chain.ar.copy(), chain.states.astype(np.float32), chain.noise.astype(np.float32))
                self._kept.append((len(self.trace), *whole))
                if len(self._kept) >= 2 * self._wanted:
                    self._kept, self._stride = self._kept[::2], self._stride * 2
            self.trace.append(chain.scalars())

    def take(self, start: int) -> list[tuple]:
        kept, self._kept = [draw for draw in self._kept if draw[0] >= start], []
        chosen = np.linspace(0, len(kept) - 1, min(self._wanted, len(kept))).round().astype(int)
        return [(self.trace[kept[k][0]], *kept[k][1:]) for k in chosen]


def iteration_limit(target: Target, sampling: Sampling) -> int:
    """The user's limit, or as many iterations as take a few minutes."""
    if sampling.max_iterations is not None:
        return sampling.max_iterations
    if not is_compiled():
        return int(np.clip(_UNCOMPILED_WORK / target.counts.size, 100, 1_000))
    return int(np.clip(_WORK / target.counts.size, 600, _MOST_ITERATIONS))


def sample(
    target: Target, sampling: Sampling, wanted: int, rng: np.random.Generator, progress: Progress
) -> Draws:
    """At most about `wanted` whole draws. When to stop depends on the draws alone, never on the clock."""
    each = -(-wanted // sampling.chains)
    recorders = [_Recorder(Chain(target, own), each) for own in seeds.spawn(rng, sampling.chains)]
    limit = iteration_limit(target, sampling)
    warm_up = min(_WARM_UP, max(limit // 3, 40))
    shown = 0.0

    def advance(iterations: int, adapt: bool, reaches: float) -> None:
        nonlocal shown
        for part in range(parts := -(-iterations // 100)):
            steps = min(100, iterations - 100 * part)
            if target.counts.size >= _THREADS_FROM and is_compiled():
                parallel_map(lambda recorder, n=steps: recorder.run(n, adapt, progress), recorders)  # type: ignore[misc]
            else:
                for recorder in recorders:
                    recorder.run(steps, adapt, progress)
            progress.update(shown + (reaches - shown) * (part + 1) / parts)
        shown = reaches

    advance(warm_up, True, 0.1)
    done, length, reaches = 0, min(max(_FIRST_RUN, sampling.target_ess // 2), limit), 0.25
    while True:
        advance(length - done, False, reaches)
        done, start = length, int(length * _DISCARDED_SHARE)
        traces = np.array([recorder.trace[start:] for recorder in recorders])
        ess = np.array([effective_size(trace) for trace in traces.transpose(2, 0, 1)])
        rhats = np.array([rhat(trace) for trace in traces.transpose(2, 0, 1)])
        if done >= limit or (ess.min() >= sampling.target_ess and rhats.max() <= AIMED_RHAT):
            break
        length = min(int(done * np.clip(1.05 * sampling.target_ess / ess.min(), 1.2, 2.0)), limit)
        reaches += (1 - reaches) * min(0.3 + 0.5 * ess.min() / sampling.target_ess, 0.7)
    kept = [draw for recorder in recorders for draw in recorder.take(start)]
    scalars, ar, states, noise = (np.array(values) for values in zip(*kept))
    return Draws(traces, ess, rhats, warm_up + done, scalars, ar, states, noise)
