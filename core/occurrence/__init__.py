"""Occurrence maps: a hidden Potts field with imperfect detection, and adaptive search (Peyrard et al. 2013).

    survey = Survey.blank(grid_graph(inside)).after(searched_sites, results)
    model = fit(survey, rng).model
    marginals = map_survey(model, survey, rng)
    proposal, chances = propose_for(model, survey, places, Request(count=40), rng)

`map_survey` and `propose_for` work at any size. Beneath them, `PottsModel.field` gives the `Field` that
`infer` maps, `propose` searches and `simulate` draws from. `compare` rehearses whole campaigns, and the
`policy` package plans one ahead. `check_held_out`, `doubts_about`, `doubt_about_gaps` and
`occupied_interval` say how far to trust a result. `StoredModel` is the model file.

The names in `__all__` are public, and are kept from version to version. The modules are private.
"""

from .campaign import Comparison, Rehearsal, compare
from .covariates import Covariate
from .doubts import doubt_about_gaps, doubts_about
from .field import Field
from .fitting import Anisotropy, Fit, fit
from .graph import EAST_WEST, NORTH_SOUTH, OTHER, Graph, grid_graph, neighbouring_points, network_graph
from .held_out import HeldOutCheck, check_held_out
from .inference import PLANNING_EFFORT, Marginals, Method, infer
from .large import map_survey, propose_for
from .model import MAX_CLASSES, PottsModel
from .occupancy import occupied_interval
from .proposal import propose
from .request import Places, Proposal, Request
from .sampling import simulate
from .storage import StoredModel
from .strategies import Strategy
from .survey import NOT_SEEN, Survey

__all__ = [
    "EAST_WEST",
    "MAX_CLASSES",
    "NORTH_SOUTH",
    "NOT_SEEN",
    "OTHER",
    "PLANNING_EFFORT",
    "Anisotropy",
    "Comparison",
    "Covariate",
    "Field",
    "Fit",
    "Graph",
    "HeldOutCheck",
    "Marginals",
    "Method",
    "Places",
    "PottsModel",
    "Proposal",
    "Rehearsal",
    "Request",
    "StoredModel",
    "Strategy",
    "Survey",
    "check_held_out",
    "compare",
    "doubt_about_gaps",
    "doubts_about",
    "fit",
    "grid_graph",
    "infer",
    "map_survey",
    "neighbouring_points",
    "network_graph",
    "occupied_interval",
    "propose",
    "propose_for",
    "simulate",
]
