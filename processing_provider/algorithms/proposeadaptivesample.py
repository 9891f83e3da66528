"""The dialog of `proposeadaptivesample`."""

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
        *occurrence.batch("this round", "Give this, a budget, or both. A trained policy needs neither."),
        kinds.choice(
            "STRATEGY",
            "Strategy",
            "Value of information picks the searches that should correct most of the map. Regular suits a "
            "first round with no data; most likely occupied suits finding the species rather than mapping "
            "it.",
            occurrence.STRATEGIES,
        ),
        occurrence.policy(),
        occurrence.miss_cost(),
        *shared.site_constraints(),
        *occurrence.habitat(),
        *occurrence.reach(),
        *occurrence.route(),
        kinds.number(
            "CELL_VALUE",
            "Most you would pay to map one more site correctly",
            "In the unit of the costs. With it, the batch stops where a search would cost more than it "
            "gains.",
            low=0,
        ),
        shared.seed(),
        shared.sites_output("Sites to search"),
        kinds.number_output("EXPECTED_GAIN", "Expected fall in wrongly mapped sites"),
        kinds.number_output("SEARCHES", "Number of searches proposed"),
        kinds.number_output("TOTAL_COST", "Their cost"),
        kinds.number_output(
            "BUDGET_LEFT", "What is left of a trained policy's budget, before these searches"
        ),
        kinds.number_output("SEARCHES_LEFT", "What is left of its number of searches, before these"),
    ]


DIALOG = Dialog(
    "Propose next searches",
    Group.OCCURRENCE,
    "<p>Chooses the cells whose search will improve the occurrence map most, best first.</p><p>The crew "
    "fills in <b>result</b>: 1 for a find, 0 for an empty search, blank if not visited. Add those records to "
    "the visit records, and plan the next round. Several small rounds map better than one large one.</p>",
    ["adaptive", "sampling", "survey", "design", "search", "value of information", "invasive"],
    declare,
    shown="AREA CELL_SIZE EXCLUDE SURVEYS RESULT_FIELD YEAR_FIELD MODEL COVARIATES CLASS_COVARIATES N",
    page="occurrence#which-strategy",
)
