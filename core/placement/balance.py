"""How evenly a design covers its area."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree


def voronoi_balance(sites: np.ndarray, probes: np.ndarray) -> float:
    """The variance of the ground nearest to each site, in units of the mean (Stevens and Olsen 2004).

    Zero is perfectly even, and random sites give about 0.3. Both arguments are positions in metres, and
    `probes` cover the area evenly. Visits to one place count as one site.
    """
    places = np.unique(sites, axis=0)
    nearest = np.bincount(cKDTree(places).query(probes)[1], minlength=len(places))
    return float(np.var(nearest * len(places) / len(probes)))
