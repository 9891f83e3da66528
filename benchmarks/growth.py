"""Time and memory at ten times the size, layers to layers, on one thread.

python benchmarks/growth.py occurrence | policy | intensity | fits | sparse | national

Each run has a process of its own, which first does a small one, so that starting is left out. Memory is
what the run adds to the peak of that process.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from bench_support import in_new_process
from headless import start_qgis
from simulated import FIRE_ANTS, OCCURRENCE_RUNS, coast, hauls, network, rivers, searches

HAULS = {"COUNT_FIELD": "count", "DATE_FIELD": "day", "YEAR_FIELD": "year", "LIKELIHOOD": 1}


def measure(algorithm, settings, warm_up, inputs):
    runs = [(algorithm, {**settings, **each, "SEED": 0}) for each in (warm_up, inputs)]
    return in_new_process(*runs, NEXTSITE_THREADS="1")


def compare(label, algorithm, settings, warm_up, small, large):
    """The small run is taken before and after the large one, since the machine's speed drifts."""
    before, big, after = (measure(algorithm, settings, warm_up, each) for each in (small, large, small))
    seconds = (before.seconds + after.seconds) / 2
    print(
        f"  {label}: {seconds:.1f} s to {big.seconds:.1f} s, × {big.seconds / seconds:.1f}; "
        f"{before.added:.2f} GB to {big.added:.2f} GB, × {big.added / max(before.added, 0.01):.1f}",
        flush=True,
    )


def squares(folder, *shapes):
    return [searches(folder / str(shape), np.ones(shape, dtype=bool)) for shape in shapes]


def occurrence(folder):
    print("0.71 million cells, then 7.1 million:")
    sizes = squares(folder, (50, 50), FIRE_ANTS, (2330, 3043))
    for label, (algorithm, settings) in OCCURRENCE_RUNS.items():
        compare(label, algorithm, settings, *sizes)


def policy(folder):
    print("1,024 cells, then 10,201, with the same campaigns:")
    settings = {"N": 20, "ITERATIONS": 5, "BATCH": 100, "TEST_MAPS": 200}
    areas = [{"AREA": each["AREA"]} for each in squares(folder, (8, 8), (32, 32), (101, 101))]
    compare("trainpolicy", "trainpolicy", settings, *areas)


def seas(folder, *sizes):
    rng = np.random.default_rng(0)
    for side, cells in sizes:
        (folder / str(side)).mkdir()
        yield coast(folder / str(side), side, cells, rng)


def intensity(folder):
    print("60,000 cells, then 600,000, on 6 days:")
    coasts, model = list(seas(folder, (50, 1000), (400, 60_000), (1265, 600_000))), str(folder / "model.json")
    sea, truth, maps = coasts[1]
    samples = hauls(folder, sea, truth, 300, np.random.default_rng(0))
    in_new_process(("fitlgcp", {**HAULS, "SURVEYS": samples, "COVARIATES": maps[:2], "MODEL": model}))
    sizes = [{"AREA": maps[0], "COVARIATES": maps[:2]} for _, _, maps in coasts]
    for algorithm in ("predictintensity", "rejectiondesign"):
        compare(algorithm, algorithm, {"MODEL": model, "FIRST_DAY": 140, "LAST_DAY": 180, "N": 100}, *sizes)


def fits(folder):
    (sea, truth, maps), rng = next(seas(folder, (800, 229_429))), np.random.default_rng(0)
    sizes = [{"SURVEYS": hauls(folder, sea, truth, count, rng)} for count in (100, 2_000, 20_000)]
    compare("fitlgcp, 2,000 samples to 20,000", "fitlgcp", {**HAULS, "COVARIATES": maps}, *sizes)
    sizes = [network(folder, size) for size in (10, 200, 2_000)]
    compare("as published, 200 transects to 2,000", "fitdynamicmodel", {"DYNAMICS": 1}, *sizes)


def sparse(folder):
    print("160,000 cells as a square; as rivers in 4 million cells; as rivers in 16 million:")
    warm_up = searches(folder / "warm", rivers(300, 1))
    areas = np.ones((400, 400), dtype=bool), rivers(2000, 8), rivers(4000, 4)
    layers = [searches(folder / str(len(area)), area) for area in areas]
    for label, (algorithm, settings) in list(OCCURRENCE_RUNS.items())[:4]:
        runs = [measure(algorithm, settings, warm_up, each) for each in layers]
        print(f"  {label}: " + "; ".join(f"{r.seconds:.1f} s, {r.added:.2f} GB" for r in runs), flush=True)


def national(folder):
    print("50 million cells, on all threads, with the whole process's peak:")
    layers = squares(folder, (7072, 7072))[0]
    for label, (algorithm, settings) in list(OCCURRENCE_RUNS.items())[:3]:
        run = in_new_process((algorithm, {**layers, **settings, "SEED": 0}))
        print(f"  {label}: {run.seconds:.0f} s, {run.gigabytes:.2f} GB", flush=True)


if __name__ == "__main__":
    start_qgis()
    for part in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as name:
            {f.__name__: f for f in (occurrence, policy, intensity, fits, sparse, national)}[part](Path(name))
