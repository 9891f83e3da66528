"""The dialog of `ekftransectdesign`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, monitoring, shared


def declare() -> list[kinds.Parameter]:
    return [
        *monitoring.count_inputs(),
        kinds.integer("N", "Transects to visit in a year", "Give this number, a budget, or both.", low=1),
        kinds.number(
            "BUDGET",
            "Budget for a year",
            "The most that a year's visits may cost, in the costs' units.",
            low=0,
        ),
        kinds.field(
            "COST_FIELD", "Cost of a visit", "Money or hours. Without it, every visit costs 1.", "TRANSECTS"
        ),
        kinds.field(
            "FIXED_FIELD",
            "Field that marks transects which must be visited",
            "Transects with yes or 1 here are visited every year. They "
            "count towards the number and the budget.",
            "TRANSECTS",
        ),
        kinds.integer(
            "YEARS_AHEAD",
            "Years to plan",
            "With more than one, the visits may move from year to year, and the report compares that with "
            "keeping the same transects.",
            1,
            low=1,
            high=10,
        ),
        kinds.json_file(
            "MODEL",
            "Fitted model",
            "From 'Fit dynamic count model', with the same covariates. Without one, it is fitted here.",
        ),
        *_search_settings(),
        *monitoring.fit_settings(),
        shared.seed(),
        shared.sites_output("Transects to survey", kinds.ANY_GEOMETRY),
        *monitoring.forecast_outputs(),
        shared.report_output(),
        kinds.number_output("MSE", "Expected squared error with the chosen transects"),
        kinds.number_output("MSE_SE", "Its standard error from the simulation"),
        kinds.number_output("RANDOM_MSE", "Expected squared error of the median random design"),
        kinds.number_output("PANEL_MSE", "Expected squared error with the same transects every year"),
        kinds.number_output("COST", "Cost of all planned visits"),
    ]


def _search_settings() -> list[kinds.Parameter]:
    return [
        kinds.choice(
            "CRITERION",
            "What to estimate best",
            "The network's total, or the count on each transect, as for a map.",
            ["Error of the total", "Average variance of the transects"],
        ),
        kinds.flag(
            "KEEP_PANEL",
            "Keep the same transects every year",
            "Over several years, gives one fixed panel instead of visits that move.",
            False,
        ),
        kinds.integer(
            "REPLACEMENTS",
            "Replacement transects",
            "Further transects for each year, to be used in rank order where one cannot be reached.",
            0,
            low=0,
        ),
        kinds.number(
            "MIN_DISTANCE",
            "Minimum distance between transects, in metres",
            "Between the centres of those visited in one year. Two transects that must both be visited may "
            "be closer.",
            0,
            low=0,
        ),
        kinds.choice(
            "FILTER",
            "Filter that scores designs",
            "The single step is for comparing with the paper: one large count makes it overshoot.",
            ["Iterated", "Single step, as published"],
        ),
    ]


DIALOG = Dialog(
    "Choose transects to survey",
    Group.MONITORING,
    "Picks the transects whose counts will give the best estimate of the network's total, for one year or "
    "several. It favours transects that have high or changeable counts, have not been visited for long, or "
    "say much about their neighbours. Since the choice is not random, estimate the total with 'Fit dynamic "
    "count model', never by scaling up the mean count.\n"
    "\n"
    "The method is that of Wikle and Royle (2005).",
    ["monitoring", "transect", "route", "design", "sample", "panel", "budget", "Kalman", "EKF"],
    declare,
    shown="TRANSECTS ID_FIELD COUNTS YEAR_FIELD COUNT_FIELD EFFORT_FIELD YEAR_COLUMNS MODEL N FIXED_FIELD",
    page="monitoring#designs",
)
