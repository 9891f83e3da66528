"""Trained search policies: plan a whole campaign ahead (Bonneau et al. 2013).

`train` takes a `SearchProblem` and gives a `Training`, which holds a `Policy` and how it measured beside its
rivals; `Settings` choose the `Solver` and the effort. `save` and `load` store a policy, and a `Follower`
gives its next sites from the results so far:

    policy = train(SearchProblem(survey, model, places, count=20), rng).policy
    sites, _ = Follower(policy, survey_so_far, model, places).next_sites(Request())

The names in `__all__` are public, and are kept from version to version. The modules are private.
"""

from .following import Follower
from .policy import Policy
from .problem import Criterion, SearchProblem
from .settings import Settings, Solver
from .simulation.evaluation import Outcome
from .storage import dumps, load, save
from .training import Training, train

__all__ = [
    "Criterion",
    "Follower",
    "Outcome",
    "Policy",
    "SearchProblem",
    "Settings",
    "Solver",
    "Training",
    "dumps",
    "load",
    "save",
    "train",
]
