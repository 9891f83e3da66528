"""Belief propagation for two classes on a four-neighbour grid, written so that it vectorises.

Messages are float32 odds, which need no exp or log: out = (m + e^β·t) / (e^β·m + t), where t is the
cell's odds times all incoming messages and m the one from the receiver. Even and odd columns are stored
apart, so that no cell in a vector is another's neighbour and messages can be replaced where they lie.
"""

from __future__ import annotations

import numpy as np

from ...jit import kernel
from ...progress import Progress
from .field import Field

# Rows are cut into runs of this many even columns and as many odd ones. Only runs that move are updated.
RUN = 16
# A band of so many rows stays in the processor's cache for all its passes. Seeing what has moved costs
# two thirds of a pass, so it is done once after them.
BAND, PASSES = 8, 8
ODDS, NORTH, SOUTH, WEST, EAST, TOTAL = range(6)
_PLANES = 6
# Floats in a cache line. Vectors that start on one load faster.
_LINE = 16


def propagate_on_lattice(
    field: Field, inside: np.ndarray, tolerance: float, most_sweeps: int, progress: Progress
) -> tuple[np.ndarray, bool]:
    cells, active = lay_out(field, inside)
    strength = np.exp([field.beta, field.beta_y]).astype(np.float32)
    moving = runs = np.count_nonzero(active)
    sweep = sweep_bands.or_else(sweep_bands_in_numpy)
    for count in range(most_sweeps // PASSES):
        progress.update(1 - moving / runs)
        sweep(cells, active, strength, np.float32(tolerance), count % 2 == 1)
        if not (moving := np.count_nonzero(active[1:-1, 1:-1])):
            break
    return field.two_columns(occupied(cells, inside)), not moving


def lay_out(field: Field, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`cells` is `(2, planes, rows + 2, width)`; `active` marks the runs to update, within a rim.

    For the even and the odd columns, the planes hold the odds (0 outside), what is sent each way, and t.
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


def occupied(cells: np.ndarray, inside: np.ndarray) -> np.ndarray:
    totals = cells[:, TOTAL, 1:-1].transpose(1, 2, 0).reshape(len(inside), -1)
    odds = totals[:, : inside.shape[1]][inside].astype(float)
    return odds / (1 + odds)


@kernel
def sweep_bands(
    cells: np.ndarray, active: np.ndarray, strength: np.ndarray, tolerance: float, upwards: bool
) -> None:
    """Pass PASSES times down and up the active runs of each band; then wake those around any that moved."""
    rows, runs = active.shape[0] - 2, active.shape[1] - 2
    spans = np.empty((BAND * runs, 3), dtype=np.int64)  # the row, the first run and the number of runs
    moved, flags = np.empty((BAND * runs, 2), dtype=np.int64), np.empty((2, runs * RUN), dtype=np.uint8)
    for top in range(0, rows, BAND):
        count = 0
        for step in range(top, min(top + BAND, rows)):
            row, before = rows - step if upwards else step + 1, False
            for index in range(1, runs + 1):
                here = active[np.uint64(row), np.uint64(index)]
                if here:
                    if not before:
                        spans[count, 0], spans[count, 1], spans[count, 2] = row, index, 0
                        count += 1
                    spans[count - 1, 2] += 1
                    active[row, index] = False
                before = here
        if count:
            _send(cells, spans[:count], strength)
            for each in range(_find_moved(cells, spans[:count], tolerance, flags, moved)):
                row, index = moved[each, 0], moved[each, 1]
                active[row - 1, index] = active[row, index] = active[row + 1, index] = True
                active[row, index - 1] = active[row, index + 1] = True


@kernel
def _starts(row: int, index: int, odd: int, width: np.uint64, plane: np.uint64) -> tuple[np.uint64, ...]:
    """Where a run's even or odd cells begin in the flat array, and where their eastern neighbours do.

    Unsigned indices spare each access its check for a negative one.
    """
    start = np.uint64(row) * width + np.uint64((index - 1) * RUN)
    beside = start + np.uint64((1 - odd) * _PLANES) * plane + np.uint64(odd)
    return start + np.uint64(odd * _PLANES) * plane, beside


@kernel
def _incoming(
    flat: np.ndarray, cell: np.uint64, right: np.uint64, width: np.uint64, plane: np.uint64
) -> tuple[float, ...]:
    """The messages from the north, south, west and east."""
    return (
        flat[cell + plane * np.uint64(SOUTH) - width],
        flat[cell + plane * np.uint64(NORTH) + width],
        flat[right + plane * np.uint64(EAST) - np.uint64(1)],
        flat[right + plane * np.uint64(WEST)],
    )


@kernel
def _send(cells: np.ndarray, spans: np.ndarray, strength: np.ndarray) -> None:
    flat, across, along, one = cells.reshape(-1), strength[0], strength[1], np.float32(1)
    width, plane = np.uint64(cells.shape[3]), np.uint64(cells.shape[2] * cells.shape[3])
    for turn in range(PASSES):
        for step in range(len(spans)):
            span = np.uint64(len(spans) - 1 - step if turn % 2 else step)
            for odd in range(2):
                own, beside = _starts(spans[span, 0], spans[span, 1], odd, width, plane)
                for offset in range(spans[span, 2] * RUN):
                    cell = own + np.uint64(offset)
                    north, south, west, east = _incoming(flat, cell, beside + np.uint64(offset), width, plane)
                    total = flat[cell] * (north * south) * (west * east)
                    # With no pull, a cell outside the area sends 1.
                    x, y = (across, along) if flat[cell] > 0 else (one, one)
                    flat[cell + plane * np.uint64(NORTH)] = (north + y * total) / (y * north + total)
                    flat[cell + plane * np.uint64(SOUTH)] = (south + y * total) / (y * south + total)
                    flat[cell + plane * np.uint64(WEST)] = (west + x * total) / (x * west + total)
                    flat[cell + plane * np.uint64(EAST)] = (east + x * total) / (x * east + total)


@kernel
def _find_moved(
    cells: np.ndarray, spans: np.ndarray, tolerance: float, flags: np.ndarray, moved: np.ndarray
) -> int:
    """Renew each cell's t. The runs in which one has changed go in `moved`, and their number is returned."""
    flat, found = cells.reshape(-1), 0
    width, plane = np.uint64(cells.shape[3]), np.uint64(cells.shape[2] * cells.shape[3])
    words = flags.view(np.uint64)  # eight cells' flags at a time
    for span in range(len(spans)):
        row, first, length = spans[span, 0], spans[span, 1], spans[span, 2]
        for odd in range(2):
            own, beside = _starts(row, first, odd, width, plane)
            for offset in range(length * RUN):
                cell = own + np.uint64(offset)
                north, south, west, east = _incoming(flat, cell, beside + np.uint64(offset), width, plane)
                total, kept = flat[cell] * (north * south) * (west * east), cell + plane * np.uint64(TOTAL)
                flags[odd, np.uint64(offset)] = abs(total - flat[kept]) > tolerance * total
                flat[kept] = total
        for index in range(length):
            moves = np.uint64(0)
            for word in range(index * RUN // 8, (index + 1) * RUN // 8):
                moves |= words[0, np.uint64(word)] | words[1, np.uint64(word)]
            moved[found, 0], moved[found, 1] = row, first + index
            found += 1 if moves else 0
    return found


def sweep_bands_in_numpy(
    cells: np.ndarray, active: np.ndarray, strength: np.ndarray, tolerance: float, upwards: bool
) -> None:
    """The twin of `sweep_bands` for a QGIS without numba, a row at a time."""
    order = np.arange(1, len(active) - 1)[:: -1 if upwards else 1]
    for band in np.split(order, range(BAND, len(order), BAND)):
        due = [
            (row, np.flatnonzero(active[row, 1:-1].repeat(RUN))) for row in band if active[row, 1:-1].any()
        ]
        active[band] = False
        for turn in range(PASSES):
            for row, at in due[:: -1 if turn % 2 else 1]:
                for odd in range(2):
                    messages, total = _arriving(cells, row, odd, at)
                    pull = np.where(
                        cells[odd, ODDS, row, at] > 0, strength[[1, 1, 0, 0], None], np.float32(1)
                    )
                    cells[odd, NORTH:TOTAL, row][:, at] = (messages + pull * total) / (
                        pull * messages + total
                    )
        for row, at in due:
            for odd in range(2):
                total = _arriving(cells, row, odd, at)[1]
                moved = at[np.abs(total - cells[odd, TOTAL, row, at]) > tolerance * total] // RUN + 1
                cells[odd, TOTAL, row, at] = total
                active[row - 1 : row + 2, moved] = active[row, moved - 1] = active[row, moved + 1] = True


def _arriving(cells: np.ndarray, row: int, odd: int, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The four messages to some cells of a row, and their t."""
    own, other = cells[odd], cells[1 - odd, :, row]
    sent = own[SOUTH, row - 1, at], own[NORTH, row + 1, at], other[EAST, at + odd - 1]
    messages = np.array([*sent, other[WEST, at + odd]])
    return messages, own[ODDS, row, at] * messages.prod(axis=0)
