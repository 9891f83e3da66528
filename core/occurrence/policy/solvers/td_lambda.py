"""Tabular TD(λ) (Sutton and Barto 1998), the paper's rival for small problems."""

from __future__ import annotations

import numpy as np

from ....jit import is_compiled, kernel
from ....progress import Progress
from ..simulation.rules import Tree
from .states import States

TRACE = 0.1
_FIRST_EXPLORATION = 0.3
_CHUNK_STEPS = 400_000


def temporal_differences(
    states: States, iterations: int, exploration: float, rng: np.random.Generator, progress: Progress
) -> tuple[Tree, np.ndarray]:
    """The best greedy policy met, and the greedy value at the start and after each iteration."""
    horizon, rows = len(states.first) - 2, int(states.first[-2])
    values = np.zeros((rows, len(states.sites)), dtype=np.float32)
    updates = np.zeros(values.shape, dtype=np.uint16)
    table = states.following, states.final, states.chance, states.reward
    steps = int(np.clip(8 * values.size, min(2000 * values.size, 200_000), 1e8 if is_compiled() else 2e5))
    chunks = -(-steps // (max(iterations, 1) * _CHUNK_STEPS))
    episodes = max(1, steps // (max(iterations, 1) * chunks * horizon))
    best, tried = None, []
    for iteration in range(iterations + 1):
        # Exploring widely at first keeps it from settling on the first good branch that it finds.
        share = exploration + max(_FIRST_EXPLORATION - exploration, 0) * max(
            1 - 2 * iteration / max(iterations, 1), 0
        )
        for chunk in range(chunks if iteration else 0):
            progress.update((iteration - 1 + chunk / chunks) / iterations)
            _learn(table, values, updates, share, rng.random((episodes, horizon, 2), dtype=np.float32))
        action = np.zeros(len(states.final), dtype=np.int16)
        tried.append(_follow(table, values, updates, action))
        if best is None or tried[-1] > max(tried[:-1]):
            best = states.tree(action)
    return best, np.array(tried)  # type: ignore[return-value]


@kernel
def _greedy(following: np.ndarray, values: np.ndarray, updates: np.ndarray, state: int) -> int:
    """The best of the searches tried in this state, or if none was, the first that is allowed."""
    best = -1
    for action in range(values.shape[1]):
        if updates[state, action] and (best < 0 or values[state, action] > values[state, best]):
            best = action
    if best < 0:
        best = 0
        while following[state, best, 0] < 0:
            best += 1
    return best


@kernel
def _learn(
    table: tuple, values: np.ndarray, updates: np.ndarray, exploration: float, draws: np.ndarray
) -> None:
    """Play ε-greedy episodes, and move each value towards its λ-return, from the last step back."""
    following, final, chance, reward = table
    horizon, actions = draws.shape[1], values.shape[1]
    path, taken = np.empty(horizon + 1, np.int64), np.empty(horizon, np.int64)
    explored, options = np.zeros(horizon + 1, np.bool_), np.empty(actions, np.int64)
    for episode in range(len(draws)):
        state, length = 0, 0
        while not final[state]:
            action = greedy = _greedy(following, values, updates, state)
            if draws[episode, length, 0] < exploration:
                count = 0
                for each in range(actions):
                    options[count] = each
                    count += following[state, each, 0] >= 0
                action = options[min(int(draws[episode, length, 0] / exploration * count), count - 1)]
            path[length], taken[length], explored[length] = state, action, action != greedy
            left, result = draws[episode, length, 1] * chance[state], 0
            while result < following.shape[2] - 1:
                left -= chance[following[state, action, result]]
                if left < 0:
                    break
                result += 1
            state = following[state, action, result]
            length += 1
        target = reward[state]
        for step in range(length - 1, -1, -1):
            state, action = path[step], taken[step]
            updates[state, action] = min(updates[state, action] + 1, 60_000)
            # Early targets came from values that were not learnt yet, so they fade faster than in a mean.
            values[state, action] += (target - values[state, action]) * 2 / (updates[state, action] + 1)
            best = values[state, _greedy(following, values, updates, state)]
            target = best if explored[step] else (1 - TRACE) * best + TRACE * target


@kernel
def _follow(table: tuple, values: np.ndarray, updates: np.ndarray, action: np.ndarray) -> float:
    """The exact value of the greedy policy. Fills in its `action` wherever it can arrive."""
    following, final, chance, reward = table
    waiting, total = [0], 0.0
    while len(waiting):
        state = waiting.pop()
        if final[state]:
            total += chance[state] * reward[state]
            continue
        action[state] = _greedy(following, values, updates, state)
        for result in range(following.shape[2]):
            waiting.append(int(following[state, action[state], result]))
    return total
