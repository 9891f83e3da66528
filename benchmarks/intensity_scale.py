"""Time and memory at scale, layers to layers, on simulated data.

python benchmarks/intensity_scale.py [case | large]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from bench_support import timed
from headless import start_qgis
from simulated import coast, hauls

from support.layers import values_of
from support.running import Log, run


def fitted(folder, sea, truth, paths, count, rng, **more):
    log, samples = Log(), hauls(folder, sea, truth, count, rng)
    fields = {"COUNT_FIELD": "count", "DATE_FIELD": "day", "YEAR_FIELD": "year", "LIKELIHOOD": 1}
    outputs = {"MODEL": str(folder / "model.json"), "REPORT": str(folder / "fit.html")}
    with timed(f"fitlgcp, {count:,} samples"):
        result = run("fitlgcp", log, SURVEYS=samples, COVARIATES=paths, **fields, **outputs, **more)
    print(f"  r = {result['DISPERSION']:.2f} (true 2); " + " ".join(log.infos[:1] + log.warnings))
    return result["MODEL"]


def case_study(folder, rng):
    sea, truth, paths = coast(folder, 800, 229_429, rng)
    with timed("All four, 4,588,580 space-time cells"):
        model = fitted(folder, sea, truth, paths, 1788, rng, RISING_UNTIL=130, FALLING_FROM=190)
        inputs = {"MODEL": model, "COVARIATES": paths, "AREA": paths[0], "FIRST_DAY": 100, "LAST_DAY": 233}
        with timed("predictintensity"):
            maps = run("predictintensity", **inputs, LOG_MEAN=str(folder / "mean.tif"))
        with timed("rejectiondesign"):
            sites = run("rejectiondesign", **inputs, N=100, SEED=0, OUTPUT=str(folder / "sites.gpkg"))
        with timed("evaluatedesign, with all comparisons"):
            run(
                "evaluatedesign", **inputs, DESIGN=sites["OUTPUT"], SEED=0, REPORT=str(folder / "scores.html")
            )
    with timed("optimisedesign"):
        run("optimisedesign", **inputs, N=100, SEED=0)
    print(
        "Correlation with the true log intensity:",
        np.corrcoef(values_of(maps["LOG_MEAN"])[9][sea], truth[sea])[0, 1],
    )


def large(folder, rng):
    fitted(folder, *coast(folder, 800, 229_429, rng), 20_000, rng)


if __name__ == "__main__":
    start_qgis()
    parts = {"case": case_study, "large": large}
    with tempfile.TemporaryDirectory() as name:
        parts[sys.argv[1] if sys.argv[1:] else "case"](Path(name), np.random.default_rng(0))
