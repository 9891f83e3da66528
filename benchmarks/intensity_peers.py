"""NextSite beside GPBoost and beside QGIS's own random points, in one run.

python benchmarks/intensity_peers.py [PYTHON]

PYTHON is an interpreter that has gpboost. Without it, GPBoost is skipped. Set OMP_NUM_THREADS and
OPENBLAS_NUM_THREADS alike, so that both sides have the same threads.
"""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial

from bench_support import DATA, race
from headless import start_qgis

start_qgis()

import processing  # noqa: E402

from support.layers import box, opened, vector  # noqa: E402
from support.running import TEMPORARY, Log, run  # noqa: E402

GPBOOST = """
import json, sys, time
import gpboost, numpy as np
from scipy import special, stats
d = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
old, z = d["year"] < 2022, np.log(d["depth"])
z = (z - z[old].mean()) / z[old].std()
x, xy, offset = np.c_[z**0, z, z**2], np.c_[d["x"], d["y"]] / 1000, np.log(d["hook_count"])
wall, cpu = time.perf_counter(), time.process_time()
model = gpboost.GPModel(
    gp_coords=xy[old], cov_function="matern", cov_fct_shape=1.5, likelihood="negative_binomial",
    gp_approx=sys.argv[2],
)
model.fit(y=d["catch_count"][old], X=x[old], offset=offset[old])
times = time.perf_counter() - wall, time.process_time() - cpu
new = model.predict(
    gp_coords_pred=xy[~old], X_pred=x[~old], offset=offset[old], offset_pred=offset[~old], predict_var=True,
    predict_response=False,
)
r = float(np.ravel(model.get_aux_pars())[0])
mean = np.exp(new["mu"] + np.sqrt(new["var"]) * stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None])
logs = special.logsumexp(stats.nbinom.logpmf(d["catch_count"][~old], r, r / (r + mean)), axis=0)
print(json.dumps([*times, logs.mean() - np.log(4000)]))
"""


def clocked(work, repeats):
    """The least wall and CPU time, and the result."""
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        result = work()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return *map(min, zip(*times)), result


def show(label, ours, theirs):
    print(
        f"{label}: {ours[0]:.2f} s against {theirs[0]:.2f} s, ratio {ours[0] / theirs[0]:.2f} "
        f"(CPU {ours[1]:.2f} s against {theirs[1]:.2f} s, ratio {ours[1] / theirs[1]:.2f})",
        flush=True,
    )


def fits(python):
    before, then = (opened(str(DATA / "yelloweye" / "samples.geojson")) for _ in range(2))
    before.setSubsetString("year < 2022")
    then.setSubsetString("year = 2022")
    inputs = {"COUNT_FIELD": "catch_count", "EFFORT_FIELD": "hook_count", "COVARIATE_FIELDS": ["depth"]}
    inputs.update(SURVEYS=before, VALIDATION=then, LIKELIHOOD=1)
    for label, method, approximation in (("Exact fit", 1, "none"), ("Sparse fit", 2, "vecchia")):
        ours = clocked(lambda method=method: run("fitlgcp", **inputs, METHOD=method), 2)
        print(f"{label}: log score {ours[2]['LOG_SCORE']:.3f}, coverage {ours[2]['COVERAGE']:.1%}")
        if python:
            command = [python, "-c", GPBOOST, str(DATA / "yelloweye" / "samples.csv"), approximation]
            theirs = json.loads(subprocess.check_output(command).splitlines()[-1])
            show(f"  beside GPBoost (log score {theirs[2]:.3f})", ours, theirs)
    result = run("fitlgcp", **inputs, YEAR_FIELD="year")
    print(f"With space by year: log score {result['LOG_SCORE']:.3f}, coverage {result['COVERAGE']:.1%}")


def random_points(folder):
    """QGIS is given the sea ready cut; NextSite is timed with that too, and with the land to leave out."""
    area, land = (
        vector("Polygon", [box(-15, 44, -1, 58)], "EPSG:4326"),
        opened(str(DATA / "mackerel" / "land.geojson")),
    )
    sea = processing.run("native:difference", {"INPUT": area, "OVERLAY": land, "OUTPUT": TEMPORARY})["OUTPUT"]
    settings = {"INPUT": sea, "POINTS_NUMBER": 10_000, "MAX_TRIES_PER_POINT": 100, "SEED": 1}
    for label, output in (("in memory", TEMPORARY), ("to a GeoPackage", f"{folder}/sites.gpkg")):
        design = partial(run, "rejectiondesign", N=10_000, SEED=1, OUTPUT=output)
        theirs, cut, uncut = race(
            partial(
                processing.run, "native:randompointsinpolygons", {**settings, "OUTPUT": output}, None, Log()
            ),
            partial(design, AREA=sea),
            partial(design, AREA=area, EXCLUDE=land),
            rounds=10,
            clock=time.process_time,
        )
        print(
            f"10,000 sites {label}: {cut:.2f} s, {cut / theirs:.1f} times as long as 'Random points in "
            f"polygons'; {uncut / theirs:.1f} times with the land to leave out"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        random_points(name)
    fits(sys.argv[1] if sys.argv[1:] else None)
