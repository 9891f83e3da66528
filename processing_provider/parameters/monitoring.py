"""The parameters of the monitoring workflow."""

from __future__ import annotations

from . import kinds
from .kinds import ANY_GEOMETRY, LINES, POINTS, POLYGONS, TABLE, Parameter

EFFORT_COLUMN = "res_effort"  # in a plan, the effort that goes with `result`

# Words in the messages of `core`, and what a dialog calls them. See `wording`.
DIALOG_TERMS: dict[str, str] = {
    "`ar_mean`": "AR_MEAN",
    "`base_year`": "BASE_YEAR",
    "`target_ess`": "TARGET_ESS",
    "Give fewer `regions`.": "Choose a REGION_FIELD with fewer values.",
    "`ceiling`": "CEILING",
    "`counts`": "the count field",
    "`effort`": "the effort field",
    "`first_year`": "FIRST_YEAR",
    "`max_iterations`": "MAX_ITERATIONS",
    "`plan_year`": "YEAR",
    "`spatial`": "SPATIAL",
    "`coefficient_variance`": "COEFFICIENT_VARIANCE",
    "`ar_variance`": "AR_VARIANCE",
    "`start_variance`": "START_VARIANCE",
    "`noise_shape`": "SIGMA2_SHAPE",
    "`noise_scale`": "SIGMA2_SCALE",
    "`range_median`": "RANGE_MEDIAN",
    "`range_log_sd`": "RANGE_LOG_SD",
    "Give both the same `ids`.": "Choose the id fields that hold the same names.",
    "Fit the model again.": "Fit the model again, or leave it out so that it is fitted here.",
}


def count_inputs() -> list[Parameter]:
    """Read by `layers.monitoring.counts.read_counts`."""
    return [
        kinds.features(
            "TRANSECTS",
            "Transects",
            "Every transect of the network, as lines, points or polygons, also those never counted. "
            "A table with no positions will do, and may be the counts themselves. Totals are sums over "
            "these, and outputs take their CRS.",
            (LINES, POINTS, POLYGONS, TABLE),
            required=True,
        ),
        kinds.field(
            "ID_FIELD", "Transect id field", "The field that names each transect.", "TRANSECTS", required=True
        ),
        kinds.features(
            "COUNTS",
            "Table of counts",
            "A table with a row for each transect and year, or a column for each year. It may be the "
            "transect layer itself. An empty count means not surveyed, never zero.",
            (TABLE,),
            required=True,
        ),
        kinds.field(
            "COUNTS_ID_FIELD",
            "Transect id in the counts",
            "Needed only if this field has another name than in the transect layer.",
            "COUNTS",
        ),
        kinds.field("YEAR_FIELD", "Year field", "The year or the date of each count.", "COUNTS"),
        kinds.field("COUNT_FIELD", "Count field", "The number of animals or plants counted.", "COUNTS"),
        kinds.field(
            "YEAR_COLUMNS",
            "Or: one count column for each year",
            "For a wide table, instead of the year and count fields. Each "
            "name must hold its year, such as n2024; several of one year are repeat visits. With a year "
            "field instead of a count field, the columns are the visits in each row's year.",
            "COUNTS",
            multiple=True,
        ),
        kinds.field(
            "EFFORT_FIELD",
            "Effort field",
            "Length, area or hours surveyed: twice the effort gives twice the count. Totals and forecasts "
            "are for each transect's median effort, or for the effort in its row for the year to plan.",
            "COUNTS",
        ),
        kinds.field(
            "COVARIATE_FIELDS",
            "Covariates in the counts",
            "Numbers that help to predict the count, such as spring pair counts. Give their values for the "
            "year to plan as rows with an empty count.",
            "COUNTS",
            multiple=True,
        ),
        kinds.integer(
            "YEAR",
            "Year to plan",
            "By default the year after the last count. Counts from this year on are not used.",
        ),
        kinds.features(
            "RESULTS",
            "Plan with the crew's counts",
            "An earlier plan from 'Choose transects to survey' with its 'result' field filled in. "
            "These counts are added to the others.",
            (TABLE,),
        ),
        kinds.field(
            "TRANSECT_COVARIATE_FIELDS",
            "Covariates in the transect layer",
            "Numbers that describe a transect in every year, such as its share of wetland.",
            "TRANSECTS",
            multiple=True,
        ),
        kinds.rasters(
            "COVARIATES",
            "Covariate rasters",
            "Continuous rasters, such as elevation. Each is averaged along each transect.",
        ),
        kinds.integer(
            "FIRST_YEAR",
            "First year to use",
            "Leaves out earlier counts. The totals and the trend then start in this year, and the fit "
            "is faster.",
        ),
    ]


