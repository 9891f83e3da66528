"""The speed of the occurrence workflow, as ratios within one run. Compilation is left out.

python benchmarks/occurrence_speed.py kernels [PEER_PYTHON] | runs | growth | national | start
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
from bench_support import best_time, in_peer, start_qgis, threads

from nextsite.core.occurrence import Method, PottsModel, belief, infer, simulate
from nextsite.core.occurrence import belief_lattice as lattice
from nextsite.core.occurrence.sampling import Chain
from support import potts

FIRE_ANTS = 737, 962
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
sweeps, times = jax.jit(lambda arrays: bp.run(arrays, num_iters=50, damping=0.0, temperature=1.0)), []
for _ in range(3):
    clock = time.perf_counter()
    done = jax.block_until_ready(sweeps(start))
    times.append(time.perf_counter() - clock)
np.save(sys.argv[1], infer.get_marginals(bp.get_beliefs(done))[cells][..., 1])
print(json.dumps(min(times) / 50))
"""


def surveyed(shape, beta):
    """A field with 5% of its cells searched. Its map is drawn short of ordering, so that it has patches."""
    rng, blank = np.random.default_rng(0), potts.blank(*shape)
    truth = simulate(PottsModel.stated(0, min(beta, 0.87)).field(blank), rng)
    sites = rng.choice(len(truth), len(truth) // 20, replace=False)
    return PottsModel.stated(0, beta).field(potts.searched(blank, truth, sites, rng))


def full_sweeps(field, count=None):
    """Sweeps of every cell: `count` of them, or until nothing moves."""
    odds, sent, active = lattice.lay_out(field, field.lattice)
    strength, tolerance = np.exp(np.float32([field.beta] * 2)), np.float32(belief.TOLERANCE)

    def run():
        sent[:] = 1
        for done in range(count or belief.MOST_SWEEPS):
            active[1:-1, 1:-1] = True
            if not lattice.sweep(odds, sent, active, strength, tolerance, done % 2 == 1) and not count:
                break
        return sent

    return run


def numpy_sweep_time():
    """One sweep of the same odds update, as anyone would write it in numpy."""
    odds, incoming, pull = np.ones(FIRE_ANTS), np.ones((4, *FIRE_ANTS)), np.exp(1.2)

    def sweep():
        total = odds * incoming.prod(axis=0)
        sent = (incoming + pull * total) / (pull * incoming + total)
        incoming[1, :-1], incoming[0, 1:] = sent[0, 1:], sent[1, :-1]
        incoming[3, :, :-1], incoming[2, :, 1:] = sent[2, :, 1:], sent[3, :, :-1]

    return best_time(sweep, 10)[0]


@numba.njit
def scalar_gibbs(spins, log_odds, beta):
    for row in range(1, spins.shape[0] - 1):
        for col in range(1, spins.shape[1] - 1):
            around = spins[row - 1, col] + spins[row + 1, col] + spins[row, col - 1] + spins[row, col + 1]
            chance = 1 / (1 + np.exp(-log_odds[row - 1, col - 1] - beta * around))
            spins[row, col] = 1 if np.random.random() < chance else -1  # noqa: NPY002


def kernels(python=None):
    small, large = surveyed((300, 300), 0.5), surveyed(FIRE_ANTS, 1.2)
    ours = best_time(full_sweeps(small, 200))[0] / 200
    print(f"Belief propagation, 300 x 300: {ours / 9e4 * 1e9:.2f} ns a cell")
    if python:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "field.npy")
            np.save(path, np.log(small.odds()).reshape(300, 300))
            theirs = in_peer(python, PGMAX, path)
            gap = np.abs(np.load(path).ravel() - belief.propagate(small)[0][:, 1]).max()
        print(f"  {theirs / ours:.0f} times as fast as PGMax; largest difference {gap:.4f}")
    seconds, sent = best_time(full_sweeps(large, 50))
    copy = sent.copy()
    print(
        f"737 x 962: a sweep is {seconds / 50 / best_time(lambda: np.copyto(copy, sent), 30)[0]:.1f} copies"
    )
    plain, lazy = best_time(full_sweeps(large), 1)[0], best_time(lambda: belief.propagate(large), 2)[0]
    print(f"To convergence at β = 1.2: {lazy:.2f} s, {plain / lazy:.1f} times as fast as full sweeps")
    chain, spins = Chain(large, np.random.default_rng(0)), np.zeros(np.add(FIRE_ANTS, 2), np.int8)
    log_odds = np.log(large.odds()).reshape(FIRE_ANTS)
    ours, theirs = best_time(chain.sweep)[0] / 16, best_time(lambda: scalar_gibbs(spins, log_odds, 1.2))[0]
    print(f"Gibbs sweep: {ours / large.graph.size * 1e9:.2f} ns a cell, {theirs / ours:.1f} times as fast")
    times, results = [], []
    for count in (1, 2):
        with threads(count):
            clock = time.perf_counter()
            results.append(infer(large, np.random.default_rng(0), Method.MCMC).probabilities)
            times.append(time.perf_counter() - clock)
    print(
        f"MCMC on two threads: {times[0] / times[1]:.2f} times as fast; identical: {np.array_equal(*results)}"
    )


