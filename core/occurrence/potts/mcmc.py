"""A Markov chain over maps: Gibbs sweeps for the detail, Swendsen-Wang updates for whole patches."""

from __future__ import annotations

import numpy as np

from ...jit import is_compiled
from ...progress import SILENT, Progress
from ...seeds import Seed, generator
from ..graph import Graph
from .field import Field, checked_field
from .mcmc_kernels import gibbs_on_graph, gibbs_on_lattice, swendsen_wang, swendsen_wang_on_lattice
from .mcmc_numpy import gibbs_on_lattice_in_numpy, swendsen_wang_in_numpy, swendsen_wang_on_lattice_in_numpy

# The log odds of a known site: more than any cluster can outweigh, yet millions of them add up in float32.
_CERTAIN = 1e30
_SMALL_NETWORK, _SMALL_LATTICE, _SHORT_STEP = 30, 400, 2


def _keys(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.integers(2**32, size=shape, dtype=np.uint32)


class _OnGraph:
    # Enough sweeps to cost about as much as one cluster update.
    sweeps_a_step = 2

    def __init__(self, field: Field, rng: np.random.Generator, state: np.ndarray | None) -> None:
        if state is None:
            state = np.argmax(field.log_weight + rng.gumbel(size=field.log_weight.shape), axis=1)
        self._state, self._sums, self._rng = state.astype(np.int8), np.zeros(field.log_weight.shape), rng
        self.use(field)

    def use(self, field: Field) -> None:
        self._field, self._graph = field, tuple(field.graph.adjacency[:3])
        self._weights, self._strength = field.weights(), np.exp(field.couplings)

    def state(self) -> np.ndarray:
        return self._state

    def sweep(self, sweeps: int, tally: bool) -> None:
        keys = _keys(self._rng, sweeps)
        gibbs_on_graph(self._state, self._graph, self._weights, self._strength, keys, self._sums, tally)

    def redraw_clusters(self) -> None:
        field, bond_chance = self._field, -np.expm1(-self._field.couplings)
        swendsen_wang.or_else(swendsen_wang_in_numpy)(
            self._state, *field.graph.edges, bond_chance, field.log_weight, _keys(self._rng, 2)
        )

    def drain(self, sweeps: int) -> np.ndarray:
        means, self._sums = self._sums / sweeps, np.zeros_like(self._sums)
        return means


def _chequerboard(inside: np.ndarray) -> tuple[tuple[int, int, int], np.ndarray]:
    """A grid stored by colour with a rim: `(2, rows + 2, half + 2)`, and each site's flat place in it."""
    shape = 2, inside.shape[0] + 2, (inside.shape[1] + 1) // 2 + 2
    row, col = (np.arange(side, dtype=np.intp) for side in inside.shape)
    within_row = np.array([(col + turn) % 2 * shape[1] * shape[2] + col // 2 + 1 for turn in (0, 1)])
    return shape, (within_row[row % 2] + (row[:, None] + 1) * shape[2])[inside]


class _OnLattice:
    """Two classes on a grid, whose cells are stored by their colour on a chequerboard."""

    sweeps_a_step = 16

    def __init__(self, field: Field, rng: np.random.Generator, state: np.ndarray | None) -> None:
        shape, self._slots = _chequerboard(np.asarray(field.lattice))
        self._spins, self._sums = np.zeros(shape, dtype=np.int8), np.zeros(shape, dtype=np.float32)
        self._odds, self._log_odds = np.full(shape, -1, dtype=np.float32), np.zeros(shape, dtype=np.float32)
        # Kept between updates, since fresh memory costs a large map as much as the update.
        runs = field.graph.size + 1
        self._scratch = np.zeros(shape, dtype=np.int32), np.empty(runs, dtype=np.int32), np.empty(runs)
        self._rng = rng
        self.use(field)
        if state is None:
            self._gibbs(np.ones(2, dtype=np.float32), 1, False)
        else:
            self._spins.ravel()[self._slots] = 2 * state - 1

    def use(self, field: Field) -> None:
        self._field, self._clusters_ready = field, False
        self._odds.ravel()[self._slots] = field.odds()

    def state(self) -> np.ndarray:
        state = (self._spins.ravel().take(self._slots) > 0).view(np.int8)
        np.copyto(state, self._field.known, where=self._field.known >= 0)
        return state

    def sweep(self, sweeps: int, tally: bool) -> None:
        self._gibbs(np.exp(self._field.couplings[:2]).astype(np.float32), sweeps, tally)

    def _gibbs(self, strength: np.ndarray, sweeps: int, tally: bool) -> None:
        keys = _keys(self._rng, sweeps, 2, self._spins.shape[1] - 2)
        gibbs_on_lattice.or_else(gibbs_on_lattice_in_numpy)(
            self._spins, self._odds, strength, keys, self._sums, tally
        )

    def redraw_clusters(self) -> None:
        if not self._clusters_ready:
            self._log_odds.ravel()[self._slots] = self._field.log_odds(_CERTAIN)
            self._clusters_ready = True
        bond_chance = -np.expm1(-self._field.couplings[:2]).astype(np.float32)
        keys = _keys(self._rng, self._spins.shape[1] - 1, 4)
        swendsen_wang_on_lattice.or_else(swendsen_wang_on_lattice_in_numpy)(
            self._spins, self._log_odds, bond_chance, keys, self._scratch
        )

    def drain(self, sweeps: int) -> np.ndarray:
        means = self._field.two_columns(self._sums.ravel().take(self._slots) / sweeps)
        self._sums[:] = 0
        return means


def is_slow(graph: Graph) -> bool:
    """Whether a fit must economise on its draws, because numba is missing and the map is not small."""
    return not is_compiled() and graph.size > (_SMALL_NETWORK if graph.lattice is None else _SMALL_LATTICE)


class Chain:
    """It starts at `state`, or as if the sites were independent. One for `fitting` may take shorter steps."""

    def __init__(
        self, field: Field, rng: np.random.Generator, state: np.ndarray | None = None, fitting: bool = False
    ) -> None:
        self._updates = (_OnGraph if field.lattice is None else _OnLattice)(field, rng, state)
        if fitting and is_slow(field.graph):
            # A network's sweeps have no twin in numpy, so cluster updates take their place.
            self._updates.sweeps_a_step = 0 if field.lattice is None else _SHORT_STEP
        self._tallied = 0

    @property
    def state(self) -> np.ndarray:
        """Each site's class."""
        return self._updates.state()

    def use(self, field: Field) -> None:
        """Go on under other parameters."""
        self._updates.use(field)

    def sweep(self, tally: bool = False, rounds: int = 1) -> None:
        """Rounds of a few Gibbs sweeps. With `tally`, they count towards `marginals`."""
        sweeps = rounds * self._updates.sweeps_a_step
        if not sweeps:
            self._updates.redraw_clusters()
            return
        self._updates.sweep(sweeps, tally)
        self._tallied += tally * sweeps

    def step(self, tally: bool = False, rounds: int = 1) -> None:
        """A cluster update, then a few Gibbs sweeps."""
        self._updates.redraw_clusters()
        self.sweep(tally, rounds)

    def advance(self, steps: int, progress: Progress = SILENT) -> None:
        for done in range(steps):
            progress.update(done / steps)
            self.step()

    def marginals(self) -> np.ndarray:
        """The mean conditional distribution of each site since the last call (Rao-Blackwellised)."""
        means, self._tallied = self._updates.drain(self._tallied), 0
        return means


def simulate(field: Field, rng: Seed, progress: Progress = SILENT) -> np.ndarray:
    """One map drawn from the field: the `(sites,)` classes. `rng` is an integer seed or a generator."""
    chain = Chain(checked_field(field), generator(rng))
    chain.advance(200, progress)
    return chain.state