def fit_settings() -> list[Parameter]:
    """Read by `layers.monitoring.fit.fit_from`."""
    return [
        *kinds.added_later(
            kinds.choice(
                "DYNAMICS",
                "Model",
                "Site and year effects allow for lasting differences between transects, good and bad years, "
                "and clumped counts. The published model has one straight trend and Poisson counts. "
                "Automatic takes site and year effects, unless a prior below is changed.",
                ["Automatic", "As published (Wikle and Royle 2005)", "Site and year effects"],
            )
        ),
        kinds.flag(
            "SPATIAL",
            "Nearby transects rise and fall together",
            "Estimates how far a good or a bad year reaches. Turn it off to ignore positions, which also "
            "keeps the transects that have none.",
            True,
        ),
        kinds.number(
            "CEILING",
            "Ceiling on forecasts",
            "Where nobody has counted, a transect may exceed the trend by at most this many times the most "
            "that any counted transect has. It keeps long-unvisited transects from dominating the total.",
            3,
            low=1,
        ),
        kinds.integer(
            "TARGET_ESS",
            "Effective sample size to reach",
            "The number of independent draws that the fit aims for. A higher number gives less simulation "
            "error, and takes longer.",
            400,
            low=10,
        ),
        kinds.integer(
            "CHAINS", "Chains", "Independent runs that must agree with each other.", 4, low=2, high=16
        ),
        kinds.integer(
            "MAX_ITERATIONS",
            "Limit on iterations",
            "For each chain of the published model, after its warm-up; by default, as many as take a few "
            "minutes. With site and year effects it limits the passes over the counts, by default to 200.",
            low=50,
            high=1_000_000,
        ),
        *_priors(),
    ]


def _priors() -> list[Parameter]:
    return [
        kinds.flag(
            "LEARN_PRIORS",
            "Learn the priors of persistence from the network",
            "For the published model. Estimates how persistent transects are on the whole, and how much they "
            "differed at the start, instead of using the paper's priors. With few years of counts it "
            "gives truer intervals.",
            False,
        ),
        kinds.choice(
            "RANGE_PRIOR",
            "Prior for the range",
            "The range is how far a good or a bad year reaches. The reference prior needs no guess of it.",
            ["Log-normal", "Reference prior (Berger and others 2001)"],
        ),
        kinds.number(
            "RANGE_MEDIAN",
            "Prior median of the range, in metres",
            "For the log-normal prior. By default a fifth of the network's width.",
            low=0,
        ),
        *(
            kinds.number(name, label, help_text, default, low=None if name == "AR_MEAN" else 0)
            for name, label, help_text, default in [
                ("RANGE_LOG_SD", "Prior log s.d. of the range", "How unsure the log-normal prior is.", 1.5),
                (
                    "COEFFICIENT_VARIANCE",
                    "Prior variance of the coefficients",
                    "For the intercept, and for the trend and covariates once they are centred and scaled.",
                    100,
                ),
                (
                    "AR_MEAN",
                    "Prior mean of persistence",
                    "Persistence is a transect's autoregressive coefficient: 1 if it stays as far above or "
                    "below the trend as it was last year, 0 if last year tells nothing.",
                    0,
                ),
                ("AR_VARIANCE", "Prior variance of persistence", "How much transects may differ in it.", 0.5),
                (
                    "START_VARIANCE",
                    "Prior variance of the starting states",
                    "How far transects may lie from the trend before the first year, on the log scale.",
                    10,
                ),
                (
                    "SIGMA2_SHAPE",
                    "Prior shape of the yearly variance",
                    "The shape of the inverse gamma prior for σ². Higher is more certain.",
                    2.25,
                ),
                (
                    "SIGMA2_SCALE",
                    "Prior scale of the yearly variance",
                    "The prior mean of σ² is this scale divided by the shape less one.",
                    0.625,
                ),
            ]
        ),
    ]


def forecast_outputs() -> list[Parameter]:
    return [
        kinds.features_output(
            "FORECAST",
            "Forecast for every transect",
            "Each transect's expected count in the year to plan, with its uncertainty.",
            ANY_GEOMETRY,
            main=False,
        ),
        kinds.number_output("TOTAL", "Forecast total"),
        kinds.number_output("TOTAL_LOW", "Low end of the forecast total's 95% interval"),
        kinds.number_output("TOTAL_HIGH", "High end of the forecast total's 95% interval"),
        kinds.flag_output("CONVERGED", "Whether the fit converged"),
    ]
