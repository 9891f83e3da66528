"""Samples, and the model fitted to them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import arguments
from ...errors import InputError
from ...geodesy import Ground
from ...latent.covariance import SPACE, Points, Term
from ...latent.likelihood import Likelihood
from ...latent.posterior import Posterior
from ...placement.neighbours import median_spacing
from .covariates import Scaling, class_name
from .extrapolation import Taming

# A sparse fit holds samples × anchors numbers, and an exact one several matrices of samples × samples.
# These limits keep each within about 2 GB.
MAX_SAMPLES = 100_000
MAX_EXACT_SAMPLES = 4_000
MAX_ANCHORS = 4_000


@dataclass(frozen=True)
class Samples:
    """`(n,)` counts (or Gaussian values) with their effort. Unknown days and years are zero throughout.

    `Samples.at` makes them from coordinates.
    `planar` says that the positions are on a plane, from a layer with no CRS, and not on the earth.
    `classes` has the class names of each categorical covariate, whose column holds positions among them.
    """

    points: Points
    values: np.ndarray
    effort: np.ndarray
    covariate_names: tuple[str, ...] = ()
    planar: bool = False
    classes: Mapping[int, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        points = arguments.instance("points", self.points, Points, "`Samples.at` takes coordinates.")
        n, cure = len(points), "Leave out the samples that lack one."
        arguments.array("positions", points.positions, (n, 3), cure=cure)
        for name in ("day", "year", "covariates"):
            arguments.array(name, getattr(points, name), getattr(points, name).shape, cure=cure)
        arguments.keep(
            self,
            values=arguments.array("values", self.values, (n,), cure=cure),
            effort=arguments.array("effort", self.effort, (n,), above=0, cure=cure),
            covariate_names=tuple(self.covariate_names),
        )
        for column, names in self.classes.items():
            column = arguments.whole("classes", column, 0, points.covariates.shape[1] - 1)
            arguments.wholes("covariates", points.covariates[:, column], (n,), 0, len(names) - 1)

    @staticmethod
    def at(
        ground: Ground,
        xy: np.ndarray,
        values: np.ndarray,
        *,
        effort: np.ndarray | None = None,
        day: np.ndarray | None = None,
        year: np.ndarray | None = None,
        covariates: Mapping[str, np.ndarray] | None = None,
        classes: Mapping[str, np.ndarray] | None = None,
    ) -> Samples:
        """Samples at the `(n, 2)` coordinates `xy` in the CRS of `ground`.

        The other arrays are `(n,)`: `effort` is 1 unless given, `day` is the day of the year, and
        `covariates` holds one array under each name. So does `classes`, for categorical covariates of whole
        numbers or text. These come after the others, and `Model.class_positions` prepares their maps.
        """
        arguments.instance("ground", ground, Ground, "It is the `ground` of your grid.")
        positions = ground.positions(arguments.array("xy", xy, (None, 2)))
        n, named = len(positions), covariates or {}
        columns = [arguments.array(f"covariates[{name!r}]", named[name], (n,)) for name in named]
        levels = {}
        for name, labels in (classes or {}).items():
            if np.shape(labels) != (n,):
                raise InputError(
                    f"`classes[{name!r}]` must have the shape ({n},), and has {np.shape(labels)}."
                )
            found, positions_among = np.unique(labels, return_inverse=True)
            levels[len(columns)] = tuple(map(class_name, found.tolist()))
            columns.append(positions_among)
        days, years = (np.zeros(n) if each is None else each for each in (day, year))
        points = Points(positions, days, years, np.reshape(columns, (len(columns), n)).T)
        efforts = np.ones(n) if effort is None else effort
        return Samples(points, values, efforts, (*named, *(classes or {})), ground.is_planar, levels)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Samples:
        parts = self.points[index], self.values[index], self.effort[index]
        return Samples(*parts, self.covariate_names, self.planar, self.classes)

    def in_fixed_order(self) -> Samples:
        """The same samples, in an order that does not depend on the order they came in."""
        p = self.points
        return self[np.lexsort((self.effort, self.values, *p.covariates.T, p.day, p.year, *p.positions.T))]


@dataclass(frozen=True)
class Model:
    """A fitted log-Gaussian Cox process: a count has mean effort × exp(f), and f is a Gaussian process.

    f is a constant plus a sum of `terms`. `anchors` index the samples of a sparse fit; None if it is exact.
    The terms see the covariates through `scaling`. `spread` is the variational posterior's variance at each
    sample, or None for Laplace's posterior. `taming` holds back the expected count far from the samples.
    `doubts` is S, with S S' the covariance of the logs of the terms' parameters.
    """

    samples: Samples
    likelihood: Likelihood
    posterior: Posterior
    anchors: np.ndarray | None = None
    scaling: Scaling = Scaling()  # noqa: RUF009 - it is frozen
    spread: np.ndarray | None = None
    taming: Taming | None = None
    doubts: np.ndarray | None = None

    def class_positions(self, column: int, labels: Any) -> np.ndarray:
        """An array of one categorical covariate's codes or names, as `predict` takes it.

        NaN stays NaN. A class that no sample had gets a position of its own, past the known ones.
        """
        if column not in self.samples.classes:
            raise InputError(
                f"`column` must be one of the categorical covariates: {list(self.samples.classes)}."
            )
        known = {name.casefold(): at for at, name in enumerate(self.samples.classes[column])}
        found, slot = np.unique(labels, return_inverse=True)
        own = [
            np.nan if each != each else known.setdefault(class_name(each).casefold(), len(known))
            for each in found.tolist()
        ]
        return np.array(own, dtype=float)[slot].reshape(np.shape(labels))

    @property
    def terms(self) -> tuple[Term, ...]:
        """The parts of the prior covariance of f, with their fitted variances and length scales."""
        return self.posterior.field.prior.terms

    def uses(self, name: str) -> bool:
        """Whether any term has this input: `SPACE`, `YEAR`, `SEASON` or a `covariate_input`."""
        return any(name in term.inputs for term in self.terms)

    @property
    def range(self) -> float:
        """The Matérn length scale of the spatial effect, in metres."""
        return next(term.scales[0] for term in self.terms if term.inputs == (SPACE,))

    @property
    def spacing(self) -> float:
        """The median distance from a sampled place to the next, in metres."""
        return median_spacing(self.samples.points.positions)


def check_model(model: Model) -> Model:
    return arguments.instance("model", model, Model, "It is the `model` of what `fit` gives, or from `load`.")
