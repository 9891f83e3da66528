"""The dialog that fits an intensity model."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import intensity, kinds, shared
from ..parameters.kinds import TABLE, Parameter


def _field(name: str, label: str, help_text: str, **options: bool) -> Parameter:
    return kinds.field(name, label, help_text, "SURVEYS", **options)


def _tuning() -> list[Parameter]:
    return [
        intensity.day_of_year(
            "RISING_UNTIL",
            "Counts rise until day",
            "Keeps the season's curve rising before this day, where samples are few.",
        ),
        intensity.day_of_year(
            "FALLING_FROM",
            "Counts fall from day",
            "Keeps the season's curve falling after this day, where samples are few.",
        ),
        kinds.flag(
            "JOINT_EFFECT",
            "Let covariates interact",
            "With two or more covariates, adds a smooth effect of all of them together.",
            True,
        ),
        kinds.flag(
            "YEAR_EFFECT",
            "Let the pattern change between years",
            "With samples from several years, adds a spatial effect that drifts from year to year.",
            True,
        ),
        *kinds.added_later(
            kinds.number(
                "MIN_RANGE",
                "Shortest length scale, in metres",
                "Forces a smoother map, as the mesh or the knots of other tools do. Finer patterns then "
                "count as scatter.",
                0,
                low=0,
            ),
        ),
        kinds.choice(
            "METHOD",
            "Method",
            "Automatic is exact up to 3,000 samples. Above that it is sparse, and is checked against an "
            "exact fit of a patch of the samples.",
            ["Automatic", "Exact", "Sparse"],
        ),
        kinds.integer(
            "ANCHORS",
            "Anchors of a sparse fit",
            "The largest number of samples that carry the map (inducing points). A higher number keeps "
            "finer detail, and takes longer.",
            2500,
            low=10,
            high=4000,
        ),
    ]


def declare() -> list[Parameter]:
    return [
        kinds.features(
            "SURVEYS",
            "Samples",
            "One feature for each sample, zero counts included. A line or a polygon counts at its middle. "
            "A table with lon and lat columns will do.",
            (TABLE,),
            required=True,
        ),
        _field(
            "COUNT_FIELD",
            "Count or biomass field",
            "The number or the weight caught or seen. NULL means not sampled.",
            required=True,
        ),
        _field(
            "EFFORT_FIELD",
            "Effort field",
            "Hooks, volume, length or time. Without it, every sample has effort 1.",
        ),
        _field(
            "DATE_FIELD",
            "Date field, or day of the year",
            "Adds an effect of the season. A date also gives the year.",
        ),
        _field("YEAR_FIELD", "Year field", "Gives each year its own level, and lets the pattern change."),
        kinds.rasters(
            "COVARIATES",
            "Habitat rasters of measurements (such as depth)",
            "Continuous covariates, read at each sample.",
        ),
        _field(
            "COVARIATE_FIELDS",
            "Covariate fields",
            "Values measured at the samples. To predict, give a raster for each: first the habitat "
            "rasters, then one for each field, in order.",
            multiple=True,
        ),
        kinds.rasters(
            "CLASS_COVARIATES",
            "Habitat rasters of classes (such as sediment)",
            "Categorical covariates, read at each sample.",
        ),
        _field(
            "CLASS_FIELDS",
            "Class fields",
            "Codes or names of classes. To predict, give a raster of the same codes for each, after all "
            "the others.",
            multiple=True,
        ),
        kinds.preferring(
            intensity.likelihood(
                "Automatic takes the one that predicts best. Poisson suits counts of things that occur "
                "singly, and negative binomial those that clump. Tweedie suits biomass with zeros, and "
                "Gaussian other measurements."
            ),
            4,
        ),
        kinds.features(
            "VALIDATION",
            "Held-out samples",
            "Samples with the same fields that are not fitted, but predicted and scored.",
            (TABLE,),
        ),
        *_tuning(),
        shared.model_output(),
        shared.report_output(),
        kinds.number_output("RANGE", "Length scale of the spatial effect, in metres"),
        kinds.number_output("DISPERSION", "Dispersion r of the negative binomial"),
        kinds.number_output("TWEEDIE_POWER", "Power p of the Tweedie"),
        kinds.number_output(
            "LIKELIHOOD_USED", "The likelihood that was fitted, by its position among the choices"
        ),
        kinds.number_output("LOG_SCORE", "Mean log predictive probability of the held-out samples"),
        kinds.number_output("COVERAGE", "Share of the held-out samples within their 90% intervals"),
        kinds.number_output("LOO_SCORE", "Mean log predictive probability of each sample, left out in turn"),
    ]


DIALOG = Dialog(
    "Fit an intensity model",
    Group.INTENSITY,
    "Learns from old counts how abundance depends on covariates, place, year and season (a log-Gaussian Cox "
    "process). The model file then serves to predict maps and to plan the next survey. Read the report's "
    "checks before you rely on it.",
    [
        "lgcp",
        "gaussian process",
        "counts",
        "abundance",
        "species distribution",
        "negative binomial",
        "tweedie",
        "biomass",
        "fit",
    ],
    declare,
    shown="SURVEYS COUNT_FIELD EFFORT_FIELD YEAR_FIELD DATE_FIELD COVARIATES CLASS_COVARIATES LIKELIHOOD",
    page="intensity#your-data",
)
