"""The dialog that draws a probability sample."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, sampling, shared
from ..parameters.kinds import RASTER, TABLE, Parameter


def _size() -> list[Parameter]:
    return [
        kinds.integer(
            "N",
            "Number of sites",
            "In all strata and panels together. Legacy sites and replacements come on top. Leave it empty to "
            "have it worked out from a margin of error.",
            low=1,
        ),
        kinds.number(
            "TARGET_MARGIN",
            "Or: margin of error to reach",
            "Half the width of the mean's interval, in the unit of the measurement. For a share, 0.05 means "
            "five percentage points either way.",
            low=0,
        ),
        kinds.number(
            "EXPECTED_SD",
            "Expected standard deviation",
            "How much the measurement varies among sites. Take it from a pilot or a similar survey.",
            low=0,
        ),
        kinds.number(
            "EXPECTED_SHARE",
            "Or: expected share",
            "For a question of yes or no. If you have no idea, 0.5 is the safe choice.",
            low=0,
            high=1,
        ),
    ]


def _strata_details() -> list[Parameter]:
    return [
        kinds.field(
            "STRATA_N_FIELD", "Sites in each stratum", "For stated allocation: one number a stratum.", "FRAME"
        ),
        kinds.field(
            "STRATA_SD_FIELD",
            "Expected standard deviation in each stratum",
            "For optimal allocation: one number a stratum.",
            "FRAME",
        ),
        kinds.field(
            "PROXY_FIELD",
            "Or: a field like the measurement",
            "For optimal allocation: its standard deviation in each stratum is used. An old survey's value "
            "or a model's prediction will do.",
            "FRAME",
        ),
        kinds.text(
            "STRATA_VALUES",
            "Or: these numbers, typed",
            "Such as 'forest = 20; meadow = 10'. They are sites for stated allocation, and standard "
            "deviations for optimal allocation.",
        ),
        kinds.field(
            "STRATA_COST_FIELD",
            "Cost of a site in each stratum",
            "Optimal allocation gives expensive strata fewer sites.",
            "FRAME",
        ),
    ]


def declare() -> list[Parameter]:
    return [
        kinds.layer(
            "FRAME",
            "Frame (everything that could be surveyed)",
            "Points such as lakes or farms, lines such as rivers, polygons, or a raster.",
            (RASTER, TABLE),
            required=True,
        ),
        kinds.choice(
            "UNITS",
            "What is drawn",
            "Automatic draws whole points, and places anywhere along lines or within polygons and cells. The "
            "other choice draws whole features or cells, and marks each with a point.",
            ["Automatic", "Every feature is a unit"],
        ),
        *_size(),
        kinds.field(
            "STRATA_FIELD",
            "Field of groups to sample separately (strata)",
            "Each value of this field is one stratum.",
            "FRAME",
        ),
        kinds.choice(
            "ALLOCATION",
            "How to share the sites among the strata",
            "Proportional suits estimates for the whole, and equal suits comparing the strata. Optimal "
            "(Neyman) and stated allocation need a number for each stratum, under Advanced.",
            ["Proportional", "Equal", "Optimal", "Stated"],
        ),
        kinds.field(
            "SIZE_FIELD",
            "Size (for unequal probabilities)",
            "The chance of a unit, or the density of sites on a feature, is in proportion to it. This "
            "improves the total if the measurement grows with the size.",
            "FRAME",
        ),
        kinds.field(
            "BALANCE_FIELDS",
            "Spread the sample over these fields too",
            "Numbers or classes that the measurement is likely to follow. The probabilities do not change.",
            "FRAME",
            multiple=True,
        ),
        kinds.choice(
            "RASTER_VALUES",
            "A raster frame's values are",
            "As an outline, a raster of only zeros and ones is a mask, and any other raster is inside the "
            "frame wherever it has data.",
            ["Only an outline", "Strata", "Sizes"],
        ),
        kinds.integer(
            "PANELS",
            "Rotating panels",
            "The sites are split into this many balanced samples, to be visited in turn.",
            1,
            low=1,
        ),
        *shared.site_constraints(),
        kinds.choice(
            "LEGACY_ORIGIN",
            "Legacy sites were",
            "Chosen sites stand only for themselves. Sites of an earlier probability sample of this "
            "frame get weights like the new sites, which then fill the gaps between them.",
            ["Chosen by someone", "Drawn at random"],
        ),
        *_strata_details(),
        sampling.confidence(),
        shared.seed(),
        shared.sites_output(),
        shared.report_output(),
        kinds.number_output("SITES", "Number of base sites"),
        kinds.number_output("BALANCE", "Spatial balance: 0 is even, and random sites give 0.3 or more"),
        kinds.number_output("MARGIN", "Margin of error, with an expected standard deviation or share"),
        kinds.number_output("FRAME_SIZE", "The frame's units, metres or square metres"),
    ]


DIALOG = Dialog(
    "Draw a probability sample",
    Group.SAMPLING,
    "Draws a spatially balanced random sample from points, lines, polygons or a raster, as GRTS does but "
    "more evenly. Each site has a known chance to be drawn, so the survey's results stand without a "
    "model.\n\nFill in 'result' and 'status', and give the layer to 'Estimate from a probability sample'.",
    [
        "grts",
        "spsurvey",
        "local pivotal",
        "spatially balanced",
        "stratified",
        "random",
        "sample size",
        "panel",
    ],
    declare,
    shown="FRAME N TARGET_MARGIN EXPECTED_SD EXPECTED_SHARE STRATA_FIELD ALLOCATION REPLACEMENTS",
    page="sampling#the-frame",
)
