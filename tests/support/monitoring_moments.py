"""Random forecasts, for testing the filter and the search without a fit."""

import numpy as np
from scipy.spatial.distance import cdist

from nextsite.core.monitoring.designs.moments import Moments


def random_moments(seed, size, years=1):
    rng = np.random.default_rng(seed)
    points, sds = rng.random((size, 2)), np.tile(rng.uniform(0.35, 0.75, size), years)
    memory = 0.7 ** np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
    correlation = np.kron(memory, np.exp(-cdist(points, points) / rng.uniform(0.2, 1)))
    return Moments(size, np.tile(rng.normal(1.7, 0.4, size), years), correlation * np.outer(sds, sds))
