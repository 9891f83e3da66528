"""The dialog of `fithmrf`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, occurrence, shared


def declare() -> list[kinds.Parameter]:
    return [
        *occurrence.area(),
        *occurrence.results(),
        *occurrence.years(one=False),
        *occurrence.detection(fitting=True),
        *occurrence.habitat(),
        kinds.field(
            "COVARIATE_FIELDS",
            "Covariate fields of a network's sites",
            "Attributes, such as a pond's area, that make occurrence more or less likely. Numbers are "
            "continuous, and words are classes. Maps read the same fields by themselves.",
            "AREA",
            multiple=True,
        ),
        kinds.field(
            "DETECTION_FIELDS",
            "Fields of the visits that affect detection",
            "Such as the date, the time of day, the weather or the observer. They are used when detection is "
            "learnt from repeat visits.",
            "SURVEYS",
            multiple=True,
        ),
        *kinds.added_later(
            kinds.choice(
                "PATTERN",
                "Spatial pattern",
                "Automatic takes the one that predicts held-out results better. The Potts field links "
                "only neighbours, and suits dense surveys; the smooth field reaches across gaps.",
                ["Automatic", "Neighbours (the Potts field, as published)", "Smooth"],
            )
        ),
        kinds.choice(
            "METHOD",
            "Fitting method of the Potts field",
            "Simulated-field EM suits any survey. Pseudo-likelihood needs a result for every site, and "
            "takes each as true.",
            ["Simulated-field EM", "Pseudo-likelihood (complete maps)"],
        ),
        kinds.choice(
            "ANISOTROPY",
            "Patches longer in one direction",
            "Whether east-west and north-south neighbours get a coupling each, as along crop rows.",
            ["No", "Yes", "Let the data decide (BIC)"],
        ),
        shared.seed(),
        shared.model_output(),
        shared.report_output(),
        kinds.number_output("ALPHA", "α: tendency to be occupied"),
        kinds.number_output("ALPHA_TREATED", "α in treated sites"),
        kinds.number_output("BETA", "β: patchiness"),
        kinds.number_output("BETA_Y", "β from north to south"),
        kinds.number_output("LOG_SCORE", "Mean log probability of held-out results"),
        kinds.number_output("PATTERN_USED", "The pattern used: 1 neighbours, 2 smooth"),
        kinds.number_output("RANGE", "Range of the smooth field, in metres"),
        kinds.number_output("FITTED_DETECTION", "Chance of detection on a typical visit"),
        kinds.number_output("DETECTION_LOW", "Fitted detection: low end of the 95% interval"),
        kinds.number_output("DETECTION_HIGH", "Fitted detection: high end of the 95% interval"),
        kinds.number_output("SPREAD", "Rate of spread, in metres a year"),
        kinds.number_output("PERSISTENCE", "Chance that an occupied, untreated site stays so for a year"),
        kinds.flag_output("CONVERGED", "The fit converged"),
    ]


DIALOG = Dialog(
    "Fit occurrence model",
    Group.OCCURRENCE,
    "<p>Learns how common and how patchy a species is from the searches made so far, allowing for searches "
    "that miss it.</p><p>Give the model to <b>Map occurrence</b> for a probability map, and to <b>Propose "
    "next searches</b> for the next round. Fit again as results come in.</p><p>It fits a smooth field and "
    "the hidden Markov random field of Peyrard et al. (2013), and uses the one that predicts better. It "
    "learns the chance of detection from repeat visits.</p>",
    ["occupancy", "presence", "absence", "invasive", "detection", "hmrf", "potts", "sdm", "fit"],
    declare,
    shown="AREA CELL_SIZE EXCLUDE SURVEYS RESULT_FIELD YEAR_FIELD COVARIATES CLASS_COVARIATES DETECTION",
    page="occurrence#your-data",
)
