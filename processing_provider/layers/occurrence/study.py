"""Everything that an occurrence algorithm reads: its sites, its survey and its model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.errors import InputError
from ....core.occurrence import (
    MAX_CLASSES,
    Covariate,
    History,
    Places,
    PottsModel,
    Request,
    StoredModel,
    Survey,
    in_year,
)
from ...job import Job
from ..rasters.area import read_region
from ..rasters.raster import read_raster
from ..records.status import NO_RESULT_IN_WORDS
from ..tables.values import listed_numbers
from .covariates import read_covariates
from .links import read_links
from .network import Network
from .omissions import warn_of_omissions
from .searches import read_searches
from .units import Cells, Units
from .years import treated_by_year

MAX_SITES = 60_000_000


@dataclass(frozen=True, eq=False)
class Study:
    """`stored` has the covariates and rates that apply; before a fit, its model is a stand-in.

    `conditions` are the fields of the visits that the chance of detection may depend on. With YEAR_FIELD,
    `survey` pools the years of the `history`, until `in_one_year` picks one. No search is planned at a
    site that is `closed`.
    """

    units: Units
    survey: Survey
    stored: StoredModel
    conditions: tuple[Covariate, ...] = ()
    history: History | None = None
    year: int | None = None
    closed: Sequence[int] = ()

    @property
    def model(self) -> PottsModel:
        return self.stored.model

    @property
    def places(self) -> Places:
        return self.survey.located()


def gives_detection(job: Job) -> bool:
    return job.is_set("DETECTION") or job.is_set("DETECTION_RASTER")


def read_study(job: Job, *, fitting: bool = False) -> Study:
    from_file = not fitting and job.is_set("MODEL")
    stored = _fitted_model(job) if from_file else _stated_model(job)
    units = read_units(job, stored.cell_metres)
    cell_metres = math.sqrt(math.prod(units.grid.cell_metres())) if isinstance(units, Cells) else None
    if from_file and not math.isclose(cell_metres or 0, stored.cell_metres or 0, rel_tol=0.1):
        job.progress.warn(
            f"The model was fitted on {_sites(stored.cell_metres)} and is used on {_sites(cell_metres)}. "
            "The chance that a site is occupied depends on its size, so fit it again on these."
        )
    links = read_links(job, units)
    survey = Survey.blank(
        replace(units.graph(stored.diagonals, links), linked=bool(len(links))), stored.model.classes
    )
    if len(links) and stored.smooth is not None:
        job.progress.warn("The smooth field cannot use LINKS, so the model's Potts field is used.")
    covariates, terms = read_covariates(job, units, None if fitting else stored.covariates, from_file)
    active = read_rate(job, "DETECTION", units, stored.detection, stored.detection_rasters)
    passive = read_rate(job, "PASSIVE_DETECTION", units, stored.passive_detection, stored.detection_rasters)
    treated = units.mask(job, "TREATED")
    survey = replace(
        survey,
        detection=active,
        passive_detection=passive,
        treated=treated,
        covariates=terms,
        places=Places(units.ground, units.xy),
    )
    rasters = tuple(name for name in ("DETECTION_RASTER", "PASSIVE_DETECTION_RASTER") if job.is_set(name))
    rates = float(np.mean(active)), float(np.mean(passive))
    fitted = None if gives_detection(job) else stored.fitted_detection
    stored = StoredModel(
        stored.model,
        *rates,
        stored.diagonals,
        covariates,
        rasters,
        cell_metres,
        stored.smooth,
        fitted,
        stored.spread,
    )
    known = fitted.conditions if fitted else () if gives_detection(job) else None
    survey, conditions, years, closed = read_searches(job, units, survey, known)
    survey = stored.with_detection(survey)
    if job.is_set("YEAR_FIELD") and (years is None or not len(years)):
        raise InputError(f"{job.label('YEAR_FIELD')} needs visit records with results, as SURVEYS.")
    history = None if years is None else History(survey, years, treated_by_year(job, units, years))
    if not fitting:
        warn_of_omissions(job)
    return Study(units, survey, stored, conditions, history, closed=closed.tolist())


def in_one_year(job: Job, study: Study) -> Study:
    """With YEAR_FIELD, the study of the YEAR that is to be mapped or planned."""
    history, spread = study.history, study.stored.spread
    if history is None:
        if job.is_set("YEAR") or (spread and study.survey.visits.any()):
            why = "A YEAR is given" if job.is_set("YEAR") else "The model was fitted to several years"
            raise InputError(f"{why}, so the visits need their years. Set {job.label('YEAR_FIELD')}.")
        return study
    year = job.integer("YEAR", history.last)
    stored, survey = in_year(study.stored, history, year, job.progress.part(0.02, 0.05))
    earlier = survey.forecast is not None
    job.progress.info(
        f"The year is {year}, with its {survey.visits.sum():,} "
        f"searches{' and the forecast from earlier years' * earlier}."
    )
    if spread is None and len(history.surveyed) > 1:
        job.progress.warn(
            f"The model knows nothing of years, so only the results of {year} are used. Fit one with "
            f"{job.label('YEAR_FIELD')} to use the earlier years too."
        )
    return replace(study, survey=survey, stored=stored, year=year)


def _sites(cell_metres: float | None) -> str:
    return "a network of features" if cell_metres is None else f"cells of {cell_metres:.4g} m"


def read_units(job: Job, model_cell: float | None = None) -> Units:
    if job.choice("UNITS") == 1:
        return Network(job)
    observations = ("FINDS", "SEARCHED", "TRUTH")
    return Cells(read_region(job, observations=observations, model_cell=model_cell, most_inside=MAX_SITES))


def _fitted_model(job: Job) -> StoredModel:
    stored = StoredModel.load(job.text("MODEL"))
    overruled = [name for name in ("ALPHA_TREATED", "BETA_Y", "CLASS_ALPHAS") if job.is_set(name)]
    differing = {
        "ALPHA": job.number("ALPHA") != 0,
        "BETA": job.number("BETA") != 0.5,
        "NEIGHBOURS": job.choice("NEIGHBOURS") == 1 and not stored.diagonals,
        "CLASSES": job.integer("CLASSES") not in (2, stored.model.classes),
    }
    overruled += [name for name, differs in differing.items() if differs]
    job.overruled.update(("ALPHA_TREATED", "BETA_Y", "CLASS_ALPHAS", *differing))
    if overruled:
        job.progress.warn(
            f"The fitted model brings its own values, so these are not used: {', '.join(overruled)}."
        )
    return stored


def _stated_model(job: Job) -> StoredModel:
    alpha, classes = job.number("ALPHA", 0), job.integer("CLASSES")
    alphas = _class_alphas(job, classes) if job.is_set("CLASS_ALPHAS") else np.full(classes - 1, alpha)
    treated = alphas + job.number("ALPHA_TREATED", alpha) - alpha
    model = PottsModel.stated(
        alphas.tolist(), job.number("BETA", 0.5), treated.tolist(), job.number("BETA_Y")
    )
    return StoredModel(model, diagonals=job.choice("NEIGHBOURS") == 1)


def _class_alphas(job: Job, classes: int) -> np.ndarray:
    """The α of each class after the first, relative to the first."""
    text = job.text("CLASS_ALPHAS")
    alphas = listed_numbers(text)
    if (
        not (np.abs(alphas) <= 1000).all()
        or not 2 <= len(alphas) <= MAX_CLASSES
        or classes not in (2, len(alphas))
    ):
        count = f"the {classes} classes" if classes > 2 else "the classes"
        raise InputError(
            f"CLASS_ALPHAS is '{text}'. Give one number for each of {count}, such as 0,-0.03,-3.58."
        )
    return alphas[1:] - alphas[0]


def read_rate(
    job: Job, name: str, units: Units, remembered: float, fitted_rasters: Sequence[str] = ()
) -> float | np.ndarray:
    rate, raster = job.number(name, remembered), read_raster(job, f"{name}_RASTER")
    if raster is None:
        if f"{name}_RASTER" in fitted_rasters and not job.is_set(name):
            job.progress.warn(
                f"The model was fitted with a {name}_RASTER, and none is given now. Its mean, {rate:.3g}, is "
                "used everywhere; give the raster again for the right map."
            )
        return rate
    rates = units.values(raster, "mean").astype(float)
    bad = (rates < 0) | (rates > 1 + 1e-6)
    if bad.any():
        raise InputError(
            f"Layer '{raster.name}' has the value {rates[bad][0]:g}, but a chance of detection lies between "
            "0 and 1. If it holds percentages, divide it by 100."
        )
    if np.isnan(rates).any():
        job.progress.warn(
            f"Layer '{raster.name}' has no data at {np.isnan(rates).sum():,} site(s); {rate:g} is used there."
        )
    return np.minimum(np.nan_to_num(rates, nan=rate), 1)


def read_accessible(job: Job, units: Units, closed: Sequence[int]) -> np.ndarray | None:
    """ACCESSIBLE, less the sites that are `closed`. None if every site is."""
    accessible = units.mask(job, "ACCESSIBLE")
    if not len(closed):
        return accessible
    job.progress.info(f"{len(set(closed)):,} site(s) that were {NO_RESULT_IN_WORDS} are not proposed again.")
    accessible = np.ones(units.size, dtype=bool) if accessible is None else accessible.copy()
    accessible[list(closed)] = False
    return accessible


def read_request(job: Job, study: Study) -> Request:
    """The size of a batch, its costs and its masks."""
    units = study.units
    interest = units.mask(job, "INTEREST")
    if interest is not None and not interest.any():
        raise InputError(
            f"{job.label('INTEREST')} holds no site of the study area. Check the layer, or leave it out."
        )
    return Request(
        count=job.integer("N"),
        budget=job.number("BUDGET"),
        cost=read_costs(job, units),
        revisit=job.flag("REVISIT"),
        accessible=read_accessible(job, units, study.closed),
        interest=interest,
        miss_cost=job.number("MISS_COST", 1),
        explore=job.number("EXPLORE", 0),
    )


def read_costs(job: Job, units: Units) -> np.ndarray | None:
    raster = read_raster(job, "COST")
    if raster is None:
        return None
    costs = units.values(raster, "mean").astype(float)
    if (costs <= 0).any():
        raise InputError(
            f"Layer '{raster.name}' gives a search the cost {costs[costs <= 0][0]:g}. Costs must be above "
            "zero; use no data where a search is impossible."
        )
    if np.isnan(costs).any():
        job.progress.warn(
            f"Layer '{raster.name}' has no cost for {np.isnan(costs).sum():,} site(s), which are not "
            "searched."
        )
    return costs
