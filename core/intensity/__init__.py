"""Intensity surveys with a log-Gaussian Cox process (Liu and Vanhatalo).

Without QGIS, the verbs are those of every workflow: `fit`, `predict`, `design`, `save` and `load`.

    import numpy as np
    from nextsite.core import intensity
    from nextsite.core.grid import Grid
    from nextsite.core.region import Region

    region = Region(Grid(0, 3000, 100, 100, 30, 30), np.ones((30, 30), dtype=bool))
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 3000, (80, 2))
    samples = intensity.Samples.at(region.grid.ground, xy, rng.poisson(np.exp(xy[:, 0] / 1500)))
    intensity.save(intensity.fit(samples, 0).model, "model.json")
    prediction = intensity.predict(intensity.load("model.json"), region, 0)
    print(prediction.expected.mean(), intensity.design(prediction, 5, 0).sites.xy)

The steps beneath them give finer control:

1. `fit` turns `Samples` into a `Model`, which `model_to_json` and `load_model` store and read.
   `score`, `leave_one_out` and `effects` check it. Its covariance is a sum of `Term`s, whose inputs are
   named `SPACE`, `YEAR`, `SEASON` (the day of the year, on a circle) and by `covariate_input`.
2. `scene_from_model`, or `scene_from_prior` with a `StatedPrior`, lays it over a region and a season.
   `Scene.moments` predicts, `totals` sums with intervals, and `support` says how far that is a guess.
3. `draw_sites` on an `acceptance_surface` or a `weight_surface` gives the rejection design, and
   `optimise` the optimised one.
4. An `Evaluator` scores any `Design`. `compare` sets it beside others of its size, and `growth` shows
   what an optimised design gains as it grows.

`check_size` and `check_sites` refuse a season or a design that is too large, before any work is done.

The names in `__all__` are public, and are kept from version to version. The modules are private.
"""

from ..latent.covariance import SEASON, SPACE, YEAR, Points, Term, covariate_input
from ..latent.likelihood import Family, Likelihood
from ..placement.drawing import Base, draw_sites
from .abundance import Support, Total, support, totals
from .designs.comparison import Comparison, Entry, Equivalent, Growth, compare, growth
from .designs.criteria import Criterion, Design
from .designs.evaluation import Estimate, Evaluator, Scores, check_sites, default_draws, total_cv
from .designs.inclusion import Inclusion, Rule, acceptance_surface, weight_surface
from .designs.optimising import Goal, Optimised, optimise
from .model.diagnostics import Effect, Score, effects, leave_one_out, score
from .model.fitting import Fit, FitSettings, Method, fit
from .model.lgcp import Model, Samples
from .model.storage import load_model, model_to_json
from .scene import Scene, check_size
from .staging import StatedPrior, scene_from_model, scene_from_prior
from .workflow import Prediction, design, load, predict, save

__all__ = [
    "SEASON",
    "SPACE",
    "YEAR",
    "Base",
    "Comparison",
    "Criterion",
    "Design",
    "Effect",
    "Entry",
    "Equivalent",
    "Estimate",
    "Evaluator",
    "Family",
    "Fit",
    "FitSettings",
    "Goal",
    "Growth",
    "Inclusion",
    "Likelihood",
    "Method",
    "Model",
    "Optimised",
    "Points",
    "Prediction",
    "Rule",
    "Samples",
    "Scene",
    "Score",
    "Scores",
    "StatedPrior",
    "Support",
    "Term",
    "Total",
    "acceptance_surface",
    "check_sites",
    "check_size",
    "compare",
    "covariate_input",
    "default_draws",
    "design",
    "draw_sites",
    "effects",
    "fit",
    "growth",
    "leave_one_out",
    "load",
    "load_model",
    "model_to_json",
    "optimise",
    "predict",
    "save",
    "scene_from_model",
    "scene_from_prior",
    "score",
    "support",
    "total_cv",
    "totals",
    "weight_surface",
]
