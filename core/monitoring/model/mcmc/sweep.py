"""The sampler's inner loop: each transect's autoregressive coefficient and all its states, as one block.

Given the other transects, one transect's states are a scalar autoregression. With each count replaced by
a Gaussian stand-in, a Kalman filter integrates the states out, so the coefficient moves freely; the states
are then drawn backwards, and the pair is accepted by the ratio of the Poisson likelihood to its stand-in.
"""

from __future__ import annotations

import math

import numpy as np

from ....jit import kernel

# The layers of `cells`. WEIGHT is the stand-in's precision, and 0 where there is no count.
COUNT, BASE, WEIGHT, CENTRE = 0, 1, 2, 3
# The entries of `scalars`.
NOISE_VARIANCE, START_VARIANCE, AR_MEAN, AR_VARIANCE = 0, 1, 2, 3
# What a sweep does: accept every block (to find a start), test each block, or make the small exact moves.
FORCED, BLOCKS, LOCAL = 0, 1, 2
EXTRA_NORMALS, EXTRA_UNIFORMS = 2, 3


@kernel
def _filter(
    ar: float, variance: float, start: float, pull: np.ndarray, cells: np.ndarray, out: np.ndarray
) -> float:
    """The stand-ins' log likelihood. `out` gets the filtered means and variances."""
    mean, spread, total, shrunk = 0.0, start, 0.0, 1.0
    out[0, 0], out[1, 0] = mean, spread
    for t in range(len(pull)):
        mean = ar * mean + pull[t]
        spread = ar * ar * spread + variance
        weight = cells[WEIGHT, t]
        if weight > 0:
            shrink = 1 / (1 + weight * spread)
            miss = cells[CENTRE, t] - cells[BASE, t] - mean
            total, shrunk = total - miss * miss * weight * shrink, shrunk * shrink
            if shrunk < 1e-100:  # one logarithm serves for many years, until the product would underflow
                total, shrunk = total + math.log(shrunk), 1.0
            spread *= shrink
            mean += weight * spread * miss
        out[0, t + 1], out[1, t + 1] = mean, spread
    return 0.5 * (total + math.log(shrunk))


@kernel
def _likelihood_change(
    old: np.ndarray, new: np.ndarray, last: int, cells: np.ndarray, stand_in: float
) -> float:
    """The change in the Poisson log likelihood, less `stand_in` times the change in the stand-ins'."""
    total = 0.0
    for t in range(last):
        weight = cells[WEIGHT, t]
        if weight > 0:
            before, after = cells[BASE, t] + old[t + 1], cells[BASE, t] + new[t + 1]
            slope = cells[COUNT, t] + stand_in * weight * (0.5 * (after + before) - cells[CENTRE, t])
            total += slope * (after - before) - math.exp(min(after, 100.0)) + math.exp(min(before, 100.0))
    return total


@kernel
def _draw_block(
    ar: float,
    variance: float,
    scalars: np.ndarray,
    pull: np.ndarray,
    cells: np.ndarray,
    normal: np.ndarray,
    uniform: np.ndarray,
    work: np.ndarray,
) -> float:
    """A coefficient, with its states in `work[4]`, by a move that is reversible under the stand-ins."""
    last = len(pull)
    # Steps of many sizes, and a change of sign, since a short series often fits either sign.
    other = (-ar if uniform[0] < 0.1 else ar) + normal[-1] * 0.05 * 25.0 ** (uniform[0] * 10 % 1)
    gain = _filter(other, variance, scalars[START_VARIANCE], pull, cells, work[2:4])
    gain -= _filter(ar, variance, scalars[START_VARIANCE], pull, cells, work[0:2])
    gain -= 0.5 * ((other - scalars[AR_MEAN]) ** 2 - (ar - scalars[AR_MEAN]) ** 2) / scalars[AR_VARIANCE]
    row = 0
    if uniform[1] < math.exp(min(gain, 0.0)):
        ar, row = other, 2
    state = work[row, last] + math.sqrt(work[row + 1, last]) * normal[last]
    work[4, last] = state
    for t in range(last - 1, -1, -1):
        known = 1 / work[row + 1, t]
        spread = 1 / (known + ar * ar / variance)
        state = (
            spread * (work[row, t] * known + ar * (state - pull[t]) / variance)
            + math.sqrt(spread) * normal[t]
        )
        work[4, t] = state
    return ar


