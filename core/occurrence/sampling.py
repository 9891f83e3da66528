"""A Markov chain over maps: Gibbs sweeps for the detail, Swendsen-Wang updates for whole patches."""

from __future__ import annotations

import numpy as np

from ..progress import SILENT, Progress
from .field import Field
from .sampling_kernels import gibbs_on_graph, gibbs_on_lattice, swendsen_wang
from .sampling_numpy import gibbs_on_lattice_in_numpy, swendsen_wang_in_numpy


def _keys(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.integers(2**32, size=shape, dtype=np.uint32)


class _GraphGibbs:
    # Enough sweeps to cost about as much as one cluster update.
    sweeps_a_step = 2

    def __init__(self, field: Field) -> None:
        self._sums = np.zeros(field.log_weight.shape)
        self.use(field)

    def use(self, field: Field) -> None:
        self._graph = tuple(field.graph.adjacency[:3])
        self._weights, self._strength = field.weights(), np.exp(field.couplings)

    def run(self, state: np.ndarray, sweeps: int, rng: np.random.Generator, tally: bool) -> None:
        gibbs_on_graph(
            state, self._graph, self._weights, self._strength, _keys(rng, sweeps), self._sums, tally
        )

    def drain(self, sweeps: int) -> np.ndarray:
        means, self._sums = self._sums / sweeps, np.zeros_like(self._sums)
        return means


class _LatticeGibbs:
    sweeps_a_step = 16

    def __init__(self, field: Field, inside: np.ndarray) -> None:
        shape = 2, inside.shape[0] + 2, (inside.shape[1] + 1) // 2 + 2
        row, col = np.nonzero(inside)
        self._slots = np.ravel_multi_index(((row + col) % 2, row + 1, col // 2 + 1), shape)
        self._spins, self._sums = np.zeros(shape, dtype=np.int8), np.zeros(shape, dtype=np.float32)
        self._odds = np.full(shape, -1, dtype=np.float32)
        self.use(field)

    def use(self, field: Field) -> None:
        self._field, self._strength = field, np.exp([field.beta, field.beta_y]).astype(np.float32)
        self._odds.ravel()[self._slots] = field.odds()

    def run(self, state: np.ndarray, sweeps: int, rng: np.random.Generator, tally: bool) -> None:
        self._spins.ravel()[self._slots] = 2 * state - 1
        keys = _keys(rng, sweeps, 2, self._spins.shape[1] - 2)
        gibbs_on_lattice.or_else(gibbs_on_lattice_in_numpy)(
            self._spins, self._odds, self._strength, keys, self._sums, tally
        )
        np.greater(self._spins.ravel()[self._slots], 0, out=state.view(np.bool_))
        np.copyto(state, self._field.known, where=self._field.known >= 0)

    def drain(self, sweeps: int) -> np.ndarray:
        means = self._field.two_columns(self._sums.ravel()[self._slots] / sweeps)
        self._sums[:] = 0
        return means


class Chain:
    """`state` holds each site's class. It starts at `state`, or as if the sites were independent."""

    def __init__(self, field: Field, rng: np.random.Generator, state: np.ndarray | None = None) -> None:
        self._field, self._rng, self._tallied = field, rng, 0
        inside = field.lattice
        self._gibbs = _GraphGibbs(field) if inside is None else _LatticeGibbs(field, inside)
        if state is None:
            state = np.argmax(field.log_weight + rng.gumbel(size=field.log_weight.shape), axis=1)
        self.state = state.astype(np.int8)

    def use(self, field: Field) -> None:
        """Go on under other parameters."""
        self._field = field
        self._gibbs.use(field)

    def sweep(self, tally: bool = False, rounds: int = 1) -> None:
        """Rounds of a few Gibbs sweeps. With `tally`, they count towards `marginals`."""
        sweeps = rounds * self._gibbs.sweeps_a_step
        self._gibbs.run(self.state, sweeps, self._rng, tally)
        self._tallied += tally * sweeps

    def step(self, tally: bool = False, rounds: int = 1) -> None:
        """A cluster update, then a few Gibbs sweeps."""
        field = self._field
        bond_chance = -np.expm1(-field.couplings)
        swendsen_wang.or_else(swendsen_wang_in_numpy)(
            self.state, *field.graph.edges, bond_chance, field.log_weight, _keys(self._rng, 2)
        )
        self.sweep(tally, rounds)

    def advance(self, steps: int, progress: Progress = SILENT) -> None:
        for done in range(steps):
            progress.update(done / steps)
            self.step()

    def marginals(self) -> np.ndarray:
        """The mean conditional distribution of each site since the last call (Rao-Blackwellised)."""
        means, self._tallied = self._gibbs.drain(self._tallied), 0
        return means


def simulate(field: Field, rng: np.random.Generator, progress: Progress = SILENT) -> np.ndarray:
    """One map drawn from the field: the class of each site."""
    chain = Chain(field, rng)
    chain.advance(200, progress)
    return chain.state
