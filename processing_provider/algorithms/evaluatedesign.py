"""The dialog that scores a design."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import intensity, kinds, shared
from ..parameters.kinds import POINTS, TABLE, Parameter

_SCORES = {
    "APV_LATENT": "Expected average variance of the log intensity",
    "APV_INTENSITY": "Expected average variance of the intensity",
    "KL": "Expected information about the whole field, beyond any old samples, in nats",
}


def declare() -> list[Parameter]:
    return [
        kinds.features(
            "DESIGN",
            "Planned sites (the design)",
            "Planned sites from any tool. Those whose 'use' field says replacement are not scored.",
            (POINTS, TABLE),
            required=True,
        ),
        kinds.field(
            "DAY_FIELD",
            "Date or day of each site",
            "Used with a season. By default the field 'day'. A site without one is taken on its best day.",
            "DESIGN",
        ),
        *intensity.design_inputs(),
        kinds.flag(
            "COMPARE",
            "Compare with other designs",
            "Also scores every base design with and without rejection, and the optimised ones, at the same "
            "size.",
            True,
        ),
        *intensity.inclusion(),
        intensity.draws(),
        shared.seed(),
        shared.report_output(),
        *(kinds.number_output(name, label) for name, label in _SCORES.items()),
        *(kinds.number_output(f"{name}_SE", f"Standard error of {name}") for name in _SCORES),
        kinds.number_output("TOTAL_CV", "Expected coefficient of variation of the total"),
        kinds.number_output("BALANCE", "Spatial balance: 0 is even, random sites give about 0.3"),
        kinds.number_output("RANK", "Rank among the designs compared, by latent variance"),
        kinds.number_output("HALTON_SITES", "Plain Halton sites that give the same latent variance"),
    ]


DIALOG = Dialog(
    "Evaluate a design",
    Group.INTENSITY,
    "Simulates a planned survey many times, to show how much uncertainty it would leave and how much it "
    "would teach. The report ranks it among other designs, and says how many evenly spread sites would do "
    "as well.",
    ["score", "compare", "sampling", "survey", "variance", "kullback-leibler", "spatial balance"],
    declare,
    shown="DESIGN AREA CELL_SIZE EXCLUDE MODEL COVARIATES CLASS_COVARIATES EFFORT COMPARE",
    page="intensity#scores",
)
