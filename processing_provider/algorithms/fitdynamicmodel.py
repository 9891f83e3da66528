"""The dialog of `fitdynamicmodel`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, monitoring, shared


def declare() -> list[kinds.Parameter]:
    return [
        *monitoring.count_inputs(),
        kinds.field(
            "REGION_FIELD",
            "Region field",
            "A field of the transects, such as the province. Each region gets totals, indices and a trend.",
            "TRANSECTS",
        ),
        kinds.integer(
            "BASE_YEAR", "Base year of the index", "The year whose index is 1. By default the first."
        ),
        *monitoring.fit_settings(),
        shared.seed(),
        shared.model_output(),
        *monitoring.forecast_outputs(),
        kinds.features_output(
            "TOTALS",
            "Estimated total for every year",
            "A table of the total and the index in each year, with 95% intervals, and the forecast. It has "
            "rows for the whole network and for each region.",
            kinds.TABLE,
            main=False,
        ),
        shared.report_output(),
        kinds.number_output("LAST_TOTAL", "Estimated total in the last counted year"),
        kinds.number_output("TOTAL_TREND", "Slope of the log totals, a year"),
        kinds.number_output("TOTAL_TREND_LOW", "Low end of that slope's 95% interval"),
        kinds.number_output("TOTAL_TREND_HIGH", "High end of that slope's 95% interval"),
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
    "and an index for every year, also where transects were missed, gives their trend, and forecasts the "
    "next year. The model goes into 'Choose transects to survey'.\n\nThe method is that of Wikle and Royle "
    "(2005), with site and year effects and overdispersion added.",
    [
        "monitoring",
        "transect",
        "route",
        "count",
        "trend",
        "forecast",
        "abundance",
        "population",
        "MCMC",
        "index",
        "TRIM",
    ],
    declare,
    shown="TRANSECTS ID_FIELD COUNTS YEAR_FIELD COUNT_FIELD EFFORT_FIELD YEAR_COLUMNS REGION_FIELD BASE_YEAR",
    page="monitoring#your-data",
)
