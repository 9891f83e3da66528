"""The verbs that every workflow has. `fit` is in `model.fitting`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import arguments, modelfile
from ..placement.spacing import NO_RULES, SiteRules
from ..progress import SILENT, Progress
from ..region import Region
from ..seeds import Seed, generator
from .designs.criteria import Criterion
from .designs.optimising import Goal, Optimised, optimise
from .model.lgcp import Model, check_model
from .model.storage import load_model, model_to_json
from .scene import Scene
from .staging import scene_from_model


@dataclass(frozen=True)
class Prediction:
    """Maps of `(days, rows, cols)`, with NaN outside the area, and the `scene` that they come from.

    `expected` is the mean count for unit effort. `log_mean` and `log_variance` are the posterior moments of
    its logarithm, or of the value itself under a Gaussian likelihood.
    """

    scene: Scene
    expected: np.ndarray
    log_mean: np.ndarray
    log_variance: np.ndarray


def predict(
    model: Model,
    region: Region,
    rng: Seed = None,
    *,
    covariates: Sequence[np.ndarray] = (),
    days: np.ndarray | None = None,
    year: float | None = None,
    progress: Progress = SILENT,
) -> Prediction:
    """Map a model over a region.

    `covariates` are `(rows, cols)` maps in the model's order and units. `days` are days of the year, by
    default the samples' middle one, and `year` is by default their last. The maps do not depend on `rng`.
    """
    generator(rng)
    year = check_model(model).samples.points.year.max() if year is None else year
    scene = scene_from_model(region, model, covariates, days, year, progress=progress)
    mean, variance = scene.moments(progress=progress)
    layers = scene.intensity(mean, variance), mean, variance
    return Prediction(scene, *(np.array([scene.on_grid(day) for day in each]) for each in layers))


def design(
    prediction: Prediction,
    count: int,
    rng: Seed = None,
    *,
    criterion: Criterion = Criterion.LATENT_VARIANCE,
    effort: float | None = None,
    rules: SiteRules = NO_RULES,
    progress: Progress = SILENT,
) -> Optimised:
    """The `count` sites that would improve a prediction most, on its region, its days and its year.

    `effort` is that of each planned sample, by default the old samples' median. `optimise` also takes
    budgets, costs, candidate places and several species, and `draw_sites` gives a probability sample.
    """
    scene = arguments.instance("prediction", prediction, Prediction, "`predict` gives one.").scene
    if effort is not None:
        scene = replace(scene, effort=arguments.number("effort", effort, above=0))
    return optimise([scene], Goal(count, criterion=criterion), rng, rules, progress)


def save(model: Model, path: str | Path) -> None:
    """Write a model file. It holds the samples and their positions, so share it as you would them."""
    modelfile.save(path, model_to_json(model))


def load(path: str | Path, progress: Progress = SILENT) -> Model:
    """Read a file written by `save`, or by the toolbox's fit."""
    return load_model(path, progress)
