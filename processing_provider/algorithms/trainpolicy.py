"""The dialog of `trainpolicy`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, occurrence, shared

METHODS = ("LSDP", "LSDP static", "Exact adaptive", "Exact static", "TD(λ)", "LSPI")


def _campaign() -> list[kinds.Parameter]:
    return [
        *occurrence.batch("the whole campaign", "Give this, a budget or a target accuracy."),
        kinds.number(
            "TARGET_ACCURACY",
            "Target share of correct sites",
            "From 0 to 1. With it, the policy seeks the cheapest campaign that gets there, and stops when it "
            "has. A number of searches or a budget is then an upper limit.",
            low=0,
            high=1,
        ),
        kinds.text(
            "CLASS_COSTS",
            "Cost factor for each result",
            "Such as 1,2 where a find takes twice as long as an empty search; with more classes, a factor "
            "for each. It multiplies the cost of the site.",
        ),
        kinds.flag(
            "STRICT_BUDGET",
            "Never overrun the budget",
            "With cost factors, what a search costs is known only afterwards. Normally a search starts if "
            "its cheapest result is affordable, so the last one may overrun the budget. If this is on, its "
            "most expensive result must be affordable.",
            False,
        ),
        kinds.integer(
            "PER_STEP",
            "Sites in each step",
            "How many sites the crew is given before it reports results. One site at a time gives the best "
            "map.",
            1,
            low=1,
            high=10_000,
        ),
    ]


def _method() -> list[kinds.Parameter]:
    automatic = " Left empty, it suits the size of the problem."
    return [
        kinds.choice(
            "CRITERION",
            "What makes a good map",
            "MPM: most sites right. Entropy: least doubt left, summed over the sites. MAP: the best chance "
            "that the whole map is right, for up to 20 sites.",
            ["MPM (most sites right)", "Entropy (least doubt)", "MAP (whole map right)"],
        ),
        kinds.choice(
            "METHOD",
            "Method",
            "LSDP suits most problems. A static policy fixes its sites in advance. The exact methods give "
            "the best possible policy for up to 20 sites. TD(λ) and LSPI are for comparison.",
            METHODS,
        ),
        kinds.choice(
            "FEATURES",
            "What LSDP weighs",
            "The default starts from value of information and never ends below it. The other choice is the "
            "method as published, which starts from the most uncertain site.",
            ["Value of information, doubt, cost and onward moves", "Doubt alone (Bonneau et al.)"],
        ),
        kinds.integer(
            "ITERATIONS", "Iterations", "Candidate policies to try." + automatic, low=0, high=10**5
        ),
        kinds.integer(
            "BATCH",
            "Campaigns in each iteration",
            "More campaigns make the candidate policies vary less by chance." + automatic,
            low=4,
        ),
        kinds.number(
            "EPSILON",
            "Share of exploring searches in training",
            "From 0 to 1. Left empty, it suits the method.",
            low=0,
            high=1,
        ),
        kinds.integer(
            "TEST_MAPS",
            "Fresh maps to measure the policy on",
            "Four times as many halve the standard errors." + automatic,
            low=10,
            high=10**6,
        ),
    ]


def declare() -> list[kinds.Parameter]:
    return [
        *occurrence.area(),
        *occurrence.results(),
        *occurrence.model(),
        *occurrence.detection(),
        *_campaign(),
        *(each for each in occurrence.reach() if each.name() != "EXPLORE"),
        *occurrence.route(),
        *occurrence.habitat(),
        occurrence.miss_cost(),
        *_method(),
        shared.seed(),
        kinds.file_output(
            "POLICY",
            "Trained policy",
            "A JSON file for 'Propose next searches' and 'Compare search strategies'. It holds for this area "
            "and model only.",
            "JSON files (*.json)",
        ),
        shared.report_output(),
        kinds.number_output("VALUE", "Expected correct sites at the end"),
        kinds.number_output("VALUE_SE", "Its standard error"),
        kinds.number_output("UNTRAINED_VALUE", "The same for untrained value of information"),
        kinds.number_output("BP_MAX_VALUE", "The same for the most uncertain site (BP-max)"),
        kinds.number_output("RANDOM_VALUE", "The same for random search"),
        kinds.number_output("EXPECTED_SEARCHES", "Expected number of searches"),
        kinds.number_output("EXPECTED_COST", "Expected cost"),
        kinds.flag_output(
            "WORTH_TRAINING", "Whether the policy clearly beats untrained value of information"
        ),
    ]


DIALOG = Dialog(
    "Train search policy",
    Group.OCCURRENCE,
    "<p>Learns, on simulated maps, where a crew should search next so that the map is best when its time or "
    "money runs out. It can pay where costs are uneven or moves are limited; the report says whether it did."
    "</p><p>To follow the policy, run <b>Propose next searches</b> with the strategy <b>Trained policy</b>, "
    "the same area and model, and all results so far.</p>",
    ["policy", "reinforcement learning", "LSDP", "adaptive", "sampling", "budget", "route", "plan ahead"],
    declare,
    shown="AREA CELL_SIZE EXCLUDE SURVEYS RESULT_FIELD MODEL N BUDGET COST MAX_MOVE",
    page="policies",
)
