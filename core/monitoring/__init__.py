"""Monitoring networks: which transects to count next year (Wikle and Royle 2005).

    history = assemble_history(Network(ids, positions), CountRecords(row_ids, years, counts))
    fit = fit_dynamic_model(history, rng)
    forecast = forecast_counts(fit.model, history, rng)
    design = design_transects(forecast, history, Rules(count=20), rng)
    chosen = [history.ids[i] for i in design.visits[0]]

`Priors` and `Sampling` set the fit, and `DynamicModel.to_json` and `load` store it. `check_rules` refuses a
plan before the fit is paid for, and `forecast_cautions` names the transects that make a forecast doubtful.
`estimate_total` updates the total once the counts are in; `simulate_counts` runs the model forward.

In shapes, n is the transects, T the years of history, H the years to plan and S the draws.
The names in `__all__` are public, and are kept from version to version. The modules are private.
"""

from .designs.baselines import Rival
from .designs.estimate import estimate_total
from .designs.linear_predictor import Criterion
from .designs.rules import Rules
from .designs.scoring import Score
from .designs.transects import TransectDesign, check_rules, design_transects
from .history import CountHistory
from .model.dynamic import DynamicModel
from .model.fitting import DynamicFit, Parameter, fit_dynamic_model
from .model.forecast import Forecast, forecast_cautions, forecast_counts
from .model.settings import Priors, Sampling
from .model.simulate import SimulatedCounts, simulate_counts
from .records import CountRecords, Network, assemble_history
from .summary import Estimate

__all__ = [
    "CountHistory",
    "CountRecords",
    "Criterion",
    "DynamicFit",
    "DynamicModel",
    "Estimate",
    "Forecast",
    "Network",
    "Parameter",
    "Priors",
    "Rival",
    "Rules",
    "Sampling",
    "Score",
    "SimulatedCounts",
    "TransectDesign",
    "assemble_history",
    "check_rules",
    "design_transects",
    "estimate_total",
    "fit_dynamic_model",
    "forecast_cautions",
    "forecast_counts",
    "simulate_counts",
]
