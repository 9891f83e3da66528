"""Processor time and memory at ten times the size, layers to layers, on one thread.

python benchmarks/growth.py PART ...

The parts are smooth, spread, absence, biomass, monitoring and samples, which are the default methods, and
occurrence, policy, intensity, fits, sparse and national.

Each run has a process of its own, which first does a small one, so that starting is left out. Memory is
what the run adds to the peak of that process.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from bench_support import in_new_process
from headless import start_qgis
from simulated import (
    FIRE_ANTS,
    OCCURRENCE_RUNS,
    coast,
    frames,
    hauls,
    invaded,
    network,
    patchy,
    pest_free,
    rivers,
    searches,
)

HAULS = {"COUNT_FIELD": "count", "DATE_FIELD": "day", "YEAR_FIELD": "year", "LIKELIHOOD": 1}


def measure(algorithm, settings, warm_up, inputs):
    runs = [(algorithm, {**settings, **each, "SEED": 0}) for each in (warm_up, inputs)]
    return in_new_process(*runs, NEXTSITE_THREADS="1")


def compare(label, algorithm, settings, warm_up, small, large):
    """The small run is taken before and after the large one, since the machine's speed drifts."""
    before, big, after = (measure(algorithm, settings, warm_up, each) for each in (small, large, small))
    seconds = (before.cpu + after.cpu) / 2
    print(
        f"  {label}: {seconds:.1f} s to {big.cpu:.1f} s, × {big.cpu / seconds:.1f}; "
        f"{before.added:.3f} GB to {big.added:.3f} GB, × {big.added / max(before.added, 0.01):.1f}\n"
        f"    a cancel waits at most {big.wait:.1f} s, before {big.place}",
        flush=True,
    )


def squares(folder, *shapes):
    return [searches(folder / str(shape), np.ones(shape, dtype=bool)) for shape in shapes]


def in_turn(folder, steps, sizes):
    """Each step with its report. The first fits the model that the others use."""
    for turn, inputs in enumerate(sizes):
        inputs.update(MODEL=str(folder / f"model{turn}.json"), REPORT=str(folder / "report.html"))
    for algorithm, settings in steps.items():
        compare(algorithm, algorithm, settings, *sizes)


def smooth(folder):
    print("The smooth field: 3,500 searches on 71,000 cells, then 35,000 on 710,000:")
    shapes = ((50, 50), 100), ((233, 304), 3500), (FIRE_ANTS, 35_000)
    sizes = [patchy(folder / str(count), shape, count) for shape, count in shapes]
    in_turn(folder, {"fithmrf": {}, "computemarginals": {}, "proposeadaptivesample": {"N": 1000}}, sizes)


def spread(folder):
    print("Spread over five years, a fifth searched in each: 5,000 cells, then 50,000:")
    sizes = [invaded(folder / str(rows), (rows, cols)) for rows, cols in ((10, 20), (100, 50), (1000, 50))]
    in_turn(folder, {"fithmrf": {}, "computemarginals": {}, "proposeadaptivesample": {"N": 100}}, sizes)


def absence(folder):
    print("Absence: 10,000 searches on 400,000 cells, then 100,000 on 4 million:")
    sizes = [pest_free(folder / str(side), side) for side in (50, 632, 2000)]
    in_turn(folder, {"assessabsence": {}}, sizes)
    plans = [{"AREA": each["AREA"], "RISK": each["RISK"], "REPORT": each["REPORT"]} for each in sizes]
    compare("planabsencesurvey", "planabsencesurvey", {"PREVALENCE": 0.001}, *plans)


def biomass(folder):
    print("Biomass: 2,000 hauls, then 20,000; and totals for eight years on 20,000 cells, then 200,000:")
    coasts, rng = list(seas(folder, (50, 1000), (230, 20_000), (730, 200_000))), np.random.default_rng(0)
    sea, truth, maps = coasts[1]
    sizes = [{"SURVEYS": hauls(folder, sea, truth, count, rng)} for count in (100, 2_000, 20_000)]
    settings = {"COUNT_FIELD": "count", "YEAR_FIELD": "year", "LIKELIHOOD": 3, "COVARIATES": maps[:1]}
    in_turn(folder, {"fitlgcp": settings}, sizes)
    areas = [{"AREA": maps[0], "COVARIATES": maps[:1]} for _, _, maps in coasts]
    totals = {"MODEL": sizes[1]["MODEL"], "TOTALS": str(folder / "totals.csv")}
    compare("predictintensity", "predictintensity", totals, *areas)
    compare("optimisedesign", "optimisedesign", {"MODEL": totals["MODEL"], "N": 50, "CRITERION": 3}, *areas)


def monitoring(folder):
    print("Site and year effects over 20 years: 200 transects, then 2,000, with 50 to choose:")
    sizes = [network(folder, size) for size in (60, 200, 2_000)]
    in_turn(folder, {"fitdynamicmodel": {}, "ekftransectdesign": {"N": 50}}, sizes)


def samples(folder):
    print("1,000 sites from 100,000 points, 10,000 lines or polygons, or 400,000 cells; then ten times:")
    sizes = [frames(folder / str(size), size) for size in (2000, 100_000, 1_000_000)]
    settings = {"N": 1000, "REPORT": str(folder / "report.html")}
    for kind in ("points", "lines", "polygons", "cells"):
        compare(f"drawsample, {kind}", "drawsample", settings, *({"FRAME": each[kind]} for each in sizes))
    print("2,000 sites, then 20,000:")
    counts = [{"N": count} for count in (100, 2000, 20_000)]
    compare("drawsample", "drawsample", {**settings, "FRAME": sizes[1]["cells"]}, *counts)
    compare("estimatefromsample", "estimatefromsample", settings, *({"SAMPLE": s["results"]} for s in sizes))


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
        print(f"  {label}: " + "; ".join(f"{r.cpu:.1f} s, {r.added:.2f} GB" for r in runs), flush=True)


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
            globals()[part](Path(name))
