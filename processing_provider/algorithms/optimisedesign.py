"""The dialog of the optimised design."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import intensity, kinds, shared
from ..parameters.kinds import POINTS, TABLE, Parameter


def declare() -> list[Parameter]:
    return [
        *intensity.design_inputs(),
        kinds.integer("N", "Number of sites", "Give this, a budget, or both as upper limits.", low=1),
        kinds.number(
            "BUDGET",
            "Budget",
            "The most that the base sites may cost, in the units of the cost raster.",
            low=0,
        ),
        kinds.raster(
            "COST", "Cost of a sample", "Places with no data get no site. Without it, each sample costs 1."
        ),
        kinds.preferring(
            kinds.choice(
                "CRITERION",
                "What the survey should improve (latent variance: the whole map)",
                "Error of the total: how much there is. Latent variance: a map of the same relative "
                "accuracy everywhere. Intensity variance: a map that is accurate where most of the "
                "population is. Information: learn most about the pattern as a whole.",
                ["Latent variance", "Intensity variance", "Information (KL)", "Error of the total"],
            ),
            3,
        ),
        *shared.site_constraints(),
        kinds.features(
            "CANDIDATES",
            "Candidate sites",
            "The only places that may be chosen. Their fields are kept. With a season and no minimum "
            "distance, one may be chosen for several days.",
            (POINTS, TABLE),
        ),
        kinds.files(
            "EXTRA_MODELS",
            "Models of more species",
            "One design then serves them all, with equal weight. They take their covariates from the "
            "same rasters, by name or else in order.",
        ),
        kinds.integer(
            "MAX_CANDIDATES",
            "Places and days to try",
            "More give a slightly better design, and take longer.",
            4000,
            low=100,
            high=100_000,
        ),
        intensity.draws(),
        shared.seed(),
        shared.sites_output(),
        shared.report_output(),
        kinds.number_output("SITES", "Number of base sites"),
        kinds.number_output("TOTAL_COST", "Cost of the base sites"),
        kinds.number_output("GAIN", "Sum of the base sites' gains"),
        kinds.number_output("TOTAL_CV", "Expected coefficient of variation of the total"),
    ]


DIALOG = Dialog(
    "Optimise a design",
    Group.INTENSITY,
    "Chooses the sites and days that are expected to improve the total or the map most, for a number of "
    "sites or a budget. The report shows what each further sample buys.\n\nAn optimised design is not a "
    "probability sample: its results must be analysed with a model. Where totals must be estimated without "
    "one, draw a balanced design instead.",
    ["optimal", "optimize", "sampling", "survey", "budget", "sample size", "greedy", "exchange"],
    declare,
    shown="AREA CELL_SIZE EXCLUDE MODEL COVARIATES CLASS_COVARIATES N CRITERION EFFORT MIN_DISTANCE",
    page="intensity#the-optimised-design",
)
