"""Intensity surveys on real data and on censuses, beside their rivals.

python benchmarks/intensity_scoreboard.py scores [PYTHON] | dogfish | totals | designs | speed

PYTHON is an interpreter that has gpboost. Without it, GPBoost is skipped.
"""

import sys
import tempfile
import time
from functools import partial

import intensity_rivals as rivals
import numpy as np
from bench_support import DATA
from headless import start_qgis
from intensity_surveys import CENSUSES, all_samples, folds, survey
from scipy import stats

from nextsite.core import intensity
from nextsite.core.intensity import Criterion, Design, Evaluator, FitSettings, Goal

AUTOMATIC = FitSettings(None)
# mgcv's spatial index of the dogfish in tonnes, and its power.
MGCV_INDEX, MGCV_POWER = [21532, 19865, 9893.8, 25294, 6101.8, 4732.3, 5252.2, 5180.8, 963.88, 2639], 1.7256


def own_score(old, new):
    return intensity.score(intensity.fit(old, AUTOMATIC).model, new).log_density


def scores(python=None):
    """The mean held-out log score, and its lead over each rival with the paired standard error."""
    others = {"mean": rivals.plain_mean, "GLM": rivals.glm}
    others.update({"GPBoost": partial(rivals.gpboost, python)} if python else {})
    for name, samples in all_samples():
        samples = samples.in_fixed_order()
        for blocked in (False, True):
            fold = folds(samples, blocked)
            own, *theirs = (
                np.concatenate([method(samples[fold != k], samples[fold == k]) for k in np.unique(fold)])
                for method in (own_score, *others.values())
            )
            leads = [
                f"{key} {np.mean(own - x):+.3f} ± {stats.sem(own - x):.3f}" for key, x in zip(others, theirs)
            ]
            kind = "blocked" if blocked else "random"
            print(f"{name}, {kind}: {own.mean():.3f} ± {stats.sem(own):.3f};", *leads, flush=True)


def dogfish():
    samples, region, maps = survey("dogfish")
    smooth = FitSettings(None, by_year=False, least_range=30_000)
    for name, settings in (("default", AUTOMATIC), ("one smooth surface, as mgcv's", smooth)):
        model = intensity.fit(samples, settings).model
        scene = intensity.scene_from_model(region, model, maps, year=2022)
        index = np.array([each.total for each in intensity.totals(model, scene, 0, effort_area=1e6)]) / 1000
        print(
            f"{name}: power {model.likelihood.power:.3f} (mgcv {MGCV_POWER}), left-out score "
            f"{intensity.leave_one_out(model).log_score:.3f}; index over mgcv's "
            f"{np.round(index / MGCV_INDEX, 2)}, median {np.median(index / MGCV_INDEX):.2f}, median gap "
            f"{np.median(np.abs(index / MGCV_INDEX - 1)):.0%}"
        )


def mapped(census, cells):
    model = intensity.fit(census.samples(cells), AUTOMATIC).model
    scene = intensity.scene_from_model(census.region, model, list(census.covariates.values()), year=0)
    return model, scene, scene.intensity(*scene.moments())