@kernel
def _nudge_states(
    ar: float,
    variance: float,
    states: np.ndarray,
    pull: np.ndarray,
    cells: np.ndarray,
    normal: np.ndarray,
    uniform: np.ndarray,
) -> None:
    """A random-walk step for each state. It reaches the low tails, which Gaussian stand-ins make too thin."""
    last = len(pull)
    for t in range(last):
        old = states[t + 1]
        known, drawn_to = 1 / variance, (ar * states[t] + pull[t]) / variance
        if t + 1 < last:
            known += ar * ar / variance
            drawn_to += ar * (states[t + 2] - pull[t + 1]) / variance
        new = old + 2 * normal[t] / math.sqrt(known + cells[WEIGHT, t])
        gain = (new - old) * (drawn_to - 0.5 * known * (new + old))
        if cells[WEIGHT, t] > 0:
            gain += cells[COUNT, t] * (new - old)
            gain -= math.exp(min(cells[BASE, t] + new, 100.0)) - math.exp(min(cells[BASE, t] + old, 100.0))
        if uniform[t + EXTRA_UNIFORMS] < math.exp(min(gain, 0.0)):
            states[t + 1] = new


@kernel
def sweep(
    mode: int,
    states: np.ndarray,
    noise: np.ndarray,
    ar: np.ndarray,
    last: np.ndarray,
    cells: np.ndarray,
    precision: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    scalars: np.ndarray,
    randoms: tuple[np.ndarray, np.ndarray],
    whole_rows: bool,
) -> None:
    """Update every transect once, in place.

    `states` is `(n, T + 1)`, from the year before the first; after a transect's `last` count only its
    `noise` is kept, since its states may grow without bound there. `precision` is R⁻¹: its diagonal and its
    sorted compressed rows. `whole_rows` sums the neighbours with numpy, which is faster when not compiled.
    """
    diagonal, starts, columns, values = precision
    normals, uniforms = randoms
    size, years = noise.shape
    by_year = np.empty((years, size))
    for i in range(size):
        for t in range(years):
            by_year[t, i] = noise[i, t]
    pull, work = np.empty(years), np.empty((5, years + 1))
    for i in range(size):
        end, variance = last[i], scalars[NOISE_VARIANCE] / diagonal[i]
        own, normal, uniform = states[i], normals[i], uniforms[i]
        if whole_rows:
            pull = np.dot(values[starts[i] : starts[i + 1]], noise[columns[starts[i] : starts[i + 1]]])
        elif starts[i + 1] - starts[i] == size:  # a full row runs along memory, and so vectorises
            row = values[starts[i] : starts[i + 1]]
            for t in range(years):
                total = 0.0
                for j in range(size):
                    total += row[j] * by_year[t, j]
                pull[t] = total
        else:
            for t in range(years):
                pull[t] = 0.0
            for k in range(starts[i], starts[i + 1]):
                value, j = values[k], columns[k]
                for t in range(years):
                    pull[t] += value * noise[j, t]
        for t in range(years):
            pull[t] = noise[i, t] - pull[t] / diagonal[i]

        if mode == LOCAL:
            _nudge_states(ar[i], variance, own, pull[:end], cells[i], normal, uniform)
            # Move the coefficient with the noise held fixed, which suits runs of zeros.
            other = ar[i] + normal[-1] * 0.02 * 25.0 ** uniform[0]
            work[4, 0] = own[0]
            for t in range(end):
                work[4, t + 1] = other * work[4, t] + own[t + 1] - ar[i] * own[t]
            gain = _likelihood_change(own, work[4], end, cells[i], 0.0)
            gain -= (
                0.5
                * ((other - scalars[AR_MEAN]) ** 2 - (ar[i] - scalars[AR_MEAN]) ** 2)
                / scalars[AR_VARIANCE]
            )
        else:
            other = _draw_block(ar[i], variance, scalars, pull[:end], cells[i], normal, uniform, work)
            gain = 0.0 if mode == FORCED else _likelihood_change(own, work[4], end, cells[i], 1.0)
        # A long run of zeros lets states plunge; past this depth their noise would be lost in rounding.
        if uniform[2] < math.exp(min(gain, 0.0)) and abs(work[4, end]) < 1e8:
            ar[i] = other
            for t in range(end + 1):
                own[t] = work[4, t]
        for t in range(end):
            by_year[t, i] = noise[i, t] = own[t + 1] - ar[i] * own[t]
        for t in range(end, years):
            by_year[t, i] = noise[i, t] = pull[t] + math.sqrt(variance) * normal[t + 1]
