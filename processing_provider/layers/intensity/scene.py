"""The model or the stated prior, the covariates and the season, read into a `Scene`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....core.errors import InputError
from ....core.intensity import (
    Family,
    Inclusion,
    Likelihood,
    Model,
    Rule,
    Scene,
    StatedPrior,
    check_size,
    load_model,
    scene_from_model,
    scene_from_prior,
)
from ....core.region import Region
from ...job import Job
from ..rasters.raster import read_raster
from .covariates import Covariates
from .samples import chosen_family

_DAYS_A_YEAR = 365
_YEARS_AHEAD = 10
_PRIOR_SETTINGS = (
    "PRIOR_VARIANCE", "PRIOR_RANGE", "TIME_VARIANCE", "TIME_RANGE", "STRUCTURE", "LIKELIHOOD", "DISPERSION",
    "NOISE_VARIANCE", "PRIOR_POWER", "PRIOR_SCALE",
)  # fmt: skip


def read_season(job: Job) -> np.ndarray | None:
    """The days of the time steps. They run on past 365 if the season crosses the new year."""
    first, last = job.integer("FIRST_DAY"), job.integer("LAST_DAY")
    if first is None and last is None:
        return None
    if first is None or last is None:
        raise InputError(
            f"A season needs both {job.label('FIRST_DAY')} and {job.label('LAST_DAY')}. Give both, or "
            "neither."
        )
    if last < first:
        job.progress.warn(
            f"LAST_DAY is before FIRST_DAY, so the season runs from day {first} into the next year."
        )
        last += _DAYS_A_YEAR
    days = np.arange(first, last + 1, job.integer("DAY_STEP"), dtype=float)
    job.progress.info(
        f"The season has {len(days)} time step(s), from day {first} to day {calendar_days(days)[-1]}."
    )
    return days


def calendar_days(days: np.ndarray) -> np.ndarray:
    """Days of a season as days of the year."""
    wraps = len(days) > 0 and days.max() > _DAYS_A_YEAR + 1
    return np.where(wraps & (days > _DAYS_A_YEAR), days - _DAYS_A_YEAR, days).astype(int)


def season_days(days_of_year: np.ndarray, season: np.ndarray) -> np.ndarray:
    """Days of the year, each moved into the next year if that is nearer to the season."""
    later = days_of_year + _DAYS_A_YEAR
    middle = (season[0] + season[-1]) / 2
    return np.where(
        (season[-1] > _DAYS_A_YEAR) & (np.abs(later - middle) < np.abs(days_of_year - middle)),
        later,
        days_of_year,
    )


def band_names(season: np.ndarray | None, meaning: str) -> list[str]:
    return [meaning] if season is None else [f"day {day}" for day in calendar_days(season)]


def read_bands(job: Job, name: str, region: Region, season: np.ndarray | None) -> list[np.ndarray]:
    """A raster with one band, or one for each time step; nothing if it was not given."""
    raster, steps = read_raster(job, name), 1 if season is None else len(season)
    if raster is None:
        return []
    check_size(region, steps)
    if raster.bands not in (1, steps):
        have = "there is no season" if season is None else f"the season has {steps} time steps"
        raise InputError(
            f"{job.label(name)} '{raster.name}' has {raster.bands} bands, and {have}. Give one band, or set "
            "FIRST_DAY, LAST_DAY and DAY_STEP so that there is one step for each band."
        )
    return [raster.on_grid(region.grid, band, combine="mean") for band in range(1, raster.bands + 1)]


def read_inclusion(job: Job) -> Inclusion:
    return Inclusion(Rule(job.choice("INCLUSION")), job.number("P_MAX"), job.number("VARIANCE_FACTOR"))


def read_scenes(job: Job, region: Region, season: np.ndarray | None) -> list[Scene]:
    """For a design: the scene of MODEL or of the stated prior, then those of EXTRA_MODELS."""
    scenes, paths = [], job.files("EXTRA_MODELS")
    if job.is_set("MODEL"):
        _refuse_a_second_prior(job)
        paths.insert(0, job.text("MODEL"))
    else:
        scenes.append(_stated(job, region, season))
    for _, scene in read_fitted(job, region, season, paths):
        scenes.append(scene)
        if not job.is_set("EFFORT"):
            job.progress.info(f"Each site is planned with effort {scene.effort:g}, the old samples' median.")
    return scenes


def read_fitted(
    job: Job, region: Region, season: np.ndarray | None, paths: Sequence[str], last_year: bool = False
) -> list[tuple[Model, Scene]]:
    """With `last_year`, the year is by default that of the last samples, and not the next."""
    covariates, found = Covariates(job, region.grid), []
    for path in paths:
        model = load_model(path, job.progress)
        year = job.number("YEAR", model.samples.points.year.max() if last_year else None)
        _warn_of_a_far_year(job, model)
        maps = covariates.of(model, Path(path).name)
        found.append(
            (model, scene_from_model(region, model, maps, season, year, job.number("EFFORT"), job.progress))
        )
        _note_distance(job, *found[-1])
    covariates.warn_of_unused()
    return found


def _warn_of_a_far_year(job: Job, model: Model) -> None:
    year, sampled = job.number("YEAR"), model.samples.points.year
    if year is None:
        return
    if not sampled.any():
        job.progress.warn(f"The model was fitted without years, so {job.label('YEAR')} has no effect.")
    elif not sampled.min() <= year <= sampled.max() + _YEARS_AHEAD:
        job.progress.warn(
            f"{job.label('YEAR')} is {year:g}, and the model's samples are from {sampled.min():g} to "
            f"{sampled.max():g}, so they say little about it. Give the year as the samples have it."
        )


def result_kind(scene: Scene | None) -> type:
    """What the crew will write down."""
    return float if scene and scene.likelihood.family in (Family.TWEEDIE, Family.GAUSSIAN) else int


def _note_distance(job: Job, model: Model, scene: Scene) -> None:
    """A region with no old samples is a fair use, but it is also what a wrong CRS looks like."""
    grid = scene.region.grid
    area = grid.ground.positions(grid.centres(scene.cells[:: max(len(scene.cells) // 300, 1)]))
    samples = model.samples.points.positions[:: max(len(model.samples) // 3000, 1)]
    gap = min(float(np.linalg.norm(samples - place, axis=1).min()) for place in area)
    if gap > max(3 * model.range, float(np.linalg.norm(np.ptp(area, axis=0))) / 10):
        job.progress.warn(
            f"The model's nearest sample is about {gap / 1000:,.1f} km from the study area, so only the "
            "level, the covariates and the season carry over. If you expected an overlap, check the "
            "layers' CRS."
        )


def _refuse_a_second_prior(job: Job) -> None:
    if job.is_set("PRIOR_MEAN"):
        raise InputError(
            f"Both {job.label('MODEL')} and {job.label('PRIOR_MEAN')} are given. Clear one of them."
        )
    job.overruled.update(_PRIOR_SETTINGS)
    changed = [
        name
        for name in _PRIOR_SETTINGS
        if job.is_set(name) and job.number(name) != job.algorithm.parameterDefinition(name).defaultValue()
    ]
    if changed:
        job.progress.warn(
            f"The fitted model takes the place of the stated prior, so {', '.join(changed)} had no effect."
        )


def _stated(job: Job, region: Region, season: np.ndarray | None) -> Scene:
    family = chosen_family(job)
    if family is None:
        family = Family.NEGATIVE_BINOMIAL
        job.progress.info("With no samples to choose a likelihood by, the negative binomial is used.")
    parameter = job.number(
        {Family.GAUSSIAN: "NOISE_VARIANCE", Family.TWEEDIE: "PRIOR_SCALE"}.get(family, "DISPERSION")
    )
    prior = StatedPrior(
        job.number("PRIOR_VARIANCE"),
        job.number("PRIOR_RANGE"),
        job.number("TIME_VARIANCE"),
        job.number("TIME_RANGE"),
        job.choice("STRUCTURE") == 1,
        Likelihood(family, parameter, job.number("PRIOR_POWER")),
    )
    mean = read_bands(job, "PRIOR_MEAN", region, season)
    return scene_from_prior(region, prior, mean, season, job.number("EFFORT", 1), job.progress)
