"""The smooth field's fit and map beside GPBoost's Bernoulli model, in processor time on one thread.

python benchmarks/occurrence_peer.py PEER_PYTHON SEARCHES [SETTING ...]

Both map the 90,000 cells of Augusta's forest, and are scored on those that were not searched. Without a
SETTING, GPBoost tries them all.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from bench_support import DATA, in_peer, threads
from osgeo import gdal

from nextsite.core import occurrence
from nextsite.core.grid import Grid
from nextsite.core.occurrence.smooth.fitting import fit_smooth
from nextsite.core.occurrence.workflow import smooth_marginals
from nextsite.core.progress import SILENT

SIDE = 300
SETTINGS = {
    f"vecchia-{neighbours}-{solver}": {
        "gp_approx": "vecchia",
        "num_neighbors": neighbours,
        "matrix_inversion_method": solver,
    }
    for neighbours in (5, 10, 20)
    for solver in ("cholesky", "iterative")
}
SETTINGS.update({f"fitc-{count}": {"gp_approx": "fitc", "num_ind_points": count} for count in (200, 500)})

GPBOOST = """
import json, sys, time
import gpboost, numpy as np
xy, found, others = np.load(sys.argv[1]).values()
clock = time.process_time()
model = gpboost.GPModel(
    gp_coords=xy, cov_function="matern", cov_fct_shape=1.5, likelihood="bernoulli_probit",
    **json.loads(sys.argv[2]),
)
model.fit(y=found, X=np.ones((len(xy), 1)))
fitted = time.process_time()
chances = model.predict(gp_coords_pred=others, X_pred=np.ones((len(others), 1)))["mu"]
print(json.dumps([fitted - clock, time.process_time() - fitted, chances.tolist()]))
"""


def log_scores(chances, truth):
    return np.log(np.clip(np.where(truth, chances, 1 - np.asarray(chances)), 1e-9, 1))


def main(python, searches, *settings):
    gdal.UseExceptions()
    truth = gdal.Open(str(DATA / "augusta_landcover" / "forest.tif")).ReadAsArray()[:SIDE, :SIDE].ravel() > 0
    row, col = np.divmod(np.arange(truth.size), SIDE)
    xy = np.column_stack([col + 0.5, SIDE - row - 0.5]) * 30
    searched = np.random.default_rng(0).permutation(truth.size) < int(searches)
    grid, inside = Grid(0, SIDE * 30, 30, 30, SIDE, SIDE), np.ones((SIDE, SIDE), dtype=bool)
    survey = occurrence.Survey.on_grid(grid, inside, xy[searched], results=truth[searched], detection=1.0)
    with threads(1):
        clock = time.process_time()
        model = fit_smooth(survey).model
        fitted = time.process_time()
        chances = smooth_marginals(model, survey, SILENT).occupied[~searched]
    seconds, ours = time.process_time() - clock, log_scores(chances, truth[~searched])
    print(f"NextSite: {seconds:.1f} s (fit {fitted - clock:.1f}), log score {ours.mean():.4f}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "survey.npz")
        np.savez(path, xy[searched] / xy.std(), truth[searched].astype(int), xy[~searched] / xy.std())
        for name in settings or SETTINGS:
            fit, mapping, chances = in_peer(python, GPBOOST, path, json.dumps(SETTINGS[name]))
            print(
                f"GPBoost, {name}: {fit + mapping:.1f} s (fit {fit:.1f}), × {(fit + mapping) / seconds:.1f}; "
                f"log score {log_scores(chances, truth[~searched]).mean():.4f}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
