"""Trained search policies: plan a whole campaign ahead (Bonneau et al. 2013).

`train` takes a `SearchProblem` and gives a `Training`, which holds a `Policy` and how it measured beside its
rivals. `dumps` and `load` store a policy, and a `Follower` gives its next sites from the results so far.
The names below are the public interface; the modules behind them are private.
"""

from .effort import Settings
from .following import Follower
from .judging import Outcome
from .policy import Policy, Solver
from .problem import Criterion, SearchProblem
from .storage import dumps, load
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
    "train",
]
