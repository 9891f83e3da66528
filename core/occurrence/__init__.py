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
For several years, `fit_years` takes a `History`, and `in_year` gives the model and survey of one of them.

The names in `__all__` are public, and are kept from version to version. The modules are private.
"""

from .calibration import HeldOutCheck, check_held_out
from .covariates import MAX_LEVELS, Covariate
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
from .smooth.detection import Detection
from .smooth.model import SmoothModel
from .spread.history import History
from .spread.rates import Rate, Rates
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
from .years import BackTest, YearsFit, fit_years, in_each_year, in_year

__all__ = [
    "EAST_WEST",
    "MAX_CLASSES",
    "MAX_LEVELS",
    "NORTH_SOUTH",
    "NOT_SEEN",
    "OTHER",
    "PLANNING_EFFORT",
    "Anisotropy",
    "BackTest",
    "Comparison",
    "Covariate",
    "Detection",
    "Field",
    "Fit",
    "Graph",
    "HeldOutCheck",
    "History",
    "Marginals",
    "Method",
    "Pattern",
    "PatternFit",
    "Places",
    "PottsModel",
    "Proposal",
    "Rate",
    "Rates",
    "Rehearsal",
    "Request",
    "Scores",
    "SmoothModel",
    "StoredModel",
    "Strategy",
    "Survey",
    "Visits",
    "YearsFit",
    "check_held_out",
    "compare",
    "design",
    "doubt_about_gaps",
    "doubts_about",
    "draw_map",
    "fit",
    "fit_years",
    "grid_graph",
    "in_each_year",
    "in_year",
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
