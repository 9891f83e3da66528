"""Fits the additive log-Gaussian Cox process of Liu and Vanhatalo to samples."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ... import arguments
from ...blas import one_blas_thread
from ...errors import InputError
from ...latent.covariance import SEASON, Points, log_parameters
from ...latent.laplace import Data, NotConverged
from ...latent.likelihood import Family, Likelihood
from ...latent.posterior import Posterior, choose_anchors, condition
from ...latent.prior import Prior
from ...latent.variational import averaged
from ...progress import SILENT, Progress
from ...seeds import Seed, generator
from .covariates import looks_like_classes, scaling_for
from .extrapolation import calibrate
from .hyperparameters import parameter_space
from .lgcp import MAX_ANCHORS, MAX_EXACT_SAMPLES, MAX_SAMPLES, Model, Samples
from .search import Found, best_of, plausible_families, search
from .season_shape import with_shape

# An exact fit's time grows with the cube of the samples, and passes a minute here.
EXACT_UP_TO = 3000
# Each adds three parameters to the search.
MAX_COVARIATES = 30
# Samples above which the linear algebra library gains from its own threads.
_WORTH_THREADS = 1500
# The patch on which a sparse fit is held to an exact one: about a second's work.
_CHECK_SAMPLES = 1000
# Samples × anchors: 1.6 GB.
_LARGEST_BASIS = 200_000_000
# An error of this many posterior standard deviations adds a quarter to the squared error of the map.
_POOR_APPROXIMATION = 0.5


class Method(IntEnum):
    """The covariance of a fit. `AUTOMATIC` is exact up to 3,000 samples, and sparse above that."""

    AUTOMATIC = 0
    EXACT = 1
    SPARSE = 2


@dataclass(frozen=True)
class FitSettings:
    """What `fit` assumes.

    A `family` of None is chosen by how well each predicts the samples, left out in turn.
    The day effect is made to rise up to the day `rising_until`, and to fall from the day `falling_from`.
    `anchors` is the most samples that carry a sparse posterior. `joint` and `by_year` allow the covariates'
    joint effect and the space by year effect. No spatial length scale is shorter than `least_range` metres.
    """

    family: Family | None = Family.POISSON
    rising_until: float | None = None
    falling_from: float | None = None
    method: Method = Method.AUTOMATIC
    anchors: int = 2500
    joint: bool = True
    by_year: bool = True
    least_range: float = 0.0

    def __post_init__(self) -> None:
        for name in ("rising_until", "falling_from"):
            if getattr(self, name) is not None:
                arguments.number(name, getattr(self, name), 0, 366)
        arguments.keep(
            self,
            family=None if self.family is None else arguments.choice("family", self.family, Family),
            method=arguments.choice("method", self.method, Method),
            anchors=arguments.whole("anchors", self.anchors, 1),
            least_range=arguments.number("least_range", self.least_range, 0),
        )


@dataclass(frozen=True)
class Fit:
    """A model, and whether the search for its parameters `converged`.

    `log_errors` are standard errors of the logs of the terms' parameters, and then of the likelihood's.
    A sparse fit has none. It has `sparse_error`: how far its mean is from the exact one on a patch of the
    samples, as a root mean square in posterior standard deviations.
    `family_scores` are the mean left-out log scores of the likelihoods that an automatic choice compared.
    """

    model: Model
    converged: bool
    log_errors: np.ndarray | None = None
    sparse_error: float | None = None
    family_scores: dict[Family, float] = field(default_factory=dict)


def fit(
    samples: Samples, settings: FitSettings | Seed = None, progress: Progress = SILENT, *, rng: Seed = None
) -> Fit:
    """Fit f = level + Σ g(covariate) + g(all covariates) + g(place) + g(place, year) + g(year) + g(day).

    Each g is a Gaussian process (Liu and Vanhatalo, sections 2 and 7), left out if its input does not vary.
    Variances and length scales are set to their posterior mode, and the posterior of f given those is
    the variational Gaussian. The result does not depend on the order of the samples.

    This fit draws no random numbers. It takes a seed, as `rng` or in the place of `settings`, so that
    `fit(data, rng)` reads the same in every workflow.
    """
    arguments.instance("samples", samples, Samples, "`Samples.at` makes them from coordinates.")
    arguments.instance("progress", progress, Progress)
    if settings is None or type(settings) is int or isinstance(settings, (np.integer, np.random.Generator)):
        rng, settings = rng if settings is None else settings, FitSettings()
    generator(rng)
    settings = arguments.instance("settings", settings, FitSettings)
    _check(samples, settings, progress)
    samples = samples.in_fixed_order()
    scaling = scaling_for(samples.points.covariates, samples.classes)
    points = scaling(samples.points)
    exact = settings.method == Method.EXACT or (
        settings.method == Method.AUTOMATIC and len(samples) <= EXACT_UP_TO
    )
    with one_blas_thread() if len(samples) <= _WORTH_THREADS else nullcontext():
        found, scores = _best_family(samples, points, settings, exact, progress.part(0, 0.5))
        found = (
            found.made_exact(settings.method == Method.EXACT, progress.part(0.5, 0.75)) if exact else found
        )
        spread, mode = found.variational(progress.part(0.75, 0.8))
    if not found.converged:
        progress.warn(
            "The search for the variances and length scales stopped before it had settled. Read the report's "
            "checks before using this model; fewer covariates or another likelihood may fit better."
        )
    prior, likelihood, latent, anchors = found.prior, found.data.likelihood, mode.latent, None
    if not exact:
        most = min(settings.anchors, MAX_ANCHORS, _LARGEST_BASIS // len(samples))
        anchors = choose_anchors(prior, points, mode.root**2, most, progress.part(0.8, 0.88))
    del mode  # its factor is as large as the posterior's
    data = averaged(found.data, spread)

    def refit(prior: Prior, start: np.ndarray) -> Posterior:
        return condition(prior, points, data, None if anchors is None else points[anchors], start, progress)

    posterior = refit(prior, latent)
    progress.update(0.92)
    if settings.rising_until is not None or settings.falling_from is not None:
        posterior = with_shape(posterior, settings.rising_until, settings.falling_from, refit)
    taming = (
        None
        if likelihood.is_gaussian
        else calibrate(posterior.field, points, data, posterior.mode.latent + spread / 2)
    )
    errors = found.errors * found.space.stretch(found.x)[:, None]
    doubts = errors[: len(log_parameters(prior.terms))]
    model = Model(samples, likelihood, posterior, anchors, scaling, spread, taming, doubts)
    log_errors = np.linalg.norm(errors, axis=1) if exact else None
    return Fit(
        model, found.converged, log_errors, None if exact else _check_against_exact(model, progress), scores
    )


def _best_family(
    samples: Samples, points: Points, settings: FitSettings, exact: bool, progress: Progress
) -> tuple[Found, dict[Family, float]]:
    families = plausible_families(samples.values) if settings.family is None else [settings.family]
    found: dict[Family, Found] = {}
    scores = {}
    for done, family in enumerate(families):
        data = Data(samples.values, samples.effort, Likelihood(family))
        space = parameter_space(
            points, data, settings.joint, settings.by_year, samples.classes, settings.least_range
        )
        try:
            part, first = (
                progress.part(done / len(families), (done + 1) / len(families)),
                found.get(families[0]),
            )
            if first is None or family == Family.GAUSSIAN:
                found[family] = search(space, points, data, exact, part)
            else:
                found[family] = first.with_family(space, data, part)
            if len(families) == 1:
                return found[family], {}
            scores[family] = found[family].left_out(progress.quiet())
        except NotConverged:
            if not scores and family == families[-1]:
                raise
            progress.info(f"The {family.title} likelihood could not be fitted to these values.")
    return found[best_of(found, scores)], {family: float(each.mean()) for family, each in scores.items()}


def _check_against_exact(model: Model, progress: Progress) -> float:
    samples, field = model.samples, model.posterior.field
    positions = samples.points.positions
    middle = positions[np.argmin(np.linalg.norm(positions - positions.mean(axis=0), axis=1))]
    nearest = np.argsort(np.linalg.norm(positions - middle, axis=1), kind="stable")[:_CHECK_SAMPLES]
    patch, start = samples[nearest], model.posterior.mode.latent[nearest]
    spread, points = None if model.spread is None else model.spread[nearest], model.scaling(patch.points)
    data = averaged(Data(patch.values, patch.effort, model.likelihood), spread)
    exact, sparse = (
        condition(field.prior, points, data, anchors, start, progress).field.at(points)
        for anchors in (None, field.anchors)
    )
    error = float(np.sqrt(np.mean((sparse.mean - exact.mean) ** 2 / np.maximum(exact.variance, 1e-300))))
    message = (
        f"Sparse fit on {len(field.anchors):,} anchors. On a patch of {len(patch):,} samples its mean "
        f"differs from the exact fit's by {error:.2f} standard deviations."
    )
    if error > _POOR_APPROXIMATION:
        progress.warn(f"{message} Fine detail is lost: raise `anchors`, or fit the region in parts.")
    else:
        progress.info(message)
    return error


def _check(samples: Samples, settings: FitSettings, progress: Progress) -> None:
    points, values = samples.points, samples.values
    limit = MAX_EXACT_SAMPLES if settings.method == Method.EXACT else MAX_SAMPLES
    if len(samples) > limit:
        cure = (
            "Choose the automatic `method`."
            if limit < MAX_SAMPLES
            else "Fit fewer years, or a part of the region."
        )
        raise InputError(f"There are {len(samples):,} samples, and this fit takes at most {limit:,}. {cure}")
    if points.covariates.shape[1] > MAX_COVARIATES:
        raise InputError(
            f"A model takes at most {MAX_COVARIATES} covariates. Leave out those that matter least."
        )
    if points.covariates.shape[1] != len(samples.covariate_names):
        raise InputError("Samples need one name in `covariate_names` for each column of their covariates.")
    if len(np.unique(points.positions, axis=0)) < 3:
        raise InputError(
            "The samples lie at fewer than three places, which cannot show a spatial pattern. Add more, or "
            "plan the first survey from a stated prior."
        )
    if settings.family != Family.GAUSSIAN and (settings.family is not None or not values.any()):
        if (values < 0).any():
            raise InputError(
                "Counts cannot be negative. Mend them, or choose the Gaussian likelihood (`family`)."
            )
        if not values.any():
            progress.warn(
                "Every count is zero. The model shows that the intensity is low where you looked, but cannot "
                "tell where it is higher: its variances and length scales are those of the prior."
            )
    shaped = settings.rising_until is not None or settings.falling_from is not None
    if shaped and np.ptp(points.values(SEASON), axis=0).max() == 0:
        raise InputError(
            "`rising_until` and `falling_from` shape the effect of the day, which needs samples from several "
            "days. Give each sample its `day`, or leave these two out."
        )
    rising, falling = settings.rising_until, settings.falling_from
    if rising is not None and falling is not None and 0 < rising - falling < 183:
        raise InputError(
            f"The day effect cannot rise until day {rising:g} and fall from day {falling:g}, which is "
            "earlier. Swap `rising_until` and `falling_from`."
        )
    for index, (name, column) in enumerate(zip(samples.covariate_names, points.covariates.T)):
        if np.ptp(column) == 0:
            value = samples.classes[index][int(column[0])] if index in samples.classes else f"{column[0]:g}"
            progress.warn(f"The covariate '{name}' is {value} at every sample, so it gets no effect.")
        elif index not in samples.classes and looks_like_classes(column):
            progress.warn(
                f"The covariate '{name}' has only {len(np.unique(column))} whole values, and looks like "
                "class codes. It is fitted as a quantity, in which 2 lies between 1 and 3. If they are "
                "codes, give it among the `classes`."
            )
