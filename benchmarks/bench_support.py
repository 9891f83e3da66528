"""What the benchmarks share: timing, peers, and the unit cube of Liu and Vanhatalo."""

import json
import os
import resource
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from nextsite.core.grid import Grid
from nextsite.core.intensity import Likelihood, StatedPrior, scene_from_prior
from nextsite.core.region import Region

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("NEXTSITE_DATA") or ROOT.parent / "shared" / "data")
sys.path.insert(0, str(ROOT / "tests"))


@contextmanager
def timed(label):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{label}: {time.perf_counter() - wall:.2f} s ({time.process_time() - cpu:.2f} s of CPU), "
        f"peak so far {peak:.2f} GB, load {os.getloadavg()[0]:.1f}",
        flush=True,
    )


def unit_cube(separable, space_scale, time_scale, time_variance, likelihood=None):
    """Section 6 of Liu and Vanhatalo, with time in 50 steps."""
    days = (np.arange(50) + 0.5) / 50
    region = Region(Grid(0, 1, 0.1, 0.1, 10, 10), np.ones((10, 10), dtype=bool))
    prior = StatedPrior(
        1 if separable else 2, space_scale, time_variance, time_scale, separable, likelihood or Likelihood()
    )
    return scene_from_prior(
        region, prior, [np.full((10, 10), 2 - 30 * (day - 0.5) ** 2) for day in days], days
    )


def best_time(work, repeats=3, clock=time.perf_counter):
    """The least time, after a first run that compiles; and the result."""
    times = []
    for _ in range(repeats + 1):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times[1:]), result


def race(*works, rounds=5, clock=time.perf_counter):
    """The least time of each, taken in turns: a shared machine's speed drifts from second to second."""
    for work in works:
        work()
    times = np.empty((rounds, len(works)))
    for lap, turn in np.ndindex(times.shape):
        start = clock()
        works[turn]()
        times[lap, turn] = clock() - start
    return times.min(axis=0)


def each_in_new_process(*runs, **environment):
    """Run `(algorithm, parameters)` pairs in one new QGIS, and measure each.

    `seconds` is its wall time and `cpu` its processor time. `gigabytes` is the process's peak, and `added`
    how far that run raised it. `wait` is the longest processor time between two looks for a cancel.
    """
    command = [sys.executable, str(ROOT / "benchmarks" / "one_run.py"), json.dumps(runs)]
    done = subprocess.run(command, env={**os.environ, **environment}, capture_output=True, check=False)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return [SimpleNamespace(**each) for each in json.loads(done.stdout.splitlines()[-1])]


def in_new_process(*runs, **environment):
    """The measures of the last run."""
    return each_in_new_process(*runs, **environment)[-1]


@contextmanager
def threads(count):
    earlier = os.environ.get("NEXTSITE_THREADS", "")
    os.environ["NEXTSITE_THREADS"] = str(count)
    yield
    os.environ["NEXTSITE_THREADS"] = earlier


def in_peer(python, code, *arguments):
    """What a script prints last, as JSON. It runs on one core, in the peers' environment."""
    core = {max(os.sched_getaffinity(0))}
    command = [python, "-c", code, *map(str, arguments)]
    printed = subprocess.check_output(command, preexec_fn=lambda: os.sched_setaffinity(0, core))
    return json.loads(printed.splitlines()[-1])
