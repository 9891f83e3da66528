"""Draws the rejection design."""

from __future__ import annotations

import numpy as np

from ...core.errors import InputError
from ...core.intensity import Base, Rule, Scene, acceptance_surface, draw_sites, weight_surface
from ...core.placement.surface import Surface
from ...core.region import Region
from ..job import Figures, Job
from ..layers.intensity import scene as inputs
from ..layers.intensity.design_area import read_design_area
from ..layers.intensity.strata import read_strata
from ..layers.outputs import styles
from ..layers.outputs.files import column
from ..layers.outputs.sites import read_site_rules, write_sites
from ..layers.outputs.writing import write_raster
from ..layers.rasters.raster import read_raster


def run(job: Job) -> Figures:
    area, season = read_design_area(job), inputs.read_season(job)
    constraints = read_site_rules(job, area.region)
    area = area.without(constraints.closed)
    region, strata = area.region, read_strata(job, area)
    ground, base, wanted = region.grid.ground, Base(job.choice("BASE")), job.integer("N")
    surface, scene = _surface(job, region, season)
    barred = np.mean(~surface.acceptance.any(axis=0))
    if barred:
        (job.progress.warn if barred > 0.01 else job.progress.info)(
            f"The acceptance is zero in {barred:.2%} of the cells. They get no site, and design weights do "
            "not stand for them."
        )
    drawn = draw_sites(
        surface, wanted, job.rng, base, constraints.rules, strata, job.progress.part(0.8, 0.95)
    )
    if drawn.count != wanted:
        job.progress.warn(f"The strata's own sizes add up to {drawn.count} sites, and overrule N = {wanted}.")
    if np.isnan(drawn.weight).all():
        job.progress.info(
            "The field 'weight' stays empty: inclusion densities are known only for the first four base "
            "designs, with no minimum distance and no legacy sites."
        )
    sites, blank = drawn.sites, [None] * len(drawn.sites)
    fields = [
        column("accept_p", float, sites.acceptance),
        column("stratum", str, [strata[index].name for index in drawn.stratum] if strata else blank),
        column("day", int, blank if season is None else inputs.calendar_days(season)[sites.step]),
        column("weight", float, drawn.weight),
        column("wt_unit", str, ["m2"] * len(sites)),
        column("planned_n", int, np.bincount(drawn.stratum[: drawn.count])[drawn.stratum]),
    ]
    write_sites(job, ground, sites.xy, constraints, fields, result_kind=inputs.result_kind(scene))
    if job.outputs.wants("ACCEPTANCE"):
        names = inputs.band_names(season, "Acceptance probability")
        write_raster(job, "ACCEPTANCE", region.grid, _maps(surface), styles.ramp(0, 1), names)
    return {"SITES": drawn.count}


def _surface(job: Job, region: Region, season: np.ndarray | None) -> tuple[Surface, Scene | None]:
    inclusion = inputs.read_inclusion(job)
    if not job.is_set("WEIGHT"):
        scene = inputs.read_scenes(job, region, season)[0]
        return acceptance_surface(scene, inclusion, job.progress.part(0.05, 0.8)), scene
    rivals = [job.label(name) for name in ("MODEL", "PRIOR_MEAN") if job.is_set(name)]
    rivals += [f"{job.label('INCLUSION')} set to None"] * (inclusion.rule == Rule.NONE)
    if rivals:
        raise InputError(
            f"{job.label('WEIGHT')} and {rivals[0]} both say where sites should go. Clear one of them."
        )
    weights, name = inputs.read_bands(job, "WEIGHT", region, season), read_raster(job, "WEIGHT").name
    return weight_surface(region, weights, 1 if season is None else len(season), name, job.progress), None


def _maps(surface: Surface) -> list[np.ndarray]:
    """Cells on the outline are shown too, because sites can fall in them."""
    maps = np.full((len(surface.acceptance), surface.grid.size), np.nan, dtype=np.float32)
    maps[:, surface.cells] = surface.acceptance
    maps[:, surface.cells[~surface.has_ground]] = np.nan
    return list(np.broadcast_to(maps.reshape(-1, *surface.grid.shape), (surface.steps, *surface.grid.shape)))
