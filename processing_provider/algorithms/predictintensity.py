"""The dialog that maps a fitted intensity model."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import intensity, kinds, shared
from ..parameters.kinds import Parameter


def declare() -> list[Parameter]:
    return [
        *intensity.model(required=True),
        *shared.area(),
        *intensity.season(),
        intensity.year("the year of the last samples"),
        kinds.raster_output(
            "OUTPUT",
            "Expected count",
            "For unit effort, with a band for each time step. It allows for uncertainty, so it is high also "
            "where little is known: look at the variance beside it.",
        ),
        kinds.raster_output(
            "LOG_MEAN",
            "Mean of the log intensity",
            "Its exponential is the median intensity. For a Gaussian model, the mean of the value itself.",
            main=False,
        ),
        kinds.raster_output(
            "LOG_VARIANCE",
            "Variance of the log intensity",
            "High where the samples say little. For a Gaussian model, the variance of the value itself.",
            main=False,
        ),
        kinds.number_output("MEAN_INTENSITY", "Expected count for unit effort, averaged over the map"),
        kinds.number_output("MEAN_VARIANCE", "Variance of the log intensity, averaged over the map"),
    ]


DIALOG = Dialog(
    "Predict intensity",
    Group.INTENSITY,
    "Maps the expected count of a fitted intensity model, and its uncertainty, for one day or through a "
    "season.",
    ["lgcp", "predict", "map", "abundance", "density", "uncertainty", "kriging"],
    declare,
)
