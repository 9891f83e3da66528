"""Belief propagation for two classes on a four-neighbour grid, written so that it vectorises.

Messages are float32 odds, which need no exp or log: out = (m + e^β·t) / (e^β·m + t), where t is the
cell's odds times all incoming messages and m the one from the receiver.
"""

from __future__ import annotations

import numpy as np

from ..jit import kernel
from ..progress import Progress
from .field import Field

# Rows are padded and cut into runs of this many cells. Only the runs that still move are updated.
RUN = 64
NORTH, SOUTH, WEST, EAST = range(4)


def propagate_on_lattice(
    field: Field, inside: np.ndarray, tolerance: float, most_sweeps: int, progress: Progress
) -> tuple[np.ndarray, bool]:
    odds, sent, active = lay_out(field, inside)
    strength = np.exp([field.beta, field.beta_y]).astype(np.float32)
    moving = runs = int(active.sum())
    for count in range(most_sweeps):
        progress.update(1 - moving / runs)
        moving = sweep(odds, sent, active, strength, np.float32(tolerance), count % 2 == 1)
        if not moving:
            break
    odds, sent = odds[:, : inside.shape[1] + 2], sent[:, :, : inside.shape[1] + 2]
    total = odds[1:-1, 1:-1] * sent[SOUTH, :-2, 1:-1] * sent[NORTH, 2:, 1:-1]
    total = (total * sent[EAST, 1:-1, :-2] * sent[WEST, 1:-1, 2:])[inside].astype(float)
    return field.two_columns(total / (1 + total)), not moving


def lay_out(field: Field, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With a rim: the odds (-1 outside), what each cell sends in each direction, and the runs to update."""
    (rows, cols), runs = inside.shape, -(-inside.shape[1] // RUN)
    odds = np.full((rows + 2, runs * RUN + 2), -1, dtype=np.float32)
    odds[1:-1, 1 : cols + 1][inside] = field.odds()
    active = np.zeros((rows + 2, runs + 2), dtype=np.bool_)
    active[1:-1, 1:-1] = True
    return odds, np.ones((4, *odds.shape), dtype=np.float32), active


@kernel
def sweep(
    odds: np.ndarray, sent: np.ndarray, active: np.ndarray, strength: np.ndarray, tolerance: float, up: bool
) -> int:
    """One pass over the active runs, row by row. Returns how many of them moved."""
    rows = odds.shape[0] - 2
    across, along, one = strength[0], strength[1], np.float32(1)
    # A scratch row that nothing else can alias lets the compiler vectorise the arithmetic.
    fresh = np.empty(4 * RUN, dtype=np.float32)
    moving = 0
    for step in range(rows):
        row = rows - step if up else step + 1
        for run in range(1, active.shape[1] - 1):
            if not active[row, run]:
                continue
            first = 1 + (run - 1) * RUN
            # Unsigned indices spare each access its check for a negative one.
            for offset in range(RUN):
                c = np.uint64(offset)
                col = np.uint64(first) + c
                own = odds[row, col]
                north, south = sent[SOUTH, row - 1, col], sent[NORTH, row + 1, col]
                west, east = sent[EAST, row, col - np.uint64(1)], sent[WEST, row, col + np.uint64(1)]
                total = own * (north * south) * (west * east)
                to_north = (north + along * total) / (along * north + total)
                to_south = (south + along * total) / (along * south + total)
                to_west = (west + across * total) / (across * west + total)
                to_east = (east + across * total) / (across * east + total)
                fresh[c] = to_north if own > 0 else one
                fresh[c + np.uint64(RUN)] = to_south if own > 0 else one
                fresh[c + np.uint64(2 * RUN)] = to_west if own > 0 else one
                fresh[c + np.uint64(3 * RUN)] = to_east if own > 0 else one
            moved = False
            for side in range(4):
                for offset in range(RUN):
                    c = np.uint64(offset)
                    col, message = np.uint64(first) + c, fresh[c + np.uint64(side * RUN)]
                    moved |= abs(message - sent[side, row, col]) > tolerance * message
                    sent[side, row, col] = message
            active[row, run] = moved
            if moved:
                moving += 1
                active[row - 1, run] = active[row + 1, run] = True
                active[row, run - 1] = active[row, run + 1] = True
    return moving
