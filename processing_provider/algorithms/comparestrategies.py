"""The dialog of `comparestrategies`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, occurrence, shared


def declare() -> list[kinds.Parameter]:
    return [
        *occurrence.area(),
        kinds.raster(
            "TRUTH",
            "True map to test on",
            "A complete map to play against: above zero is present. Without one, maps are drawn from the "
            "model.",
        ),
        *occurrence.model(),
        *occurrence.detection(),
        kinds.choices(
            "STRATEGIES",
            "Strategies to compare",
            "Each one searches the same maps.",
            occurrence.STRATEGIES,
            [0, 1, 2],
        ),
        occurrence.policy(),
        *occurrence.batch("each round", "Left empty with no budget, 5% of the sites."),
        kinds.integer(
            "ROUNDS",
            "Number of rounds",
            "One round is a static design; more are adaptive.",
            6,
            low=1,
            high=1000,
        ),
        kinds.number(
            "TARGET_ACCURACY",
            "Target share of correct sites",
            "From 0 to 1. The report says how many visits each strategy needs to reach it.",
            0.9,
            low=0,
            high=1,
        ),
        kinds.integer(
            "FIRST_N",
            "Searches in a regular first sample",
            "Made before round 1, and the same for every strategy. About a ninth of the sites is usual.",
            0,
            low=0,
        ),
        kinds.integer(
            "REPLICATES",
            "Replicates",
            "More campaigns give smaller standard errors.",
            5,
            low=1,
            high=10000,
        ),
        kinds.flag(
            "REFIT",
            "Fit the model again after each round",
            "This allows for having to learn the pattern, as a real campaign must. It takes several times "
            "longer.",
            False,
        ),
        occurrence.miss_cost(),
        *occurrence.habitat(),
        *occurrence.reach(),
        shared.seed(),
        kinds.features_output(
            "OUTPUT",
            "Errors by round",
            "A row for each strategy and round; errors are shares of the sites.",
            kinds.TABLE,
        ),
        shared.report_output(),
        kinds.text_output("BEST_STRATEGY", "Strategy with the least final error"),
        kinds.number_output("BEST_ERROR", "Its final share of wrong sites"),
        kinds.number_output("VISITS_NEEDED", "Fewest visits with which a strategy reaches the target"),
    ]


DIALOG = Dialog(
    "Compare search strategies",
    Group.OCCURRENCE,
    "<p>Rehearses whole campaigns on the computer, and says how many visits each strategy needs to reach a "
    "target accuracy. Every strategy faces the same maps and the same luck in detection.</p>",
    ["simulate", "power", "sample size", "campaign", "strategy", "budget", "compare"],
    declare,
    shown="AREA CELL_SIZE EXCLUDE MODEL TRUTH DETECTION STRATEGIES N ROUNDS TARGET_ACCURACY",
    page="occurrence#which-strategy",
)
