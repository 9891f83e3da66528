"""Belief propagation (Pearl 1988): exact on a tree, and overconfident on a strongly coupled grid."""

from __future__ import annotations

import numpy as np

from ...jit import kernel
from ...progress import SILENT, Progress
from .belief_propagation_lattice import propagate_on_lattice
from .field import Field

TOLERANCE = 1e-4
MOST_SWEEPS = 3000


def propagate(
    field: Field, progress: Progress = SILENT, tolerance: float = TOLERANCE
) -> tuple[np.ndarray, bool]:
    """`(sites, classes)` marginals, and whether all had stopped moving, to within `tolerance`."""
    if field.lattice is not None:
        return propagate_on_lattice(field, field.lattice, tolerance, MOST_SWEEPS, progress)
    start, neighbour, direction, reverse = field.graph.adjacency
    weights, gain = field.weights(), np.expm1(field.couplings)
    incoming = np.ones((len(neighbour), field.classes))
    beliefs, active = np.empty_like(weights), np.ones(field.graph.size, dtype=np.bool_)
    for sweep in range(MOST_SWEEPS):
        progress.update(1 - active.mean())
        graph = start, neighbour, direction, reverse
        _sweep(graph, weights, gain, incoming, beliefs, active, tolerance, sweep % 2 == 1)
        if not active.any():
            break
    return beliefs, not active.any()


@kernel
def _sweep(
    graph: tuple[np.ndarray, ...],
    weights: np.ndarray,
    gain: np.ndarray,
    incoming: np.ndarray,
    beliefs: np.ndarray,
    active: np.ndarray,
    tolerance: float,
    backwards: bool,
) -> None:
    """Update the sites whose incoming messages have moved. A message is 1 + (e^β - 1)·cavity belief."""
    start, neighbour, direction, reverse = graph
    size, classes = weights.shape
    for step in range(size):
        site = size - 1 - step if backwards else step
        if not active[site]:
            continue
        active[site] = False
        for k in range(classes):
            beliefs[site, k] = weights[site, k]
        total = 0.0
        for k in range(classes):
            total += beliefs[site, k]
        for slot in range(start[site], start[site + 1]):
            scale, total = 1 / total, 0.0  # rescaled at each step, for hubs with hundreds of links
            for k in range(classes):
                beliefs[site, k] *= incoming[slot, k] * scale
                total += beliefs[site, k]
        for k in range(classes):
            beliefs[site, k] /= total
        for slot in range(start[site], start[site + 1]):
            cavity = 0.0
            for k in range(classes):
                cavity += beliefs[site, k] / incoming[slot, k]
            for k in range(classes):
                message = 1 + gain[direction[slot]] * beliefs[site, k] / (incoming[slot, k] * cavity)
                if abs(message - incoming[reverse[slot], k]) > tolerance * message:
                    active[neighbour[slot]] = True
                incoming[reverse[slot], k] = message
