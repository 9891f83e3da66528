"""Loading the plugin, and each algorithm's first run on the example project, in a process of its own.

python benchmarks/starting.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench_support import ROOT, in_new_process, timed

LOADING = """import time, qgis.core, qgis.PyQt.QtWidgets
app = qgis.core.QgsApplication([], False); app.initQgis(); clock = time.perf_counter()
import nextsite; plugin = nextsite.classFactory(None); plugin.initProcessing()
print(f"Loading the plugin: {time.perf_counter() - clock:.3f} s"); plugin.unload()"""


def example_runs(folder):
    def file(name):
        return str(folder / name)

    plant = {"AREA": file("reserve.gpkg"), "CELL_SIZE": 200, "SURVEYS": file("searches.gpkg")}
    mapped = {**plant, "MODEL": file("plant.json")}
    depth = {"COVARIATES": [file("depth.tif")], "MODEL": file("larvae.json")}
    sea = {**depth, "AREA": file("depth.tif"), "EXCLUDE": file("land.gpkg")}
    ducks = {"TRANSECTS": file("transects.gpkg"), "ID_FIELD": "transect", "COUNTS": file("brood_counts.gpkg")}
    ducks.update(YEAR_FIELD="year", COUNT_FIELD="count", MODEL=file("ducks.json"))
    return {
        "fithmrf": mapped,
        "computemarginals": mapped,
        "proposeadaptivesample": {**mapped, "N": 40},
        "simulateoccurrence": mapped,
        "comparestrategies": {"AREA": plant["AREA"], "CELL_SIZE": 400, "ROUNDS": 2, "REPLICATES": 2},
        "trainpolicy": {
            "AREA": plant["AREA"],
            "CELL_SIZE": 1500,
            "N": 3,
            "ITERATIONS": 1,
            "BATCH": 20,
            "TEST_MAPS": 20,
        },
        "fitlgcp": {**depth, "SURVEYS": file("hauls.gpkg"), "COUNT_FIELD": "count", "EFFORT_FIELD": "volume"},
        "predictintensity": sea,
        "rejectiondesign": {**sea, "N": 40, "MIN_DISTANCE": 800, "OUTPUT": file("sites.gpkg")},
        "optimisedesign": {**sea, "N": 20},
        "evaluatedesign": {**sea, "DESIGN": file("sites.gpkg"), "COMPARE": False},
        "fitdynamicmodel": {**ducks, "MAX_ITERATIONS": 200},
        "ekftransectdesign": {**ducks, "N": 10},
    }


def main(folder):
    subprocess.run([sys.executable, "-c", LOADING], stderr=subprocess.DEVNULL, check=False)
    in_new_process(("createexample", {"OUTPUT": str(folder), "SEED": 1}))
    print("Seconds: with an empty cache; in a new process; run again")
    for algorithm, parameters in example_runs(folder).items():
        run, cache = (algorithm, {**parameters, "SEED": 0}), {"NUMBA_CACHE_DIR": str(folder / algorithm)}
        first = in_new_process(run, **cache).seconds
        new, again = (min(in_new_process(*[run] * n, **cache).seconds for _ in range(2)) for n in (1, 2))
        print(
            f"  {algorithm:22}{first:6.1f}{new:6.1f}{again:6.1f}   "
            f"compiling {max(first - new, 0):.1f}, starting {max(new - again, 0):.1f}",
            flush=True,
        )
    for label, setting in (("with", "0"), ("without", "1")):
        demo = [sys.executable, str(ROOT / "scripts" / "demo.py"), str(folder / "demo")]
        environment = {**os.environ, "NEXTSITE_NO_NUMBA": setting}
        with timed(f"The demo {label} numba"):
            subprocess.run(demo, env=environment, capture_output=True, check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
