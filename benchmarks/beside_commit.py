"""This code beside an earlier commit, in processor time on one thread, from layers to layers.

python benchmarks/beside_commit.py COMMIT [occurrence] [policy] [intensity] [monitoring]

Both get the same parameters, and version 0.1 ignores those that it lacks. Each uses the models that it fitted
itself. A small run comes first, so that loading and compiling are left out. The two run at the same time,
because the speed of a shared computer drifts from minute to minute.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from bench_support import ROOT, each_in_new_process
from growth import HAULS, seas, squares
from headless import start_qgis
from simulated import FIRE_ANTS, OCCURRENCE_RUNS, hauls, network


def occurrence(folder):
    print("737 x 962 cells, with 5% searched:")
    return {**OCCURRENCE_RUNS, "fit, by default": ("fithmrf", {})}, squares(folder, (50, 50), FIRE_ANTS)


def policy(folder):
    print("10 x 10 cells and 40 searches:")
    area = squares(folder, (10, 10))[0]["AREA"]
    brief = {"N": 3, "ITERATIONS": 1, "BATCH": 20, "TEST_MAPS": 20}
    return {"trainpolicy": ("trainpolicy", {"AREA": area})}, [brief, {"N": 40}]


def intensity(folder):
    print("1,788 samples with 7 covariates, days and years; 60,000 cells on 6 days; 100 sites:")
    rng, model, sites = np.random.default_rng(0), str(folder / "model.json"), str(folder / "sites.gpkg")
    sizes = [
        {"AREA": maps[0], "COVARIATES": maps, "SURVEYS": hauls(folder, sea, truth, count, rng)}
        for (sea, truth, maps), count in zip(seas(folder, (50, 1000), (400, 60_000)), (100, 1788))
    ]
    season = {"MODEL": model, "FIRST_DAY": 140, "LAST_DAY": 180}
    steps = {
        "fitlgcp": {**HAULS, "MODEL": model},
        "predictintensity": season,
        "rejectiondesign": {**season, "N": 100, "OUTPUT": sites},
        "evaluatedesign": {**season, "DESIGN": sites},
        "optimisedesign": {**season, "N": 100},
    }
    return {name: (name, settings) for name, settings in steps.items()}, sizes


def monitoring(folder):
    print("20 of 139 transects, after 20 years:")
    steps, model = {}, {"MODEL": str(folder / "model.json")}
    for label, dynamics in (("as published", 1), ("by default", 0)):
        steps[f"fit, {label}"] = "fitdynamicmodel", {**model, "DYNAMICS": dynamics}
        steps[f"plan, {label}"] = "ekftransectdesign", {**model, "N": 20}
    return steps, [{**network(folder, 30), "MAX_ITERATIONS": 200}, network(folder, 139)]


def own_files(settings, version):
    written = {name: Path(path) for name, path in settings.items() if name in ("MODEL", "OUTPUT", "DESIGN")}
    return {
        **settings,
        **{name: str(path.with_stem(f"{version}_{path.stem}")) for name, path in written.items()},
    }


def compare(earlier, steps, sizes):
    def measure(version, source):
        runs = [
            (name, {**own_files(own, version), **size, "SEED": 0})
            for size in sizes
            for name, own in steps.values()
        ]
        return each_in_new_process(*runs, NEXTSITE_THREADS="1", **source)[-len(steps) :]

    with ThreadPoolExecutor(2) as pool:
        then, now = pool.map(measure, ("then", "now"), ({"PYTHONPATH": earlier}, {}))
    for label, old, new in zip(steps, then, now):
        print(f"  {label}: {old.cpu:.1f} s then, {new.cpu:.1f} s now, × {new.cpu / old.cpu:.2f}", flush=True)
    print(f"  peak: {then[-1].gigabytes:.2f} GB then, {now[-1].gigabytes:.2f} GB now", flush=True)


def main(commit, *names):
    start_qgis()
    parts = {part.__name__: part for part in (occurrence, policy, intensity, monitoring)}
    archive = subprocess.check_output(["git", "archive", "--prefix=nextsite/", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as earlier:
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for name in names or parts:
            with tempfile.TemporaryDirectory() as folder:
                compare(earlier, *parts[name](Path(folder)))


if __name__ == "__main__":
    main(*sys.argv[1:])
