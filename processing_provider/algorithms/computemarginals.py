"""The dialog of `computemarginals`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, occurrence, shared


def declare() -> list[kinds.Parameter]:
    return [
        *occurrence.area(),
        *occurrence.results(),
        *occurrence.years(),
        *occurrence.model(),
        *occurrence.detection(),
        occurrence.miss_cost(),
        *occurrence.habitat(),
        kinds.choice(
            "METHOD",
            "Inference method",
            "Automatic uses the pattern that the fit chose. The others use the Potts field: belief "
            "propagation is overconfident where patches are large, and the exact method suits small "
            "areas.",
            ["Automatic", "Belief propagation", "MCMC", "Exact"],
        ),
        shared.seed(),
        kinds.raster_output(
            "OUTPUT", "Probability of occurrence", "From 0 to 1. With more than two classes, a band for each."
        ),
        kinds.raster_output(
            "MAP", "Most probable map", "The class of each cell, allowing for the cost of a miss."
        ),
        kinds.raster_output(
            "OUTPUT_SD",
            "Uncertainty of the probability",
            "Its standard deviation, from 0 to 0.5. It is high where the map knows little.",
            main=False,
        ),
        kinds.on_request(
            kinds.raster_output(
                "OUTPUT_YEARS",
                "Probability in every year",
                "A band for each year up to the one that is mapped, for the temporal controller.",
                main=False,
            )
        ),
        kinds.features_output(
            "OUTPUT_SITES",
            "Mapped sites (for a network)",
            "The features of the study area with 'prob', 'sd' and 'class', in place of the rasters.",
            kinds.ANY_GEOMETRY,
        ),
        shared.report_output(),
        kinds.number_output("EXPECTED_CORRECT", "Expected number of correctly mapped sites"),
        kinds.number_output("EXPECTED_ERROR", "Expected share of wrongly mapped sites"),
        kinds.number_output("EXPECTED_OCCUPIED", "Expected number of occupied sites"),
        kinds.number_output("OCCUPIED_LOW", "Occupied sites: low end of the 95% interval"),
        kinds.number_output("OCCUPIED_HIGH", "Occupied sites: high end of the 95% interval"),
        kinds.number_output("OCCUPIED_AREA", "Expected occupied area of a grid, in square metres"),
        kinds.flag_output("CONVERGED", "The calculation converged"),
    ]


DIALOG = Dialog(
    "Map occurrence",
    Group.OCCURRENCE,
    "<p>Gives every cell its probability of being occupied, from the searches so far and a model. A find is "
    "certain; an empty search may have missed.</p><p>The log says how many cells are likely to be occupied, "
    "and how many the map is likely to have wrong.</p>",
    ["occupancy", "probability", "map", "marginals", "belief propagation", "mcmc", "invasive"],
    declare,
    shown="AREA CELL_SIZE EXCLUDE SURVEYS RESULT_FIELD YEAR_FIELD MODEL COVARIATES CLASS_COVARIATES",
    page="occurrence#a-campaign",
)
