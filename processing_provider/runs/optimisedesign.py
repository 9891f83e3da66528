"""Optimise a design."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from ...core.errors import InputError
from ...core.intensity import Criterion, Goal, growth, optimise, total_cv
from ...core.seeds import spawn
from ..job import Figures, Job
from ..layers.intensity import scene as inputs
from ..layers.intensity.design_area import clear_of, read_design_area
from ..layers.intensity.given_sites import read_candidates
from ..layers.outputs.files import column
from ..layers.outputs.sites import copied_columns, read_site_rules, write_sites
from ..layers.rasters.raster import read_raster
from ..reports.intensity.optimised import optimised_report
from ..reports.report import Report, write_report


def run(job: Job) -> Figures:
    if not (job.is_set("N") or job.is_set("BUDGET")):
        raise InputError(f"Give {job.label('N')}, {job.label('BUDGET')}, or both.")
    region, season = read_design_area(job).region, inputs.read_season(job)
    ground = region.grid.ground
    constraints, scenes = read_site_rules(job, region), inputs.read_scenes(job, region, season)
    table, places = read_candidates(job, scenes[0])
    prices = read_raster(job, "COST")
    cost = None if prices is None else partial(prices.sample, ground=ground)
    criterion = Criterion(job.choice("CRITERION"))
    goal = Goal(
        job.integer("N"),
        job.number("BUDGET"),
        criterion,
        cost,
        places,
        job.integer("MAX_CANDIDATES"),
        clear_of(region.grid, constraints.closed),
    )
    searching, scoring, totalling = spawn(job.rng, 3)
    share = 0.6 if job.outputs.wants("REPORT") else 1
    best = optimise(scenes, goal, searching, constraints.rules, job.progress.part(0.02, share))
    days = (
        [None] * len(best.sites)
        if season is None
        else inputs.calendar_days(season)[scenes[0].steps_of(best.sites.days)]
    )
    fields = [column("gain", float, best.gain), column("day", int, days), column("cost", float, best.cost)]
    own = [] if table is None else copied_columns(table, best.place.tolist(), fields)
    write_sites(
        job, ground, best.sites.xy, constraints, fields, copied=own, result_kind=inputs.result_kind(scenes[0])
    )
    if season is not None and len(best.legacy):
        job.progress.info(
            "Each legacy site is taken to be sampled once, on the day when its count should be highest."
        )

    cv = total_cv(scenes[0], best.legacy + best.sites.first(best.count), totalling, job.progress)

    def report() -> Report:
        names = [
            Path(job.text("MODEL") or "Stated prior").stem,
            *(Path(path).stem for path in job.files("EXTRA_MODELS")),
        ]
        curves = growth(scenes, best, job.integer("DRAWS"), scoring, job.progress.part(share, 1))
        return optimised_report(scenes[0], best, goal, list(zip(names, curves)), season, cv)

    write_report(job, report)
    return {
        "TOTAL_CV": cv,
        "SITES": best.count,
        "TOTAL_COST": best.cost[: best.count].sum(),
        "GAIN": best.gain[: best.count].sum(),
    }
