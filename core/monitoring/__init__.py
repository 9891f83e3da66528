"""Monitoring networks: totals and trends, and which transects to count next (Wikle and Royle 2005).

Without QGIS, the verbs are those of every workflow: `fit`, `predict`, `design`, `save` and `load`.

    import numpy as np
    from nextsite.core import monitoring

    rng = np.random.default_rng(0)
    network = monitoring.Network(list("ABCDEFGH"), rng.uniform(0, 50_000, (8, 2)))
    counts = rng.poisson(rng.gamma(4, 3, (8, 1)), (8, 5)).ravel()
    records = monitoring.CountRecords(np.repeat(network.ids, 5), np.tile(range(2020, 2025), 8), counts)
    history = monitoring.assemble_history(network, records)
    monitoring.save(monitoring.fit(history, 0, spatial=False).model, "model.json")
    forecast = monitoring.predict(monitoring.load("model.json"), history, 0)
    plan = monitoring.design(forecast, history, monitoring.Rules(count=3), 0)
    print(forecast.totals.mean[0], [history.ids[index] for index in plan.visits[0]])

`Dynamics`, `Priors` and `Sampling` set the fit. `indices` gives its totals, indices and trend, and
`goodness_of_fit` sets it beside the counts. `check_rules` and `check_base_year` refuse a bad setting before
the fit is paid for, and `forecast_cautions` names the transects that make a forecast doubtful.
`estimate_total` updates the total once the counts are in; `simulate_counts` runs the published model forward.

In shapes, n is the transects, T the years of history, H the years to plan and S the draws.
The names in `__all__` are public, and are kept from version to version. The modules are private.
"""

from .designs.baselines import Rival
from .designs.estimate import estimate_total
from .designs.linear_predictor import Criterion
from .designs.rules import Rules
from .designs.scoring import Score
from .designs.transects import TransectDesign, check_rules, design_transects
from .goodness import Goodness, goodness_of_fit
from .history import CountHistory
from .inputs import CountRecords, Network
from .model.dynamic import DynamicModel
from .model.effects.model import EffectsModel
from .model.fitting import fit_dynamic_model
from .model.forecast import Forecast, forecast_cautions, forecast_counts
from .model.results import DynamicFit, Parameter
from .model.settings import Dynamics, Priors, Sampling
from .model.simulate import SimulatedCounts, simulate_counts
from .records import assemble_history
from .summary import Estimate
from .trends import Indices, Trend, check_base_year, indices
from .workflow import design, fit, load, predict, save

__all__ = [
    "CountHistory",
    "CountRecords",
    "Criterion",
    "DynamicFit",
    "DynamicModel",
    "Dynamics",
    "EffectsModel",
    "Estimate",
    "Forecast",
    "Goodness",
    "Indices",
    "Network",
    "Parameter",
    "Priors",
    "Rival",
    "Rules",
    "Sampling",
    "Score",
    "SimulatedCounts",
    "TransectDesign",
    "Trend",
    "assemble_history",
    "check_base_year",
    "check_rules",
    "design",
    "design_transects",
    "estimate_total",
    "fit",
    "fit_dynamic_model",
    "forecast_cautions",
    "forecast_counts",
    "goodness_of_fit",
    "indices",
    "load",
    "predict",
    "save",
    "simulate_counts",
]
