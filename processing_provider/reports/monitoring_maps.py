"""Maps of a network, for both monitoring reports."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..layers.monitoring_transects import Transects
from . import plots


def centres(transects: Transects) -> np.ndarray:
    """Where to draw each transect. A network across 180° is drawn in one piece."""
    xy = transects.xy.copy()
    if transects.ground.is_geographic and np.ptp(xy[:, 0] % 360) < np.ptp(xy[:, 0]) - 1:
        xy[:, 0] %= 360
    return xy


def dot_size(transects: Transects) -> float:
    return float(np.clip(4000 / len(transects.xy), 4, 45))


def draw_network(axes: Any, transects: Transects, values: np.ndarray, label: str, **options: Any) -> None:
    """A dot on each transect, coloured by its value. `options` go to `scatter`."""
    xy = centres(transects)
    options = {"cmap": "viridis", "edgecolors": "#555555", "linewidths": 0.3, **options}
    plots.colour_bar(axes, axes.scatter(*xy.T, c=values, s=dot_size(transects), **options), label)
    plots.as_map(axes, transects.ground, float(xy[:, 1].mean()))
    axes.set_adjustable("datalim")
