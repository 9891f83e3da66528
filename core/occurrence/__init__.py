"""Occurrence maps: a hidden Potts field with imperfect detection, and adaptive search (Peyrard et al. 2013).

A `Survey` on a `Graph` and a `PottsModel` (stated, or from `fit`) give a `Field`. `infer` maps it, `propose`
chooses the next searches, `simulate` draws from it and `compare` rehearses whole campaigns. The
`policy` package trains policies that plan a whole campaign ahead.
`map_survey` and `propose_for` go from a survey to its map or its next searches in one step, at any size.
The names below are the public interface; the modules behind them are private.
"""

from .campaign import Comparison, Rehearsal, compare
from .covariates import Covariate
from .field import Field
from .fitting import Anisotropy, Fit, fit
from .graph import Graph, grid_graph, network_graph
from .inference import Marginals, Method, infer
from .large import map_survey, propose_for
from .model import PottsModel
from .occupancy import occupied_interval
from .proposal import Places, Proposal, Request, propose
from .sampling import simulate
from .storage import StoredModel
from .strategies import Strategy
from .survey import NOT_SEEN, Survey

__all__ = [
    "NOT_SEEN",
    "Anisotropy",
    "Comparison",
    "Covariate",
    "Field",
    "Fit",
    "Graph",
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
    "compare",
    "fit",
    "grid_graph",
    "infer",
    "map_survey",
    "network_graph",
    "occupied_interval",
    "propose",
    "propose_for",
    "simulate",
]
