"""Optimised against rejection designs on the yelloweye sea grid, with a mean that peaks at middle depths.

python benchmarks/intensity_yelloweye.py
"""

import tempfile
from pathlib import Path

import numpy as np
from bench_support import DATA, timed
from headless import start_qgis

start_qgis()

from support.layers import raster, transform_of, values_of  # noqa: E402
from support.running import run  # noqa: E402

DEPTH = str(DATA / "yelloweye" / "depth.tif")
PRIORS = {
    "default prior": {},
    "variance 2, length scale 20 km": {"PRIOR_VARIANCE": 2, "PRIOR_RANGE": 20_000},
    "variance 4.12, length scale 10.8 km, r = 0.63": {
        "PRIOR_VARIANCE": 4.12,
        "PRIOR_RANGE": 10_800,
        "LIKELIHOOD": 1,
        "DISPERSION": 0.63,
    },
}


def latent_variance(inputs, algorithm, seeds, **settings):
    designs = (run(algorithm, **inputs, **settings, N=100, SEED=seed)["OUTPUT"] for seed in range(seeds))
    scoring = {"COMPARE": False, "SEED": 99, "DRAWS": 60}
    return np.mean(
        [run("evaluatedesign", **inputs, **scoring, DESIGN=each)["APV_LATENT"] for each in designs]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, timed("All"):
        mean = 2 - 2 * np.log(np.maximum(values_of(DEPTH), 1) / 100) ** 2
        path = raster(Path(folder) / "mean.tif", mean, transform_of(DEPTH), "EPSG:32609")
        for name, prior in PRIORS.items():
            inputs = {"AREA": DEPTH, "PRIOR_MEAN": path, **prior}
            best = latent_variance(inputs, "optimisedesign", 2)
            print(f"{name}: optimised {best:.3f}")
            for rule, index in (("truncated intensity", 0), ("latent mean", 2)):
                drawn = latent_variance(inputs, "rejectiondesign", 5, INCLUSION=index)
                print(
                    f"  Halton with rejection, {rule}: {drawn:.3f}, change {best / drawn - 1:+.1%}",
                    flush=True,
                )
