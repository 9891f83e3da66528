"""Intensity surveys with a log-Gaussian Cox process (Liu and Vanhatalo).

1. `fit` turns `Samples` into a `Model`, which `model_to_json` and `load_model` store and read.
   `score`, `leave_one_out` and `effects` check it.
2. `scene_from_model`, or `scene_from_prior` with a `StatedPrior`, lays it over a region and a season.
   `Scene.moments` predicts.
3. `draw_sites` on an `acceptance_surface` or a `weight_surface` gives the rejection design, and
   `optimise` the optimised one.
4. An `Evaluator` scores any `Design`.

The names in `__all__` are kept from version to version. The modules are private.
"""

from ..placement.drawing import Base, draw_sites
from .checks import effects, leave_one_out, score
from .covariance import Points
from .evaluation import Design, Evaluator
from .fitting import FitSettings, Method, fit
from .inclusion import Inclusion, Rule, acceptance_surface, weight_surface
from .likelihood import Family, Likelihood
from .model import Model, Samples, load_model, model_to_json
from .optimising import Goal, optimise
from .planning import Criterion
from .scene import Scene, StatedPrior, scene_from_model, scene_from_prior

__all__ = [
    "Base",
    "Criterion",
    "Design",
    "Evaluator",
    "Family",
    "FitSettings",
    "Goal",
    "Inclusion",
    "Likelihood",
    "Method",
    "Model",
    "Points",
    "Rule",
    "Samples",
    "Scene",
    "StatedPrior",
    "acceptance_surface",
    "draw_sites",
    "effects",
    "fit",
    "leave_one_out",
    "load_model",
    "model_to_json",
    "optimise",
    "scene_from_model",
    "scene_from_prior",
    "score",
    "weight_surface",
]
