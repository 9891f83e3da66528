"""The parameters that the intensity algorithms share. `layers.intensity.scene` reads them."""

from __future__ import annotations

from . import kinds, shared
from .kinds import Parameter

_FIT_TITLE = "'Fit an intensity model'"

# Words in the messages of `core`, and what a dialog calls them. See `wording`.
DIALOG_TERMS: dict[str, str] = {
    "`anchors`": "ANCHORS",
    "`base`": "BASE",
    "`candidates`": "MAX_CANDIDATES",
    "among the `classes`": "as CLASS_COVARIATES or CLASS_FIELDS",
    "`covariates`": "COVARIATES",
    "`falling_from`": "FALLING_FROM",
    "`family`": "LIKELIHOOD",
    "`mean`": "PRIOR_MEAN",
    "`method`": "METHOD",
    "`p_max`": "P_MAX",
    "`rising_until`": "RISING_UNTIL",
    "`weights`": "WEIGHT",
    "Give each sample its `day`": "Set the date field (DATE_FIELD)",
    "Use a grid of smaller cells": "Use a smaller cell size (CELL_SIZE)",
    "larger cells or fewer days": "larger cells or a longer DAY_STEP",
    "The cost map": "The cost raster",
}


def likelihood(help_text: str) -> Parameter:
    return kinds.choice(
        "LIKELIHOOD",
        "How the samples scatter (likelihood)",
        help_text,
        ["Poisson", "Negative binomial", "Gaussian", "Tweedie", "Automatic"],
    )


def day_of_year(name: str, label: str, help_text: str) -> Parameter:
    return kinds.integer(name, label, f"{help_text} 1 January is day 1.", low=0, high=366)


def model(*, required: bool = False) -> list[Parameter]:
    otherwise = "" if required else " Without one, the stated prior is used."
    return [
        kinds.json_file(
            "MODEL", "Fitted model", f"A file written by {_FIT_TITLE}.{otherwise}", required=required
        ),
        kinds.rasters(
            "COVARIATES",
            "Habitat rasters of measurements, as in the fit",
            "One raster for each of the model's covariates, in the order and the units of the fit. An area "
            "of points can give them as fields of the same names instead.",
        ),
        kinds.rasters(
            "CLASS_COVARIATES",
            "Habitat rasters of classes, as in the fit",
            "The categorical covariates. They may also be given among the rasters of measurements.",
        ),
    ]


def season() -> list[Parameter]:
    return [
        day_of_year("FIRST_DAY", "First day of the season", "Leave both days empty to work in space only."),
        day_of_year(
            "LAST_DAY", "Last day of the season", "It may fall in the next year, before the first day."
        ),
        kinds.integer(
            "DAY_STEP",
            "Days between time steps",
            "The season is the first day and every so many days after it. Sites fall on these days, and "
            "rasters have a band for each.",
            7,
            low=1,
        ),
    ]


def year(default: str) -> Parameter:
    help_text = f"It matters only for a model that was fitted to several years. By default, {default}."
    return kinds.integer("YEAR", "Year to map or plan", help_text)


def _stated_prior() -> list[Parameter]:
    return [
        kinds.number(
            "PRIOR_VARIANCE",
            "Prior: variance in space",
            "How unsure you are of the log intensity. 1 means that the truth is mostly within a factor of "
            "7 of the prior mean; 0.25, within a factor of 3.",
            1,
            low=1e-6,
            high=25,
        ),
        kinds.number(
            "PRIOR_RANGE",
            "Prior: length scale in metres",
            "Places this far apart have a correlation of about a half (Matérn 3/2). By default, a fifth of "
            "the area's diagonal.",
            low=1e-6,
        ),
        kinds.number(
            "TIME_VARIANCE",
            "Prior: variance in time",
            "How unsure you are of the course of the season.",
            1,
            low=0,
            high=25,
        ),
        kinds.number(
            "TIME_RANGE",
            "Prior: length scale in days",
            "Days this far apart have a correlation of 0.37. By default, half of the season.",
            low=1e-6,
        ),
        kinds.choice(
            "STRUCTURE",
            "Prior: how space and time combine",
            "Additive: one pattern rises and falls as a whole. Separable: the pattern itself changes, and "
            "the two variances multiply.",
            ["Additive", "Separable"],
        ),
        likelihood(
            "This applies only to a stated prior, because a fitted model has its own likelihood. There are "
            "no samples to choose by, so Automatic means negative binomial."
        ),
        kinds.number(
            "DISPERSION",
            "Prior: dispersion (negative binomial)",
            "The r in variance = mean + mean²/r. Small values mean clumped counts.",
            1,
            low=1e-3,
        ),
        kinds.number(
            "NOISE_VARIANCE",
            "Prior: noise variance (Gaussian)",
            "The variance of one measurement of the log intensity, at unit effort.",
            1,
            low=1e-9,
        ),
        *kinds.added_later(
            kinds.number(
                "PRIOR_POWER",
                "Prior: power (Tweedie)",
                "The p in variance = φ × mean^p. Catches are mostly from 1.3 to 1.8.",
                1.5,
                low=1.01,
                high=1.99,
            ),
            kinds.number(
                "PRIOR_SCALE",
                "Prior: scale (Tweedie)",
                "The φ in variance = φ × mean^p, in the unit of the prior mean.",
                1,
                low=1e-9,
            ),
        ),
    ]


def design_inputs() -> list[Parameter]:
    """The area, what is known of the intensity, the season and the effort."""
    return [
        *shared.area(),
        *model(),
        kinds.raster(
            "PRIOR_MEAN",
            "Prior mean of the log intensity (if there is no model)",
            "The natural logarithm of the count that you expect for unit effort: one band, or a band for "
            "each time step. Without it, 0 everywhere.",
        ),
        *season(),
        kinds.number(
            "EFFORT",
            "Effort planned for each site",
            "In the units of the model's effort field, such as hooks or cubic metres. By default the old "
            "samples' median, or 1 under a stated prior.",
            low=1e-12,
        ),
        year("the year after the last samples"),
        *_stated_prior(),
    ]


def inclusion() -> list[Parameter]:
    return [
        kinds.choice(
            "INCLUSION",
            "Where sites are more likely",
            "Expected intensity favours rich places most, and the latent mean (its logarithm) least. "
            "Truncation keeps the very richest places from taking all the sites. None gives an even design.",
            ["Truncated expected intensity", "Expected intensity", "Latent mean", "None"],
        ),
        kinds.number(
            "P_MAX",
            "Truncation, as a share of the highest intensity",
            "All places above this share are equally likely. Lower it to spread the sites more.",
            0.5,
            low=1e-9,
            high=1,
        ),
        kinds.number(
            "VARIANCE_FACTOR",
            "Weight of uncertainty in the expected intensity",
            "The k in exp(mean + k × variance). 0.5 gives the true expectation. Liu and Vanhatalo "
            "print 2, which favours unexplored places more.",
            0.5,
            low=0,
            high=10,
        ),
    ]


def draws() -> Parameter:
    help_text = (
        "More give smaller standard errors and take longer. By default 200, and fewer above 150 sites."
    )
    return kinds.integer("DRAWS", "Simulated surveys", help_text, low=10, high=20_000)
