"""Occurrence maps: a smooth field or a hidden Potts field, imperfect detection, and adaptive search.

    survey = Survey.on_grid(grid, inside, searched_xy, results)
    model = fit(survey, rng=1).model
    probabilities = predict(model, survey, rng=1).occupied
    next_xy = survey.places.xy(design(model, survey, Request(count=40), rng=1).sites)
    save(model, "model.json")  # and `load`

`predict` and `design` work at any size. `fit` chooses the `Pattern`. For the Potts field of Peyrard
et al. (2013), `PottsModel.field` gives the `Field` that `infer` maps,
 `propose` searches and `simulate` draws from. `compare` rehearses whole campaigns, and the
`policy` package plans one ahead. `check_held_out`, `doubts_about`, `doubt_about_gaps` and
`occupied_interval` say how far to trust a result. `StoredModel` is the model file.

The names in `__all__` are public, and are kept from version to version. The modules are private.
"""

from .calibration import HeldOutCheck, check_held_out
from .covariates import MAX_LEVELS, Covariate
from .detection import Detection
from .diagnostics import doubt_about_gaps, doubts_about
from .fitting import Pattern, PatternFit, fit
from .graph import EAST_WEST, NORTH_SOUTH, OTHER, Graph, grid_graph, neighbouring_points, network_graph
from .held_out import Scores
from .places import Places
from .potts.field import Field
from .potts.fitting import Anisotropy, Fit
from .potts.inference import PLANNING_EFFORT, Marginals, Method, infer
from .potts.mcmc import simulate
from .potts.model import PottsModel
from .rehearsal import Comparison, Rehearsal, compare
from .search.proposal import propose
from .search.request import Proposal, Request
from .search.strategies import Strategy
from .smooth.model import SmoothModel
from .storage import StoredModel
from .survey import MAX_CLASSES, NOT_SEEN, Survey
from .visits import Visits
from .workflow import (
    design,
    draw_map,
    load,
    map_survey,
    occupied_interval,
    predict,
    probability_deviation,
    propose_for,
    save,
)

__all__ = [
    "EAST_WEST",
    "MAX_CLASSES",
    "MAX_LEVELS",
    "NORTH_SOUTH",
    "NOT_SEEN",
    "OTHER",
    "PLANNING_EFFORT",
    "Anisotropy",
    "Comparison",
    "Covariate",
    "Detection",
    "Field",
    "Fit",
    "Graph",
    "HeldOutCheck",
    "Marginals",
    "Method",
    "Pattern",
    "PatternFit",
    "Places",
    "PottsModel",
    "Proposal",
    "Rehearsal",
    "Request",
    "Scores",
    "SmoothModel",
    "StoredModel",
    "Strategy",
    "Survey",
    "Visits",
    "check_held_out",
    "compare",
    "design",
    "doubt_about_gaps",
    "doubts_about",
    "draw_map",
    "fit",
    "grid_graph",
    "infer",
    "load",
    "map_survey",
    "neighbouring_points",
    "network_graph",
    "occupied_interval",
    "predict",
    "probability_deviation",
    "propose",
    "propose_for",
    "save",
    "simulate",
]
