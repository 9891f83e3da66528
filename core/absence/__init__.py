"""Surveys that show a pest to be absent, at a stated confidence and design prevalence.

    infestation = Infestation.of(risk, prevalence=0.01)
    plan = design(infestation, xy, detection=0.8, rng=1, confidence=0.95)
    years = assess(infestation, [0.2 ** visits_in_2023, 0.2 ** visits_in_2024], found=[False, False])

The names in `__all__` are public, and are kept from version to version. The modules are private.
"""

from .freedom import Freedom, assess
from .infestation import Infestation
from .planning import Plan, design

__all__ = ["Freedom", "Infestation", "Plan", "assess", "design"]
