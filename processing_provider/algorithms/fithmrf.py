"""The dialog of `fithmrf`."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import kinds, occurrence, shared


def declare() -> list[kinds.Parameter]:
    return [
        *occurrence.area(),
        *occurrence.results(),
        *occurrence.detection(fitting=True),
        *occurrence.habitat(),
        *kinds.advanced(
            kinds.choice(
                "METHOD",
                "Fitting method",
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
        ),
        shared.seed(),
        shared.model_output(),
        shared.report_output(),
        kinds.number_output("ALPHA", "α: tendency to be occupied"),
        kinds.number_output("ALPHA_TREATED", "α in treated sites"),
        kinds.number_output("BETA", "β: patchiness"),
        kinds.number_output("BETA_Y", "β from north to south"),
        kinds.number_output("LOG_SCORE", "Mean log probability of held-out results"),
        kinds.flag_output("CONVERGED", "The fit converged"),
    ]


DIALOG = Dialog(
    "Fit occurrence model",
    Group.OCCURRENCE,
    "<p>Learns how common and how patchy a species is from the searches made so far, allowing for searches "
    "that miss it.</p><p>Give the model to <b>Map occurrence</b> for a probability map, and to <b>Propose "
    "next searches</b> for the next round. Fit again as results come in.</p><p>The model is the hidden "
    "Markov random field of Peyrard et al. (2013).</p>",
    ["occupancy", "presence", "absence", "invasive", "detection", "hmrf", "potts", "fit"],
    declare,
)
