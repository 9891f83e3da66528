"""Belief propagation for two classes on a four-neighbour grid, written so that it vectorises.

Messages are float32 odds, which need no exp or log: out = (m + e^β·t) / (e^β·m + t), where t is the
cell's odds times all incoming messages and m the one from the receiver. Even and odd columns are stored
apart, so that no cell in a vector is another's neighbour and messages can be replaced where they lie.
"""

from __future__ import annotations

import numpy as np

from ..jit import kernel
from ..progress import Progress
from .field import Field

# Rows are cut into runs of this many even columns and as many odd ones. Only runs that move are updated.
RUN = 32
# So many rows stay in the processor's cache, from the sweep down them to the sweep back up.
BAND = 8
ODDS, NORTH, SOUTH, WEST, EAST = range(5)
_PLANES = 5
# Floats in a cache line. Vectors that start on one load faster.
_LINE = 16


def propagate_on_lattice(
    field: Field, inside: np.ndarray, tolerance: float, most_sweeps: int, progress: Progress
) -> tuple[np.ndarray, bool]:
    cells, active = lay_out(field, inside)
    strength = np.exp([field.beta, field.beta_y]).astype(np.float32)
    moving = runs = np.count_nonzero(active)
    for count in range(most_sweeps // 2):
        progress.update(1 - moving / runs)
        two_sweeps(cells, active, strength, np.float32(tolerance), count % 2 == 1, RUN)
        if not (moving := np.count_nonzero(active[1:-1, 1:-1])):
            break
    total = _totals(cells, inside.shape[1])[inside].astype(float)
    return field.two_columns(total / (1 + total)), not moving


def lay_out(field: Field, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`cells` is `(2, planes, rows + 2, width)`; `active` marks the runs to update, within a rim.

    For the even and the odd columns, the planes hold the odds (0 outside) and what is sent each way.
    """
    (rows, cols), runs = inside.shape, -(-inside.shape[1] // (2 * RUN))
    shape = 2, _PLANES, rows + 2, runs * RUN + _LINE
    memory = np.ones(int(np.prod(shape, dtype=np.int64)) + _LINE, dtype=np.float32)
    cells = memory[-memory.ctypes.data // 4 % _LINE :][: len(memory) - _LINE].reshape(shape)
    odds = np.zeros((rows + 2, 2 * shape[3]), dtype=np.float32)
    odds[1:-1, :cols][inside] = field.odds()
    cells[0, ODDS], cells[1, ODDS] = odds[:, ::2], odds[:, 1::2]
    active = np.zeros((rows + 2, runs + 2), dtype=np.bool_)
    active[1:-1, 1:-1] = True
    return cells, active


def _totals(cells: np.ndarray, cols: int) -> np.ndarray:
    """Each cell's odds times all that it is sent."""
    (even, odd), totals = cells[:, :, 1:-1], np.empty((cells.shape[2] - 2, 2 * cells.shape[3]), np.float32)
    own = cells[:, ODDS, 1:-1] * cells[:, SOUTH, :-2] * cells[:, NORTH, 2:]
    totals[:, ::2] = own[0] * np.roll(odd[EAST], 1, axis=1) * odd[WEST]
    totals[:, 1::2] = own[1] * even[EAST] * np.roll(even[WEST], -1, axis=1)
    return totals[:, :cols]


@kernel
def two_sweeps(
    cells: np.ndarray, active: np.ndarray, strength: np.ndarray, tolerance: float, upwards: bool, run: int
) -> None:
    """Update the active runs of each band of rows, down it and up it.

    `run` is RUN: as a constant, it would have the inner loop unrolled instead of vectorised.
    """
    rows, flat = cells.shape[2] - 2, cells.reshape(-1)
    across, along, one = strength[0], strength[1], np.float32(1)
    # Unsigned indices spare each access its check for a negative one.
    width, plane = np.uint64(cells.shape[3]), np.uint64(cells.shape[2] * cells.shape[3])
    north, south, west, east = (
        plane * np.uint64(NORTH), plane * np.uint64(SOUTH), plane * np.uint64(WEST), plane * np.uint64(EAST)
    )  # fmt: skip
    runs = active.shape[1] - 2
    moved = np.zeros(runs + 2, dtype=np.bool_)
    for turn in range(2 * rows):
        first = turn // (2 * BAND) * BAND
        step = first + min(turn - 2 * first, 2 * min(first + BAND, rows) - 1 - turn)
        row = np.uint64(rows - step if upwards else step + 1)
        for odd in range(2):
            for index in range(1, runs + 1):
                if not active[row, np.uint64(index)]:
                    continue
                start, moves = row * width + np.uint64((index - 1) * run), False
                own = start + np.uint64(odd * _PLANES) * plane
                beside = start + np.uint64((1 - odd) * _PLANES) * plane + np.uint64(odd)
                for offset in range(run):
                    cell, right = own + np.uint64(offset), beside + np.uint64(offset)
                    from_north, from_south = flat[cell + south - width], flat[cell + north + width]
                    from_west, from_east = flat[right + east - np.uint64(1)], flat[right + west]
                    total = flat[cell] * (from_north * from_south) * (from_west * from_east)
                    # With no pull, a cell outside the area sends 1.
                    x, y = (across, along) if flat[cell] > 0 else (one, one)
                    to_north = (from_north + y * total) / (y * from_north + total)
                    to_south = (from_south + y * total) / (y * from_south + total)
                    to_west = (from_west + x * total) / (x * from_west + total)
                    to_east = (from_east + x * total) / (x * from_east + total)
                    moves |= (
                        (abs(to_north - flat[cell + north]) > tolerance * to_north)
                        | (abs(to_south - flat[cell + south]) > tolerance * to_south)
                        | (abs(to_west - flat[cell + west]) > tolerance * to_west)
                        | (abs(to_east - flat[cell + east]) > tolerance * to_east)
                    )
                    flat[cell + north], flat[cell + south] = to_north, to_south
                    flat[cell + west], flat[cell + east] = to_west, to_east
                moved[np.uint64(index)] |= moves
        before = False
        for index in range(1, runs + 1):
            number, here = np.uint64(index), moved[np.uint64(index)]
            active[row, number] = before | here | moved[number + np.uint64(1)]
            if here:
                active[row - np.uint64(1), number] = active[row + np.uint64(1), number] = True
            before, moved[number] = here, False
