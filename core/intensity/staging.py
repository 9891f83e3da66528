"""Lays a fitted model, or a stated prior, over a study area and a season."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import arguments
from ..errors import InputError
from ..latent.covariance import DAY, DAYS_A_YEAR, SEASON, SPACE, YEAR, Term
from ..latent.field import Field
from ..latent.likelihood import Likelihood
from ..latent.prior import Prior
from ..progress import SILENT, Progress
from ..region import Region
from .model.lgcp import Model, check_model
from .scene import Scene, as_maps, check_size, known_cells

# exp(40) is more than any count, so a prior mean above it is a count that lacks its logarithm.
_LARGEST_LOG_MEAN = 40.0
# Days without a sample that mark the break between two seasons, and not a pause within one.
_SHORTEST_OFF_SEASON = 90.0


@dataclass(frozen=True)
class StatedPrior:
    """A covariance for a first survey: `variance` Matérn(distance) + `time_variance` Gaussian(days apart).

    With `separable`, the two are multiplied. `range` is the Matérn 3/2 length scale in metres, and
    `time_range` the Gaussian one in days; by default a fifth of the area's diagonal and half of the season.
    """

    variance: float = 1.0
    range: float | None = None
    time_variance: float = 1.0
    time_range: float | None = None
    separable: bool = False
    likelihood: Likelihood = Likelihood()  # noqa: RUF009 - it is frozen

    def __post_init__(self) -> None:
        arguments.number("variance", self.variance, above=0)
        arguments.number("time_variance", self.time_variance, 0)
        arguments.instance("likelihood", self.likelihood, Likelihood)
        for name in ("range", "time_range"):
            if getattr(self, name) is not None:
                arguments.number(name, getattr(self, name), above=0)


def scene_from_prior(
    region: Region,
    prior: StatedPrior,
    mean: Sequence[np.ndarray] = (),
    days: np.ndarray | None = None,
    effort: float = 1.0,
    progress: Progress = SILENT,
) -> Scene:
    """The scene before any sample, for a season of `days` and samples of this `effort`.

    `mean` holds `(rows, cols)` maps of log intensity: none for zero, one, or one for each day.
    """
    arguments.instance("prior", prior, StatedPrior)
    days, effort = np.zeros(1) if days is None else _season(days), arguments.number("effort", effort, above=0)
    check_size(region, len(days))
    mean = as_maps("mean", mean, region)
    if len(mean) not in (0, 1, len(days)):
        raise InputError(
            f"The prior mean has {len(mean)} maps for {len(days)} day(s). Give one, or one a day."
        )
    cells = known_cells(region, mean, "the prior mean (`mean`)", progress)
    offset = np.array([band.ravel()[cells] for band in mean], dtype=np.float32) if len(mean) else None
    if offset is not None and (offset.max() > _LARGEST_LOG_MEAN or offset.min() < -1000):
        raise InputError(
            f"The prior mean (`mean`) runs from {offset.min():g} to {offset.max():g}, which cannot be "
            "the natural logarithm of a count. Take its logarithm, and set any placeholder value as no "
            "data."
        )
    reach = prior.range or _diagonal(region) / 5
    terms = [Term(prior.variance, (SPACE,), (reach,))]
    if len(days) > 1 and prior.time_variance > 0:
        duration = prior.time_range or float(np.ptp(days)) / 2
        terms.append(Term(prior.time_variance, (DAY,), (duration,)))
        if prior.separable:
            terms = [Term(prior.variance * prior.time_variance, (SPACE, DAY), (reach, duration))]
    field = Field.before_samples(Prior(tuple(terms)))
    return Scene(
        region, cells, days, field, prior.likelihood, np.empty((len(cells), 0)), offset, effort=effort
    )


def _season(days: np.ndarray) -> np.ndarray:
    days = arguments.array("days", days, (None,)).astype(float)
    if not len(days):
        raise InputError("`days` is empty. Give the days of the season, or None to work in space only.")
    return days


def _diagonal(region: Region) -> float:
    grid = region.grid
    rows, cols = (np.flatnonzero(region.inside.any(axis=axis))[[0, -1]] + (0, 1) for axis in (1, 0))
    corners = np.column_stack([grid.west + cols * grid.cell_width, grid.north - rows * grid.cell_height])
    width, height = grid.cell_metres()
    across = float(grid.ground.distance(corners[0], corners[1])[0])
    return across if across > 0 else float(np.hypot(np.ptp(cols) * width, np.ptp(rows) * height))


def scene_from_model(
    region: Region,
    model: Model,
    covariates: Sequence[np.ndarray] = (),
    days: np.ndarray | None = None,
    year: float | None = None,
    effort: float | None = None,
    progress: Progress = SILENT,
) -> Scene:
    """The model's posterior over a region, for a season of `days` in a `year` and samples of this `effort`.

    `covariates` are `(rows, cols)` maps in the model's order. The defaults are the samples' middle day and
    effort, and the year after their last.
    """
    samples, days = check_model(model).samples, None if days is None else _season(days)
    check_size(region, 1 if days is None else len(days))
    covariates = as_maps("covariates", covariates, region)
    if len(covariates) != len(samples.covariate_names):
        raise InputError(
            f"The model was fitted with {len(samples.covariate_names)} covariate(s) "
            f"({', '.join(samples.covariate_names) or 'none'}), and {len(covariates)} map(s) are given. "
            "Give one for each, in that order, as `covariates`."
        )
    if samples.planar != region.grid.ground.is_planar:
        lacking = "model's samples" if samples.planar else "study area"
        raise InputError(
            f"The {lacking} had no CRS, so the model cannot be placed on the area. Assign the CRS, and fit "
            "again if it was the samples that lacked one."
        )
    if days is None:
        days = np.array([_middle_day(samples.points.day)])
        if model.uses(SEASON):
            progress.info(f"No season is given, so the day is {days[0]:g}, the middle one of the samples.")
    elif len(days) > 1 and not model.uses(SEASON):
        progress.warn("The model was fitted without dates, so it takes all days of the season to be alike.")
    year = arguments.number("year", samples.points.year.max() + 1 if year is None else year)
    if model.uses(YEAR):
        progress.info(f"The year is {year:g}.")
    cells = known_cells(region, covariates, "the covariates (`covariates`)", progress)
    values = np.empty((len(cells), len(covariates)), dtype=np.result_type(np.float32, *covariates))
    for index, band in enumerate(covariates):
        values[:, index] = band.ravel()[cells]
    _warn_of_extrapolation(model, values, progress)
    effort = arguments.number("effort", np.median(samples.effort) if effort is None else effort, above=0)
    field = model.posterior.field
    if model.taming is not None:
        field = replace(field, prior=replace(field.prior, level=field.prior.level + model.taming.shift))
    scene = Scene(region, cells, np.asarray(days, dtype=float), field, model.likelihood, values)
    return replace(
        scene,
        year=year,
        effort=effort,
        is_log=not model.likelihood.is_gaussian,
        scaling=model.scaling,
        taming=model.taming,
    )


def _middle_day(days: np.ndarray) -> float:
    """The median, counted from the start of the season, which may lie before the new year."""
    days = np.sort(days)
    gaps = np.diff(days, prepend=days[-1] - DAYS_A_YEAR)
    start = int(gaps.argmax()) if gaps.max() > max(2 * gaps[0], _SHORTEST_OFF_SEASON) else 0
    return float(days[(start + len(days) // 2) % len(days)])


def _warn_of_extrapolation(model: Model, values: np.ndarray, progress: Progress) -> None:
    for column, name in enumerate(model.samples.covariate_names):
        seen, mapped = model.samples.points.covariates[:, column], values[:, column]
        beyond = np.mean((mapped < seen.min()) | (mapped > seen.max()))
        if column in model.samples.classes:
            arguments.wholes(
                f"covariates[{column}]", mapped, (None,), cure="`Model.class_positions` gives them."
            )
            if unseen := np.mean(~np.isin(mapped, seen)):
                progress.warn(
                    f"In {unseen:.1%} of the area '{name}' has a class that no sample had. It is taken as "
                    "an average class."
                )
        elif beyond > 0.1:
            progress.warn(
                f"In {beyond:.0%} of the area the covariate '{name}' lies outside the samples' range of "
                f"{seen.min():g} to {seen.max():g}, where its effect is a guess. Check the rasters' order "
                "and units."
            )
