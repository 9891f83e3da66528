"""Time and memory at scale, layers to layers, on simulated data.

python benchmarks/intensity_scale.py [case | large | growth | threads]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from bench_support import start_qgis, timed, unit_cube
from scipy import ndimage

start_qgis()

from nextsite.core.intensity import Design, Evaluator  # noqa: E402
from support.layers import point_layer, raster, values_of  # noqa: E402
from support.running import Log, run  # noqa: E402

WEST, NORTH, CELL = 400_000, 6_700_000, 50


def smooth_field(rng, side, width):
    field = ndimage.gaussian_filter(rng.standard_normal((side, side)), width, mode="wrap")
    return (field - field.mean()) / field.std()


def coast(folder, side, sea_cells, rng):
    """A ragged sea with seven covariates, and the true log intensity on the peak day."""
    height = smooth_field(rng, side, 25) + 0.4 * smooth_field(rng, side, 4)
    sea = height < np.sort(height, axis=None)[sea_cells]
    z = np.array([smooth_field(rng, side, width) for width in (10, 15, 20, 30, 40, 60, 80)])
    truth = (
        1
        - 0.4 * z[0] ** 2
        + 0.5 * z[1]
        + np.sin(z[2])
        + 0.3 * z[3] * z[4]
        + 0.7 * smooth_field(rng, side, 30)
    )
    transform = (WEST, CELL, 0, NORTH, 0, -CELL)
    paths = [
        raster(folder / f"z{j}.tif", np.where(sea, band, -9999).astype("f4"), transform, nodata=-9999)
        for j, band in enumerate(z)
    ]
    return sea, truth, paths


def surveys(sea, truth, count, rng):
    """Eight years of negative binomial counts (r = 2), on days 128 to 188."""
    row, col = np.divmod(rng.choice(np.flatnonzero(sea), count), len(sea))
    day, year = rng.integers(128, 189, count), rng.integers(8, size=count)
    drift = np.array([0.4 * smooth_field(rng, len(sea), 40) for _ in range(8)])
    mean = np.exp(truth[row, col] + drift[year, row, col] - ((day - 165) / 25) ** 2)
    xy = np.column_stack([WEST + (col + 0.5) * CELL, NORTH - (row + 0.5) * CELL])
    return point_layer(xy, count=rng.poisson(mean * rng.gamma(2, 0.5, count)), day=day, year=2007 + year)


def fitted(folder, sea, truth, paths, count, rng, **more):
    log, samples = Log(), surveys(sea, truth, count, rng)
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


def growth(folder, rng):
    """Ten times the cells, with one model."""
    small, big = folder / "small", folder / "big"
    small.mkdir()
    big.mkdir()
    sea, truth, paths = coast(small, 400, 60_000, rng)
    model = fitted(folder, sea, truth, paths[:2], 300, rng)
    for cells, maps in ((60_000, paths), (600_000, coast(big, 1265, 600_000, rng)[2])):
        inputs = {"MODEL": model, "COVARIATES": maps[:2], "AREA": maps[0], "FIRST_DAY": 140, "LAST_DAY": 180}
        with timed(f"predictintensity, {cells:,} cells"):
            run("predictintensity", **inputs)
        with timed(f"rejectiondesign, {cells:,} cells"):
            run("rejectiondesign", **inputs, N=100, SEED=0)


def threads(_, rng):
    """Run it with OPENBLAS_NUM_THREADS=1, so that the only threads are NextSite's."""
    evaluator = Evaluator(unit_cube(False, 0.4, 0.85, 1), rng, 2000)
    design, values = Design(rng.random((100, 2)), rng.random(100)), []
    evaluator.score(Design(design.xy[:5], design.days[:5]))  # compiles
    for count in ("1", "2"):
        os.environ["NEXTSITE_THREADS"] = count
        with timed(f"2,000 simulated surveys on {count} thread(s)"):
            values.append(evaluator.score(design).intensity.value)
    print("Identical:", values[0] == values[1])


if __name__ == "__main__":
    parts = {"case": case_study, "large": large, "growth": growth, "threads": threads}
    with tempfile.TemporaryDirectory() as name:
        parts[sys.argv[1] if sys.argv[1:] else "case"](Path(name), np.random.default_rng(0))
