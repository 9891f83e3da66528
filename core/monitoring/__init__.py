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

from .closedform import Criterion
from .design import TransectDesign, check_rules, design_transects
from .estimate import estimate_total
from .fit import DynamicFit, Parameter, fit_dynamic_model
from .forecast import Forecast, forecast_cautions, forecast_counts
from .history import CountHistory
from .model import DynamicModel
from .records import CountRecords, Network, assemble_history
from .rivals import Rival
from .rules import Rules
from .scoring import Score
from .settings import Priors, Sampling
from .simulate import SimulatedCounts, simulate_counts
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
