"""How far apart a set of points lie."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree


def median_spacing(points: np.ndarray) -> float:
    """The median distance from one of `(n, d)` places to the next. Repeats count once; a lone one has inf."""
    places = np.unique(points, axis=0)
    return float(np.median(cKDTree(places).query(places, k=2)[0][:, 1]))