def write_survey(folder, shape):
    """Rasters of an area, its searches and its finds: one simulated map, repeated to fill the shape."""
    from support.layers import raster

    rng, place = np.random.default_rng(0), (500_000, 100, 0, 6_500_000, 0, -100)
    patch = simulate(PottsModel.stated(0, 0.87).field(potts.blank(400, 400)), rng).reshape(400, 400)
    truth = np.pad(patch, [(0, max(side - 400, 0)) for side in shape], mode="symmetric")[
        : shape[0], : shape[1]
    ]
    searched = rng.integers(20, size=shape, dtype=np.uint8) == 0
    found = searched & (truth > 0) & (rng.integers(5, size=shape, dtype=np.uint8) > 0)
    layers = {"AREA": np.ones(shape, np.uint8), "SEARCHED": searched, "FINDS": found}
    for name, values in layers.items():
        raster(Path(folder, f"{name}.tif"), values.astype(np.uint8), place)


TASKS = {
    "belief propagation": ("computemarginals", {"METHOD": 1, "BETA": 1.2}),
    "default marginals": ("computemarginals", {"BETA": 1.2}),
    "1,000 proposals": ("proposeadaptivesample", {"N": 1000, "BETA": 1.2}),
    "fit": ("fithmrf", {}),
    "simulation": ("simulateoccurrence", {"BETA": 0.8}),
    "comparison": ("comparestrategies", {"STRATEGIES": [0], "N": 1000, "ROUNDS": 1, "REPLICATES": 1}),
}


def run_task(folder, task):
    from support.running import run

    algorithm, settings = TASKS[task]
    layers = {name: str(Path(folder, f"{name}.tif")) for name in ("AREA", "SEARCHED", "FINDS")}
    return run(algorithm, **layers, **settings, SEED=0)


def runs():
    start_qgis()
    with tempfile.TemporaryDirectory() as folder:
        write_survey(folder, FIRE_ANTS)
        sweep = numpy_sweep_time()
        print(f"737 x 962, layers to layers; one numpy sweep takes {sweep * 1000:.1f} ms")
        for task in list(TASKS)[:4]:
            seconds = best_time(lambda task=task: run_task(folder, task), 1)[0]
            print(f"  {task}: {seconds:.2f} s, {seconds / sweep:.0f} sweeps", flush=True)


def one(folder, task):
    """CPU seconds and peak GB of one task, for a process of its own."""
    start_qgis()
    clock = time.process_time()
    run_task(folder, task)
    print(time.process_time() - clock, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, flush=True)
    os._exit(0)


def measured(shape, tasks):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, __file__, "write", folder, *map(str, shape)], check=True)
        for task in tasks:
            printed = subprocess.check_output(
                [sys.executable, __file__, "one", folder, task], stderr=subprocess.DEVNULL
            )
            yield np.array(printed.split()[-2:], dtype=float)


def growth():
    print("7.1 million cells against 737 x 962:")
    for task, small, large in zip(TASKS, measured(FIRE_ANTS, TASKS), measured((2330, 3043), TASKS)):
        time_ratio, memory_ratio = large / small
        print(
            f"  {task}: {large[0]:.0f} s, × {time_ratio:.1f}; {large[1]:.1f} GB, × {memory_ratio:.1f}",
            flush=True,
        )


def national():
    tasks = list(TASKS)[:3:2]
    for task, (seconds, peak) in zip(tasks, measured((7072, 7072), tasks)):
        print(f"50 million cells, {task}: {seconds:.0f} s, {peak:.2f} GB", flush=True)


def start():
    """Loading the plugin; then the first and second process to fit, map and propose, with an empty cache."""
    loading = """import time, qgis.core, qgis.PyQt.QtWidgets
app = qgis.core.QgsApplication([], False); app.initQgis(); clock = time.perf_counter()
import nextsite; plugin = nextsite.classFactory(None); plugin.initProcessing()
print(f"Loading the plugin: {time.perf_counter() - clock:.3f} s"); plugin.unload()"""
    subprocess.run([sys.executable, "-c", loading], check=False)
    with tempfile.TemporaryDirectory() as folder:
        write_survey(folder, (20, 20))
        environment = {**os.environ, "NUMBA_CACHE_DIR": folder}
        for task in ("fit", "1,000 proposals"):
            command = [sys.executable, __file__, "one", folder, task]
            if task != "fit":
                write_survey(folder, (50, 50))
            first, second = (
                float(subprocess.check_output(command, env=environment).split()[-2]) for _ in range(2)
            )
            print(f"A small {task} in a new process: {first:.1f} s with compiling, {second:.1f} s without")


if __name__ == "__main__":
    if sys.argv[1] == "write":
        write_survey(sys.argv[2], tuple(map(int, sys.argv[3:])))
    else:
        {each.__name__: each for each in (kernels, runs, growth, national, start, one)}[sys.argv[1]](
            *sys.argv[2:]
        )
