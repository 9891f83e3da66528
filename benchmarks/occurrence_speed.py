"""The speed of the occurrence workflow, as ratios within one run. Compilation is left out.

python benchmarks/occurrence_speed.py kernels [PEER_PYTHON] | runs
"""

import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
from bench_support import best_time, in_peer, race
from headless import start_qgis
from simulated import FIRE_ANTS, OCCURRENCE_RUNS, searches, surveyed

from nextsite.core.occurrence.potts import belief_propagation
from nextsite.core.occurrence.potts import belief_propagation_lattice as lattice
from nextsite.core.occurrence.potts.mcmc import Chain
from support.running import run

PGMAX = """
import json, sys, time, types
import jax, jax.extend, numpy as np
jax.lib.xla_bridge = types.SimpleNamespace(get_backend=jax.extend.backend.get_backend)  # gone from JAX
from pgmax import fgraph, fgroup, infer, vgroup
log_odds = np.load(sys.argv[1])
rows, cols = log_odds.shape
cells = vgroup.NDVarArray(num_states=2, shape=(rows, cols))
graph = fgraph.FactorGraph(variable_groups=cells)
pairs = [[cells[r, c], cells[r, c + 1]] for r in range(rows) for c in range(cols - 1)]
pairs += [[cells[r, c], cells[r + 1, c]] for r in range(rows - 1) for c in range(cols)]
pull = 0.5 * np.eye(2)
graph.add_factors(fgroup.PairwiseFactorGroup(variables_for_factors=pairs, log_potential_matrix=pull))
bp = infer.build_inferer(graph.bp_state, backend="bp")
start = bp.init(evidence_updates={cells: np.stack([0 * log_odds, log_odds], axis=-1)})
sweeps, times = jax.jit(lambda arrays: bp.run(arrays, num_iters=48, damping=0.0, temperature=1.0)), []
for _ in range(8):
    clock = time.perf_counter()
    done = jax.block_until_ready(sweeps(start))
    times.append(time.perf_counter() - clock)
np.save(sys.argv[1], infer.get_marginals(bp.get_beliefs(done))[cells][..., 1])
print(json.dumps(min(times) / 48))
"""


def full_sweeps(field, count):
    """So many sweeps of every cell, with the checks of what has moved. At -1, all has."""
    cells, active = lattice.lay_out(field, field.lattice)
    strength = np.exp(np.float32([field.beta] * 2))

    def sweeps():
        for done in range(count // lattice.PASSES):
            lattice.sweep_bands(cells, active, strength, np.float32(-1), done % 2 == 1)

    return sweeps


def full_sweeps_to_convergence(field):
    cells, active = lattice.lay_out(field, field.lattice)
    strength, tolerance = np.exp(np.float32([field.beta] * 2)), np.float32(belief_propagation.TOLERANCE)
    for done in range(belief_propagation.MOST_SWEEPS // lattice.PASSES):
        active[1:-1, 1:-1] = True
        lattice.sweep_bands(cells, active, strength, tolerance, done % 2 == 1)
        if not active[1:-1, 1:-1].any():
            break
    return lattice.occupied(cells, field.lattice)


def numpy_sweep():
    """One sweep of the same odds update, as anyone would write it in numpy."""
    odds, incoming, pull = np.ones(FIRE_ANTS), np.ones((4, *FIRE_ANTS)), np.exp(1.2)

    def sweep():
        total = odds * incoming.prod(axis=0)
        sent = (incoming + pull * total) / (pull * incoming + total)
        incoming[1, :-1], incoming[0, 1:] = sent[0, 1:], sent[1, :-1]
        incoming[3, :, :-1], incoming[2, :, 1:] = sent[2, :, 1:], sent[3, :, :-1]

    return sweep


@numba.njit
def scalar_gibbs(spins, log_odds, beta):
    for row in range(1, spins.shape[0] - 1):
        for col in range(1, spins.shape[1] - 1):
            around = spins[row - 1, col] + spins[row + 1, col] + spins[row, col - 1] + spins[row, col + 1]
            chance = 1 / (1 + np.exp(-log_odds[row - 1, col - 1] - beta * around))
            spins[row, col] = 1 if np.random.random() < chance else -1  # noqa: NPY002


def beside_pgmax(python):
    """Each side's best of about ten seconds, NextSite's before and after the peer's."""
    field = surveyed((300, 300), 0.5)
    ours = best_time(full_sweeps(field, 48), 1000)[0] / 48
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "field.npy")
        np.save(path, np.log(field.odds()).reshape(300, 300))
        theirs = in_peer(python, PGMAX, path)
        gap = np.abs(np.load(path).ravel() - belief_propagation.propagate(field)[0][:, 1]).max()
    ours = min(ours, best_time(full_sweeps(field, 48), 1000)[0] / 48)
    print(
        f"Belief propagation, 300 x 300: {ours / 9e-5:.2f} ns a cell, PGMax {theirs / 9e-5:.0f} ns: "
        f"{theirs / ours:.0f} times as fast; largest difference {gap:.5f}"
    )


def kernels(python=None):
    if python:
        beside_pgmax(python)
    large, (messages, copy) = surveyed(FIRE_ANTS, 1.2), np.ones((2, 4, *FIRE_ANTS), dtype=np.float32)
    sweeps, copies = race(full_sweeps(large, 24), lambda: [np.copyto(copy, messages) for _ in range(24)])
    print(f"737 x 962: a sweep takes as long as {sweeps / copies:.1f} copies of the messages")
    plain, lazy = race(
        lambda: full_sweeps_to_convergence(large), lambda: belief_propagation.propagate(large), rounds=3
    )
    gap = np.abs(full_sweeps_to_convergence(large) - belief_propagation.propagate(large)[0][:, 1]).mean()
    print(
        f"To convergence at β = 1.2: {lazy:.2f} s, {plain / lazy:.1f} times as fast as full sweeps; "
        f"mean difference {gap:.5f}"
    )
    chain, spins = Chain(large, np.random.default_rng(0)), np.zeros(np.add(FIRE_ANTS, 2), np.int8)
    log_odds = np.log(large.odds()).reshape(FIRE_ANTS)
    ours, theirs = race(chain.sweep, lambda: scalar_gibbs(spins, log_odds, 1.2), rounds=20) / [16, 1]
    print(f"Gibbs sweep: {ours / large.graph.size * 1e9:.2f} ns a cell, {theirs / ours:.0f} times as fast")


def runs():
    start_qgis()
    with tempfile.TemporaryDirectory() as folder:
        layers = searches(folder, np.ones(FIRE_ANTS, dtype=bool))
        sweep = best_time(numpy_sweep(), 50)[0]
        print(f"737 x 962, layers to layers; one numpy sweep takes {sweep * 1000:.1f} ms")
        for task, (algorithm, settings) in list(OCCURRENCE_RUNS.items())[:4]:
            seconds = best_time(lambda a=algorithm, s=settings: run(a, **layers, **s, SEED=0), 2)[0]
            print(f"  {task}: {seconds:.2f} s, {seconds / sweep:.0f} sweeps", flush=True)


if __name__ == "__main__":
    {"kernels": kernels, "runs": runs}[sys.argv[1]](*sys.argv[2:])
