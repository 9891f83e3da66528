"""The dialog of `fitdynamicmodel`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, monitoring, shared


def declare() -> list[kinds.Parameter]:
    return [
        *monitoring.count_inputs(),
        *monitoring.fit_settings(),
        shared.seed(),
        shared.model_output(),
        *monitoring.forecast_outputs(),
        kinds.features_output(
            "TOTALS",
            "Estimated total for every year",
            "A table of the network's total in each year, with its 95% interval, and the forecast.",
            kinds.TABLE,
            main=False,
        ),
        shared.report_output(),
        kinds.number_output("LAST_TOTAL", "Estimated total in the last counted year"),
        kinds.number_output("SIGMA2", "Variance of the yearly change"),
        kinds.number_output("RANGE", "Range of the spatial correlation, in metres"),
        kinds.number_output("TREND", "Change in the log count a year"),
        kinds.number_output("MIN_ESS", "Smallest effective sample size"),
        kinds.number_output("MAX_RHAT", "Largest R-hat"),
    ]


DIALOG = Dialog(
    "Fit dynamic count model",
    Group.MONITORING,
    "Learns from past counts how the transects of a network change from year to year. It estimates the total "
    "for every year, also where transects were missed, and forecasts the next. The model goes into "
    "'Choose transects to survey'.\n\nThe method is that of Wikle and Royle (2005).",
    ["monitoring", "transect", "route", "count", "trend", "forecast", "abundance", "population", "MCMC"],
    declare,
)
