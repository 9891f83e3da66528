"""The dialog that estimates from a probability sample."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, sampling, shared
from ..parameters.kinds import TABLE, Parameter

_FIGURES = {
    "MEAN": "Mean, or share of yes, in the last year",
    "TOTAL": "Total, or extent of yes, in the last year",
    "CHANGE": "Change in the mean from the first year to the last",
}
_PARTS = {"": "", "_SE": ": standard error", "_LOW": ": lower limit", "_HIGH": ": upper limit"}


def declare() -> list[Parameter]:
    return [
        kinds.features(
            "SAMPLE",
            "Sample with its results",
            "Every site that was drawn, also those with no result. A field named 'status' marks the sites "
            "that were refused, unreachable or unsuitable.",
            (TABLE,),
            required=True,
        ),
        kinds.field(
            "VALUE_FIELD", "Result field", "Numbers, yes and no, or classes. By default 'result'.", "SAMPLE"
        ),
        kinds.field(
            "WEIGHT_FIELD",
            "Design weight field",
            "One over the inclusion probability. By default 'weight', or spsurvey's 'wgt'.",
            "SAMPLE",
        ),
        kinds.field(
            "STRATA_FIELD",
            "Stratum field",
            "The strata in which the sample was drawn. By default, the field named 'stratum'.",
            "SAMPLE",
        ),
        kinds.field(
            "GROUP_FIELD",
            "Field of groups to estimate separately",
            "Each class of this field gets its own estimates too.",
            "SAMPLE",
        ),
        kinds.field(
            "YEAR_FIELD",
            "Year field",
            "Years, dates or names of survey cycles, with a row for each site and year. Gives the change "
            "too.",
            "SAMPLE",
        ),
        kinds.number(
            "PLOT_SIZE",
            "Size of a plot, in metres or square metres",
            "For a total along lines or over an area: what one result was counted on. Without it, a result "
            "is taken to be for one unit of the weight.",
            low=0,
        ),
        kinds.choice(
            "VARIANCE",
            "Variance",
            "The local neighbourhood variance suits a spatially balanced sample. Choose independent draws "
            "for a plain random sample, or for one with no positions.",
            ["Local neighbourhood", "Independent draws"],
        ),
        kinds.choice(
            "NONRESPONSE",
            "Sites that were refused or unreachable",
            "If they are left out, the estimates stand only for the part of the frame that could be "
            "surveyed. The other choice extends them to the rest, by an assumption that the data cannot "
            "check.",
            ["Are left out", "Are like the others of their stratum"],
        ),
        kinds.flag("AS_CLASSES", "Numbers are class codes", "Gives shares instead of a mean.", False),
        sampling.confidence(),
        kinds.features_output("OUTPUT", "Estimates", "A row for each year, group and statistic.", TABLE),
        shared.report_output(),
        *(
            kinds.number_output(name + suffix, label + words)
            for name, label in _FIGURES.items()
            for suffix, words in _PARTS.items()
        ),
        kinds.number_output("SITES", "Sites with a result in the last year"),
        kinds.number_output("FRAME_SHARE", "The share of the frame that the last year's estimates stand for"),
    ]


DIALOG = Dialog(
    "Estimate from a probability sample",
    Group.SAMPLING,
    "Gives means, totals, shares of classes and percentiles with their intervals, for the whole and for "
    "groups, and the change between years. It uses the design's weights (Horvitz-Thompson) and no "
    "model.\n\nThe filled-in sites of 'Draw a probability sample' or 'Draw a balanced design' need no "
    "settings.",
    [
        "horvitz-thompson",
        "design-based",
        "spsurvey",
        "grts",
        "weights",
        "total",
        "confidence interval",
        "change",
    ],
    declare,
    shown="SAMPLE VALUE_FIELD WEIGHT_FIELD STRATA_FIELD GROUP_FIELD YEAR_FIELD PLOT_SIZE",
    page="sampling#the-estimates",
)
