"""Least-squares dynamic programming (Bonneau et al. 2013, section 6), for any finite-horizon problem.

The value of decision d in state s is taken as Q(s, d) = weights[stage] · φ(s, d). A stage is a step, or a
band of budget spent. LSPI (Lagoudakis and Parr 2003) is here too, as the same loop with another fit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, Protocol

import numpy as np
from scipy import linalg

from .blas import matmul
from .progress import SILENT, Progress

# Batches that one fit may pool. Older ones cost time, and add little to a fit that keeps failing.
_KEPT_BATCHES = 4
# Refits of a stage whose decisions depend on each other. A band of budget seldom holds more in a row.
_PASSES = 5


@dataclass(frozen=True, eq=False)
class Batch:
    """Simulated decisions, one to a row.

    `following` is the row of the trajectory's next decision, or -1 after the last, whose `reward` includes
    the final one. `greedy(rows, w)` gives the features of the decision that is best under `w` in the state
    of each of these rows.
    """

    stage: np.ndarray
    features: np.ndarray
    reward: np.ndarray
    following: np.ndarray
    greedy: Callable[[np.ndarray, np.ndarray], np.ndarray]


class Process(Protocol):
    """A problem that can be simulated. `weights` is `(stages, features)`."""

    def experience(self, weights: np.ndarray, rng: np.random.Generator, progress: Progress) -> Batch:
        """Trajectories that mostly follow the weights, and sometimes explore."""

    def score(self, weights: np.ndarray, progress: Progress) -> float:
        """The mean total reward of following the weights, on the same trials at every call."""


@dataclass(frozen=True, eq=False)
class Fitting:
    """How a batch becomes weights.

    `spread` is how far each weight is expected to lie from its present value, and `carry` the share of one
    stage's change that is expected in the stage before. With `trace` 0, a target is the reward plus the
    next state's fitted value (the paper's equation 4); towards 1, it leans on the rewards that followed.
    """

    spread: np.ndarray | float = 1e3
    carry: float = 0.0
    trace: float = 0.0


@dataclass(frozen=True, eq=False)
class Solution:
    """The best `weights` met. `tried` is the score of each candidate, the start first."""

    weights: np.ndarray
    tried: np.ndarray


Fit = Callable[[Batch, np.ndarray, Fitting, Progress], np.ndarray]


def joined(batches: Sequence[Batch]) -> Batch:
    """Several batches as one."""
    first = np.cumsum([0, *(len(batch.stage) for batch in batches)])

    def greedy(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        best = np.empty((len(rows), len(weights)))
        for batch, low, high in zip(batches, first, first[1:]):
            own = (rows >= low) & (rows < high)
            if own.any():
                best[own] = batch.greedy(rows[own] - low, weights)
        return best

    return Batch(
        np.concatenate([batch.stage for batch in batches]),
        np.concatenate([batch.features for batch in batches]),
        np.concatenate([batch.reward for batch in batches]),
        np.concatenate([np.where(b.following < 0, -1, b.following + low) for b, low in zip(batches, first)]),
        greedy,
    )


def _shrunk_fit(features: np.ndarray, errors: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """The change of weights that explains `errors`, shrunk as far as their noise warrants."""
    scaled = features * spread
    wide = scaled.shape[1] > scaled.shape[0]
    strengths, axes = linalg.eigh(matmul(scaled, scaled.T) if wide else matmul(scaled.T, scaled))
    strengths, noise = np.maximum(strengths, 0), float(errors.var())
    along = axes.T @ (errors if wide else scaled.T @ errors)
    for _ in range(3):
        ridge = noise + 1e-12 * strengths[-1] + 1e-300
        change = axes @ (along / (strengths + ridge))
        change = scaled.T @ change if wide else change
        freedom = len(errors) - np.sum(strengths / (strengths + ridge))
        noise = float(np.sum((errors - scaled @ change) ** 2)) / max(freedom, 1)
    return change * spread


def _steps_to_end(following: np.ndarray) -> np.ndarray:
    """By jumps that double in length."""
    steps, ahead = (following >= 0).astype(np.int64), following.copy()
    while len(going := np.flatnonzero(ahead >= 0)):
        steps[going] += steps[ahead[going]]
        ahead[going] = ahead[ahead[going]]
    return steps


def backward_fit(batch: Batch, weights: np.ndarray, fitting: Fitting, progress: Progress) -> np.ndarray:
    """LSDP: least squares stage by stage from the last, each using the values fitted for those after it."""
    fitted, count = weights.astype(float), len(batch.stage)
    to_end = _steps_to_end(batch.following)
    # What each row hands to the decision before it; the spare last entry is the 0 after a trajectory.
    best, taken, target, handed = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count + 1)

    def hand_back(rows: np.ndarray) -> None:
        for level in np.split(rows, np.flatnonzero(np.diff(to_end[rows])) + 1):
            target[level] = batch.reward[level] + handed[batch.following[level]]
            handed[level] = best[level] + fitting.trace * (target[level] - taken[level])

    change = np.zeros(weights.shape[1])
    for stage in reversed(range(len(weights))):
        progress.check()
        rows = np.flatnonzero(batch.stage == stage)
        rows = rows[np.argsort(to_end[rows], kind="stable")]
        fitted[stage] = expected = weights[stage] + fitting.carry * change
        if not len(rows):
            continue
        features, onward = batch.features[rows].astype(float), batch.following[rows]
        # A band of budget may hold several decisions in a row, whose values then depend on each other.
        passes = _PASSES if (batch.stage[onward[onward >= 0]] == stage).any() else 1
        for done in range(passes + 1):
            best[rows] = batch.greedy(rows, fitted[stage]) @ fitted[stage]
            taken[rows] = features @ fitted[stage]
            hand_back(rows)
            if done < passes:
                errors = target[rows] - features @ expected
                fitted[stage] = expected + _shrunk_fit(features, errors, fitting.spread)
        change = fitted[stage] - weights[stage]
    return fitted


def stationary_fit(batch: Batch, weights: np.ndarray, fitting: Fitting, progress: Progress) -> np.ndarray:
    """LSPI: one set of weights for every stage, the fixed point of least-squares temporal differences."""
    progress.check()
    features, going = batch.features.astype(float), np.flatnonzero(batch.following >= 0)
    fall = features.copy()
    if len(going):
        fall[going] -= batch.greedy(batch.following[going], weights[0])
    system = features.T @ fall + np.diag(np.broadcast_to(fitting.spread, weights[0].shape) ** -2.0)
    change = linalg.lstsq(system, features.T @ (batch.reward - fall @ weights[0]))[0]
    return np.tile(weights[0] + change, (len(weights), 1))


def solve(
    process: Process,
    start: np.ndarray,
    fitting: Fitting,
    iterations: int,
    rng: np.random.Generator,
    progress: Progress = SILENT,
    *,
    fit: Fit = backward_fit,
    guesses: Sequence[np.ndarray] = (),
) -> Solution:
    """Improve on the weights `start`. A candidate replaces the current weights only if it scores better.

    `guesses` are tried first. While candidates fail, their batches are kept, so the next fit has more data.
    """
    total = 1 + len(guesses) + iterations
    weights, tried = start, [process.score(start, progress.quiet())]
    batches: list[Batch] = []
    for number in range(1, total):
        progress.update(number / total)
        if number <= len(guesses):
            candidate = guesses[number - 1]
        else:
            batches = [*batches, process.experience(weights, rng, progress.quiet())][-_KEPT_BATCHES:]
            candidate = fit(joined(batches), weights, fitting, progress)
        tried.append(process.score(candidate, progress.quiet()))
        if tried[-1] > max(tried[:-1]):
            weights, batches = candidate, []
    return Solution(weights, np.array(tried))