def totals(repeats=200, *sizes):
    """From Halton samples. The plain mean of the same samples is unbiased, so the gap to it is the bias."""
    for name, make in CENSUSES.items():
        for size in map(int, sizes or (50, 150, 300)):
            rng, rows = np.random.default_rng(size), []
            for _ in range(int(repeats) // (1 + size // 200)):
                census = make(rng)
                model, scene, expected = mapped(census, census.halton(size, rng))
                (found,), truth = (
                    intensity.totals(model, scene, rng, expected=expected),
                    np.nansum(census.counts),
                )
                plain = model.samples.values.mean() * len(scene.cells)
                rows.append([found.total / truth - 1, plain / truth - 1, found.low <= truth <= found.high])
            own, plain, held = np.transpose(rows)
            print(
                f"{name}, {size}: bias {np.mean(own - plain):+.1%} ± {stats.sem(own - plain):.1%}, covered "
                f"{held.mean():.1%}, error {np.mean(own**2) ** 0.5:.1%} (plain mean "
                f"{np.mean(plain**2) ** 0.5:.1%})",
                flush=True,
            )


def next_cells(census, scene, pilot, count, rng):
    """Each design's cells. A census has one count a cell, so none is sampled twice."""
    grid, free = census.grid, np.setdiff1d(scene.cells, pilot)

    def unused(surface):
        cells = grid.cells_at(intensity.draw_sites(surface, 20 * count, rng).sites.xy)
        cells = cells[np.sort(np.unique(cells, return_index=True)[1])]
        return cells[np.isin(cells, free)][:count]

    goal = Goal(count, criterion=Criterion.TOTAL, places=grid.centres(free))
    return {
        "Halton": unused(scene.everywhere),
        "rejection": unused(intensity.acceptance_surface(scene)),
        "total": grid.cells_at(intensity.optimise([scene], goal, rng).sites.xy),
    }


def designs(repeats=100, pilot_size=60, count=60):
    """A pilot, a design and a refit: the total's error, the CV claimed, and the claimed over the true gain.

    The gain is the fall in the map's squared error on the cells that were not sampled.
    """
    for name, make in CENSUSES.items():
        rng, rows = np.random.default_rng(0), {}
        for _ in range(int(repeats)):
            census = make(rng)
            pilot = census.halton(int(pilot_size), rng)
            _, scene, before = mapped(census, pilot)
            evaluator, truth = (
                Evaluator(scene, rng, 20),
                census.counts if census.mean is None else census.mean,
            )
            for key, cells in next_cells(census, scene, pilot, int(count), rng).items():
                after = mapped(census, np.append(pilot, cells))[2]
                claim = evaluator.score(Design(census.grid.centres(cells), np.zeros(len(cells))))
                unseen = ~np.isin(scene.cells, np.append(pilot, cells)) | (census.mean is not None)
                old, new = (
                    np.mean((each[0] - truth.ravel()[scene.cells])[unseen] ** 2) for each in (before, after)
                )
                error = after.sum() / np.nansum(census.counts) - 1
                rows.setdefault(key, []).append(
                    [error, claim.total.value, evaluator.before[1] - claim.intensity.value, old - new]
                )
        for key, found in rows.items():
            error, cv, claimed, true = np.transpose(found)
            print(
                f"{name}, {key}: error {np.mean(error**2) ** 0.5:.1%} (bias {error.mean():+.1%}), CV "
                f"claimed {cv.mean():.1%}; gain claimed over true {claimed.mean() / true.mean():.2f} "
                f"(medians {np.median(claimed) / np.median(true):.2f})",
                flush=True,
            )


def speed():
    """The yelloweye survey from layers to layers, with the dialogs' defaults and every report."""
    start_qgis()
    from support.running import run

    depth = str(DATA / "yelloweye" / "depth.tif")
    fields = {"COUNT_FIELD": "catch_count", "EFFORT_FIELD": "hook_count", "YEAR_FIELD": "year"}
    with tempfile.TemporaryDirectory() as folder:
        model = {"MODEL": f"{folder}/model.json", "REPORT": f"{folder}/report.html"}
        scene = {**model, "AREA": depth, "COVARIATES": [depth], "SEED": 0}
        samples = {"SURVEYS": str(DATA / "yelloweye" / "samples.geojson"), "COVARIATE_FIELDS": ["depth"]}
        for algorithm, inputs in (
            ("fitlgcp", {**model, **samples, **fields, "LIKELIHOOD": 4}),
            ("predictintensity", {**scene, "TOTALS": f"{folder}/totals.csv"}),
            ("optimisedesign", {**scene, "N": 30, "CRITERION": 3}),
        ):
            wall, cpu = time.perf_counter(), time.process_time()
            run(algorithm, **inputs)
            print(
                f"{algorithm}: {time.perf_counter() - wall:.1f} s ({time.process_time() - cpu:.1f} s of CPU)"
            )


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
