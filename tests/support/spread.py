"""Simulated invasions."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from nextsite.core.occurrence import History

from . import smooth


def invasion(seed, shape=(30, 60), years=7, share=0.3, reach=4, persistence=0.9, treated_persistence=0.3):
    """A front that moves east by up to `reach` cells of 100 m a year: the history, and the true maps.

    Two in five of each year's finds are treated. The maps run a year longer than the searches.
    """
    rng, size = np.random.default_rng(seed), shape[0] * shape[1]
    occupied = (np.arange(size) % shape[1] < 8) & (rng.random(size) < 0.7)
    survey, maps, visit_years, treated = smooth.blank(*shape), [], [], {}
    for year in range(2015, 2015 + years):
        sites = np.flatnonzero(rng.random(size) < share)
        found = occupied[sites] & (rng.random(len(sites)) < 0.8)
        survey, treated[year] = survey.after(sites, found), np.zeros(size, bool)
        treated[year][sites[found & (rng.random(len(sites)) < 0.4)]] = True
        maps.append(occupied)
        visit_years += [year] * len(sites)
        near = ndimage.distance_transform_edt(~occupied.reshape(shape)).ravel() <= reach
        stays = np.where(treated[year], treated_persistence, persistence)
        occupied = rng.random(size) < np.where(occupied, stays, 0.4 * near)
    return History(replace(survey, detection=0.8), np.array(visit_years), treated), np.array(
        [*maps, occupied]
    )
