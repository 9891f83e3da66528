"""Fits the additive log-Gaussian Cox process of Liu and Vanhatalo to samples."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import numpy as np

from ... import arguments
from ...blas import one_blas_thread
from ...errors import InputError
from ...latent.blocks import Partition, split_in_space
from ...latent.covariance import SEASON, SPACE, Points
from ...latent.evidence import exact_evidence, sparse_evidence
from ...latent.laplace import Data
from ...latent.likelihood import Family, Likelihood
from ...latent.posterior import Posterior, choose_anchors, condition
from ...latent.prior import Prior
from ...progress import SILENT, Progress
from ...seeds import Seed, generator
from .hyperparameters import EvidenceFunction, Objective, Space, minimise, parameter_space
from .lgcp import MAX_ANCHORS, MAX_EXACT_SAMPLES, MAX_SAMPLES, Model, Samples
from .season_shape import with_shape

# An exact fit's time grows with the cube of the samples, and passes a minute here.
EXACT_UP_TO = 3000
# Each adds three parameters to the search.
MAX_COVARIATES = 30
# Below this the exact search is quick enough without a sparse one to lead the way.
_SMALL = 400
# Samples above which the linear algebra library gains from its own threads.
_WORTH_THREADS = 1500
# Samples that tie the blocks together. They need carry only the smooth terms.
_INDUCING = 200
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

    The day effect is made to rise up to the day `rising_until`, and to fall from the day `falling_from`.
    `anchors` is the most samples that carry a sparse posterior. `joint` and `by_year` allow the covariates'
    joint effect and the space by year effect.
    """

    family: Family = Family.POISSON
    rising_until: float | None = None
    falling_from: float | None = None
    method: Method = Method.AUTOMATIC
    anchors: int = 2500
    joint: bool = True
    by_year: bool = True

    def __post_init__(self) -> None:
        for name in ("rising_until", "falling_from"):
            if getattr(self, name) is not None:
                arguments.number(name, getattr(self, name), 0, 366)
        arguments.keep(
            self,
            family=arguments.choice("family", self.family, Family),
            method=arguments.choice("method", self.method, Method),
            anchors=arguments.whole("anchors", self.anchors, 1),
        )


@dataclass(frozen=True)
class Fit:
    """A model, and whether the search for its parameters `converged`.

    `log_errors` are standard errors of the logs of the terms' parameters, and then of the likelihood's.
    A sparse fit has none. It has `sparse_error`: how far its mean is from the exact one on a patch of the
    samples, as a root mean square in posterior standard deviations.
    """

    model: Model
    converged: bool
    log_errors: np.ndarray | None = None
    sparse_error: float | None = None


def fit(
    samples: Samples, settings: FitSettings | Seed = None, progress: Progress = SILENT, *, rng: Seed = None
) -> Fit:
    """Fit f = level + Σ g(covariate) + g(all covariates) + g(place) + g(place, year) + g(day).

    Each g is a Gaussian process (Liu and Vanhatalo, sections 2 and 7), left out if its input does not vary.
    Variances and length scales are set to their posterior mode, and the posterior of f given those is
    Laplace's approximation. The result does not depend on the order of the samples.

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
    points, data = samples.points, Data(samples.values, samples.effort, Likelihood(settings.family))
    exact = settings.method == Method.EXACT or (
        settings.method == Method.AUTOMATIC and len(samples) <= EXACT_UP_TO
    )
    space = parameter_space(points, data, settings.joint, settings.by_year)
    with one_blas_thread() if len(samples) <= _WORTH_THREADS else nullcontext():
        x, converged, errors, latent = _search(
            space, points, data, exact, progress.part(0, 0.85 if exact else 0.7)
        )
    if not converged:
        progress.warn(
            "The search for the variances and length scales stopped before it had settled. Read the report's "
            "checks before using this model; fewer covariates or another likelihood may fit better."
        )
    terms, likelihood = space.unpack(x)
    prior, data = Prior(terms, space.level), replace(data, likelihood=likelihood)
    anchors = None
    if not exact:
        most = min(settings.anchors, MAX_ANCHORS, _LARGEST_BASIS // len(samples))
        precision = likelihood.slopes(data.y, data.effort, latent)[1]
        anchors = choose_anchors(prior, points, precision, most, progress.part(0.7, 0.85))

    def refit(prior: Prior, start: np.ndarray) -> Posterior:
        return condition(prior, points, data, None if anchors is None else points[anchors], start, progress)

    posterior = refit(prior, latent)
    progress.update(0.92)
    if settings.rising_until is not None or settings.falling_from is not None:
        posterior = with_shape(posterior, settings.rising_until, settings.falling_from, refit)
    model = Model(samples, likelihood, posterior, anchors)
    return Fit(model, converged, errors, None if exact else _check_against_exact(model, progress))


def _search(
    space: Space, points: Points, data: Data, exact: bool, progress: Progress
) -> tuple[np.ndarray, bool, np.ndarray | None, np.ndarray]:
    """A cheap objective finds the mode and its curvature; the exact one then needs only a few steps."""
    small = exact and len(points) <= _SMALL
    evidence = exact_evidence if small else _sparse_objective(space, points, exact, progress)
    objective = Objective(space, points, data, evidence, progress.part(0, 0.6 if exact else 1))
    x, converged = minimise(objective, space.start, np.diag(_rough_errors(space, len(points))))
    errors = None
    if exact:
        scale, latent = objective.uncertainty(x), objective.latent
        errors = np.linalg.norm(scale, axis=1)
        objective = Objective(space, points, data, exact_evidence, progress.part(0.6, 1))
        objective.latent = latent
        x, converged = minimise(objective, x, scale)
    return x, converged, errors, np.asarray(objective.latent)


def _sparse_objective(
    space: Space, points: Points, leads_the_way: bool, progress: Progress
) -> EvidenceFunction:
    unit, prior = space.units[-1].variance, Prior(space.unpack(space.start)[0])
    most = min(30 + 6 * len(space.start), _INDUCING) if leads_the_way else _INDUCING
    inducing = choose_anchors(prior, points, np.full(len(points), 1 / unit), most, progress.quiet())
    blocks = split_in_space(points.positions, 128 if len(points) <= EXACT_UP_TO else 256)
    return partial(sparse_evidence, Partition(blocks, inducing, 1e-6 * unit))


def _rough_errors(space: Space, samples: int) -> list[float]:
    """More samples pin down the spatial terms and the likelihood, but hardly the smooth effects."""
    local, errors = min(0.3, 8 / samples**0.5), []
    for term in space.units[1:]:
        errors += [local if SPACE in term.inputs else 0.3] * (1 + len(term.inputs))
    return errors + [local / 2] * (len(space.signs) - len(errors))


def _check_against_exact(model: Model, progress: Progress) -> float:
    samples, field = model.samples, model.posterior.field
    positions = samples.points.positions
    middle = positions[np.argmin(np.linalg.norm(positions - positions.mean(axis=0), axis=1))]
    nearest = np.argsort(np.linalg.norm(positions - middle, axis=1), kind="stable")[:_CHECK_SAMPLES]
    patch, start = samples[nearest], model.posterior.mode.latent[nearest]
    data = Data(patch.values, patch.effort, model.likelihood)
    exact, sparse = (
        condition(field.prior, patch.points, data, anchors, start, progress).field.at(patch.points)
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
    if settings.family != Family.GAUSSIAN:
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
    for name, column in zip(samples.covariate_names, points.covariates.T):
        if np.ptp(column) == 0:
            progress.warn(f"The covariate '{name}' is {column[0]:g} at every sample, so it gets no effect.")
