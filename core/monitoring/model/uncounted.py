"""States where nobody counted: before a transect's first count, after its last, or on one never visited.

The published model lets these explode: its starting states are vague, its autoregressive coefficients may
pass one, and the mean of the exponential is then infinite. Three rules keep them within what the counts have
shown:

- a coefficient beyond ±1 acts for one year after a count, and as ±1 from then on;
- an uncounted start is as variable as the counted states are, and a transect never counted borrows its
  coefficient from one that was;
- no uncounted state is above the ceiling.

Arrays have posterior draws on their first axis.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ...progress import Progress
from .correlation import factors_by_range

LOWEST_STATE = -50.0  # an expected count of zero, to any precision


def next_states(
    states: np.ndarray, ar: np.ndarray, noise: np.ndarray, just_counted: np.ndarray
) -> np.ndarray:
    """One year on, before the ceiling is applied."""
    return np.maximum(np.where(just_counted, ar, np.clip(ar, -1, 1)) * states + noise, LOWEST_STATE)


def noise_elsewhere(
    noise: np.ndarray,
    points: np.ndarray,
    noise_variance: np.ndarray,
    ranges: np.ndarray | None,
    rng: np.random.Generator,
    progress: Progress,
) -> np.ndarray:
    """Given `(S, m, T)` noise at the first m points, draw it at the others."""
    draws, known, years = noise.shape
    others = rng.standard_normal((draws, len(points) - known, years)) * np.sqrt(noise_variance)[:, None, None]
    if ranges is None or others.size == 0:
        return others
    for group, factor in factors_by_range(points, ranges):
        kriging = linalg.solve_triangular(
            factor[:known, :known], factor[known:, :known].T, lower=True, trans="T"
        )
        for draw in group:
            progress.check()
            others[draw] = kriging.T @ noise[draw] + factor[known:, known:] @ others[draw]
    return others


def tame_starts(
    states: np.ndarray,
    ar: np.ndarray,
    first: np.ndarray,
    noise_variance: np.ndarray,
    vague: np.ndarray,
    spread: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """In place, redraw the years before each `first` count as if starts had variance `spread`, not `vague`.

    The narrower prior is an extra observation of zero on the start. Its effect fades along the autoregressive
    bridge from the start to the first counted state, which stays as it is.
    """
    extra = 1 / np.maximum(1 / spread - 1 / vague, 1e-9)
    for i in np.flatnonzero(first > 1):
        powers = np.clip(ar[:, i, None], -2, 2).astype(float) ** np.arange(first[i] + 1)
        sums = np.cumsum(powers[:, :-1] ** 2, axis=1)
        unknown = 1 / (1 / vague + powers[:, -1] ** 2 / (noise_variance * sums[:, -1]))
        change = (
            unknown / (unknown + extra) * (np.sqrt(extra) * rng.standard_normal(len(ar)) - states[:, i, 0])
        )
        states[:, i, : first[i]] += change[:, None] * powers[:, :-1] * sums[:, ::-1] / sums[:, -1:]


def carry_forward(
    states: np.ndarray, noise: np.ndarray, ar: np.ndarray, last: np.ndarray, ceilings: np.ndarray
) -> None:
    """In place, fill `(S, n, T + 1)` states after each transect's `last` count (0 if it has none)."""
    for t in range(noise.shape[2]):
        open_ended = np.flatnonzero(last <= t)
        just_counted = (last[open_ended] == t) & (t > 0)
        moved = next_states(
            states[:, open_ended, t], ar[:, open_ended], noise[:, open_ended, t], just_counted
        )
        states[:, open_ended, t + 1] = np.minimum(moved, ceilings[:, None])


def top_log_rate(highest_rate: float, ceiling: float) -> float:
    """A backstop for a trend or a covariate that runs away: a hundred times the highest count, by default."""
    return float(np.log(highest_rate * ceiling * 100 / 3))
