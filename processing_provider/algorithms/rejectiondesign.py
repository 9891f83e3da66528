"""The dialog of the rejection design."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import intensity, kinds, shared
from ..parameters.kinds import POLYGONS, Parameter

_BASES = [
    "Halton",
    "Sobol",
    "Random",
    "Fibonacci lattice",
    "Inhibitory",
    "Inhibitory with close pairs",
    "Inhibitory on cells",
    "Space filling",
]


def declare() -> list[Parameter]:
    return [
        *intensity.design_inputs(),
        kinds.preferring(
            kinds.integer(
                "N", "Number of sites", "Legacy sites and replacements come on top.", low=1, required=True
            ),
            30,
        ),
        kinds.raster(
            "WEIGHT",
            "Weights (instead of a model or a prior)",
            "A raster from any other model, of zero or more: one band, or a band for each time step. Sites "
            "fall in proportion to it, without truncation.",
        ),
        kinds.choice(
            "BASE",
            "Base design",
            "The pattern that is thinned. Halton suits most surveys. Close pairs help to estimate the "
            "spatial correlation; 'on cells' gives cell centres; space filling is the most even, but "
            "hardly follows the intensity. The first four give design weights.",
            _BASES,
        ),
        *intensity.inclusion(),
        *shared.site_constraints(),
        kinds.features(
            "STRATA",
            "Strata",
            "Polygons that each get their own sites. Without a size field, N is shared in proportion to "
            "each one's area times its mean acceptance, with at least one site each.",
            (POLYGONS,),
        ),
        kinds.field("STRATA_N_FIELD", "Sites in each stratum", "These sizes overrule N.", "STRATA"),
        kinds.field(
            "STRATA_NAME_FIELD",
            "Name of each stratum",
            "Polygons with the same name form one stratum. By default each is named by its feature id.",
            "STRATA",
        ),
        shared.seed(),
        shared.sites_output(),
        kinds.raster_output(
            "ACCEPTANCE",
            "Acceptance probability",
            "The chance that a proposed site is kept, with a band for each time step. The density of sites "
            "follows it.",
            main=False,
        ),
        kinds.number_output("SITES", "Number of base sites"),
    ]


DIALOG = Dialog(
    "Draw a balanced design, denser where counts are high",
    Group.INTENSITY,
    "Spreads sites evenly over an area and, if you wish, a season, and puts more of them where a sample is "
    "expected to tell more: where counts are high. What is expected comes from a fitted model, a prior mean "
    "or any raster of weights. With none of them the design is simply even.\n\n"
    "The result is a random sample. Choose it when totals must be estimated without relying on a model.",
    [
        "rejection",
        "sampling",
        "survey",
        "halton",
        "sobol",
        "spatially balanced",
        "stratified",
        "random points",
    ],
    declare,
    shown="AREA CELL_SIZE EXCLUDE MODEL COVARIATES CLASS_COVARIATES N MIN_DISTANCE",
    page="intensity#the-balanced-design",
)
