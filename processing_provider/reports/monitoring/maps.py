"""Maps of a network, for both monitoring reports."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...layers.monitoring.transects import Transects
from .. import plots


def centres(transects: Transects) -> np.ndarray:
    """NaN for a transect with no position."""
    xy = transects.xy.copy()
    xy[transects.placed] = plots.in_one_piece(xy[transects.placed], transects.ground)
    return xy


def dot_size(transects: Transects) -> float:
    return float(np.clip(4000 / len(transects.xy), 4, 45))


def draw_network(axes: Any, transects: Transects, values: np.ndarray, label: str, **options: Any) -> None:
    """A dot on each transect, coloured by its value. `options` go to `scatter`."""
    xy, values = centres(transects)[transects.placed], values[transects.placed]
    options = {"cmap": "viridis", "edgecolors": "#555555", "linewidths": 0.3, **options}
    plots.colour_bar(axes, axes.scatter(*xy.T, c=values, s=dot_size(transects), **options), label)
    plots.as_map(axes, transects.ground, float(xy[:, 1].mean()))
    axes.set_adjustable("datalim")
